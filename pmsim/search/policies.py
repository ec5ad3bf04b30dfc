"""Optimising a scenario by simulation, for a world that has no closed form.

Every policy tried meets the same random numbers, so the simulated cost is a smooth function of the
decisions. The theory's optimum is the starting point and nothing more. What a search finds is
biased low, so the caller prices the winner on fresh numbers.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from functools import cache
from typing import Any

import numpy as np

from analytic.model import InputError, Scenario
from analytic.model.checks import MAX_FAILURES, NEVER, amount
from analytic.optima.horizon import fitting
from analytic.optima.search import Candidate, descend
from pmsim.engines.abridged import FINAL, Abridged
from pmsim.engines.builtin import BuiltIn, pick_engine
from pmsim.running.request import Request
from pmsim.running.workers import Workers
from pmsim.search.prices import Prices, Sketches
from pmsim.search.theory import optimum_of

#: Steps in the logarithm of the period, and in θ.
PERIOD_STEP, LEVEL_STEP = 0.15, 0.06
#: A sketch takes longer steps, so that its noise does not hide the slope.
SKETCH_STEP = 3 * PERIOD_STEP
#: A move must save this share of the cost.
GAIN = 4e-4
#: From FEW periods on, "never" is tried too. Counts above MANY are left to it.
FEW, MANY = 16, 128
#: A parabola stands in for the cost if its second difference is under this share of it.
SHALLOW = 0.08
#: A walk along a line takes at most REACH steps, and looks this far ASIDE for a place to start.
REACH, ASIDE = 60, 8
#: A policy whose rough price is above the best by this share is plainly beaten.
BEATEN = 0.12


def _line(
    at: Callable[[float], Candidate],
    start: int,
    between: Callable[[float], dict[str, Any]] | None = None,
) -> Candidate:
    """Walk downhill in whole steps, then go to the vertex of a parabola through the last three.

    If `between` gives the decisions there, the vertex of a shallow parabola needs no run.
    """
    point = cache(at)
    # Where the start is ruled out, the walk begins at the nearest place that is not.
    around = (start + side * steps for steps in range(ASIDE + 1) for side in (-1, 1))
    place = next((other for other in around if point(other).rate < math.inf), start)
    while abs(place - start) < REACH:
        here = point(place).rate
        lower = min(place - 1, place + 1, key=lambda other: point(other).rate)
        if not point(lower).rate < here * (1 - GAIN):
            break
        place = lower
    left, middle, right = (point(place + shift).rate for shift in (-1, 0, 1))
    bend = left - 2 * middle + right
    shift = float(np.clip((left - right) / (2 * bend), -1, 1)) if 0 < bend < math.inf else 0
    if between and 0 < bend < SHALLOW * middle < math.inf:
        rate = middle + shift * (right - left) / 2 + shift**2 * bend / 2
        return Candidate(rate, between(place + shift))
    # The vertex rests on three points, so it is trusted unless it is clearly the dearer.
    return point(place + shift) if point(place + shift).rate < middle * (1 + GAIN) else point(place)


def _ahead(steps: float, first: int) -> list[float]:
    """A place on a walk that began at `first`, and then those that it is likely to visit next."""
    if not isinstance(steps, int):  # only a walk's last look falls between its steps
        return [steps]
    if steps == first:
        return [steps + step for step in (0, -1, 1, 2, -2, 3)]
    way = 1 if steps > first else -1
    return [steps + way * step for step in range(5)]


def _round(count: int) -> int:
    """The count, cut to four binary digits. Large counts are so alike that only these are tried."""
    grain = 1 << max(count.bit_length() - 4, 0)
    return count - count % grain


def _are_alike(count: Any, other: Any, ratio: float) -> bool:
    """Whether two counts are large, and within this ratio of each other."""
    fewer, more = sorted((amount(count), amount(other)))
    return fewer >= 2 * FEW and more < ratio * fewer


def _finalists(ranked: Sequence[Candidate]) -> list[dict[str, Any]]:
    """Their decisions, less any whose count is like a cheaper one's.

    Such cycles share most of their luck, so their order is already sure.
    """
    kept: list[dict[str, Any]] = []
    for candidate in ranked:
        count = candidate.decisions.get("replace_after", 1)
        if not any(_are_alike(count, one.get("replace_after", 1), 1.5) for one in kept):
            kept.append(candidate.decisions)
    return kept


def _level_at(steps: float) -> float:
    return min(max(steps * LEVEL_STEP, 0.0), 1.0)


class Search:
    """Finds the best values of whichever decisions are "optimal" in `world`."""

    def __init__(
        self, world: Scenario, request: Request, stream: int, workers: Workers | None = None
    ):
        self.world, self.request, self.stream, self.workers = world, request, stream, workers
        self.engine = pick_engine(request.engine)
        self.key, self.free = world.policy.decision, world.undecided
        self.prices = Prices(world, self.engine, request, stream)
        self.step = PERIOD_STEP
        self.notes: list[str] = []
        #: Periods longer than this are left to the candidate "never".
        self.longest = 0.0
        #: The best policy found at each count.
        self.found: dict[Any, Candidate] = {}

    @property
    def lead(self) -> float:
        """The least cost at any count so far."""
        return min((found.rate for found in self.found.values()), default=math.inf)

    def price(self, **decisions: Any) -> Candidate:
        """The simulated cost; infinite for a policy that is ruled out."""
        return self.prices.of(decisions)

    def theory(self, **decisions: Any) -> dict[str, Any]:
        """The theory's best finite decisions, if it has any."""
        with suppress(InputError):
            best = optimum_of(self.world.in_theory().decide(**decisions))
            return (best.finite or best).scenario.decisions
        return {}

    def timed(
        self, start: Any, first: int = 0, levels: Sequence[float] = (), **fixed: Any
    ) -> Candidate:
        """The best period near `first` steps from `start`. Unequal periods keep their proportions.

        `levels` are the values of θ that are likely to be tried next.
        """
        others = [{"theta": theta} for theta in levels]
        if self.key not in self.free:
            return self.prices.of(fixed, (fixed | other for other in others))

        self.longest = self.longest or 8 * max(np.mean(start), self.world.lifetime.typical)
        most = math.log(self.longest / np.mean(start)) / self.step

        def policy(steps: float) -> dict[str, Any]:
            return {self.key: (np.exp(steps * self.step) * start).tolist(), **fixed}

        def at(steps: float) -> Candidate:
            if steps > most:
                return Candidate(math.inf, {})
            row = [policy(one) for one in _ahead(steps, first) if one <= most]
            beside = [one | other for other in others for one in row]
            return self.prices.of(row[0], row[1:] + beside)

        if fixed.get("replace_after") == NEVER and self.lead < at(first).rate == math.inf:
            return at(first)  # a unit that does not settle won't at a nearby period either
        # Under a horizon the cost jumps, so no parabola can stand in for it.
        found = [_line(at, first, None if self.world.objective.horizon else policy)]
        if self.world.objective.horizon and found[0].rate < math.inf:
            count = amount(fixed.get("replace_after", 1))
            mean = np.mean(found[0].decisions[self.key])
            fits = sorted(fitting(self.world, count, mean), key=lambda fit: abs(fit - mean))
            places = (math.log(fit / np.mean(start)) / self.step for fit in fits[:3])
            row = [policy(steps) for steps in places if steps <= most]
            found += [self.prices.of(one, row) for one in row]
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

        first = 0

        def level(steps: float) -> Candidate:
            nonlocal first
            if not -1 < steps < 1 / LEVEL_STEP + 1:
                return Candidate(math.inf, {})
            walking = isinstance(steps, int)
            beside = [_level_at(steps + step) for step in (-1, 1)] if walking else []
            found = self.timed(start, first, beside, theta=_level_at(steps), **fixed)
            if self.key in found.decisions:  # the next level starts here, on the same grid
                ratio = np.mean(found.decisions[self.key]) / np.mean(start)
                first = round(math.log(ratio) / self.step)
            return found

        # Large counts are dear and alike, so one gets a θ of its own only if it leads.
        if size >= FEW and (lead := self.lead) < math.inf:
            borrowed = level(theta / LEVEL_STEP)
            if lead < borrowed.rate < math.inf:
                return borrowed
        return _line(level, round(float(np.clip(theta, 0.1, 0.9)) / LEVEL_STEP))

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

    def unreplaced(self, near: dict[str, Any]) -> Candidate:
        """The best policy that never replaces. Its samples are long, so it is sketched first."""
        if NEVER in self.found or self.world.fleet:  # a fleet's prices rest on few samples anyway
            return self.at(NEVER, near)
        sketch = copy(self)
        sketch.found = dict(self.found)
        sketch.step = SKETCH_STEP
        sketch.prices = Sketches(self.world, self.engine, self.request, self.stream)
        rough = sketch.at(NEVER, near)
        if rough.rate > self.lead * (1 + BEATEN):
            self.found[NEVER] = rough
        return self.at(NEVER, rough.decisions if rough.rate < math.inf else near)

    def walk(self, near: dict[str, Any], start: int, most: int) -> Candidate:
        """Downhill over the counts."""

        def at(count: int) -> Candidate:
            if count in (start, most):
                return self.at(count, near)
            tried = (other for other in self.found if _are_alike(count, other, 1.1))
            return self.at(next(tried, _round(count)), near)

        return descend(at, start, max(most, start), start // 3, GAIN)

    def _nears_never(self, count: int, near: dict[str, Any]) -> bool:
        """Whether each doubling of the count, up to FEW, only brings the cost nearer "never"."""
        never = self.found[NEVER].rate
        while never < self.at(count, near).rate:
            if self.at(2 * count, near).rate >= self.at(count, near).rate:
                return False
            count *= 2
            if count >= FEW * 0.75:
                return never < self.at(count, near).rate
        return False

    def _alone(self, period: Any) -> Candidate:
        """The price of a cycle of this one period, and so of no PM."""
        level = {"theta": 1.0} if "theta" in self.free else {}
        count = {"replace_after": 1} if "replace_after" in self.free else {}
        return self.price(**{self.key: period}, **count, **level)

    def _counts(self, near: dict[str, Any]) -> None:
        """Find the best policy at each count that could be the best one."""
        world = self.world
        cap, usual = getattr(world.policy, "max_periods", None), near.get("replace_after", 3)
        start = min(8 if usual == NEVER else usual, cap or MAX_FAILURES)
        if usual == NEVER:
            self.at(NEVER, near)
        period = np.mean(self.at(start, near).decisions.get(self.key, 0))
        hopeful = usual == NEVER or not (cap or world.departures.minimal_repair)
        # The periods of a short cycle stretch to put off its replacement, so they are no guide.
        settles = hopeful and self.unreplaced(near | {"replace_after": NEVER}).rate < math.inf
        # A cycle that stretches this far is only putting off a replacement that does not pay. More
        # periods would put it off longer, and "never" has done that already.
        if period > self.longest / 3 > 0:
            futile = settles or self._alone(NEVER).rate < self.found[start].rate
        else:
            futile = settles and self._nears_never(start, near)
        if not futile:
            walked = self.walk(near, start, min(cap or MANY, max(FEW, 2 * start)))
            reached = walked.decisions.get("replace_after", 1)
            # Where many periods pay, the most that are allowed may do as well as any.
            if reached >= FEW * 0.75:
                limit = self.at(cap, near) if cap else self.unreplaced(near)
                if limit.rate >= walked.rate:
                    self.walk(near, reached, cap or max(MANY, 2 * start))
        self.at(1, near)

    def _failures(self, start: int) -> Candidate:
        """Downhill over the failure that ends a cycle, until "never" takes over."""

        def at(count: int) -> Candidate:
            return self.price(failures=_round(count) if count > MANY else count)

        walked = descend(at, start, MANY, gain=GAIN)
        reached = walked.decisions["failures"]
        if reached < MANY * 0.75 or self.price(failures=NEVER).rate < walked.rate:
            return walked
        return descend(at, reached, MAX_FAILURES, gain=GAIN)

    def candidates(self) -> list[Candidate]:
        """The best policy at each count that was tried, and the limits; the cheapest first."""
        near, world = self.theory(), self.world
        if self.key == "failures":
            start = int(min(amount(near.get("failures", 4)), 32))
            found = [self._failures(start)]
        elif "replace_after" not in self.free:
            found = [self.at(world.decisions.get("replace_after"), near)]
        else:
            self._counts(near)
            found = list(self.found.values())
        if self.key in self.free:
            best = min(found, key=lambda candidate: candidate.rate).decisions
            if world.covered and self.key == "period":
                found.append(self._alone(0.0))
            late = np.sum(best.get(self.key, 0)) > 2 * world.lifetime.typical
            if late or not (world.policy.repairs and world.departures.minimal_repair):
                found.append(self._alone(NEVER))
        return sorted(found, key=lambda candidate: candidate.rate)

    def final(self, rivals: Sequence[BuiltIn]) -> list[float]:
        """The cost of each finalist on new luck, in any unit."""
        return self.prices.afresh(rivals, self.workers)

    def _is_beaten(self, rival: Scenario, leader: Candidate) -> bool:
        """Whether it is so far behind that a longer run could not change their order."""
        price = self.price(**{name: rival.decisions[name] for name in self.free})
        return math.inf > price.rate > leader.rate * (1 + BEATEN + 4 * self.request.tolerance)

    def best(self, rival: Scenario | None = None) -> Scenario:
        """The winner. `rival` wins unless another policy is clearly cheaper."""
        found = self.candidates()
        if found[0].rate == math.inf:
            raise self.prices.refusal or InputError("No policy near the theory's can be simulated.")
        main = found[0].decisions.get(self.key, NEVER)
        if main != NEVER and np.mean(main) > self.longest * math.exp(-PERIOD_STEP) > 0:
            self.notes.append(
                "The cost still falls at the longest period tried, so planned work may not pay."
            )
        close = [c for c in found[:4] if c.rate <= found[0].rate * (1 + 4 * self.request.tolerance)]
        finalists = [self.world.decide(**decisions) for decisions in _finalists(close)]
        rivals = [Abridged(finalist, self.engine, FINAL) for finalist in finalists]
        if rival and not self._is_beaten(rival, found[0]):
            with suppress(InputError):
                rivals.append(Abridged(rival, self.engine, FINAL))
                finalists.append(rival)
        if len(finalists) == 1:
            return finalists[0]
        favoured = [
            finalist is rival or NEVER in finalist.decisions.values() for finalist in finalists
        ]
        rates = np.multiply(self.final(rivals), 1 - GAIN * np.array(favoured))
        return finalists[int(np.argmin(rates))]
