"""What the advised policy saves against today's practice, and how sure that is.

Both policies are held fixed and priced under each bootstrap refit. The advice was chosen to suit
this log, which flatters it, so the interval's lower end is lowered by an estimate of that optimism.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analytic.model import InputError, Policy, Scenario
from analytic.model.checks import NEVER, Values
from analytic.model.units import year_in
from pmsim.files.logs.log import Log
from pmsim.fitting.candidates import prices
from pmsim.fitting.decision import Decision, cost_left_alone, finite_optimum, interval_of
from pmsim.fitting.practice import Habit, Unclear, habits, shares
from pmsim.running.request import Request
from pmsim.running.workers import Workers
from pmsim.subjects import policy_of
from pmsim.subjects.scenarios import has_closed_form

#: How many refits are optimised again to measure the optimism, over all groups.
REOPTIMISED = 40
#: How many short simulations price the fitted world, where it has no closed form.
STREAMS = 16


@dataclass(frozen=True)
class NoSaving:
    """Stands in for a saving that can't be given, and says why."""

    notes: tuple[str, ...]

    def figures(self) -> None:
        """The JSON's `current`, which is null."""


@dataclass(frozen=True)
class Saving:
    """The advice against today's practice. Costs are for one unit, and intervals are 95%."""

    #: Each policy of today in the fitted world, with its share of the fleet; the commonest first.
    practice: tuple[tuple[Scenario, float], ...]
    #: Whether that comes from the log, for want of `[current]`.
    inferred: bool
    units: int
    cost_rate: float
    advised_cost_rate: float
    #: 1 − advised / current.
    saving: float
    saving_interval: tuple[float, float]
    #: The interval of current − advised.
    rate_interval: tuple[float, float]
    #: By how much `saving` is expected to be too high, since the advice was chosen on this log.
    optimism: float
    #: The saving under each refit.
    savings: tuple[float, ...]
    notes: tuple[str, ...]

    @property
    def change(self) -> bool:
        """Whether the data show that the advised policy is the cheaper."""
        return self.saving_interval[0] > 0

    @property
    def year(self) -> float | None:
        """A year in the scenario's unit of time, if that is known."""
        return year_in(self.practice[0][0].time_unit)

    def for_fleet(self, rate: float) -> float:
        """One unit's rate as the whole fleet's: a year, or else per unit of time."""
        return rate * self.units * (self.year or 1.0)

    def figures(self) -> dict[str, Any]:
        """The JSON's `current`."""
        money = self.for_fleet(self.cost_rate - self.advised_cost_rate)
        ends = [self.for_fleet(end) for end in self.rate_interval]
        return {
            "policy": policy_of(self.practice[0][0]),
            "policies": [{"policy": policy_of(one), "share": part} for one, part in self.practice],
            "source": "log" if self.inferred else "scenario",
            "cost_rate": self.cost_rate,
            "saving": self.saving,
            "saving_interval": self.saving_interval,
            "optimism": self.optimism,
            "change": self.change,
            "units": self.units,
            "saving_per_year": money if self.year else None,
            "saving_per_year_interval": ends if self.year else None,
        }


class Part(NamedTuple):
    """Assets that share a world and an advice."""

    world: Scenario
    best: Scenario
    #: Their share of the fleet.
    weight: float
    #: Each policy of today, with its share of these assets.
    today: list[tuple[Policy, float]]


def _under(world: Scenario, policy: Policy, best: Scenario) -> Scenario:
    """The world under a policy. A PM level that is left open is that of `best`."""
    if "theta" in world.undecided:
        world = world.decide(theta=best.decisions["theta"])
    return world.under(policy)


class Pricing(NamedTuple):
    """Prices policies on one stream of random numbers."""

    request: Request
    #: The highest age in the log.
    oldest: float
    stream: int = 0

    def cost(self, world: Scenario, policy: Policy, best: Scenario) -> float:
        """A policy's cost in this world."""
        kept = _under(world, policy, best)
        rate = prices(kept, [kept.decisions], self.request, self.stream)[0]
        idle = policy.repairs and getattr(policy, policy.decision) == NEVER
        if idle and (not rate or (rate == math.inf and policy == best.policy)):
            return cost_left_alone(world, self.oldest)  # no log can show such a limit
        return rate

    def pair(self, part: Part) -> tuple[float, float]:
        """The costs of today's practice and of the advice."""
        costs = [share * self.cost(part.world, policy, part.best) for policy, share in part.today]
        return sum(costs), self.cost(part.world, part.best.policy, part.best)

    def least(self, part: Part) -> float:
        """What the best policy for this world costs; with no closed form, the best of a few."""
        world, best, key = part.world, part.best, part.best.policy.decision
        rivals = [best.policy]
        with suppress(InputError):
            if has_closed_form(world):
                rivals.append(finite_optimum(world).scenario.policy)
            elif key in world.undecided and key != "failures" and best.decisions[key] != NEVER:
                mains = (np.multiply(best.decisions[key], times) for times in (0.7, 0.85, 1.2, 1.4))
                rivals += [best.decide(**{key: main.tolist()}).policy for main in mains]
        return min(self.cost(world, policy, best) for policy in rivals)


def _priced(parts: list[Part], pricing: Pricing, reoptimise: bool) -> list[float]:
    """The fleet's mean cost today, under the advice, and if asked under this world's own best."""
    rows = [[*pricing.pair(part), *([pricing.least(part)] if reoptimise else [])] for part in parts]
    return list(map(float, np.dot([part.weight for part in parts], rows)))


def _share(current: Values, advised: Values) -> Values:
    """1 − advised / current; 0 where they are equal, though both be 0 or without limit."""
    with np.errstate(all="ignore"):
        return np.where(current == advised, 0.0, 1 - np.divide(advised, current))


def _interval(values: Values, optimism: float) -> tuple[float, float]:
    low, high = interval_of(values)
    return low - optimism, high


def _parts(log: Log, decision: Decision, found: list[Habit], pricing: Pricing) -> Iterator[Part]:
    """Each group with its practice. Of the policies that a log leaves open, the cheapest counts."""
    units = sum(group.units for group in decision.groups)
    for group in decision.groups:
        today = []
        for habit, share in zip(found, shares(log, found, group.assets), strict=True):
            if share:
                # If the log leaves the advice itself open, nothing that it allows can do better.
                allowed = [one for one in habit.policies if one == group.best.policy]
                allowed = allowed or habit.policies
                costs = [pricing.cost(group.world, one, group.best) for one in allowed]
                today.append((allowed[int(np.argmin(costs))], float(share)))
        yield Part(group.world, group.best, group.units / units, today)


def _practice(parts: list[Part]) -> tuple[tuple[Scenario, float], ...]:
    total: dict[Policy, float] = {}
    for part in parts:
        for policy, share in part.today:
            total[policy] = total.get(policy, 0.0) + share * part.weight
    world, best = parts[0].world, parts[0].best
    ranked = sorted(total.items(), key=lambda item: -round(item[1], 9))
    return tuple((_under(world, policy, best), share) for policy, share in ranked)


def _notes(log: Log, world: Scenario, found: list[Habit], cost: float) -> Iterator[str]:
    if world.current is None:
        yield "Today's practice was inferred from the log. If it is wrong, state it in [current]."
    if world.current is None and log.lives:
        yield "A list of lives shows no planned work, so units are taken to run to failure today."
    if any(len(habit.policies) > 1 for habit in found):
        yield (
            "The log does not show when units are replaced today. They are taken to be replaced at "
            "the best age from the oldest seen on, so the real saving may be larger."
        )
    if cost == math.inf:
        yield (
            "Under today's practice a unit wears without limit, and so does its cost. The saving "
            "then tends to 100%, and has no figure in money."
        )
    if log.lives and not world.fleet:
        yield (
            "The fleet's saving counts one unit for each life in the log. If lives followed one "
            "another in one place, multiply one unit's saving by the number in service."
        )
    if not year_in(world.time_unit):
        yield (
            "The saving is not given for a year, since time_unit is not hours, days, weeks, months "
            "or years."
        )
    elif year_in(world.time_unit) == year_in("hours"):
        yield "A year is taken as 8,766 hours. If units run for fewer, scale the money down."


def against_practice(
    log: Log, decision: Decision, request: Request, workers: Workers
) -> Saving | NoSaving:
    """The saving against the scenario's `[current]`, or else against what the log shows."""
    groups = decision.groups
    world = groups[0].world
    try:
        everyone = np.unique(log.asset)
        found = [Habit([world.current], everyone)] if world.current else habits(log, world)
    except Unclear as reason:
        advice = "State it in [current] to get the saving."
        return NoSaving((f"Today's practice can't be inferred: {reason}. {advice}",))

    pricing = Pricing(request.bare(), log.oldest)
    parts = list(_parts(log, decision, found, pricing))
    refits = list(zip(*(group.draws for group in groups), strict=True))
    exact = all(has_closed_form(draw) for draws in refits for draw in draws)
    streams = range(1 if has_closed_form(world) else STREAMS)
    fitted = [_priced(parts, pricing._replace(stream=stream), False) for stream in streams]
    current, advised = map(float, np.mean(fitted, axis=0))

    tasks = []
    for index, draws in enumerate(refits):
        drawn = [part._replace(world=draw) for part, draw in zip(parts, draws, strict=True)]
        again = index < max(REOPTIMISED // len(parts), 8)
        tasks.append((f"saving-{index}", (drawn, pricing._replace(stream=1 + index), again)))
    seconds = len(tasks) * len(parts) * (0.003 if exact else 0.05)
    rows = list(workers.map(_priced, tasks, seconds, list))
    today, then = np.array([row[:2] for row in rows], dtype=float).T

    # The advice looks better than the true best by as much, on average, as it is really worse.
    again_rows = np.array([row for row in rows if len(row) > 2], dtype=float)
    regrets = _share(again_rows[:, 0], again_rows[:, 2]) - _share(*again_rows[:, :2].T)
    regrets = regrets[np.isfinite(regrets)]
    optimism = 2 * float(regrets.mean()) if regrets.size else 0.0
    savings = _share(today, then)
    with np.errstate(invalid="ignore"):
        rates = np.where(today == then, 0.0, today - then)
    return Saving(
        practice=_practice(parts),
        inferred=world.current is None,
        units=world.fleet.units if world.fleet else round(sum(group.units for group in groups)),
        cost_rate=current,
        advised_cost_rate=advised,
        saving=float(_share(current, advised)),
        saving_interval=_interval(savings, optimism),
        rate_interval=_interval(rates, optimism * current if current < math.inf else 0.0),
        optimism=optimism,
        savings=tuple(savings.tolist()),
        notes=tuple(_notes(log, world, found, current)),
    )
