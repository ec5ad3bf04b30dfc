"""A trial: how to take the evidence a step further, at the risk of only a few units."""

import math
from typing import NamedTuple

from analytic.model import Scenario
from pmsim.fitting.evidence import ROUNDING, Evidence, periods_of

#: A trial goes at most this many times as far as the evidence, since wear may set in at once.
STEP = 1.3


class Trial(NamedTuple):
    """Run so many `units` on until their `clock` reads `age`. That takes about `duration`."""

    units: int
    age: float
    duration: float
    #: "age", or "since_pm" for the time since the last PM.
    clock: str


def trial_for(best: Scenario, evidence: Evidence, fleet: int) -> Trial | None:
    """The next step towards a policy that lies beyond the evidence; None if there is no evidence.

    It takes just enough units to count as evidence, each as it comes to the present limit.
    """
    if not evidence.age:
        return None
    periods = periods_of(best)
    longest = periods.max() if periods[0] == math.inf else periods[periods < math.inf].max()
    limit, wanted, clock = evidence.age, best.covered + periods.sum(), "age"
    has_pm = evidence.since_pm < evidence.age - best.covered
    if has_pm and longest > evidence.since_pm * (1 + ROUNDING):  # the quicker of the two to learn
        limit, wanted, clock = evidence.since_pm, longest, "since_pm"
    # Each limit may have been reached, but not both at once. Old units are then the ones to run on.
    goal = min(max(wanted, limit), STEP * limit)
    lasts = 1.0 if best.policy.repairs else math.exp(-best.lifetime.cumulative(limit))
    arrivals = fleet * max(lasts, 0.01) / limit
    return Trial(
        evidence.units, float(goal), float(evidence.units / arrivals + goal - limit), clock
    )
