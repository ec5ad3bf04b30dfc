"""Several policies in one call of the batch engine, side by side on the same luck.

A step of the engine costs as much as some thousands of lanes. So where samples are few and long, a
policy's neighbours come almost free. They may differ in the scale of their periods and in PM level.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from analytic.model.checks import Values
from pmsim.engines import samples as row
from pmsim.engines.batch import Batch, luck_for
from pmsim.engines.lane_luck import CommonLaneLuck, Sampler
from pmsim.engines.plan import Plan
from pmsim.engines.simulator import lengths
from pmsim.engines.smoothed import Smoothed
from pmsim.running.experiment import Lot


class _Repeated(CommonLaneLuck):
    """One lot's luck, once for each policy."""

    def __init__(self, plan: Plan, lot: Lot, times: int) -> None:
        super().__init__(lot._replace(size=lot.size * times))
        own = luck_for(plan, lot)
        assert isinstance(own, CommonLaneLuck)
        self.own, self.times = own, times

    def rounds(self, purpose: str, sampler: Sampler, rng: np.random.Generator) -> Iterator[Values]:
        times = self.times  # the generator must not refer to `self`
        return (np.concatenate([draws] * times) for draws in self.own.rounds(purpose, sampler, rng))


def form_of(plan: Plan) -> Hashable | None:
    """What the plans of one stack must share; or None, for a plan that must run alone."""
    scenario = plan.scenario
    if scenario.fleet or scenario.objective.criterion != "long-run" or plan.tilted:
        return None
    if not 0 < plan.periods[0] < math.inf:
        return None
    count = len(plan.periods) if plan.replaces else None
    # A PM's random level is drawn about the planned one, so the lanes can't differ in that.
    level = scenario.pm.level if scenario.pm and scenario.departures.pm_spread else None
    return count, plan.maintains, plan.stop, plan.smoothed, level, scenario.departures


@np.errstate(all="ignore")
def rates(plans: Sequence[Plan], lot: Lot) -> list[float]:
    """The cost rate of each plan on a lot of common luck. Their periods must be in proportion."""
    longest = max(plans, key=lambda plan: len(plan.periods))
    # Every plan goes through as many periods, so that none has too short a warm-up or history.
    events = max(plan.events * len(longest.periods) / len(plan.periods) for plan in plans)
    luck = _Repeated(longest, lot, len(plans))
    engine = Smoothed if longest.smoothed else Batch
    batch = engine(replace(longest, events=events), luck, logged=False, by_year=False)

    def by_lane(values: list[float]) -> Values:
        return values[0] if len(set(values)) == 1 else np.repeat(values, lot.size)

    batch.stretch = by_lane([plan.periods[0] / longest.periods[0] for plan in plans])
    batch.pm_cost = by_lane([plan.pm_cost for plan in plans])
    if batch.level is not None:
        batch.level = by_lane([plan.scenario.pm.level for plan in plans])  # type: ignore[union-attr,misc]
    table = batch.run().table
    cost = table[row.COSTS].sum(0).reshape(len(plans), -1).sum(1)
    length = lengths(longest.scenario.objective, table[row.SPAN]).reshape(len(plans), -1).sum(1)
    return [
        float(top / bottom) if bottom else 0.0 for top, bottom in zip(cost, length, strict=True)
    ]
