"""The delay-time model.

A defect arises after `lifetime`, and becomes a failure after `delay`. An inspection finds any
defect, and a failure shows at once. Either brings a replacement.
"""

import pmsim
from analytic.model import Exponential, Lifetime, Weibull


@pmsim.model
def delay_time(
    run: pmsim.Run,
    lifetime: Lifetime = Weibull(2, 10),
    delay: Lifetime = Exponential(2),
    interval: float = 1.0,
    inspection: float = 0.1,
    replacement: float = 2.0,
    failure: float = 18.0,
) -> pmsim.Steps:
    """How often do I inspect, to catch a defect before it becomes a failure?"""
    sound, due = run.unit(lifetime), interval
    while not (yield run.operate(sound, until=due)):
        run.pay("inspection", inspection)
        due += interval
    defective = run.unit(delay)
    if (yield run.operate(defective, until=due)):
        run.pay("failure", failure)
    else:
        run.pay("inspection", inspection)
    run.pay("replacement", replacement)
