"""Units on one clock, which share crews and spares.

Start with `reference`, which plays each unit's story as a SimPy process; `depot` serves them.
Compiled code has no processes, so `units` has the same policies as a state machine, `queues` serves
those from `heaps`, and `compiled` runs the two on `records`. From one seed, both ways give the same
samples.
"""

#: What a fleet counts: the time spent queueing, the jobs, the crews' work, and the spares that were
#: asked for and that were out of stock.
QUEUE_COUNTS = ("waited", "jobs", "work", "demands", "stockouts")
#: A spare that is late by less than this share of the lead time is on time. Fixed periods often
#: bring it just as it is needed, and rounding should not decide whether that is a stock-out.
ON_TIME = 1e-9
