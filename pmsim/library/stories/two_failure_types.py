"""Two types of failure.

A failure is major with probability `major`, and then renews the unit. Others get minimal repair,
but failure number `failures` brings a replacement, and so does reaching `age`.
"""

import pmsim
from analytic.model import Lifetime, Weibull


@pmsim.model
def two_failure_types(
    run: pmsim.Run,
    lifetime: Lifetime = Weibull(2.5, 1),
    major: float = 0.1,
    age: float = 1.5,
    failures: int = 4,
    repair: float = 1.0,
    replacement: float = 5.0,
    breakdown: float = 12.0,
) -> pmsim.Steps:
    """When do I replace a unit whose failures are mostly minor, but now and then major?"""
    unit = run.unit(lifetime)
    while (yield run.operate(unit, until=age)):
        if run.chance(major):
            run.pay("breakdown", breakdown)
            return
        if unit.failures == failures:
            break
        run.pay("repair", repair)
    run.pay("replacement", replacement)
