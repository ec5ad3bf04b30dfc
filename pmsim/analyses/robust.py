"""The policy whose worst regret, over some worlds, is smallest."""

import heapq
import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from analytic.model import InputError
from pmsim.analyses.regret import excess, share_above
from pmsim.engines.simulator import Simulator
from pmsim.files.tables import strict
from pmsim.running.paired import Paired, lanes_for, on_sobol, samples_for
from pmsim.running.request import Request
from pmsim.subjects import decisions_in, following, kind_of, policy_of, simulator_for

#: What `most_robust` gives.
ROBUST = ({"policy": dict, "worst_regret": object, "kept_worst_regret": object}, None)


class World(NamedTuple):
    """A changed subject, and what a stress test found for it."""

    #: With the decisions open that the best policy may make afresh.
    scenario: Any
    row: dict[str, Any]

    @property
    def exact(self) -> bool:
        """Whether a closed form prices its policies."""
        return bool(self.row["method"] == "closed form")

    def open_in(self, decisions: dict[str, Any]) -> dict[str, Any]:
        """Those of the decisions that are open here. A level that a world fixes is a fact."""
        return {name: decisions[name] for name in self.scenario.undecided}


def _candidates(kept: dict[str, Any], worlds: list[World]) -> Iterator[dict[str, Any]]:
    """The kept decisions and each world's best; and those of the worst worlds, scaled."""
    worst = sorted(worlds, key=lambda world: -world.row["regret"])
    bests = [kept | world.open_in(decisions_in(world.row["best"]["policy"])) for world in worst]
    yield from (kept, *bests)
    # Where every world must be simulated, each candidate is dear.
    steps = np.arange(-8, 9) if any(world.exact for world in worlds) else np.array([-4, 4])
    for decisions in (kept, *bests[:3]):
        for key, value in decisions.items():
            if key != "theta" and isinstance(value, float | list):
                for factor in np.exp(steps * 0.05):
                    yield decisions | {key: np.multiply(value, factor).tolist()}


class _Yardstick:
    """A world's best policy, simulated once, for any other to be held against on the same luck."""

    def __init__(self, world: World, request: Request, key: tuple[int, ...]) -> None:
        self.request, self.key = request.rough(), key
        self.best = following(world.scenario, world.row["best"]["policy"])
        self.simulator = simulator = simulator_for(self.best, request)
        self.sobol = on_sobol(simulator, self.request)
        tolerance = self.request.tolerance
        self.samples = samples_for(
            [simulator],
            request.seed,
            key,
            error=tolerance / 3,
            seconds=0.01 / tolerance,
            sobol=self.sobol,
        )
        self.least = self._loss(simulator)

    def _loss(self, simulator: Simulator) -> float:
        run = Paired(
            [simulator],
            self.samples,
            self.request.seed,
            (*self.key, 1),
            block=lanes_for(self.simulator),
            scrambles=int(self.sobol),
        )
        return run.rate(0).value

    def regret(self, subject: Any) -> float:
        """The share by which this policy's loss lies above the best one's."""
        simulator = simulator_for(subject, self.request)
        if not self.least or simulator.events > 4 * self.simulator.events:  # it needs a shorter run
            return excess(subject, self.best, self.request, self.key).value
        return (self._loss(simulator) - self.least) / abs(self.least)


def _regret(decisions: dict[str, Any], world: World, yardstick: Callable[[], _Yardstick]) -> float:
    try:
        subject, best = world.scenario.decide(**world.open_in(decisions)), world.row["best"]
        if world.exact:
            figure = kind_of(subject).theory(subject).cost_rate
            return share_above(subject.objective, figure, best["cost_rate"])
        if policy_of(subject) == best["policy"]:
            return 0.0
        return yardstick().regret(subject)
    except InputError:
        return math.inf


def most_robust(
    kept: Any, worlds: list[World], request: Request, stream: int
) -> dict[str, Any] | None:
    """A best-first search: only the policy that looks best so far is priced in one more world."""
    if not worlds:
        return None
    policies = list(
        {
            str(policy): policy for policy in _candidates(decisions_in(policy_of(kept)), worlds)
        }.values()
    )
    order = sorted(worlds, key=lambda w: (not w.exact, -w.row["regret"]))
    yardsticks = [
        cache(partial(_Yardstick, world, request, (stream, met))) for met, world in enumerate(order)
    ]
    kept_worst = max(world.row["regret"] for world in worlds)
    # Each entry: the worst regret so far, the policy's number, and how many worlds it has met.
    heap = [(kept_worst, 0, len(order)), *((0.0, number, 0) for number in range(1, len(policies)))]
    heapq.heapify(heap)
    while heap[0][2] < len(order):
        worst, number, met = heapq.heappop(heap)
        regret = _regret(policies[number], order[met], yardsticks[met])
        heapq.heappush(heap, (max(worst, regret), number, met + 1))
    worst, number, _ = heap[0]
    policy = policy_of(kept.decide(**policies[number]))
    found: dict[str, Any] = strict(
        {"policy": policy, "worst_regret": worst, "kept_worst_regret": kept_worst}
    )
    return found
