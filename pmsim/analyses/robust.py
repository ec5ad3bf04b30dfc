"""The policy whose worst regret, over some worlds, is smallest."""

import heapq
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from analytic.model import InputError
from pmsim.analyses.regret import excess, share_above
from pmsim.files.tables import strict
from pmsim.running.request import Request
from pmsim.subjects import decisions_in, following, kind_of, policy_of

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


def _regret(
    decisions: dict[str, Any], world: World, request: Request, key: tuple[int, ...]
) -> float:
    try:
        subject, best = world.scenario.decide(**world.open_in(decisions)), world.row["best"]
        if world.exact:
            figure = kind_of(subject).theory(subject).cost_rate
            return share_above(subject.objective, figure, best["cost_rate"])
        return excess(
            subject, following(world.scenario, best["policy"]), request.rough(), key
        ).value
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
    kept_worst = max(world.row["regret"] for world in worlds)
    # Each entry: the worst regret so far, the policy's number, and how many worlds it has met.
    heap = [(kept_worst, 0, len(order)), *((0.0, number, 0) for number in range(1, len(policies)))]
    heapq.heapify(heap)
    while heap[0][2] < len(order):
        worst, number, met = heapq.heappop(heap)
        regret = _regret(policies[number], order[met], request, (stream, met))
        heapq.heappush(heap, (max(worst, regret), number, met + 1))
    worst, number, _ = heap[0]
    policy = policy_of(kept.decide(**policies[number]))
    found: dict[str, Any] = strict(
        {"policy": policy, "worst_regret": worst, "kept_worst_regret": kept_worst}
    )
    return found
