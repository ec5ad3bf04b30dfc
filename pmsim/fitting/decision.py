"""From a fitted model to a policy, with the uncertainty of the fit carried along."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import analytic
from analytic.display import position, time_text
from analytic.forms.rates import priced
from analytic.model import InputError, Objective, Scenario
from analytic.model.checks import NEVER, OPTIMAL, Values
from analytic.model.policies import POLICIES, Scheduled
from pmsim.engines.plan import make_plan
from pmsim.engines.samples import MAINTAINED, generator
from pmsim.estimates import estimate
from pmsim.fitting.bootstrap import refitted
from pmsim.fitting.likelihood import Model, Point
from pmsim.fitting.log import Log
from pmsim.regret import has_closed_form
from pmsim.result import Run, policy_of
from pmsim.running.blocks import pick_engine
from pmsim.running.paired import Paired
from pmsim.running.workers import Workers
from pmsim.search import Search
from pmsim.tables import from_tables

Decisions = dict[str, Any]
#: Policies that differ in their main decision alone, in rising order of it.
Line = list[Decisions]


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


def fitted_scenario(tables: Mapping[str, Any], log: Log, model: Model, point: Point) -> Scenario:
    """The user's costs and policy, with what the log has to say in place of their guesses."""
    default = {"kind": "periodic", "period": OPTIMAL, "replace_after": OPTIMAL}
    merged = {**tables, "lifetime": model.lifetime(point), "policy": tables.get("policy", default)}
    policy = merged["policy"]
    kind = POLICIES.get(str(policy.get("kind"))) if isinstance(policy, Mapping) else None
    if kind and issubclass(kind, Scheduled):
        if log.count(MAINTAINED):
            merged["pm"] = model.effect(point)
        if not merged.get("pm") and policy.get("replace_after", OPTIMAL) == OPTIMAL:
            merged["policy"] = {**policy, "replace_after": 1}
        elif not merged.get("pm") and log.count(MAINTAINED):
            merged["pm"] = {"effect": "kijima2", "theta": 1}  # the PM is done, and does nothing
    if kind and kind.repairs and "repair_theta" in point:
        repair = {"repair_effect": model.repair_effect, "repair_theta": point["repair_theta"]}
        merged["departures"] = {**tables.get("departures", {}), **repair}
    if log.time_unit:
        merged.setdefault("time_unit", log.time_unit)
    return from_tables(merged)


def _optimum(world: Scenario) -> analytic.Optimum:
    best = analytic.optimize(world)
    return best.finite or best


def _lines(world: Scenario, best: Scenario) -> list[Line]:
    """The policies that every refit prices."""
    key, free, now = world.policy.decision, world.undecided, best.decisions
    exact, count = has_closed_form(world), now.get("replace_after")
    counts = [count]
    if "replace_after" in free and key == "period":
        middle = 8 if count == NEVER else count
        others = [middle - 1, middle + 1, middle + 2, 2 * middle] if exact else []
        counts = list(
            dict.fromkeys(n for n in [count, middle + (middle == 1), *others, 1, NEVER] if n)
        )
    fixed = [
        {name: value for name, value in (now | {"replace_after": n}).items() if name in now}
        for n in counts
    ]
    if key not in free:
        return [[decisions] for decisions in fixed]
    centre = now[key] if now[key] != NEVER and np.any(now[key]) else 2 * world.lifetime.typical
    factors = np.exp(np.arange(-20, 21) * 0.12 if exact else np.arange(-4, 5) * 0.3)
    if key == "failures":
        values = sorted({max(round(x), 1) for x in factors * (8 if now[key] == NEVER else centre)})
    else:
        values = [
            np.multiply(np.atleast_1d(centre) if key == "periods" else centre, x).tolist()
            for x in factors
        ]
    idle = now | {key: NEVER} | ({"replace_after": 1} if "replace_after" in free else {})
    return [[idle], *([decisions | {key: value} for value in values] for decisions in fixed)]


def _prices(world: Scenario, line: Line, run: Run) -> list[float]:
    if has_closed_form(world):
        return [priced(world, **decisions) for decisions in line]
    with suppress(InputError):
        plans = [make_plan(world.decide(**decisions)) for decisions in line]
        size = 2 if world.fleet else int(np.clip(2e4 / plans[len(plans) // 2].events, 64, 4096))
        paired = Paired(plans, pick_engine(world, run.engine), size, run.seed, (7,))
        return [paired.rate(index).value for index in range(len(plans))]
    # A unit left alone that never settles is growing old without limit, as it does in theory.
    idle = line[0][world.policy.decision] == NEVER
    return [priced(world.in_theory(), **line[0])] if idle else [math.inf] * len(line)


def _least(lines: list[Line], prices: list[Values], key: str) -> tuple[Decisions, float]:
    """The cheapest policy, with its period refined by a parabola through its neighbours."""
    line, rates = min(zip(lines, prices, strict=True), key=lambda pair: min(pair[1]))
    index = int(np.argmin(rates))
    if key == "failures" or not 0 < index < len(line) - 1:
        return line[index], float(rates[index])
    left, middle, right = rates[index - 1 : index + 2]
    if not 0 < (bend := left - 2 * middle + right) < math.inf:
        return line[index], float(middle)
    shift, ratio = (left - right) / (2 * bend), np.divide(line[index + 1][key], line[index][key])
    refined = (line[index][key] * ratio**shift).tolist()
    return line[index] | {key: refined}, float(middle - bend * shift**2 / 2)


def _refit(
    tables: Mapping[str, Any],
    log: Log,
    model: Model,
    point: Point,
    lines: list[Line],
    run: Run,
    index: int,
) -> dict[str, Any] | None:
    try:
        other = refitted(log, model, point, generator(run.seed, 6, index))
        world = fitted_scenario(tables, log, model, other)
        prices = [_prices(world, line, run) for line in lines]
        if has_closed_form(world):
            optimum = _optimum(world)
            best, rate = optimum.scenario, optimum.cost_rate
        else:
            decisions, rate = _least(lines, prices, world.policy.decision)
            best = world.decide(**decisions)
    except InputError:
        return None
    place = position(best)
    period = math.inf if place is None else place
    return {
        "period": period,
        "pm": best.does_pm and place is not None,
        "rate": rate,
        "prices": prices,
    }


def _beyond(log: Log, scenario: Scenario) -> list[str]:
    """A warning if the policy keeps units for longer than the log ever saw one."""
    decisions, oldest = scenario.decisions, float(log.since_new.max())
    main = decisions[scenario.policy.decision]
    if main == NEVER and not scenario.policy.repairs:
        return []
    if NEVER in decisions.values():
        kept = "for ever"
    else:
        length = make_plan(replace(scenario.in_theory(), objective=Objective())).length
        if length <= oldest:
            return []
        kept = f"for {time_text(scenario, length)}"
    return [
        f"The policy keeps a unit {kept}, but the oldest in the log reached "
        f"{time_text(scenario, oldest)}. Beyond that age the model is a guess."
    ]


def decide(
    tables: Mapping[str, Any],
    log: Log,
    model: Model,
    point: Point,
    refits: int,
    run: Run,
    workers: Workers,
) -> tuple[Decision, list[str]]:
    world, notes = fitted_scenario(tables, log, model, point), []
    if has_closed_form(world):
        optimum = _optimum(world)
        best, rate, notes = (
            optimum.scenario,
            optimum.cost_rate,
            list(analytic.optimize(world).notes),
        )
    else:
        best = Search(world, run, 1, workers).best() if world.undecided else world
        rate = estimate(best, run, workers)[0].cost_rate
        notes.append("The fitted world has no closed form, so the policy was found by simulation.")
    lines, bare = _lines(world, best), replace(run, extra={})
    if not has_closed_form(world) and len(lines) > 1:
        # Simulation is dear, so the refits leave out the counts that are far from the best.
        idle, *others = (min(_prices(world, line, run)) for line in lines)
        lines = [
            lines[0],
            *(
                line
                for line, price in zip(lines[1:], others, strict=True)
                if price <= 1.3 * min(others)
            ),
        ]
        if idle < rate * (1 - 2 * run.tolerance):
            best, rate = world.decide(**lines[0][0]), idle
    tasks = [(f"refit-{i}", (tables, log, model, point, lines, bare, i)) for i in range(refits)]
    effort = 0.03 * 3 ** len(model.levels) * (1 + log.time.size / 3000) + 0.2 * (not world.ideal)
    found = [refit for refit in workers.map(_refit, tasks, refits * effort) if refit]
    if not found:
        raise InputError("No bootstrap refit gave a policy, so its uncertainty is not known.")
    if len(found) < refits:
        notes.append(
            f"{refits - len(found)} of the {refits} refits gave no policy and are left out."
        )
    means = [np.mean([refit["prices"][i] for refit in found], axis=0) for i in range(len(lines))]
    safest, expected = _least(lines, means, world.policy.decision)

    def interval(name: str) -> tuple[float, float]:
        values = np.sort([refit[name] for refit in found])
        cut = max(int(0.025 * (values.size + 1)) - 1, 0)
        return float(values[cut]), float(values[-1 - cut])

    periods = tuple(refit["period"] for refit in found)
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
    )
    return decision, notes + _beyond(log, best)
