"""Sets up the one record that compiled code works in."""

import weakref
from typing import Any

import numpy as np

from pmsim.compiler.memory import Memory
from pmsim.compiler.program import Program
from pmsim.kernel.play import Settings
from pmsim.kernel.streams import source_of
from pmsim.stats.sobol import DIMENSIONS

#: Records kept for reuse. A new one's page faults take as long as a thousand cycles.
_SPARE: list[Any] = []


def _blank_record() -> Any:
    """An array of one record, which is 0 wherever compiled code expects that."""
    from pmsim.compiler.runtime.records import RUN

    try:
        runs = _SPARE.pop()
    except IndexError:
        return np.zeros(1, RUN)
    run = runs[0]
    run["branches"][: run["branch_count"]].view(np.uint8)[:] = 0
    if run["node_count"]:
        run["nodes"].view(np.uint8)[:] = 0
    runs.view(np.uint8)[: RUN.fields["branches"][1]] = 0
    return runs


class Workspace:
    """A run's record, filled in with a program's constants, its settings and its random stream."""

    def __init__(
        self, program: Program, settings: Settings, seed: int, first: int, events: int
    ) -> None:
        """`first` is the number of the first cycle, and `events` the room in the event log."""
        self.runs = _blank_record()
        weakref.finalize(self, _SPARE.append, self.runs)
        run = self.run = self.runs[0]
        self.memory = Memory(run, program)
        self._apply_settings(settings)
        self.events = np.empty((events, 3))
        run["log"], run["log_room"] = events and self.events.ctypes.data, events
        run["key"], scramble, run["first"] = source_of(seed, first)
        if scramble:
            stream = run["conditions"]["stream"]
            stream["coordinates"], stream["words"] = DIMENSIONS, scramble.words

    def _apply_settings(self, settings: Settings) -> None:
        run, ledger = self.run, settings.new_ledger()
        for name in ("stop", "repeats", "most_steps", "killing_rate", "stagger"):
            run[name] = getattr(settings, name)
        for name in ("discount_rate", "horizon", "year", "years", "controlled"):
            run["ledger"][name] = getattr(ledger, name)
        departures = run["conditions"]["departures"]
        for name in ("frailty", "repair_theta", "repair_renews", "pm_ineffective", "pm_spread"):
            departures[name] = getattr(settings.departures, name)
        departures["repairs_by_kijima1"] = settings.departures.repair_effect == "kijima1"
        if settings.proposal:
            run["conditions"]["stream"]["proposal"] = settings.proposal
