"""The policy whose worst regret, over some worlds, is smallest."""

import heapq
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import analytic
from analytic.model import InputError, Scenario
from analytic.model.checks import NEVER
from pmsim.analyses.regret import excess, has_closed_form, rough
from pmsim.analyses.result import Run, following, policy_of, strict

#: What `most_robust` gives.
ROBUST = ({"policy": dict, "worst_regret": object, "kept_worst_regret": object}, None)


class World(NamedTuple):
    #: With the decisions open that the best policy may make afresh.
    scenario: Scenario
    row: dict[str, Any]


def _candidates(kept: dict[str, Any], worlds: list[World]) -> Iterator[dict[str, Any]]:
    """The kept policy and each world's best; and those of the worst worlds, scaled."""
    worst = sorted(worlds, key=lambda world: -world.row["regret"])
    bests = [
        kept | {name: world.row["best"]["policy"][name] for name in world.scenario.undecided}
        for world in worst
    ]
    yield from (kept, *bests)
    for policy in (kept, *bests[:3]):
        for key in {"period", "periods"} & policy.keys():
            if policy[key] != NEVER:
                for factor in np.exp(np.arange(-8, 9) * 0.05):
                    yield policy | {key: np.multiply(policy[key], factor).tolist()}


def _regret(policy: dict[str, Any], world: World, run: Run, key: tuple[int, ...]) -> float:
    # A level that the world fixes is a fact about the PM, and no part of a policy.
    free = {name: value for name, value in policy.items() if name in world.scenario.undecided}
    try:
        scenario, best = following(world.scenario, free), world.row["best"]
        if has_closed_form(scenario):
            return float(analytic.cost_rate(scenario) / best["cost_rate"] - 1)
        return excess(scenario, following(world.scenario, best["policy"]), rough(run), key).value
    except InputError:
        return math.inf


def most_robust(
    kept: Scenario, worlds: list[World], run: Run, stream: int
) -> dict[str, Any] | None:
    """A best-first search: only the policy that looks best so far is priced in one more world."""
    if not worlds:
        return None
    policies = list(
        {str(policy): policy for policy in _candidates(policy_of(kept), worlds)}.values()
    )
    order = sorted(worlds, key=lambda w: (not has_closed_form(w.scenario), -w.row["regret"]))
    kept_worst = max(world.row["regret"] for world in worlds)
    # Each entry: the worst regret so far, the policy's number, and how many worlds it has met.
    heap = [(kept_worst, 0, len(order)), *((0.0, number, 0) for number in range(1, len(policies)))]
    heapq.heapify(heap)
    while heap[0][2] < len(order):
        worst, number, met = heapq.heappop(heap)
        regret = _regret(policies[number], order[met], run, (stream, met))
        heapq.heappush(heap, (max(worst, regret), number, met + 1))
    worst, number, _ = heap[0]
    found: dict[str, Any] = strict(
        {"policy": policies[number], "worst_regret": worst, "kept_worst_regret": kept_worst}
    )
    return found
