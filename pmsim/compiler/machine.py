"""Runs a program on some cycles, and has SimPy play those that it hands over."""

import gc
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pmsim.compiler import tags
from pmsim.compiler.errors import HandOver, NotCompiled, Unanswered
from pmsim.compiler.memory import Memory
from pmsim.compiler.program import Program
from pmsim.kernel.ledger import Ledger
from pmsim.kernel.luck import source_of
from pmsim.kernel.play import Terms
from pmsim.kernel.run import MAX_NAMES
from pmsim.kernel.source import located
from pmsim.kernel.witness import Witness, outcomes_of
from pmsim.stats.sobol import DIMENSIONS, directions

#: The most look-ups in one block. More mean that a function's arguments hardly ever recur.
MOST_LOOKUPS = 4000
#: Compiled code is given up once it has handed over this share of the cycles, and this many more.
MOST_HANDED, SPARE = 0.25, 8
_LOCK = threading.RLock()


@contextmanager
def _without_collection() -> Iterator[None]:
    """Numba makes so many lasting objects that the search for garbage would add a quarter."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def machine_code(program: Program) -> tuple[Callable[[Any], None], int]:
    """The runtime's compiled `play`, and the address of the compiled story."""
    try:
        with _LOCK, _without_collection(), warnings.catch_warnings(action="ignore"):
            from pmsim.compiler.runtime import loading

            return loading.player(), loading.story_address(program.source)
    except Exception as error:
        reason = str(error).strip().partition("\n")[0]
        raise NotCompiled(f"Numba can't be used ({type(error).__name__}: {reason}).") from error


class Machine:
    """One block of cycles of a program. After `play`, it has what they did."""

    def __init__(self, program: Program, terms: Terms, seed: int, first: int, size: int) -> None:
        self._play, story = machine_code(program)
        from pmsim.compiler.runtime.records import RUN

        self.program, self._runs = program, np.zeros(1, RUN)
        run = self._run = self._runs[0]
        self._memory = Memory(run, program)
        #: A row for each of ROWS and then for each cost, and a column for each sample.
        self._table = np.zeros((len(tags.ROWS) + MAX_NAMES, size))
        run["story"], run["table"], run["size"] = story, self._table.ctypes.data, size
        self._take_terms(terms)
        run["key"], scramble, run["first"] = source_of(seed, first)
        if scramble:
            luck = run["conditions"]["luck"]
            luck["coordinates"], luck["words"] = DIMENSIONS, scramble.words[:, :, 0, 0]
            luck["directions"] = [directions(coordinate) for coordinate in range(DIMENSIONS)]
        #: The samples that SimPy played, by their columns.
        self.handed: dict[int, Ledger] = {}

    def _take_terms(self, terms: Terms) -> None:
        run, ledger = self._run, Ledger(terms.discount_rate, terms.years)
        for name in ("stop", "repeats", "most_steps"):
            run[name] = getattr(terms, name)
        for name in ("discount_rate", "horizon", "year", "years"):
            run["ledger"][name] = getattr(ledger, name)
        departures = run["conditions"]["departures"]
        for name in ("frailty", "repair_theta", "repair_renews", "pm_ineffective", "pm_spread"):
            departures[name] = getattr(terms.departures, name)
        departures["repairs_by_kijima1"] = terms.departures.repair_effect == "kijima1"

    def play(self, on_simpy: Callable[[int], tuple[Ledger, int]]) -> None:
        """Play all the samples.

        `on_simpy` plays the one in a column, and gives its ledger and its number of draws.
        """
        run, asked = self._run, 0
        while run["sample"] < run["size"]:
            try:
                self._play(self._runs)
                continue
            except (Unanswered, HandOver) as stop:
                is_lookup, column = isinstance(stop, Unanswered), int(run["sample"])
            self._forget_sample()
            if is_lookup and asked < MOST_LOOKUPS:
                asked += 1
                self._memory.answer()
                continue
            ledger, draws = on_simpy(column)
            self.handed[column] = ledger
            self._table[: len(tags.ROWS), column] = ledger.failures, ledger.down, ledger.span, draws
            run["sample"] += 1
            if is_lookup or len(self.handed) > MOST_HANDED * run["sample"] + SPARE:
                raise NotCompiled(self._reason(is_lookup))

    def _reason(self, is_lookup: bool) -> str:
        problem = "Compiled code can't do this exactly as Python does, in too many of the cycles."
        if is_lookup:
            problem = "This needs Python, and with other values in almost every cycle."
        return located(self.program.sites[self._run["site"]], problem)

    def _forget_sample(self) -> None:
        """Drop the branches that were counted in the sample that was broken off."""
        branches = self._branches
        own = branches["last"] == self._run["sample"]
        branches["latest"][own] = 0
        branches["samples"][own] -= 1
        branches["last"][own] = -1

    @property
    def _branches(self) -> Any:
        return self._run["branches"][: self._run["branch_count"]]

    def row(self, name: str) -> Any:
        """One of ROWS."""
        return self._table[tags.ROWS.index(name)]

    @property
    def costs(self) -> dict[str, Any]:
        """The row of each cost that was paid."""
        rows, first = self._run["rows"][: len(self._memory.texts)], len(tags.ROWS) - 1
        paid = sorted(np.flatnonzero(rows), key=rows.__getitem__)
        costs = {self._memory.texts[text]: self._table[first + rows[text]] for text in paid}
        for column, ledger in self.handed.items():
            for name, cost in ledger.costs.items():
                if name not in costs:
                    costs[name] = np.zeros(self._run["size"])
                costs[name][column] = cost
        return costs

    @property
    def yearly(self) -> Any:
        """The cost in each year, summed over the samples."""
        own = self._run["yearly"][: self._run["ledger"]["years"]]
        return np.sum([own, *(ledger.yearly for ledger in self.handed.values())], axis=0)

    def rarest(self, count: int) -> list[int]:
        """Samples that took the outcomes that came least often."""
        branches, times, samples = self._branches, [], []
        for outcome, sample in (("taken", "taken_in"), ("taken_not", "missed_in")):
            times.append(branches["earlier"][outcome] + branches["latest"][outcome])
            samples.append(branches[sample])
        came = np.concatenate(times) > 0
        order = np.concatenate(times)[came].argsort(kind="stable")
        return list(dict.fromkeys(np.concatenate(samples)[came][order].tolist()))[:count]

    def tell(self, witness: Witness) -> None:
        """Add the steps, the kinds of work and the branches to those of a witness."""
        witness.steps += int(self._run["all_steps"]) // 2
        witness.kinds |= int(self._run["conditions"]["witness"]["kinds"])
        for site, outcome, tag, one, other, samples, *_, earlier, latest in self._branches.tolist():
            counts, line = np.add(earlier, latest).tolist(), self.program.sites[site]
            came, missed, variety = "failure", None, self._variety(tag, one, other)
            if outcome == tags.CHANCE:
                came, missed = "true", "false"
            elif outcome == tags.DRAW:
                (came, missed), variety = outcomes_of(one), None
            witness.add(line, came, variety, (samples, counts[0], int(counts[1])))
            if missed:
                witness.add(line, missed, variety, (samples, counts[2], int(counts[3])))

    def _variety(self, tag: int, one: float, other: float) -> Any:
        if tag == tags.HAZARD_TABLE:
            return self._memory.table_at(one)
        if tag in tags.CLASSES:
            return tags.CLASSES[tag](*(one, other)[: len(tags.FIELDS[tag])])
        return one if tag == tags.FLOAT else None
