"""A geometric process.

After k repairs, the time to failure is `shrink`^k times a new lifetime, and the next repair takes
`growth`^k times as long as the first, on average. Failure number `failures` brings a replacement.
"""

from itertools import count

import pmsim
from analytic.model import Exponential, Lifetime, Weibull


@pmsim.model
def geometric(
    run: pmsim.Run,
    lifetime: Lifetime = Weibull(2, 10),
    shrink: float = 0.9,
    repair_time: float = 0.5,
    growth: float = 1.1,
    failures: int = 6,
    repair: float = 2.0,
    downtime: float = 4.0,
    replacement: float = 30.0,
) -> pmsim.Steps:
    """How often do I repair a unit that comes back weaker each time?"""
    for repairs in count():
        yield run.operate(run.unit(lifetime, speed=shrink**-repairs))
        if repairs + 1 == failures:
            break
        run.pay("repair", repair)
        run.accrue("downtime", downtime)
        mean = repair_time * growth**repairs
        yield run.wait(mean * run.draw(Exponential(1)), down=True)
        run.accrue("downtime", 0)
    run.pay("replacement", replacement)
