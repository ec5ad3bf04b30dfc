"""A seller's two-dimensional warranty.

A buyer's rate of use r is drawn from `usage`, and the unit ages r^`acceleration` times as fast.
Cover ends at `length`, or when use reaches `usage_limit`. Until then the seller pays for minimal
repair, and for a Kijima II PM every `interval`. The criterion is the total cost of one sale.
"""

import math
from itertools import count

import pmsim
from analytic.model import Kijima2, Lifetime, Lognormal, Objective, Weibull


@pmsim.model
def seller_warranty(
    run: pmsim.Run,
    lifetime: Lifetime = Weibull(2.5, 2),
    usage: Lifetime = Lognormal(0.5, 1),
    acceleration: float = 1.2,
    length: float = 3.0,
    usage_limit: float = 4.0,
    interval: float = 0.8,
    theta: float = 0.4,
    repair: float = 100.0,
    pm: float = 30.0,
    objective: Objective = Objective("total"),
) -> pmsim.Steps:
    """What does a warranty on age and use cost the seller, and does PM within it pay?"""
    use = run.draw(usage)
    unit = run.unit(lifetime, speed=use**acceleration)
    cover = min(length, usage_limit / use)
    effect = Kijima2(theta)
    for number in count(1):
        due = number * interval
        while (yield run.operate(unit, until=min(due, cover))):
            run.pay("repair", repair)
        if due > cover or math.isclose(due, cover):  # no PM on the last day of cover
            return
        run.pay("pm", pm)
        unit.maintain(effect)
