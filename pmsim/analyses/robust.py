"""The policy whose worst regret, over some worlds, is smallest."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from analytic.model import InputError
from pmsim.analyses import fleets
from pmsim.analyses.apart import UNLIKE, loss_of
from pmsim.analyses.regret import excess, share_above
from pmsim.engines.simulator import Simulator
from pmsim.files.tables import strict
from pmsim.running import bundles
from pmsim.running.paired import Paired, lanes_for, on_sobol, samples_for
from pmsim.running.request import Request
from pmsim.subjects import decisions_in, following, kind_of, policy_of, simulator_for

#: What `most_robust` gives.
ROBUST = ({"policy": dict, "worst_regret": object, "kept_worst_regret": object}, None)
#: How often a glance may misjudge a regret.
ALPHA = 1e-5
#: From this regret on, a policy is too far from the best one for shared luck to help.
FAR = 1.0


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

    def under(self, decisions: dict[str, Any]) -> Any:
        """The world with its open decisions made so."""
        return self.scenario.decide(**self.open_in(decisions))

    def allows(self, decisions: dict[str, Any]) -> bool:
        """Whether the decisions have a meaning here."""
        try:
            self.under(decisions)
        except InputError:
            return False
        return True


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
    """A world's best policy, for any other to be held against."""

    def __init__(self, world: World, request: Request, key: tuple[int, ...]) -> None:
        self.request, self.key, self.figure = request.rough(), key, world.row["best"]["cost_rate"]
        #: For a policy that is run alone, since no shared luck then cancels its error.
        self.alone = replace(request, cycles=None)
        self.best = following(world.scenario, world.row["best"]["policy"])
        self.simulator = simulator_for(self.best, request)
        self.sobol = on_sobol(self.simulator, self.request)

    @cached_property
    def samples(self) -> int:
        tolerance = self.request.tolerance
        return samples_for(
            [self.simulator],
            self.request.seed,
            self.key,
            error=tolerance / 3,
            seconds=0.01 / tolerance,
            sobol=self.sobol,
        )

    @cached_property
    def least(self) -> float:
        """The best policy's loss, on the luck that the others will meet."""
        return self._loss(self.simulator)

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

    def _above(self, loss: float) -> float:
        """The regret of a loss, against the figure that the stress test found for the best."""
        return share_above(self.best.objective, self.best.objective.figure(loss), self.figure)

    def bounds(self, subject: Any) -> tuple[float, float]:
        """The least and the most that a policy's regret could be, by a glance at it alone."""
        simulator = simulator_for(subject, self.request)
        if not (bundles.takes_bundles(simulator) and on_sobol(simulator, self.request)):
            return -math.inf, math.inf
        tally = bundles.glance(simulator, seed=self.request.seed, stream=self.key[0])
        loss = tally.estimate
        margin = loss.margin(ALPHA) + self.request.tolerance * abs(loss.value)
        highest = loss.value + margin + simulator.unseen(tally, ALPHA)
        return self._above(loss.value - margin), self._above(highest)

    def regret(self, subject: Any, *, far: bool) -> float:
        """The share by which this policy's loss lies above the best one's."""
        simulator = simulator_for(subject, self.request)
        cheaper = self.simulator.events > UNLIKE * simulator.events
        if far or (cheaper and bundles.takes_bundles(simulator)):
            error = self.alone.tolerance / 3
            return self._above(loss_of(simulator, self.alone, self.key[0], error).value)
        if simulator.events > UNLIKE * self.simulator.events or not self.least:
            return excess(subject, self.best, self.request, self.key).value
        return (self._loss(simulator) - self.least) / abs(self.least)


class _Trial(NamedTuple):
    """A world in which policies are tried. Its yardstick is made when it is first needed."""

    number: int
    world: World
    yardstick: Callable[[], _Yardstick]


def _worst(decisions: dict[str, Any], trials: list[_Trial]) -> Iterator[float]:
    """Lower bounds on a policy's worst regret, each for a little more work. The last is exact.

    All policies share `trials`. A world that rules one out goes first, as it may rule out others.
    """
    worst, met = 0.0, set()
    is_allowed = cache(lambda: all(one.world.allows(decisions) for one in trials))
    while trial := next((one for one in trials if one.number not in met), None):
        number, world, yardstick = trial
        met.add(number)
        try:
            subject, best = world.under(decisions), world.row["best"]
            if world.exact:
                figure = kind_of(subject).theory(subject).cost_rate
                worst = max(worst, share_above(subject.objective, figure, best["cost_rate"]))
            elif not is_allowed():  # no run is spent on a policy that a later world would refuse
                worst = math.inf
            elif policy_of(subject) != best["policy"]:
                low, high = yardstick().bounds(subject)
                if high > worst:
                    yield max(worst, low)
                    worst = max(worst, yardstick().regret(subject, far=low > FAR))
        except InputError:
            trials[:] = [trial, *(one for one in trials if one is not trial)]
            worst = math.inf
        yield worst
        if worst == math.inf:
            return


def _least_worst(
    policies: list[dict[str, Any]], order: list[World], request: Request, stream: int
) -> tuple[float, int]:
    """A best-first search: only the policy that looks best so far is priced in one more world."""
    trials = [
        _Trial(number, world, cache(partial(_Yardstick, world, request, (stream, number))))
        for number, world in enumerate(order)
    ]
    kept_worst = max(world.row["regret"] for world in order)
    bounds = [iter(()), *(_worst(policy, trials) for policy in policies[1:])]
    # Each entry: the least that a policy's worst regret can be, and the policy's number.
    heap = [(kept_worst, 0), *((0.0, number) for number in range(1, len(policies)))]
    heapq.heapify(heap)
    while (bound := next(bounds[heap[0][1]], None)) is not None:
        heapq.heapreplace(heap, (bound, heap[0][1]))
    return heap[0]


def most_robust(
    kept: Any, worlds: list[World], request: Request, stream: int
) -> dict[str, Any] | None:
    """The policy whose worst regret is least, that regret, and the kept policy's worst."""
    if not worlds:
        return None
    candidates = _candidates(decisions_in(policy_of(kept)), worlds)
    policies = list({str(policy): policy for policy in candidates}.values())
    order = sorted(worlds, key=lambda w: (not w.exact, -w.row["regret"]))
    kept_worst = max(world.row["regret"] for world in worlds)
    search = fleets.least_worst if getattr(kept, "fleet", None) else _least_worst
    worst, number = search(policies, order, request, stream)
    policy = policy_of(kept.decide(**policies[number]))
    found: dict[str, Any] = strict(
        {"policy": policy, "worst_regret": worst, "kept_worst_regret": kept_worst}
    )
    return found
