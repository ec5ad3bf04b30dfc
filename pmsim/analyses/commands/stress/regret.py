"""What it costs to keep a policy in a world that differs from the theory.

Regret is the share by which the kept policy's loss lies above the best one's. For availability,
the loss is the share of time that is lost.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from analytic import NoClosedForm, Optimum
from analytic.forms.rates import rate_with
from analytic.model import InputError, Objective, Scenario
from analytic.model.checks import NEVER
from pmsim.analyses.shared.current import excess
from pmsim.analyses.shared.estimates import Simulation, shortfall, summed_up, tallied
from pmsim.engines.simulator import Simulator
from pmsim.errors import CannotSimulate
from pmsim.files.tables import strict
from pmsim.running.request import Request
from pmsim.running.tally import Tally
from pmsim.subjects import kind_of, policy_of, simulator_for, trusted_theory

#: Where no policy is best, how many times longer than the kept policy a rival may keep a unit.
MOST_STRETCH = 4
#: The most events that are spent on a heavy tail, or on a rare outcome while checking a formula.
PATIENCE_EVENTS = 4e5
#: On SimPy, the run that only checks a formula has this many times the tolerance.
ROUGH_CHECK = 8
#: A world's row before anything is known of it.
UNKNOWN = dict.fromkeys(
    ("simulated", "cost_rate", "best", "regret", "regret_low", "regret_high", "method", "note")
)


def share_above(objective: Objective, figure: float, best: float) -> float:
    """The regret of one figure against another."""
    loss, least = objective.loss(figure), objective.loss(best)
    return (loss - least) / abs(least) if least else math.inf if loss else 0.0


def _growth(simulator: Simulator, tally: Tally, *, tolerance: float, check: bool) -> float:
    """By what factor the run must grow.

    It gives up early on a heavy tail, if it only checks a formula or can't finish in its budget.
    """
    factor = shortfall(simulator, tally, tolerance, patience=PATIENCE_EVENTS if check else None)
    if not simulator.shows_heavy_tail(tally):
        return factor
    # Under a tail index α below 2, the error falls only as n^(1/α − 1), and not as n^(−1/2).
    spent, index = tally.moments.size * simulator.events, min(simulator.tail_index(tally), 2.0)
    affordable = (simulator.pace.budget / spent) ** (2 - 2 / index)
    return min(factor, PATIENCE_EVENTS / spent) if check or factor > affordable else factor


def simulation_of(
    subject: Any, request: Request, stream: int, *, check: bool = False
) -> Simulation:
    """Simulate the kept policy in one world. The only notes are those that put the run in doubt.

    With `check`, a closed form gives the figures, and the run only has to bear them out.
    """
    simulator = simulator_for(subject, request).controlled()
    if check and simulator.engine == "simpy" and not (request.cycles or request.engine):
        request = request.rough(ROUGH_CHECK)
    growth = partial(_growth, simulator, tolerance=request.tolerance, check=check)
    tally = tallied(simulator, request, None, stream, growth)
    run, doubts = "The run that checks the formula" if check else "The run", []
    if simulator.shows_heavy_tail(tally):
        doubts.append(f"{run} met a heavy tail, so its figures are rough.")
    elif tally.out_of_budget:
        doubts.append(f"{run} stopped at its budget, short of the tolerance.")
    if untried := simulator.untried(tally):
        likeliest = max(untried, key=untried.__getitem__)
        doubts.append(f"{run} never met the outcome {likeliest.removesuffix(',')}.")
    return replace(summed_up(subject, request, simulator, tally), notes=tuple(doubts))


def _best_stretched(world: Scenario, kept: Scenario) -> Scenario:
    """The cheapest policy whose cycle is at most MOST_STRETCH times as long as the kept one's."""
    key, now = world.policy.decision, kept.decisions
    count = now.get("replace_after", 1)
    moves = []
    for factor in np.geomspace(1 / MOST_STRETCH, MOST_STRETCH, 41):
        scaled = np.multiply(now[key], factor)
        moves.append({key: math.ceil(scaled) if key == "failures" else scaled.tolist()})
        if key == "period" and count not in (1, NEVER):
            moves.append({"replace_after": math.ceil(count * factor)})
            moves.append({"replace_after": 1, key: float(scaled) * count})
    return world.decide(**now | min(moves, key=lambda move: rate_with(world, **now | move)))


def _in_closed_form(world: Any, kept: Optimum, request: Request, stream: int) -> dict[str, Any]:
    """The row of a world that a closed form holds in. A simulation checks it."""
    kind, rate = kind_of(world), kept.cost_rate
    found: dict[str, Any] = {"method": "closed form", "cost_rate": rate}
    notes = []
    best = kind.theory(world)
    if best.finite and best.finite.cost_rate <= rate * (1 + 1e-9):
        best = best.finite
        notes.append("The hazard falls to 0, so the best finite policy stands in.")
    elif rate and not best.cost_rate and not best.claimed:
        best = kind.theory(_best_stretched(world, kept.scenario))
        notes.append(
            "The hazard falls to 0, so the cost falls for as long as a unit is kept. The regret "
            f"is against policies that keep it at most {MOST_STRETCH} times as long, and is a "
            "lower bound."
        )
    elif best.claimed:
        notes += best.notes
    with suppress(CannotSimulate):  # a limit has a closed form even where it can't be simulated
        check = simulation_of(kept.scenario, request, stream, check=True)
        found["simulated"] = check.figures()
        notes += check.notes
    found["note"] = " ".join(notes) or None
    regret = share_above(world.objective, rate, best.cost_rate)
    regret = 0.0 if abs(regret) < 1e-9 else regret
    found["best"] = {"policy": policy_of(best.scenario), "cost_rate": best.cost_rate}
    return found | dict.fromkeys(("regret", "regret_low", "regret_high"), regret)


def _by_simulation(world: Any, kept: Any, request: Request, stream: int) -> dict[str, Any]:
    """The row of any other world: from a run, a search, and a paired run of the two policies."""
    simulated, objective = simulation_of(kept, request, stream), world.objective
    # The kept policy can stand as the best one only if it is among those that the world allows.
    fixed = {key: value for key, value in world.decisions.items() if key not in world.undecided}
    rival = kept if kept.decisions | fixed == kept.decisions else None
    best = world
    notes: list[str] = []
    if world.undecided:
        best, notes = kind_of(world).searched(world, rival, request, stream, None)
    notes += [
        f"The kept policy falls short of objective.{key} here." for key in simulated._broken()
    ]
    regret = excess(kept, best, request, (stream, 3))
    loss = objective.loss(simulated.cost_rate)
    least = loss / (1 + math.copysign(1, loss) * regret.value)
    return {
        "method": "simulation",
        "note": " ".join([*simulated.notes, *notes]) or None,
        "simulated": simulated.figures(),
        "cost_rate": simulated.cost_rate,
        "best": {"policy": policy_of(best), "cost_rate": objective.figure(least)},
        "regret": regret.value,
        "regret_low": regret.value - regret.margin(),
        "regret_high": regret.value + regret.margin(),
    }


def regret_of(world: Any, kept: Any, request: Request, stream: int) -> dict[str, Any]:
    """As JSON data: the kept policy's true cost, the best one that `world` allows, and the regret.

    A world that can't be evaluated has the reason as its note.
    """
    try:
        theory = None
        with suppress(NoClosedForm):
            theory = trusted_theory(kept, request) if world.ideal else None
        if theory:
            return dict(strict(UNKNOWN | _in_closed_form(world, theory, request, stream)))
        return dict(strict(UNKNOWN | _by_simulation(world, kept, request, stream)))
    except InputError as error:
        return UNKNOWN | {"note": str(error)}
