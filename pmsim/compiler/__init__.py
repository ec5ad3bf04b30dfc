"""Compiles a story, so that it plays the cycles that SimPy would, a hundred times as fast.

`program` translates the story's source into plain functions for Numba. With one process, a `yield`
is only a call. Every value becomes a tag and a number (`tags`), so that Python's rules for mixed
types hold, and one compiled form serves any parameters. `runtime` has the operations on such values
and on the run, and compiles the kernel's own physics. `machine` runs the result on some cycles.
`prelude` has stand-ins for Python's and NumPy's functions, which are translated with the story.

Compiled code never guesses. Where it needs a function that it lacks, it has Python work the answer
out once (`lookups`). Where it meets anything else that it can't do exactly as Python would, a
mistake included, it hands that cycle over to SimPy.

Only `runtime` imports Numba, and nothing imports `runtime` until a story is to be run.
"""
