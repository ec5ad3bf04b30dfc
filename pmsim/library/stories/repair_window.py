"""A k-out-of-n system with a repair window.

`needed` of `units` must work. Until `window`, failures get minimal repair, and later ones are left.
The system is renewed when too few work, or at `age`.
"""

import pmsim
from analytic.model import Lifetime, Weibull


@pmsim.model
def repair_window(
    run: pmsim.Run,
    lifetime: Lifetime = Weibull(2, 500),
    units: int = 3,
    needed: int = 2,
    window: float = 320.0,
    age: float = 410.0,
    repair: float = 14.0,
    replacement: float = 40.0,
    breakdown: float = 59.0,
    replacement_time: float = 2.0,
    breakdown_time: float = 5.0,
) -> pmsim.Steps:
    """For how long do I repair a redundant system, and when do I renew it?"""
    working = [run.unit(lifetime) for _ in range(units)]
    while (yield run.operate(*working, until=min(window, age))):
        run.pay("repair", repair)
    while failed := (yield run.operate(*working, until=age)):
        working.remove(failed)
        if len(working) < needed:
            run.pay("breakdown", breakdown)
            yield run.wait(breakdown_time, down=True)
            return
    run.pay("replacement", replacement)
    yield run.wait(replacement_time, down=True)
