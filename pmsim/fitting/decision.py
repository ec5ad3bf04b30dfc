"""From fitted models to a policy, with the uncertainty of the fit carried along.

Each bootstrap refit first draws one of the plausible models, by its Akaike weight. So the
intervals allow for the choice of model as well as for its parameters.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import analytic
from analytic.display import position, time_text
from analytic.model import InputError, Objective, Scenario
from analytic.model.checks import NEVER, Values
from pmsim.analyses.estimates import estimate
from pmsim.engines.plan import make_plan
from pmsim.files.logs.log import Log
from pmsim.fitting.bootstrap import check_redrawable, refitted
from pmsim.fitting.candidates import Line, cheapest, lines_around, prices
from pmsim.fitting.ranking import model_of, point_of
from pmsim.fitting.world import fitted_scenario
from pmsim.running.request import Request
from pmsim.running.seeds import generator
from pmsim.running.workers import Workers
from pmsim.search.policies import Search
from pmsim.subjects import policy_of
from pmsim.subjects.scenarios import has_closed_form

#: Models whose AIC is further than this above the best are not drawn.
PLAUSIBLE = 4.0
#: What a refit looks like in a resume folder.
REFIT = ({"period": (float, int), "pm": bool, "rate": (float, int), "rates": list}, None)


@dataclass(frozen=True, eq=False)
class Group:
    """The assets that share their covariates, and so their policy."""

    #: Such as "site = north, load = 3". It is empty if there are no covariates.
    label: str
    #: Places in `Log.names`, and how many units they stand for.
    assets: Values
    units: float
    #: The fitted scenario with its decisions open, and under the best policy.
    world: Scenario
    best: Scenario
    #: `world` under each bootstrap refit, in the same order in every group.
    draws: Sequence[Scenario]


@dataclass(frozen=True)
class Decision:
    """The best policy under the fitted model, and how far to trust it. Intervals are 95%."""

    #: The fitted scenario under that policy.
    scenario: Scenario
    cost_rate: float
    #: For the main decision, where infinity stands for "never".
    period_interval: tuple[float, float]
    cost_interval: tuple[float, float]
    #: The share of refits in which some planned work beats none; and in which that includes PM.
    pm_pays: float
    pm_between_replacements: float
    #: The policy whose cost, averaged over the refits, is least; and that average.
    least_expected: Scenario
    expected_cost_rate: float
    #: Each refit's best period.
    periods: tuple[float, ...]
    groups: tuple[Group, ...]

    def figures(self) -> dict[str, Any]:
        return {
            "cost_rate": self.cost_rate,
            "period_interval": [NEVER if end == math.inf else end for end in self.period_interval],
            "cost_interval": self.cost_interval,
            "pm_pays": self.pm_pays,
            "pm_between_replacements": self.pm_between_replacements,
            "least_expected": {
                "policy": policy_of(self.least_expected),
                "cost_rate": self.expected_cost_rate,
            },
            "bootstrap": len(self.periods),
        }


def _optimum(world: Scenario) -> analytic.Optimum:
    best = analytic.optimize(world)
    return best.finite or best


def _cost_left_alone(world: Scenario, log: Log) -> float:
    """What failures cost per unit of time, over the ages that the log covers.

    It stands in for a long-run cost of 0, which rests on a hazard that goes on falling for ever.
    """
    failures = float(world.lifetime.cumulative(log.oldest))
    return (world.costs.repair + world.costs.failure) * failures / log.oldest


def _refit(
    tables: Mapping[str, Any],
    log: Log,
    row: dict[str, Any],
    lines: list[Line],
    request: Request,
    index: int,
) -> dict[str, Any] | None:
    try:
        point = refitted(log, model_of(row), point_of(row), generator(request.seed, 6, index))
        world = fitted_scenario(tables, log, model_of(row), point)
        rates = [prices(world, line, request, 1 + index) for line in lines]
        if has_closed_form(world):
            optimum = _optimum(world)
            best, rate = optimum.scenario, optimum.cost_rate
            if rate and rates[0] == [0] and world.policy.decision in world.undecided:
                rates[0] = [math.inf]  # the free limit that this optimum stands in for
        else:
            decisions, rate = cheapest(lines, rates, world.policy.decision)
            best = world.decide(**decisions)
    except InputError:
        return None
    if free := not rate:
        rate = _cost_left_alone(world, log)
        rates = [[max(cost, rate) for cost in costs] for costs in rates]
    place = position(best)
    period = math.inf if place is None else place
    return {
        "period": period,
        "pm": best.does_pm and place is not None,
        "rate": rate,
        "rates": rates,
        "free": free,
        "point": point,
    }


def _beyond(log: Log, scenario: Scenario) -> list[str]:
    """A warning if the policy keeps units for longer than the log ever saw one."""
    decisions, oldest = scenario.decisions, log.oldest
    main = decisions[scenario.policy.decision]
    if main == NEVER and not scenario.policy.repairs:
        return []
    if NEVER in decisions.values():
        kept = "for ever"
    else:
        plan = make_plan(replace(scenario.in_theory(), objective=Objective()))
        length = plan.length if scenario.policy.repairs else main + scenario.covered
        if length <= oldest:
            return []
        kept = f"for {time_text(scenario, length)}"
    return [
        f"The policy keeps a unit {kept}, but the oldest in the log reached "
        f"{time_text(scenario, oldest)}. Beyond that age the model is a guess."
    ]


def _best(world: Scenario, request: Request, workers: Workers) -> tuple[Scenario, float, list[str]]:
    if has_closed_form(world):
        optimum = _optimum(world)
        return optimum.scenario, optimum.cost_rate, list(analytic.optimize(world).notes)
    best = Search(world, request, 1, workers).best() if world.undecided else world
    rate = estimate(best, request, workers).cost_rate
    idle = lines_around(world, [best], False)[0]
    if (alone := prices(world, idle, request)[0]) < rate * (1 - 2 * request.tolerance):
        best, rate = world.decide(**idle[0]), alone
    note = (
        "The fitted world has no closed form, so the policy was found by simulation. To confirm "
        f"its cost, validate the fitted scenario with --claim {rate:.5g}. Without that, validate "
        "tests the closed form, which does not see the departures."
    )
    return best, rate, [note]


def _plausible(models: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The models near the best, but for any whose imperfect repair does not earn its parameter."""
    kept: list[dict[str, Any]] = []
    for row in models:
        plain = replace(model_of(row), repair_effect="minimal")
        if row["delta_aic"] <= PLAUSIBLE and plain not in map(model_of, kept):
            kept.append(row)
    return kept


def decide(
    tables: Mapping[str, Any],
    log: Log,
    models: list[dict[str, Any]],
    refits: int,
    request: Request,
    workers: Workers,
) -> tuple[Scenario, Decision, list[str]]:
    """The best model's scenario, the decision, and notes on it."""
    check_redrawable(log)
    rows = _plausible(models)
    world, *rivals = (fitted_scenario(tables, log, model_of(row), point_of(row)) for row in rows)
    best, rate, notes = _best(world, request, workers)
    if not rate and (rate := _cost_left_alone(world, log)):
        notes.append(
            "The cost that is given is not the limit of 0. It is what failures cost a unit "
            f"that is left alone, averaged up to age {time_text(world, log.oldest)}, the oldest in "
            "the log. The log can't show a long-run cost."
        )
    optima = [best]
    for rival in rivals:
        with suppress(InputError):
            optima.append(_optimum(rival).scenario)
    simulated = any("repair_theta" in point_of(row) for row in rows) or not world.ideal
    lines, bare = lines_around(world, optima, not simulated), request.bare()
    if simulated:  # refits are then dear, so they leave out the counts that suit no model
        lows = np.array(
            [[min(prices(one, line, request)) for line in lines[1:]] for one in (world, *rivals)]
        )
        near = (lows <= 1.15 * lows.min(1, keepdims=True, initial=np.inf)).any(0)
        lines = [lines[0], *(line for line, keep in zip(lines[1:], near, strict=True) if keep)]
    if rivals:
        notes.append(f"The refits are drawn from {len(rows)} plausible models, by their AIC.")

    weights = np.exp([-row["delta_aic"] / 2 for row in rows])
    drawn = generator(request.seed, 6).choice(len(rows), refits, p=weights / weights.sum())
    tasks = [
        (f"refit-{i}{log.edition}", (tables, log, rows[pick], lines, bare, i))
        for i, pick in enumerate(drawn)
    ]
    effort = 0.05 * (1 + log.time.size / 3000) + 0.2 * simulated
    every = list(workers.map(_refit, tasks, refits * effort, REFIT))
    found = [refit for refit in every if refit]
    if not found:
        raise InputError("No bootstrap refit gave a policy, so its uncertainty is not known.")
    if len(found) < refits:
        notes.append(
            f"{refits - len(found)} of the {refits} refits gave no policy and are left out. "
            "A redrawn log with too few failures does that, so the intervals may be too narrow."
        )
    means = [np.mean([refit["rates"][i] for refit in found], axis=0) for i in range(len(lines))]
    safest, expected = cheapest(lines, means, world.policy.decision)

    def interval(name: str) -> tuple[float, float]:
        values = np.sort([refit[name] for refit in found])
        cut = max(int(0.025 * (values.size + 1)) - 1, 0)
        return float(values[cut]), float(values[-1 - cut])

    if free := sum(refit.get("free", not refit["rate"]) for refit in found):
        notes.append(
            f"In {free} of the refits, a unit that is left alone costs nothing in the limit, as it "
            "does if its hazard falls to 0. No log can show that, so those refits count what its "
            "failures cost over the ages in the log."
        )
    periods = tuple(refit["period"] for refit in found)
    draws = []
    for index, (refit, pick) in enumerate(zip(every, drawn, strict=True)):
        if refit:
            model, rng = model_of(rows[pick]), generator(request.seed, 6, index)
            # An older resume folder does not hold the refit's estimates.
            point = refit.get("point") or refitted(log, model, point_of(rows[pick]), rng)
            draws.append(fitted_scenario(tables, log, model, point))
    group = Group("", log.asset[log.first], log.units(log.first), world, best, draws)
    decision = Decision(
        scenario=best,
        cost_rate=rate,
        period_interval=interval("period"),
        cost_interval=interval("rate"),
        pm_pays=float(np.isfinite(periods).mean()),
        pm_between_replacements=float(np.mean([refit["pm"] for refit in found])),
        least_expected=world.decide(**safest),
        expected_cost_rate=expected,
        periods=periods,
        groups=(group,),
    )
    return world, decision, notes + _beyond(log, best)
