"""Blocks: the samples that one call of an engine gives, seeded by the block's index."""

import secrets
from typing import Literal, NamedTuple

import numpy as np

from analytic.model import InputError, Scenario
from analytic.model.checks import Values, choice, number
from pmsim.engines import batch
from pmsim.engines import samples as row
from pmsim.engines.plan import Plan
from pmsim.engines.samples import COSTS, LENGTH, Samples, worth

Engine = Literal["simpy", "batch"]
MAX_EVENTS = 1e12


class Pace(NamedTuple):
    """Figures, in events, that size an engine's work. None depends on the machine."""

    block: float
    lanes: int
    #: The most blocks in a chunk, until a run is very long.
    chunk: int
    #: Where a run stops if it is given no number of cycles.
    budget: float
    #: A guess at one second's work, to decide whether workers are worth starting.
    second: float


PACES = {
    "batch": Pace(block=2e6, lanes=32000, chunk=16, budget=1e9, second=3e7),
    "simpy": Pace(block=4e4, lanes=4096, chunk=4, budget=3e7, second=3e5),
}


def pick_engine(scenario: Scenario, engine: str | None, default: Engine = "batch") -> Engine:
    if engine is not None:
        choice("engine", engine, PACES)
    if scenario.fleet and engine == "batch":
        raise InputError(
            'fleet can\'t run on engine "batch", whose units share nothing. Use "simpy".'
        )
    return "simpy" if scenario.fleet or (engine or default) == "simpy" else "batch"


def pick_seed(seed: int | None) -> int:
    return secrets.randbits(32) if seed is None else int(number("seed", seed, 0, 2**64, whole=True))


def cycles_in(plan: Plan) -> int:
    """How many cycles one sample holds: more than one in a fleet's replication."""
    fleet = plan.scenario.fleet
    return fleet.units * plan.fleet_cycles[1] if fleet else 1


def events_in(plan: Plan) -> float:
    """Roughly how many events one sample takes."""
    fleet = plan.scenario.fleet
    return plan.events * (fleet.units * sum(plan.fleet_cycles) if fleet else 1)


def seconds_for(plan: Plan, engine: Engine, samples: float) -> float:
    return samples * events_in(plan) / PACES[engine].second * (1 if plan.simple else 3)


def block_size(plan: Plan, engine: Engine) -> int:
    pace = PACES[engine]
    fewest = 64 if engine == "batch" else 1
    return 1 if plan.scenario.fleet else int(np.clip(pace.block / plan.events, fewest, pace.lanes))


def run_block(
    plan: Plan,
    engine: Engine,
    size: int,
    seed: int,
    key: tuple[int, ...],
    *,
    common: bool = False,
    logged: bool = False,
) -> Samples:
    if engine == "batch":
        return batch.run(plan, size, seed, key, common=common, logged=logged)
    from pmsim.engines import des  # SimPy is slow to import, and a batch run does without it

    return des.run(plan, size, seed, key, common=common, logged=logged)


def columns(plan: Plan, samples: Samples) -> Values:
    """One independent column a sample, in which Σ costs / Σ length estimates the cost rate."""
    objective, table = plan.scenario.objective, samples.table
    table[LENGTH] = worth(0.0, table[row.SPAN], objective.discount_rate)
    if objective.per_cycle:
        table = table.copy()
        table[COSTS] /= table[row.SPAN]
        table[LENGTH] = 1.0
    if samples.weights is not None:
        table *= samples.weights
    return table.sum(1, keepdims=True) if plan.scenario.fleet else table
