"""Runs a compiled fleet."""

from collections.abc import Callable
from typing import Any

import numpy as np

from analytic.model import InputError
from analytic.model.terms import COMPONENTS
from pmsim.compiler import tags
from pmsim.compiler.errors import HandOver
from pmsim.compiler.machine import compiling
from pmsim.compiler.memory import Memory
from pmsim.compiler.program import Program
from pmsim.compiler.workspace import Workspace
from pmsim.engines.cycles import Cycles
from pmsim.engines.fleets import QUEUE_COUNTS
from pmsim.engines.fleets.records import FLEET, PLAN, SUMS, TAGGED, UNIT
from pmsim.engines.parameters import parameters_of
from pmsim.engines.plan import TOO_MANY, Plan

NO_STORY = Program("", [], list(tags.TEXTS), [], [])


def machine_code() -> Callable[..., None]:
    """The compiled `play_fleet`. May raise `NotCompiled`."""
    with compiling():
        from pmsim.compiler.runtime import loading
        from pmsim.compiler.runtime.records import RUN
        from pmsim.engines.fleets.queues import play_fleet

        return loading.entry(play_fleet, RUN, PLAN, FLEET, UNIT, _nrt=True)  # it allocates


def _fields(value: Any, layout: Any, memory: Memory) -> Any:
    """A value as NumPy takes it for a record of this layout."""
    if layout == TAGGED:
        return memory.encoded(value)
    if layout.names:
        return tuple(_fields(getattr(value, name), layout[name], memory) for name in layout.names)
    return value


def run(plan: Plan, seed: int, first: int, size: int) -> Cycles:
    """The samples of `size` replications, whose first unit has the stream of cycle `first`."""
    play, fleet = machine_code(), plan.scenario.fleet
    assert fleet
    space = Workspace(NO_STORY, plan.settings, seed, first, events=0)
    plans = np.array([_fields(parameters_of(plan, to_compile=True), PLAN, space.memory)], PLAN)
    crews = min(fleet.crews or fleet.units, fleet.units)
    spares = -1 if fleet.spares is None else fleet.spares
    fleets = np.array([(crews, spares, fleet.lead_time, plan.stagger, *plan.fleet_cycles)], FLEET)
    units = np.zeros(fleet.units, UNIT)
    table = np.zeros((size * fleet.units * plan.fleet_cycles[1], len(SUMS)))
    space.run["table"] = table.ctypes.data
    for replication in range(size):
        space.run["sample"] = replication
        try:
            play(space.runs, plans, fleets, units)
        except HandOver:  # a unit has drawn millions of numbers, and SimPy would never end
            raise InputError(TOO_MANY) from None
    rows, ledger = dict(zip(SUMS, table.T, strict=True)), space.run["ledger"]
    return Cycles(
        {name: rows[name] for name in COMPONENTS},
        {name: rows[name] for name in QUEUE_COUNTS},
        rows["failures"],
        rows["down"],
        rows["span"],
        ledger["yearly"][: ledger["years"]].copy(),
        residuals=rows["residual"],
    )
