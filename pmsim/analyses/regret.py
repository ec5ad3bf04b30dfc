"""What it costs to keep a policy in a world that differs from the theory."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import analytic
from analytic.forms.rates import priced
from analytic.model import InputError, Scenario
from analytic.model.checks import NEVER
from pmsim.analyses.estimates import estimate
from pmsim.analyses.result import Run, policy_of, strict
from pmsim.engines.plan import make_plan
from pmsim.running.blocks import pick_engine
from pmsim.running.paired import compared
from pmsim.running.workers import Workers
from pmsim.search.policies import Search
from pmsim.stats.moments import Estimate

#: Where no policy is best, how many times longer than the kept policy a rival may keep a unit.
REACH = 4
UNKNOWN = dict.fromkeys(
    ("simulated", "cost_rate", "best", "regret", "regret_low", "regret_high", "method", "note")
)


def has_closed_form(world: Scenario) -> bool:
    return world.ideal and not (world.pm and world.pm.effect == "custom")


def excess(
    policy: Scenario, best: Scenario, run: Run, key: tuple[int, ...], workers: Workers | None = None
) -> Estimate:
    """The share by which one policy costs more than another in one world, on fresh numbers."""
    if policy.decisions == best.decisions:
        return Estimate(0.0, 0.0, 2)
    plans, engine = [make_plan(best), make_plan(policy)], pick_engine(policy, run.engine)
    return compared(plans, engine, run.seed, key, run.cycles, run.tolerance, workers).excess(1, 0)


def _best_within_reach(world: Scenario, kept: Scenario) -> Scenario:
    """The cheapest policy whose cycle is at most REACH times as long as the kept one's."""
    key, now = world.policy.decision, kept.decisions
    count = now.get("replace_after", 1)
    moves = []
    for factor in np.geomspace(1 / REACH, REACH, 41):
        scaled = np.multiply(now[key], factor)
        moves.append({key: math.ceil(scaled) if key == "failures" else scaled.tolist()})
        if key == "period" and count not in (1, NEVER):
            moves.append({"replace_after": math.ceil(count * factor)})
            moves.append({"replace_after": 1, key: float(scaled) * count})
    return world.decide(**now | min(moves, key=lambda move: priced(world, **now | move)))


def _exact(world: Scenario, kept: Scenario, run: Run, stream: int) -> dict[str, Any]:
    found: dict[str, Any] = {"method": "closed form", "cost_rate": analytic.cost_rate(kept)}
    with suppress(InputError):  # a limit has a closed form even where it can't be simulated
        found["simulated"] = estimate(kept, run, stream=stream)[0].figures()
    best = analytic.optimize(world)
    if best.finite and best.finite.cost_rate <= found["cost_rate"] * (1 + 1e-9):
        best = best.finite
        found["note"] = "The hazard falls to 0, so the best finite policy stands in."
    elif found["cost_rate"] and not best.cost_rate:
        best = analytic.optimize(_best_within_reach(world, kept))
        found["note"] = (
            "The hazard falls to 0, so the cost falls for as long as a unit is kept. The regret "
            f"is against policies that keep it at most {REACH} times as long, and is a lower bound."
        )
    regret = found["cost_rate"] / best.cost_rate - 1 if best.cost_rate else 0.0
    regret = 0.0 if abs(regret) < 1e-9 else regret
    found["best"] = {"policy": policy_of(best.scenario), "cost_rate": best.cost_rate}
    return found | dict.fromkeys(("regret", "regret_low", "regret_high"), regret)


def _simulated(world: Scenario, kept: Scenario, run: Run, stream: int) -> dict[str, Any]:
    simulated, _ = estimate(kept, run, stream=stream)
    # The kept policy can stand as the best one only if it is among those that the world allows.
    fixed = {key: value for key, value in world.decisions.items() if key not in world.undecided}
    rival = kept if kept.decisions | fixed == kept.decisions else None
    search = Search(world, run, stream)
    best = search.best(rival) if world.undecided else world
    regret = excess(kept, best, run, (stream, 3))
    return {
        "method": "simulation",
        "note": " ".join(search.notes) or None,
        "simulated": simulated.figures(),
        "cost_rate": simulated.cost_rate,
        "best": {"policy": policy_of(best), "cost_rate": simulated.cost_rate / (1 + regret.value)},
        "regret": regret.value,
        "regret_low": regret.value - regret.margin(),
        "regret_high": regret.value + regret.margin(),
    }


def regret_of(world: Scenario, kept: Scenario, run: Run, stream: int) -> dict[str, Any]:
    """The kept policy's true cost, the best policy among those `world` leaves open, and the regret.

    The answer is plain JSON data.
    """
    if has_closed_form(world):
        found = _exact(world, kept, run, stream)
    else:
        found = _simulated(world, kept, run, stream)
    result: dict[str, Any] = strict(UNKNOWN | found)
    return result


def rough(run: Run) -> Run:
    """A run that is four times shorter, for when many policies are only to be ranked."""
    return replace(run, cycles=None, tolerance=min(2 * run.tolerance, 0.5))
