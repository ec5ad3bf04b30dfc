"""A decided policy, applied to units that need not have followed it so far.

Replacement keeps its planned age. A PM comes a period after the last one, unless it would then be
nearer to the replacement than to the last PM of the plan.
"""

import math

import numpy as np

from analytic.model import Age, Scenario
from analytic.model.checks import NEVER, Values, amount
from pmsim.fitting.states import Places


class Schedule:
    """When a policy's planned work falls due."""

    def __init__(self, scenario: Scenario) -> None:
        decisions, policy = scenario.decisions, scenario.policy
        main = NEVER if policy.decision == "failures" else decisions[policy.decision]
        periods = np.array(main if isinstance(main, tuple) else [amount(main)], float)
        count = amount(decisions.get("replace_after", 1))
        self.endless = count == math.inf or main == NEVER
        self.periods = periods if self.endless else np.resize(periods, int(count))
        #: From the policy's start to the planned replacement.
        self.length = math.inf if self.endless else math.fsum(self.periods)
        self.middles = (
            self.periods[:0] if self.endless else self.periods.cumsum() - self.periods / 2
        )
        #: The number of the failure that ends the cycle.
        self.fatal = 1.0 if isinstance(policy, Age) else amount(decisions.get("failures", NEVER))

    def stage(self, elapsed: Values) -> Values:
        """How many periods have passed at the planned date that is nearest to this time."""
        return self.middles.searchsorted(elapsed)

    def next_work(self, places: Places, stage: Values, now: Values) -> tuple[Values, Values]:
        """When each unit's next work is due, and whether it is a PM."""
        count = self.periods.size
        pm_due = places.last + self.periods[np.minimum(stage, count - 1)]
        if self.endless:
            return pm_due, np.isfinite(pm_due)
        is_pm = (stage < count - 1) & (self.stage(np.maximum(pm_due, now) - places.begins) < count)
        return np.where(is_pm, pm_due, places.begins + self.length), is_pm
