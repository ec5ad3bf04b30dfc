"""The robust policy of a fleet, where each replication is dear."""

import heapq
import math
from collections.abc import Sequence
from typing import Any

from analytic.model import InputError
from pmsim.running.paired import Key
from pmsim.running.races import Runner
from pmsim.running.request import Request
from pmsim.search.prices import Decisions
from pmsim.subjects import policy_of, simulator_for

#: The chance that a regret lies outside its bounds, while they only choose what is run next.
DOUBT = 0.1
#: A changed scenario, and the row that a stress test gave it.
World = tuple[Any, dict[str, Any]]


class _Trial:
    """Bounds on a policy's regret in one world. They close in as it runs, and meet at the end."""

    def __init__(self, decisions: Decisions, world: World, request: Request, key: Key) -> None:
        scenario, best = world[0], world[1]["best"]
        self.least, self.tolerance = scenario.objective.loss(best["cost_rate"]), request.tolerance
        self.low = self.high = 0.0
        try:
            subject = scenario.decide(**{name: decisions[name] for name in scenario.undecided})
            if policy_of(subject) != best["policy"]:
                self.runner = Runner(simulator_for(subject, request), request.seed, key)
                self.narrow()
        except InputError:
            self.low = self.high = math.inf

    def _regret(self, loss: float) -> float:
        return loss / self.least - 1 if self.least else math.inf if loss else 0.0

    def narrow(self) -> None:
        """Run one more lap."""
        try:
            loss = self.runner.after(len(self.runner.laps))
        except InputError:
            self.low = self.high = math.inf
            return
        most = self.runner.affordable(0.005 / self.tolerance)
        done = self.runner.is_done(loss, error=0.6 * self.tolerance, most=most)
        margin = 0.0 if done else loss.margin(DOUBT)
        self.low, self.high = self._regret(loss.value - margin), self._regret(loss.value + margin)


def least_worst(
    policies: Sequence[Decisions], worlds: Sequence[World], request: Request, stream: int
) -> tuple[float, int]:
    """The least of the policies' worst regrets, and whose it is. The first is the kept policy.

    Only the policy that could still be the best is run, and only where it could be at its worst.
    """
    trials: list[dict[int, _Trial]] = [{} for _ in policies]
    order = list(range(len(worlds)))
    kept_worst = max(row["regret"] for _, row in worlds)
    heap = [(kept_worst, 0), *((0.0, number) for number in range(1, len(policies)))]
    heapq.heapify(heap)
    while number := heap[0][1]:
        floor, own = heap[0][0], trials[number]
        place = next((place for place in order if place not in own), None)
        if place is not None:
            own[place] = _Trial(policies[number], worlds[place], request, (stream, place))
        else:
            place = max(own, key=lambda place: own[place].high)
            if own[place].high <= floor:
                break
            own[place].narrow()
        if floor < own[place].low < math.inf:  # a world that is hard on one policy may be on others
            order.insert(0, order.pop(order.index(place)))
        heapq.heapreplace(heap, (max(0.0, *(trial.low for trial in own.values())), number))
    return heap[0]
