"""Plays a compiled story, with SimPy as its referee.

Both give the same cycles from one seed. SimPy plays some of them again, and any difference is a
`Mismatch`.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from analytic.model import CustomEffect, Effect, InputError
from pmsim.compiler.errors import Mismatch
from pmsim.compiler.machine import Machine
from pmsim.compiler.program import Program, translated, translated_story
from pmsim.engines import stories
from pmsim.engines.cycles import Cycles
from pmsim.engines.parameters import Parameters
from pmsim.engines.plan import TOO_MANY
from pmsim.engines.steady import Steady
from pmsim.engines.written import MOST_STEPS, OVERHEAD, PROBE, Written
from pmsim.errors import CannotSimulate
from pmsim.kernel.ledger import Ledger
from pmsim.kernel.mistakes import Player
from pmsim.kernel.model import Model
from pmsim.kernel.play import SPEEDS_UP, Settings
from pmsim.kernel.source import located
from pmsim.kernel.streams import RandomStream, streams_from
from pmsim.kernel.tracer import Tracer
from pmsim.kernel.watchdog import Watchdog
from pmsim.running.experiment import BlockSpec, Pace

PACE = Pace(block=4e6, most_samples=32768, chunk=8, budget=1e9, second=8e6, sobol=1.5)
#: The engines may differ by this share of a cycle's figures. Their libraries round differently, and
#: a difference of two ages can lose many digits.
ROUNDING = 1e-7
#: For how many of its rarest outcomes a run's first block has a cycle checked.
RAREST = 2
#: Any other block has its costliest cycle checked if that took at most this share of its steps.
#: SimPy is about a hundred times slower, so that adds a tenth.
WORTH_CHECKING = 1e-3
#: Plays one sample on SimPy.
Replay = Callable[[RandomStream, Tracer], Ledger]


def _played(
    program: Program,
    settings: Settings,
    spec: BlockSpec,
    replay: Replay,
    tracer: Tracer,
    events: int = 0,
) -> Machine:
    def hand_over(column: int) -> tuple[Ledger, int]:
        if settings.stagger and machine.run["steps"] >= settings.most_steps:
            raise CannotSimulate(SPEEDS_UP)
        if machine.run["steps"] >= settings.most_steps > MOST_STEPS:
            raise InputError(TOO_MANY)  # a built-in story, which SimPy would take minutes to refuse
        (stream,) = streams_from(spec.seed, spec.number + column, 1)
        return replay(stream, tracer), stream.used

    machine = Machine(program, settings, spec.seed, spec.number, spec.size, events)
    machine.play(hand_over)
    machine.tell(tracer)
    return machine


def refereed(
    program: Program,
    settings: Settings,
    spec: BlockSpec,
    replay: Replay,
    tracer: Tracer,
    events: int = 0,
) -> Cycles:
    """A block's samples, of which SimPy checks a few. `events` is the room in any event log."""
    machine = _played(program, settings, spec, replay, tracer, events)
    cycles = Cycles(
        machine.costs,
        machine.counts,
        failures=machine.row("failures"),
        down=machine.row("down"),
        span=machine.row("span"),
        yearly=machine.yearly,
        weights=machine.row("weight"),
        log=machine.log,
        residuals=machine.row("residual"),
    )
    losses = sum(cycles.costs.values()) if cycles.costs else cycles.down
    costliest = int(np.argmax(np.abs(losses)))
    checked, steps = set[int](), machine.row("steps")
    if spec.opens_a_run or machine.handed:  # a cycle on SimPy may have changed a global
        checked |= {0, costliest, *machine.rarest(RAREST)}
    elif steps[costliest] <= WORTH_CHECKING * steps.sum():
        checked.add(costliest)
    for column in sorted(checked):
        (stream,) = streams_from(spec.seed, spec.number + column, 1)
        ledger = replay(stream, Tracer(counting=False))
        if stream.used != machine.row("draws")[column] or not _agree(ledger, cycles, column):
            problem = f"Cycle {stream.cycle} of seed {spec.seed} differs when it is compiled."
            raise Mismatch(located(program.sites[0], problem))
    return cycles


def _agree(ledger: Ledger, cycles: Cycles, column: int) -> bool:
    """Whether SimPy's ledger is that of one of the compiled cycles, but for rounding."""
    figures = [
        (cycles.failures[column], ledger.failures, 0.0),
        (cycles.span[column], ledger.counted, ledger.span),
        (cycles.down[column], ledger.down, ledger.span),
        (cycles.weights[column], ledger.weight, ledger.weight),
        (cycles.residuals[column], ledger.residual, 1 + ledger.failures),
    ]
    for rows, sums in ((cycles.costs, ledger.costs), (cycles.counts, ledger.counts)):
        whole = sum(map(abs, sums.values()))
        for name in {*rows, *sums}:
            figures.append((rows[name][column] if name in rows else 0.0, sums.get(name, 0), whole))
    return all(math.isclose(one, other, abs_tol=ROUNDING * size) for one, other, size in figures)


def _built_in_story(effect: Effect | None, sources: dict[str, str]) -> Program:
    blank: Any = Parameters._make([None] * len(Parameters._fields))
    return translated_story(stories.story, {"plan": blank._replace(effect=effect)}, sources)


@cache
def _usual_built_in_story() -> Program:
    return _built_in_story(None, {})


def built_in_program(effect: Effect | None, sources: dict[str, str]) -> Program:
    """The translated built-in story, whose first constant is to be its plan.

    It is the same for all scenarios, unless the PM rule is the user's and is translated with it.
    """
    is_own_rule = isinstance(effect, CustomEffect)
    return _built_in_story(effect, sources) if is_own_rule else _usual_built_in_story()


def _replay(player: Player, stream: RandomStream, tracer: Tracer) -> Ledger:
    with Watchdog():
        return player.once(stream, tracer)


class Compiled(Written):
    """A decided model whose story is compiled. Any of its methods may raise `NotCompiled`."""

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

    def _probe(self, seed: int) -> tuple[float, float]:
        tracer, spec = Tracer(), BlockSpec(seed, (0,), 0, 0, PROBE)
        machine = _played(
            self.program, self.player.settings, spec, partial(_replay, self.player), tracer
        )
        return machine.row("draws").mean(), tracer.steps / PROBE + OVERHEAD

    def _cycles(self, player: Player, spec: BlockSpec, tracer: Tracer) -> Cycles:
        return refereed(self.program, player.settings, spec, partial(_replay, player), tracer)


class CompiledSteady(Compiled, Steady):
    """A compiled story that never returns."""
