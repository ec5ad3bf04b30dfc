"""Runs a compiled story on a block of samples, and has SimPy play those that it hands over."""

import gc
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import numpy as np

from pmsim.compiler import tags
from pmsim.compiler.errors import HandOver, NotCompiled, Unanswered
from pmsim.compiler.program import Program
from pmsim.compiler.workspace import Workspace
from pmsim.kernel.arrivals import CANDIDATE, variety_of
from pmsim.kernel.ledger import Ledger
from pmsim.kernel.play import Settings
from pmsim.kernel.run import MAX_NAMES
from pmsim.kernel.source import located
from pmsim.kernel.tracer import Tracer, outcomes_of

#: The most look-ups in one block. More mean that a function's arguments hardly ever recur.
MOST_LOOKUPS = 4000
#: Compiling is abandoned once this share of the samples, and SPARE more, have gone to SimPy. By
#: then SimPy takes nearly all the time. SPARE keeps a few early ones from deciding it.
MOST_HANDED, SPARE = 0.25, 8
_LOCK = threading.RLock()


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, which would add a quarter to Numba's time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def compiling() -> Iterator[None]:
    """The context in which Numba is imported and run. Any failure becomes `NotCompiled`."""
    try:
        with _LOCK, _without_collection(), warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        reason = str(error).strip().partition("\n")[0]
        raise NotCompiled(f"Numba can't be used ({type(error).__name__}: {reason}).") from error


def machine_code(program: Program) -> tuple[Callable[[Any], None], int]:
    """The runtime's compiled `play`, and the address of the compiled story."""
    with compiling():
        from pmsim.compiler.runtime import loading

        return loading.player(), loading.story_address(program.source)


def import_runtime() -> None:
    """Import Numba and the runtime ahead of their use, if they can be. Nothing is compiled."""
    with suppress(NotCompiled), compiling():
        import_module("pmsim.compiler.runtime.loading")


class Machine(Workspace):
    """Runs one block of a program's samples. After `play`, it holds their results."""

    def __init__(
        self,
        program: Program,
        settings: Settings,
        seed: int,
        first: int,
        size: int,
        events: int = 0,
    ) -> None:
        """`first` is the number of the first sample, and `events` the event log's capacity."""
        self._play, story = machine_code(program)
        super().__init__(program, settings, seed, first, events)
        self.program, run = program, self.run
        #: A row for each of ROWS and then for each cost or count, and a column for each sample.
        self._table = np.zeros((len(tags.ROWS) + MAX_NAMES, size))
        run["story"], run["table"], run["size"] = story, self._table.ctypes.data, size
        #: The samples that SimPy played, by their columns.
        self.handed: dict[int, Ledger] = {}

    def play(self, on_simpy: Callable[[int], tuple[Ledger, int]]) -> None:
        """Play all the samples.

        `on_simpy` plays the one in a column, and gives its ledger and its number of draws.
        """
        run, asked = self.run, 0
        while run["sample"] < run["size"]:
            try:
                self._play(self.runs)
                continue
            except (Unanswered, HandOver) as stop:
                is_lookup, column = isinstance(stop, Unanswered), int(run["sample"])
            self._forget_sample()
            if is_lookup and asked < MOST_LOOKUPS:
                asked += 1
                self.memory.answer()
                continue
            ledger, draws = on_simpy(column)
            self.handed[column] = ledger
            figures = ledger.failures, ledger.down, ledger.counted, draws, ledger.weight
            self._table[: len(tags.ROWS), column] = *figures, ledger.residual, 0
            run["sample"] += 1
            if is_lookup or len(self.handed) > MOST_HANDED * run["sample"] + SPARE:
                raise NotCompiled(self._reason(is_lookup))

    def _reason(self, is_lookup: bool) -> str:
        problem = "Compiled code can't do this exactly as Python does, in too many of the cycles."
        if is_lookup:
            problem = "This needs Python, and with other values in almost every cycle."
        return located(self.program.sites[self.run["site"]], problem)

    def _forget_sample(self) -> None:
        """Drop the branches that were counted in the sample that was broken off."""
        branches = self._branches
        own = branches["last"] == self.run["sample"]
        branches["latest"][own] = 0
        branches["samples"][own] -= 1
        branches["last"][own] = -1

    @property
    def _branches(self) -> Any:
        return self.run["branches"][: self.run["branch_count"]]

    def row(self, name: str) -> Any:
        """The figure of each sample, for one of the names in `tags.ROWS`."""
        return self._table[tags.ROWS.index(name)]

    def _sums(self, kind: str) -> dict[str, Any]:
        """The row of each of a ledger's "costs" or "counts"."""
        texts, first = self.memory.texts, len(tags.ROWS) - 1
        rows = self.run["rows"][: len(texts)]
        sums = {
            texts[text]: self._table[first + rows[text]]
            for text in sorted(np.flatnonzero(rows), key=rows.__getitem__)
            if self.run["is_count"][rows[text] - 1] == (kind == "counts")
        }
        for column, ledger in self.handed.items():
            for name, amount in getattr(ledger, kind).items():
                if name not in sums:
                    sums[name] = np.zeros(self.run["size"])
                sums[name][column] = amount
        return sums

    @property
    def costs(self) -> dict[str, Any]:
        """The row of each cost that was paid."""
        return self._sums("costs")

    @property
    def counts(self) -> dict[str, Any]:
        """The row of each count."""
        return self._sums("counts")

    @property
    def log(self) -> Any:
        """The event log, or None. Its three rows are the sample, operating time and event."""
        handed = [(column, *row) for column, one in self.handed.items() for row in one.log]
        rows = np.vstack([self.events[: self.run["log_kept"]], *handed])
        return rows[rows[:, 0].argsort(kind="stable")].T if self.events.size else None

    @property
    def yearly(self) -> Any:
        """The cost in each year, summed over the samples."""
        own = self.run["yearly"][: self.run["ledger"]["years"]]
        return np.sum([own, *(ledger.yearly for ledger in self.handed.values())], axis=0)

    def rarest(self, count: int) -> list[int]:
        """Up to `count` samples that took the rarest branches, for SimPy to check."""
        branches, times, samples = self._branches, [], []
        for outcome, sample in (("taken", "taken_in"), ("taken_not", "missed_in")):
            times.append(branches["earlier"][outcome] + branches["latest"][outcome])
            samples.append(branches[sample])
        came = np.concatenate(times) > 0
        order = np.concatenate(times)[came].argsort(kind="stable")
        return list(dict.fromkeys(np.concatenate(samples)[came][order].tolist()))[:count]

    def tell(self, tracer: Tracer) -> None:
        """Add this block's steps, kinds of work and branch counts to a tracer's."""
        tracer.steps += int(self.run["all_steps"]) // 2
        tracer.kinds |= int(self.run["conditions"]["tracer"]["kinds"])
        for site, outcome, tag, one, other, samples, *_, earlier, latest in self._branches.tolist():
            counts, line = np.add(earlier, latest).tolist(), self.program.sites[site]
            came, missed, variety = "failure", None, self._variety(tag, one, other)
            if outcome == tags.CHANCE:
                came, missed = "true", "false"
            elif outcome == tags.CANDIDATE:
                came = CANDIDATE
            elif outcome == tags.DRAW:
                (came, missed), variety = outcomes_of(one), None
            tracer.add(line, came, variety, (samples, counts[0], int(counts[1])))
            if missed:
                tracer.add(line, missed, variety, (samples, counts[2], int(counts[3])))

    def _variety(self, tag: int, one: float, other: float) -> Any:
        """The variety that `Tracer.offer` takes, from the three numbers of a branch's record."""
        if tag == tags.HAZARD_TABLE:
            return self.memory.table_at(one)
        if tag == tags.PART:
            return variety_of(self.program.sites[int(one)], other)
        if tag in tags.CLASSES:
            return tags.CLASSES[tag](*(one, other)[: len(tags.FIELDS[tag])])
        return one if tag == tags.FLOAT else None
