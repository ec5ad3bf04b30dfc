"""The simulator of a written model whose story is compiled, with SimPy as its referee.

It gives the cycles that `Written` gives. In each block, SimPy plays some of them again, and any
difference is a `Mismatch`.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pmsim.compiler.errors import Mismatch
from pmsim.compiler.machine import Machine
from pmsim.compiler.program import Program, translated
from pmsim.engines.written import OVERHEAD, PROBE, Cycles, Written
from pmsim.kernel.ledger import Ledger
from pmsim.kernel.luck import lucks
from pmsim.kernel.mistakes import home
from pmsim.kernel.model import Model
from pmsim.kernel.source import located
from pmsim.kernel.watchdog import Watchdog
from pmsim.kernel.witness import Witness
from pmsim.running.experiment import Lot, Pace
from pmsim.running.seeds import first_number

PACE = Pace(block=4e6, lanes=32768, chunk=8, budget=1e9, second=8e6, sobol=1.5)
#: The engines may differ by this share of a cycle's figures. Their libraries round differently, and
#: a difference of two ages can lose many digits.
ROUNDING = 1e-7
#: For how many of its rarest outcomes a stream's first block has a cycle checked.
RAREST = 2


class Compiled(Written):
    """A decided model. Any of its methods may raise `NotCompiled`."""

    pace, engine = PACE, "batch"

    def __init__(self, model: Model, seed: int, sources: Mapping[str, str]) -> None:
        """`sources` has the text of the story's files, which a worker may be unable to read."""
        self.sources = dict(sources)
        super().__init__(model, seed)

    @cached_property
    def program(self) -> Program:
        """The translated story."""
        return translated(self.model, self.sources)

    def __getstate__(self) -> dict[str, Any]:
        # A program refers to the very objects of its model, so a worker makes its own.
        return {name: value for name, value in vars(self).items() if name != "program"}

    def _on_simpy(self, seed: int, cycle: int, witness: Witness) -> tuple[Ledger, int]:
        """One sample's ledger, and how many numbers it drew."""
        (luck,) = lucks(seed, cycle, 1)
        with Watchdog():
            return self.player.once(luck, witness), luck.used

    def _machine(self, seed: int, first: int, size: int, witness: Witness) -> Machine:
        machine = Machine(self.program, self.player.terms, seed, first, size)
        machine.play(lambda column: self._on_simpy(seed, first + column, witness))
        machine.tell(witness)
        return machine

    def _probe(self, seed: int) -> tuple[float, float]:
        witness = Witness()
        machine = self._machine(seed, 0, PROBE, witness)
        return machine.row("draws").mean(), witness.steps / PROBE + OVERHEAD

    def _cycles(self, lot: Lot, witness: Witness) -> Cycles:
        first = first_number(lot.stream, lot.sobol) + lot.first
        machine = self._machine(lot.seed, first, lot.size, witness)
        failures, down, span = map(machine.row, ("failures", "down", "span"))
        cycles = Cycles(machine.costs, failures, down, span, machine.yearly)
        loss = cycles.down if self.objective.maximised else sum(cycles.costs.values(), 0.0)
        checked = {int(np.argmax(np.abs(loss)))}
        if lot.first == 0 or machine.handed:  # a cycle on SimPy may have changed a global
            checked |= {0, *machine.rarest(RAREST)}
        for column in sorted(checked):
            ledger, draws = self._on_simpy(lot.seed, first + column, Witness(counting=False))
            if draws != machine.row("draws")[column] or not _agree(ledger, cycles, column):
                problem = f"Cycle {first + column} of seed {lot.seed} differs when it is compiled."
                raise Mismatch(located(home(self.model.story), problem))
        return cycles


def _agree(ledger: Ledger, cycles: Cycles, column: int) -> bool:
    """Whether SimPy's ledger is that of one of the compiled cycles, but for rounding."""
    costs = {name: row[column] for name, row in cycles.costs.items()}
    whole = sum(map(abs, ledger.costs.values()))
    figures = [
        (cycles.failures[column], ledger.failures, 0.0),
        (cycles.span[column], ledger.span, ledger.span),
        (cycles.down[column], ledger.down, ledger.span),
        *(
            (costs.get(name, 0.0), ledger.costs.get(name, 0.0), whole)
            for name in {*costs, *ledger.costs}
        ),
    ]
    return all(math.isclose(one, other, abs_tol=ROUNDING * size) for one, other, size in figures)
