"""Gamma wear with a control limit.

An inspection replaces the unit if its wear is at least `limit`. It fails at `fails_at`, and is then
down until the next inspection.
"""

from itertools import count

import pmsim
from analytic.model import GammaProcess


@pmsim.model
def gamma_wear(
    run: pmsim.Run,
    shape: float = 2.0,
    scale: float = 1.0,
    fails_at: float = 10.0,
    interval: float = 1.0,
    limit: float = 7.0,
    inspection: float = 0.2,
    replacement: float = 5.0,
    failure: float = 15.0,
    downtime: float = 25.0,
) -> pmsim.Steps:
    """How often do I measure wear, and at what reading do I replace?"""
    unit = run.wear(GammaProcess(shape, scale), fails_at)
    for number in count(1):
        failed = yield run.operate(unit, until=number * interval)
        if failed:
            run.pay("failure", failure)
            run.accrue("downtime", downtime)
            yield run.wait(until=number * interval, down=True)
        run.pay("inspection", inspection)
        if failed or unit.level >= limit:
            break
    run.pay("replacement", replacement)
