"""A simulator that cuts corners, for ranking the policies of a search.

A warm-up or a discounted history is long enough for any tolerance. What it leaves out falls
exponentially with its length, so a part of it is enough to choose a policy for a full run. And
where failures change nothing, their expected number ranks policies with far less noise.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analytic.model import Lifetime, Scenario
from pmsim.engines.batch import luck_for
from pmsim.engines.builtin import BuiltIn
from pmsim.engines.plan import Plan
from pmsim.engines.samples import Samples
from pmsim.engines.simulator import Engine
from pmsim.engines.smoothed import Smoothed
from pmsim.running.experiment import Lot


class Length(NamedTuple):
    """How much of a long sample is run."""

    #: The share of a warm-up and of its window.
    share: float
    #: The δ · t at which a discounted history ends.
    faded: float


#: For a sketch, for a price, and to choose the winner. A sketch's history leaves out 14% of the
#: discounted time, so it can overstate a rate by about as much as a search needs to drop a policy.
SKETCHED, PRICED, FINAL = Length(0.2, 2.0), Length(0.4, 8.0), Length(0.6, 12.0)
#: For a price that leaves out nothing that matters.
WHOLE = Length(1.0, 20.0)
#: No warm-up is cut to fewer periods.
LEAST_WARM_UP = 4


def _shorter(plan: Plan, length: Length) -> Plan:
    """The plan with a part of its warm-up and its window, or of its discounted history."""
    share, faded = length
    if plan.warm_up:
        warm_up = max(math.ceil(share * plan.warm_up), min(plan.warm_up, LEAST_WARM_UP))
        count = warm_up + math.ceil(share * (len(plan.periods) - plan.warm_up))
        periods, dues = plan.periods[:count], plan.dues[:count]
        events = plan.events * count / len(plan.periods)
        return replace(plan, periods=periods, dues=dues, warm_up=warm_up, events=events)
    delta = plan.scenario.objective.discount_rate
    if not delta or plan.stop == math.inf:
        return plan
    # A long-lived unit may cost nothing until most of the discounting is over.
    stop = min(plan.stop, faded / delta + plan.scenario.lifetime.typical)
    return replace(plan, stop=stop, events=max(plan.events * stop / plan.stop, 1.0))


def _smoothed(plan: Plan) -> Plan:
    """The plan with expected failures in place of counted ones, if that gives the same cost."""
    departures, delta = plan.scenario.departures, plan.scenario.objective.discount_rate
    if departures.repair_time:  # its downtime must only add up, and move nothing else
        moves = delta or plan.stop < math.inf or departures.clock == "calendar"
        if moves or isinstance(departures.repair_time, Lifetime):
            return plan
    # One failure at a random time stands for a whole period's, so their worth must be alike.
    if delta and delta * max(plan.periods) > 1:
        return plan
    smoothed = replace(plan, smoothed=True)
    return smoothed if smoothed.simple else plan


class Abridged(BuiltIn):
    """Its figure is slightly biased, so no interval may rest on it."""

    def __init__(self, scenario: Scenario, engine: Engine, length: Length) -> None:
        super().__init__(scenario, engine)  # so it refuses all that the full one would
        plan = _shorter(self.plan, length)
        self.events *= plan.events / self.plan.events
        self.plan = _smoothed(plan) if engine == "batch" and not scenario.fleet else plan

    @np.errstate(all="ignore")
    def _samples(self, lot: Lot) -> Samples:
        if not self.plan.smoothed:
            return super()._samples(lot)
        return Smoothed(self.plan, luck_for(self.plan, lot), logged=False, by_year=False).run()
