"""One unit's life under a policy, in short steps, so that it can be priced at other intensities.

It is a plain picture: no warranty, discount or departure, a block policy as if it went by age, and
an imperfect repair by its mean effect. So it corrects or checks a cost, and never gives one.
"""

import math
from typing import NamedTuple

import numpy as np

from analytic.model import Scenario, State
from analytic.model.checks import Values
from pmsim.fitting.evidence import periods_of
from pmsim.fitting.exposure import Moments
from pmsim.fitting.states import Wear

#: The steps in a life, and the fewest and the most in one period.
STEPS, FEWEST_STEPS, MOST_PERIODS = 200, 12, 200


class Cycle(NamedTuple):
    """The steps of a life, and its planned work."""

    scenario: Scenario
    moments: Moments
    width: Values
    #: The integral of the intensity over each step.
    expected: Values
    periods: Values
    #: Whether the policy never ends a life, so that this one was cut off.
    cut_off: bool

    @property
    def failure_cost(self) -> float:
        """All that one failure costs."""
        costs = self.scenario.costs
        return costs.failure + (costs.repair if self.scenario.policy.repairs else costs.replacement)

    def cost_rate(self, factors: Values = 1.0) -> Values:
        """The long-run cost, with the intensity in the steps times each row of `factors`.

        A unit that is run to failure is followed only as far as it was cut off. Those that get so
        far may be the sound ones among some weak, so they are taken to last as long again.
        """
        scenario, expected = self.scenario, self.expected * factors
        if scenario.policy.repairs:
            planned = scenario.costs.replacement + scenario.pm_cost * (self.periods.size - 1)
            return (planned + self.failure_cost * expected.sum(-1)) / self.width.sum()
        reached = expected.cumsum(-1)
        length = np.exp(expected / 2 - reached) @ self.width
        lasts = np.exp(-reached[..., -1])
        failures = self.failure_cost * (1 - lasts)
        if self.cut_off:
            return failures / (length + lasts * self.width.sum())
        return (failures + scenario.costs.replacement * lasts) / length


def _cut(periods: Values, oldest: float) -> Values:
    """The periods of a life that has no end, up to about the age `oldest`."""
    if periods[0] == math.inf:
        return np.array([oldest])
    return np.full(int(np.clip(round(oldest / periods[0]), 1, MOST_PERIODS)), periods[0])


@np.errstate(all="ignore")
def cycle_of(scenario: Scenario, oldest: float) -> Cycle:
    """The life of a unit under a decided policy. One with no end is cut off at the age `oldest`."""
    periods, departures = periods_of(scenario), scenario.departures
    cut_off = periods[-1] == math.inf
    periods = _cut(periods, oldest) if cut_off else np.maximum(periods, 1e-9 * oldest)
    wear = Wear(scenario.lifetime, scenario.pm, departures.repair_effect, departures.repair_theta)
    # Steps are shortest at the start of a period, where a hazard can change fastest.
    edges = np.linspace(0, 1, max(STEPS // periods.size, FEWEST_STEPS) + 1) ** 1.5
    widths, state = np.outer(periods, np.diff(edges)), State(age=scenario.covered)
    expected = []
    for period, steps in zip(periods, widths.tolist(), strict=True):
        for width in steps:
            load = state.offset * width + state.factor * wear.life.increase(state.age, width)
            expected.append(max(float(load), 0.0))
            state = state._replace(age=state.age + width)
            if wear.repair_theta < 1:
                share = min(expected[-1], 1.0)
                state = State(*np.average([state, wear.repaired(state)], 0, (1 - share, share)))
        state = wear.maintained(state, period)
    since = np.outer(periods, (edges[1:] + edges[:-1]) / 2)
    age = scenario.covered + (periods.cumsum() - periods)[:, None] + since
    moments = Moments(None, age.ravel(), since.ravel(), None, None)
    return Cycle(scenario, moments, widths.ravel(), np.array(expected), periods, bool(cut_off))
