"""Replacement around jobs of random length.

By `rule`, replacement is planned at the "first" or the "last" of `age` and the first job's end, or
at the first job's end after `age` ("overtime"). An earlier failure brings it forward.
"""

import pmsim
from analytic.model import Exponential, Lifetime, Weibull


@pmsim.model
def working_cycles(
    run: pmsim.Run,
    lifetime: Lifetime = Weibull(3, 10),
    job_time: float = 4.0,
    rule: str = "first",
    age: float = 6.0,
    replacement: float = 1.0,
    failure: float = 6.0,
) -> pmsim.Steps:
    """Do I stop a job to replace the unit, or wait for the job to end?"""
    unit = run.unit(lifetime)
    while True:
        job_end = run.now + run.draw(Exponential(job_time))
        planned = {"first": min(age, job_end), "last": max(age, job_end), "overtime": job_end}
        if (yield run.operate(unit, until=planned[rule])):
            run.pay("failure", failure)
            break
        if rule != "overtime" or run.now >= age:
            break
    run.pay("replacement", replacement)
