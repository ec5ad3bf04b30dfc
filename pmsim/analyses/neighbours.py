"""Is the optimum really the optimum? Its neighbours are simulated on common random numbers."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from analytic.model import InputError, Scenario
from analytic.model.checks import NEVER
from pmsim.analyses.result import ALPHA, Run, policy_of
from pmsim.engines.plan import make_plan
from pmsim.running.blocks import pick_engine
from pmsim.running.paired import compared
from pmsim.running.workers import Workers


def _moves(
    scenario: Scenario, free: list[str], factors: tuple[float, ...]
) -> Iterator[dict[str, Any]]:
    now, key = scenario.decisions, scenario.policy.decision
    main, count, typical = now[key], now.get("replace_after", 1), scenario.lifetime.typical
    if key == "failures":
        yield from ({key: n} for n in ((2, 8, 32) if main == NEVER else (main - 1, main + 1)))
    elif key in free and (main == NEVER or not np.any(main)):
        for period in (typical * part for part in ((1, 2, 4) if main == NEVER else (0.05, 0.2))):
            yield {key: period if key == "period" else [period] * (count if count != NEVER else 1)}
    elif key in free:
        yield from ({key: np.multiply(main, factor).tolist()} for factor in factors)
    if "replace_after" in free and main != NEVER:
        for other in (4, 16, 64) if count == NEVER else (count - 1, count + 1):
            # The same periods, and then the same length of cycle.
            same = (
                main if key == "period" else np.resize(np.append(main, [main[-1]] * other), other)
            )
            yield {"replace_after": other, key: np.asarray(same).tolist()}
            if key in free and other and count != NEVER:
                for power in (0.5, 1):
                    stretched = np.multiply(same, (count / other) ** power)
                    yield {"replace_after": other, key: stretched.tolist()}
    if "theta" in free and scenario.does_pm:
        yield from ({"theta": min(max(now["theta"] + step, 0), 1)} for step in (-0.05, 0.05))


def neighbours(
    scenario: Scenario,
    world: Scenario,
    run: Run,
    stream: int,
    workers: Workers,
    factors: tuple[float, ...] = (0.8, 0.95, 1.05, 1.25),
) -> list[dict[str, Any]]:
    """Each neighbour's cost as a share above this policy's. The intervals hold jointly at 99.9%.

    `world` is the scenario as it was given. A policy with no PM has shed its departures on PM.
    """
    plans, free = [make_plan(scenario)], world.undecided or list(scenario.decisions)
    for move in _moves(scenario, free, factors):
        with suppress(InputError):  # such as a count of 0, or one above the user's cap
            other = world.decide(**scenario.decisions | move)
            if other not in [plan.scenario for plan in plans]:
                plans.append(make_plan(other))
    engine = pick_engine(scenario, run.engine)
    paired = compared(plans, engine, run.seed, (stream,), run.cycles, run.tolerance, workers)
    rows = []
    for index, plan in enumerate(plans[1:], 1):
        excess = paired.excess(index, 0)
        margin = excess.margin(ALPHA / (len(plans) - 1))
        low, high = excess.value - margin, excess.value + margin
        rows.append(
            {
                "policy": policy_of(plan.scenario),
                "cost_rate": paired.rate(index).value,
                "excess": excess.value,
                "low": low,
                "high": high,
                "cheaper": high < -1e-9,
            }
        )
    return rows
