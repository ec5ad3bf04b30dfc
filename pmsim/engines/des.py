"""The SimPy engine, the reference: it sets units going on a clock and collects their samples."""

import math
from itertools import chain

import numpy as np
import simpy

from pmsim.engines.depot import Depot
from pmsim.engines.luck import Luck
from pmsim.engines.plan import Plan
from pmsim.engines.samples import Samples
from pmsim.engines.unit import Process, Unit


def _histories(units: list[Unit]) -> None:
    """From new, all at once, until the plan stops."""
    env = units[0].env
    for unit in units:
        env.process(unit.live(math.inf))
    env.run(until=units[0].plan.stop)
    for unit in units:
        unit.halt()


def _steady_fleet(units: list[Unit]) -> None:
    """Every unit keeps working until the last one has finished its counted cycles."""
    env, plan = units[0].env, units[0].plan
    skipped, counted = plan.fleet_cycles

    def start(unit: Unit) -> Process:
        # Spread over a cycle, so that the units' PMs do not all fall due together.
        yield env.timeout(unit.luck.uniform() * (plan.length if plan.replaces else plan.periods[0]))
        yield from unit.live(math.inf)

    for unit in units:
        env.process(start(unit))
    while any(len(unit.rows) < skipped + counted for unit in units):
        env.run(until=max(env.now + plan.length / 4, env.peek() * (1 + 1e-9)))
    for unit in units:
        window = slice(skipped, skipped + counted)
        unit.rows, unit.logs = unit.rows[window], unit.logs[window]


@np.errstate(all="ignore")
def run(
    plan: Plan, size: int, seed: int, key: tuple[int, ...], *, common: bool, logged: bool
) -> Samples:
    """`size` samples; or, for a fleet, the samples of all its units in one replication."""
    scenario, fleet = plan.scenario, plan.scenario.fleet
    if fleet:
        env = simpy.Environment()
        depot = Depot(env, fleet)
        lucks = (Luck(scenario, seed, (*key, number), common) for number in range(fleet.units))
        units = [Unit(env, plan, luck, depot, logged) for luck in lucks]
        (_histories if plan.stop < math.inf else _steady_fleet)(units)
    elif plan.stop < math.inf:
        lucks = (Luck(scenario, seed, (*key, number), common) for number in range(size))
        units = [Unit(simpy.Environment(), plan, luck, None, logged) for luck in lucks]
        for unit in units:
            _histories([unit])
    else:
        env = simpy.Environment()
        units = [Unit(env, plan, Luck(scenario, seed, key, common), None, logged)]
        env.run(env.process(units[0].live(size)))
    rows = [sums for unit in units for sums in unit.rows]
    logs = (log for unit in units for log in unit.logs)
    events = [(number, *event) for number, log in enumerate(logs) for event in log]
    return Samples(
        np.fromiter(chain.from_iterable(rows), float).reshape(len(rows), -1).T.copy(),
        np.array(units[0].weights) if plan.tilted else None,
        np.sum([unit.yearly for unit in units], axis=0) if scenario.objective.horizon else None,
        np.array(events).T if logged else None,
    )
