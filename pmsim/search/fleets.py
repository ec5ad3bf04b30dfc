"""Optimising a fleet. A replication is dear, so a policy gets few if it is plainly beaten.

No sample is abridged, since the queue too needs its warm-up.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from analytic.model import Scenario
from analytic.model.checks import NEVER
from analytic.optima.search import Candidate
from pmsim.engines.abridged import WHOLE
from pmsim.engines.builtin import BuiltIn
from pmsim.engines.simulator import Engine
from pmsim.running.races import Runner, gap
from pmsim.running.request import Request
from pmsim.running.workers import Workers
from pmsim.search.policies import Search
from pmsim.search.prices import Decisions, Prices, _name


class Field:
    """Policies that enter one after another. Each is priced by its gap to the cheapest so far."""

    def __init__(self, seed: int, key: tuple[int, ...], error: float, seconds: float) -> None:
        """A close race ends at this relative standard error, or after this much nominal work."""
        self.seed, self.key, self.error, self.seconds = seed, key, error, seconds
        self.leader: Runner | None = None
        self.lead = math.inf

    def price(self, simulator: BuiltIn) -> float:
        """Let a policy enter, and give its cost."""
        runner = Runner(simulator, self.seed, self.key)
        if self.leader and self.lead:
            most = runner.affordable(self.seconds)
            rate = self.lead * (1 + gap(runner, self.leader, error=self.error, most=most))
        else:
            rate = runner.after(0).value
        if rate < self.lead:
            self.leader, self.lead = runner, rate
        return rate


class RacedPrices(Prices):
    """Prices from races, in place of runs of one length."""

    def __init__(self, world: Scenario, engine: Engine, request: Request, stream: int) -> None:
        super().__init__(world, engine, request, stream)
        self.field = Field(request.seed, (stream, 1), request.tolerance, 1e-3 / request.tolerance)

    def _run(self, decisions: Decisions, nearby: Iterable[Decisions]) -> None:
        simulator = BuiltIn(self.world.decide(**decisions), self.engine)
        self.rates[_name(decisions)] = self.field.price(simulator)


class FleetSearch(Search):
    """The same walk as for one unit, on raced prices."""

    def __init__(
        self, world: Scenario, request: Request, stream: int, workers: Workers | None = None
    ) -> None:
        super().__init__(world, request, stream, workers)
        self.prices = RacedPrices(world, self.engine, request, stream)

    def _polished(self, found: Candidate) -> Candidate:
        """With its period chosen afresh on full runs, since its neighbours had short ones."""
        fixed = dict(found.decisions)
        start = fixed.pop(self.key, NEVER)
        if self.key == "failures" or start == NEVER or not np.any(start):
            return found
        search = Search(self.world, self.request, self.stream)
        search.prices.length, search.longest = WHOLE, self.longest
        polished = search.timed(np.array(start), **fixed)
        return Candidate(found.rate, polished.decisions) if polished.rate < math.inf else found

    def candidates(self) -> list[Candidate]:
        best, *others = super().candidates()
        return [self._polished(best), *others]

    def final(self, rivals: Sequence[BuiltIn]) -> list[float]:
        error = self.request.tolerance / 2
        field = Field(self.request.seed, (self.stream, 2), error, 0.0067 / error / len(rivals))
        return [field.price(BuiltIn(rival.plan.scenario, self.engine)) for rival in rivals]
