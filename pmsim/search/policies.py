"""Optimising a scenario by simulation, for a world that has no closed form.

Every policy tried meets the same random numbers, so the simulated cost is a smooth function of the
decisions. The theory's optimum is the starting point and nothing more. What a search finds is
biased low, so the caller prices the winner on fresh numbers.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import analytic
from analytic.model import InputError, Scenario
from analytic.model.checks import MAX_FAILURES, NEVER, amount
from analytic.optima.horizon import fitting
from analytic.optima.search import Candidate, descend
from pmsim.engines.builtin import BuiltIn, pick_engine
from pmsim.running.paired import Paired, compared, samples_for
from pmsim.running.request import Request
from pmsim.running.workers import Workers

#: Steps in the logarithm of the period, and in θ.
PERIOD_STEP, LEVEL_STEP = 0.15, 0.06
#: A move must save this share of the cost.
GAIN = 4e-4
#: From FEW periods on, "never" is tried too. Counts above MANY are left to it.
FEW, MANY = 16, 128


def _line(at: Callable[[float], Candidate], start: float, step: float) -> Candidate:
    """Walk downhill in steps, then go to the vertex of a parabola through the last three points."""
    reach = 60  # steps each way
    point = cache(lambda index: at(start + (index - reach) * step))
    place = descend(
        lambda index: Candidate(point(index).rate, {"index": index}), reach, 2 * reach, 1, GAIN
    ).decisions["index"]
    left, middle, right = (point(place + shift).rate for shift in (-1, 0, 1))
    bend = left - 2 * middle + right
    shift = float(np.clip((left - right) / (2 * bend), -1, 1)) if 0 < bend < math.inf else 0
    # The vertex rests on three points, so it is trusted unless it is clearly the dearer.
    return point(place + shift) if point(place + shift).rate < middle * (1 + GAIN) else point(place)


class Search:
    """Finds the best values of whichever decisions are "optimal" in `world`."""

    def __init__(
        self, world: Scenario, request: Request, stream: int, workers: Workers | None = None
    ):
        self.world, self.request, self.stream, self.workers = world, request, stream, workers
        self.engine = pick_engine(world, request.engine)
        self.key, self.free = world.policy.decision, world.undecided
        #: The samples and the block size for each class of policy. Those with far more events
        #: than the first one tried need fewer samples, and so do those that never replace.
        self.sizes: dict[tuple[bool, int], tuple[int, int]] = {}
        self.events = 0.0
        self.notes: list[str] = []
        #: Periods longer than this are left to the candidate "never".
        self.longest = 0.0
        #: The best policy found at each count.
        self.found: dict[Any, Candidate] = {}
        self.refusal: InputError | None = None

    def _size(self, simulator: BuiltIn) -> tuple[int, int]:
        """The samples and the block size for a policy, which all those of its class share."""
        plan, error = simulator.plan, self.request.tolerance
        self.events = self.events or plan.events
        kind = plan.warm_up > 0, max(int(math.log(plan.events / self.events, 4)), 0)
        if kind not in self.sizes:
            seed, key = self.request.seed, (self.stream, 1)
            samples = samples_for([simulator], seed, key, error=error, seconds=1e-3 / error)
            self.sizes[kind] = samples, simulator.block_size
        return self.sizes[kind]

    def price(self, **decisions: Any) -> Candidate:
        """The simulated cost; infinite for a policy that is ruled out."""
        try:
            simulator = BuiltIn(self.world.decide(**decisions), self.engine)
            samples, block = self._size(simulator)
            key = (self.stream, 1, 1)
            rate = Paired([simulator], samples, self.request.seed, key, block=block).rate(0)
        except InputError as error:
            self.refusal = self.refusal or error
            return Candidate(math.inf, decisions)
        return Candidate(rate.value if rate.value >= 0 else math.inf, decisions)

    def theory(self, **decisions: Any) -> dict[str, Any]:
        """The theory's best finite decisions, if it has any."""
        with suppress(InputError):
            best = analytic.optimize(self.world.in_theory().decide(**decisions))
            return (best.finite or best).scenario.decisions
        return {}

    def timed(self, start: Any, **fixed: Any) -> Candidate:
        """The best period near `start`. Unequal periods keep their proportions."""
        if self.key not in self.free:
            return self.price(**fixed)

        self.longest = self.longest or 8 * max(np.mean(start), self.world.lifetime.typical)

        def at(log: float) -> Candidate:
            if np.exp(log) * np.mean(start) > self.longest:
                return Candidate(math.inf, {})
            return self.price(**{self.key: (np.exp(log) * start).tolist()}, **fixed)

        found = [_line(at, 0.0, PERIOD_STEP)]
        if self.world.objective.horizon and found[0].rate < math.inf:
            count = amount(fixed.get("replace_after", 1))
            mean = np.mean(found[0].decisions[self.key])
            fits = sorted(fitting(self.world, count, mean), key=lambda fit: abs(fit - mean))
            found += [at(math.log(fit / np.mean(start))) for fit in fits[:3]]
        return min(found, key=lambda candidate: candidate.rate)

    def _nearest(self, size: float, fallback: dict[str, Any]) -> dict[str, Any]:
        """Of the policies already found, the one whose count is nearest to `size`."""

        def distance(decisions: dict[str, Any]) -> float:
            return abs(math.log(min(amount(decisions.get("replace_after", 1)), 2 * MANY) / size))

        priced = (c.decisions for c in self.found.values() if c.rate < math.inf)
        known = [one for one in priced if np.mean(one.get(self.key, 0)) <= self.longest / 3]
        return fallback | min([*known, fallback], key=distance)

    def _first_period(self, count: Any, size: float, near: dict[str, Any]) -> Any:
        """The period, or the unequal periods, to start from at this count."""
        start = near.get(self.key)
        if start is None or isinstance(start, str) or not np.any(start):
            start = self.world.lifetime.typical
        if self.key == "periods":
            shape = self.theory(replace_after=count).get("periods", NEVER)
            equal = np.full(1 if count == NEVER else count, np.mean(start))
            return np.array(shape) if shape != NEVER and any(shape) else equal
        if size < FEW:  # a cycle of fewer periods has longer ones
            return start * (min(amount(near.get("replace_after", 1)), FEW) / size) ** 0.5
        return start

    def _levelled(self, start: Any, theta: float, size: float, **fixed: Any) -> Candidate:
        """The best θ near this one, with the best period at each."""

        def level(theta: float) -> Candidate:
            nonlocal start
            if not -LEVEL_STEP < theta < 1 + LEVEL_STEP:
                return Candidate(math.inf, {})
            found = self.timed(start, theta=min(max(theta, 0.0), 1.0), **fixed)
            start = np.array(found.decisions.get(self.key, start))
            return found

        # Large counts are dear and alike, so one gets a θ of its own only if it leads.
        lead = min((found.rate for found in self.found.values()), default=math.inf)
        if size >= FEW and lead < math.inf:
            borrowed = level(theta)
            if lead < borrowed.rate < math.inf:
                return borrowed
        return _line(level, float(np.clip(theta, 0.1, 0.9)), LEVEL_STEP)

    def at(self, count: Any, near: dict[str, Any]) -> Candidate:
        """The best policy with this count, starting from the nearest one already found."""
        if count not in self.found:
            size = min(amount(count or 1), 2 * MANY)
            near = self._nearest(size, near)
            start = self._first_period(count, size, near)
            fixed = {} if count is None else {"replace_after": count}
            if "theta" not in self.free:
                self.found[count] = self.timed(start, **fixed)
            elif count == 1:
                self.found[count] = self.timed(start, theta=1.0, **fixed)
            else:
                self.found[count] = self._levelled(start, near.get("theta", 0.5), size, **fixed)
        return self.found[count]

    def walk(self, near: dict[str, Any], start: int, most: int) -> Candidate:
        """Downhill over the counts. Large counts are so alike that only round ones are tried."""

        def at(count: int) -> Candidate:
            grain = 1 << max(count.bit_length() - 4, 0)
            return self.at(count if count in (start, most) else count - count % grain, near)

        return descend(at, start, max(most, start), start // 3, GAIN)

    def candidates(self) -> list[Candidate]:
        """The best policy at each count that was tried, and the limits; the cheapest first."""
        near, world = self.theory(), self.world
        level = {"theta": 1.0} if "theta" in self.free else {}
        alone = {"replace_after": 1} if "replace_after" in self.free else {}
        if self.key == "failures":
            start = int(min(amount(near.get("failures", 4)), 32))
            found = [descend(lambda n: self.price(failures=n), start, MAX_FAILURES, gain=GAIN)]
        elif "replace_after" not in self.free:
            found = [self.at(world.decisions.get("replace_after"), near)]
        else:
            cap, usual = getattr(world.policy, "max_periods", None), near.get("replace_after", 3)
            start = min(8 if usual == NEVER else usual, cap or MAX_FAILURES)
            if usual == NEVER or not (cap or world.departures.minimal_repair):
                self.at(NEVER, near)
            walked = self.walk(near, start, min(cap or MANY, max(FEW, 2 * start)))
            reached = walked.decisions.get("replace_after", 1)
            # Where many periods pay, the most that are allowed may do as well as any.
            if reached >= FEW * 0.75 and self.at(cap or NEVER, near).rate >= walked.rate:
                self.walk(near, reached, cap or max(MANY, 2 * start))
            self.at(1, near)
            found = list(self.found.values())
        if self.key in self.free:
            best = min(found, key=lambda candidate: candidate.rate).decisions
            if world.covered and self.key == "period":
                found.append(self.price(period=0.0, **alone, **level))
            late = np.sum(best.get(self.key, 0)) > 2 * world.lifetime.typical
            if late or not (world.policy.repairs and world.departures.minimal_repair):
                found.append(self.price(**{self.key: NEVER}, **alone, **level))
        return sorted(found, key=lambda candidate: candidate.rate)

    def best(self, rival: Scenario | None = None) -> Scenario:
        """The winner. `rival` wins unless another policy is clearly cheaper."""
        found = self.candidates()
        if found[0].rate == math.inf:
            raise self.refusal or InputError("No policy near the theory's can be simulated.")
        main = found[0].decisions.get(self.key, NEVER)
        if main != NEVER and np.mean(main) > self.longest * math.exp(-PERIOD_STEP) > 0:
            self.notes.append(
                "The cost still falls at the longest period tried, so planned work may not pay."
            )
        close = [c for c in found[:4] if c.rate <= found[0].rate * (1 + 4 * self.request.tolerance)]
        finalists = [self.world.decide(**candidate.decisions) for candidate in close]
        rivals = [BuiltIn(finalist, self.engine) for finalist in finalists]
        if rival:
            with suppress(InputError):
                rivals.append(BuiltIn(rival, self.engine))
                finalists.append(rival)
        if len(finalists) == 1:
            return finalists[0]
        asked = replace(self.request, cycles=None, tolerance=min(1.5 * self.request.tolerance, 0.5))
        final = compared(rivals, asked, (self.stream, 2), self.workers)
        favoured = [
            finalist is rival or NEVER in finalist.decisions.values() for finalist in finalists
        ]
        rates = [final.rate(i).value * (1 - GAIN * plus) for i, plus in enumerate(favoured)]
        return finalists[int(np.argmin(rates))]
