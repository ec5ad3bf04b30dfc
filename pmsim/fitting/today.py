"""Today's practice in the fitted world, and what other policies save against it.

Both policies are held fixed and priced under each bootstrap refit. The new one was chosen to suit
this log, which flatters it, so the interval's lower end is lowered by an estimate of that optimism.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analytic.model import InputError, Policy, Scenario
from analytic.model.checks import NEVER, Values
from analytic.model.units import year_in
from pmsim.files.logs.log import Log
from pmsim.fitting.candidates import prices
from pmsim.fitting.decision import interval_of
from pmsim.fitting.evidence import Evidence, periods_of
from pmsim.fitting.groups import Group
from pmsim.fitting.optimum import finite_optimum
from pmsim.fitting.practice import habits_in, shares
from pmsim.fitting.saving import Saving
from pmsim.fitting.spend import Seen
from pmsim.running.request import Request
from pmsim.running.workers import Workers
from pmsim.subjects.scenarios import has_closed_form

#: How many refits are optimised again to measure the optimism, over all groups.
REOPTIMISED = 40
#: How many short simulations price the fitted world, where it has no closed form.
STREAMS = 16
#: The multiples of a period that stand in for an optimum that can't be had.
NEARBY = (0.7, 0.85, 1.2, 1.4)


class Kept(NamedTuple):
    """How some of a group's assets are kept today, and what that costs one of them."""

    scenario: Scenario
    share: float
    assets: Values
    cost: float


class Part(NamedTuple):
    """Assets that share a world."""

    group: Group
    #: Their share of the units in service.
    weight: float
    today: list[Kept]


def _under(world: Scenario, policy: Policy, best: Scenario) -> Scenario:
    """The world under a policy. A PM level that is left open is that of `best`."""
    if "theta" in world.undecided:
        world = world.decide(theta=best.decisions["theta"])
    return world.under(policy)


class Comparison(NamedTuple):
    """A group in one refit's world: each policy of today with its share, and the new one."""

    world: Scenario
    today: list[tuple[Policy, float]]
    best: Scenario


class Pricing(NamedTuple):
    """Prices policies on one stream of random numbers."""

    request: Request
    seen: Seen
    stream: int = 0

    def cost(self, world: Scenario, policy: Policy, best: Scenario) -> float:
        """A policy's cost in this world."""
        kept = _under(world, policy, best)
        rate = prices(kept, [kept.decisions], self.request, self.stream)[0]
        idle = getattr(policy, policy.decision) == NEVER
        if idle and policy.repairs and rate == math.inf and policy == best.policy:
            return self.seen.left_alone(world)  # no log can show such a limit
        return self.seen.supported(kept, rate) if idle else rate

    def pair(self, one: Comparison) -> tuple[float, float]:
        """The costs of today's practice and of the new policy."""
        costs = [share * self.cost(one.world, policy, one.best) for policy, share in one.today]
        return sum(costs), self.cost(one.world, one.best.policy, one.best)

    def least(self, one: Comparison, evidence: Evidence | None) -> float:
        """What this world's own best policy costs, within any evidence; or the best of a few."""
        world, best, key = one.world, one.best, one.best.policy.decision

        def allowed(rivals: list[Scenario]) -> list[Scenario]:
            return [rival for rival in rivals if not evidence or evidence.holds(rival)]

        rivals: list[Scenario] = []
        with suppress(InputError):
            if has_closed_form(world):
                rivals = allowed([finite_optimum(world).scenario])
            movable = key in world.undecided and key != "failures" and best.decisions[key] != NEVER
            if movable and not rivals:
                mains = (np.multiply(best.decisions[key], times).tolist() for times in NEARBY)
                rivals = allowed([best.decide(**{key: main}) for main in mains])
        return min(self.cost(world, rival.policy, best) for rival in (best, *rivals))


def _priced(
    groups: list[Comparison],
    weights: Values,
    pricing: Pricing,
    again: bool,
    evidence: Evidence | None,
) -> list[float]:
    """The fleet's mean cost today, under the new policy, and if asked under this world's best."""
    rows = [
        [*pricing.pair(one), *([pricing.least(one, evidence)] if again else [])] for one in groups
    ]
    used = np.asarray(weights) > 0  # or a group with no unit could give 0 × ∞
    return list(map(float, np.dot(np.compress(used, weights), np.compress(used, rows, 0))))


def _share(current: Values, advised: Values) -> Values:
    """1 − advised / current; 0 where they are equal, though both be 0 or without limit."""
    with np.errstate(all="ignore"):
        return np.where(current == advised, 0.0, 1 - np.divide(advised, current))


class Today:
    """How each group is kept: as `[current]` states, or the log shows. It may raise Unclear."""

    def __init__(
        self,
        log: Log,
        groups: Sequence[Group],
        serving: Values,
        year: float | None,
        request: Request,
        workers: Workers,
    ) -> None:
        """`serving` has each asset's units in service, and `year` a year in the log's time."""
        self.log, self.year, self.workers, self.world = log, year, workers, groups[0].world
        self.pricing, self.habits = (
            Pricing(request.bare(), Seen.of(log)),
            habits_in(log, self.world),
        )
        self.units = self.world.fleet.units if self.world.fleet else round(serving.sum())
        self._costs: dict[tuple[Group, Policy], float] = {}
        self.parts = [
            Part(group, serving[group.assets].sum() / serving.sum(), list(self._kept(group)))
            for group in groups
        ]

    def _cost(self, world: Scenario, policy: Policy, best: Scenario) -> float:
        streams = range(1 if has_closed_form(world) else STREAMS)
        each = (self.pricing._replace(stream=stream) for stream in streams)
        return float(np.mean([pricing.cost(world, policy, best) for pricing in each]))

    def cost_of(self, part: Part, scenario: Scenario) -> float:
        """What one unit of a group costs under a policy, in the fitted world."""
        key = part.group, scenario.policy
        if key not in self._costs:
            self._costs[key] = self._cost(part.group.world, scenario.policy, scenario)
        return self._costs[key]

    def _supported(self, group: Group, policies: list[Policy]) -> list[Policy]:
        """Less any later replacement that would gain from a hazard that falls beyond the log."""
        life = group.world.lifetime
        ages = [periods_of(_under(group.world, one, group.best)).sum() for one in policies]
        return [
            policy
            for policy, age in zip(policies, ages, strict=True)
            if age in (ages[0], math.inf) or life.hazard(age) >= life.hazard(ages[0])
        ]

    def _kept(self, group: Group) -> Iterator[Kept]:
        """Of the policies that a log leaves open, the cheapest counts."""
        world, best = group.world, group.best
        for habit, share in zip(
            self.habits, shares(self.log, self.habits, group.assets), strict=True
        ):
            if share:
                # If the log leaves the optimum itself open, nothing that it allows can do better.
                allowed = [one for one in habit.policies if one == best.policy]
                allowed = allowed or self._supported(group, habit.policies)
                policy = min(allowed, key=lambda one: self.pricing.cost(world, one, best))
                assets = np.intersect1d(habit.assets, group.assets)
                cost = self._cost(world, policy, best)
                yield Kept(_under(world, policy, best), float(share), assets, cost)

    @cached_property
    def practice(self) -> tuple[tuple[Scenario, float], ...]:
        """Each policy, with its share of the fleet; the commonest first."""
        total: dict[Policy, float] = {}
        for part in self.parts:
            for kept in part.today:
                policy = kept.scenario.policy
                total[policy] = total.get(policy, 0.0) + kept.share * part.weight
        first = self.parts[0].group
        ranked = sorted(total.items(), key=lambda item: -round(item[1], 9))
        return tuple((_under(first.world, policy, first.best), share) for policy, share in ranked)

    @cached_property
    def cost_rate(self) -> float:
        """What one unit costs, on average over the fleet."""
        parts = (part for part in self.parts if part.weight)
        return sum(part.weight * kept.share * kept.cost for part in parts for kept in part.today)

    def _cost_under(self, policies: Sequence[Scenario]) -> float:
        pairs = zip(self.parts, policies, strict=True)
        return sum(part.weight * self.cost_of(part, one) for part, one in pairs if part.weight)

    def gain(self, policies: Sequence[Scenario]) -> float:
        """The share of today's cost that a policy for each group saves, in the fitted world."""
        return float(_share(self.cost_rate, self._cost_under(policies)))

    def _in_refits(
        self, policies: Sequence[Scenario], evidence: Evidence | None, name: str
    ) -> list[list[float]]:
        parts, tasks = self.parts, []
        weights = [part.weight for part in parts]
        today = [[(kept.scenario.policy, kept.share) for kept in part.today] for part in parts]
        if list(policies) == [part.group.best for part in parts]:
            name = "saving"  # as an older resume folder has it
        refits = list(zip(*(part.group.draws for part in parts), strict=True))
        for index, draws in enumerate(refits):
            groups, pricing = (
                list(map(Comparison, draws, today, policies)),
                self.pricing._replace(stream=1 + index),
            )
            again = index < max(REOPTIMISED // len(parts), 8)
            tasks.append((f"{name}-{index}", (groups, weights, pricing, again, evidence)))
        exact = all(has_closed_form(draw) for draws in refits for draw in draws)
        seconds = len(tasks) * len(parts) * (0.003 if exact else 0.05)
        return list(self.workers.map(_priced, tasks, seconds, list))

    @np.errstate(invalid="ignore")  # two costs may both be without limit
    def saving(
        self, policies: Sequence[Scenario], evidence: Evidence | None = None, name: str = "bounded"
    ) -> Saving:
        """The saving of a policy for each group, which may have been chosen within `evidence`.

        `name` tells its tasks from another policy's in a resume folder.
        """
        rows = self._in_refits(policies, evidence, name)
        today, then = np.array([row[:2] for row in rows], dtype=float).T
        # The policy looks better than the true best by as much, on average, as it is really worse.
        again = np.array([row for row in rows if len(row) > 2], dtype=float)
        regrets = _share(again[:, 0], again[:, 2]) - _share(*again[:, :2].T)
        regrets = regrets[np.isfinite(regrets)]
        optimism = 2 * float(regrets.mean()) if regrets.size else 0.0
        savings, advised = _share(today, then), self._cost_under(policies)
        rates = np.where(today == then, 0.0, today - then)
        least_share = interval_of(savings)[0] - optimism
        least_rate = interval_of(rates)[0] - optimism * np.nan_to_num(self.cost_rate, posinf=0.0)
        if least_rate * least_share < 0:  # near 0, the two percentiles can fall on either side
            least_rate = least_share * self.cost_rate
        return Saving(
            practice=self.practice,
            inferred=self.world.current is None,
            units=self.units,
            cost_rate=self.cost_rate,
            advised_cost_rate=advised,
            saving=float(_share(self.cost_rate, advised)),
            saving_interval=(least_share, interval_of(savings)[1]),
            rate_interval=(float(least_rate), interval_of(rates)[1]),
            optimism=optimism,
            savings=tuple(savings.tolist()),
            notes=tuple(self._notes()),
            year=self.year,
        )

    def _notes(self) -> Iterator[str]:
        log, world = self.log, self.world
        if world.current is None:
            yield (
                "Today's practice was inferred from the log. If it is wrong, state it in [current]."
            )
        if world.current is None and log.hides_planned_work:
            yield "These lives show no planned work, so units are taken to run to failure today."
        if any(len(habit.policies) > 1 for habit in self.habits):
            yield (
                "The log does not show when units are replaced today. They are taken to be "
                "replaced at the best age from the oldest seen on, so the real saving may be "
                "larger."
            )
        if self.cost_rate == math.inf:
            yield (
                "Under today's practice a unit wears without limit, and so does its cost. The "
                "saving then tends to 100%, and has no figure in money."
            )
        if log.lives and not world.fleet:
            yield (
                "The fleet's saving counts one unit for each life in the log. If lives followed "
                "one another in one place, multiply one unit's saving by the number in service."
            )
        if not self.year:
            yield (
                "The saving is not given for a year. For that, set use_per_year to the time that "
                "an asset runs in a year, in the scenario's time_unit."
            )
        elif self.year == year_in("hours") and log.origins is None:
            yield "A year is taken as 8,766 hours. If units run for fewer, set use_per_year."
