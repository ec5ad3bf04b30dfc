"""PM at a limit of reliability.

A period ends when the chance of no failure in it has fallen to `reliability`. Then comes a hybrid
PM, or after `periods` periods a replacement. Failures get minimal repair.
"""

import math
from itertools import count

import pmsim
from analytic.model import Hybrid, Lifetime, Weibull


@pmsim.model
def reliability_limit(
    run: pmsim.Run,
    lifetime: Lifetime = Weibull(2.5, 10),
    theta: float = 0.3,
    factor: float = 1.1,
    reliability: float = 0.7,
    periods: int = 4,
    repair: float = 8.0,
    pm: float = 2.0,
    replacement: float = 20.0,
) -> pmsim.Steps:
    """How low do I let reliability fall before each PM, and when do I replace?"""
    unit, effect = run.unit(lifetime), Hybrid(theta, factor)
    for pms in count():
        allowed = -math.log(reliability) / factor**pms  # how far H may rise in this period
        due = run.now + lifetime.gap(unit.age, allowed)
        while (yield run.operate(unit, until=due)):
            run.pay("repair", repair)
        if pms + 1 == periods:
            break
        run.pay("pm", pm)
        unit.maintain(effect)
    run.pay("replacement", replacement)
