"""A hidden failure.

A failure shows only at an inspection, which finds it with probability `detection`. The unit is down
until then, and is replaced once it is found.
"""

from itertools import count

import pmsim
from analytic.model import Lifetime, Weibull


@pmsim.model
def hidden_failure(
    run: pmsim.Run,
    lifetime: Lifetime = Weibull(1.5, 10),
    interval: float = 1.0,
    detection: float = 0.9,
    inspection: float = 1.0,
    downtime: float = 20.0,
    replacement: float = 15.0,
) -> pmsim.Steps:
    """How often do I test a unit whose failure does not show?"""
    unit = run.unit(lifetime)
    for number in count(1):
        due = number * interval
        if not unit.failures:
            yield run.operate(unit, until=due)
        if unit.failures:
            run.accrue("downtime", downtime)
            yield run.wait(until=due, down=True)
        run.pay("inspection", inspection)
        if unit.failures and run.chance(detection):
            break
    run.pay("replacement", replacement)
