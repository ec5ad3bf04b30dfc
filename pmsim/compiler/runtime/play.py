"""Plays a compiled story, sample after sample, as `kernel/play.py` does on SimPy."""

from typing import Any

import numpy as np

from pmsim.compiler import tags
from pmsim.compiler.runtime.jit import call_story, floats_at, inlined, require
from pmsim.compiler.runtime.records import Run
from pmsim.compiler.runtime.run import add_to_log, residual, settle, step
from pmsim.kernel.events import ENDED
from pmsim.kernel.ledger import operating_time
from pmsim.kernel.play import MAX_INSTANT_CYCLES
from pmsim.kernel.streams import exponential, splitmix, uniform

#: Control returns to Python, which can then answer Ctrl-C, after this many steps and iterations.
PAUSE = 2 * 10**6
FIRST_COST = len(tags.ROWS)


@inlined
def _cycle(run: Run) -> None:
    step(run)
    run.now, run.shift, run.stopped = 0.0, run.ledger.span, False
    run.left = run.end - run.shift
    run.top, run.part_count = tags.CONSTANTS, 0
    returned = call_story(run.story, run)
    require(returned[0] == tags.BOOL or tags.NONE <= returned[0] <= tags.PART)  # it is no cost
    run.ledger.span = run.now + run.shift
    run.ledger.residual += residual(run, run.parts[1])  # a built-in cycle has one unit
    for row in range(run.names):
        if run.rates[row]:
            settle(run, row)
            run.rates[row] = 0.0


@inlined
def _sample(run: Run) -> None:
    ledger, stream = run.ledger, run.conditions.stream
    stream.point, stream.used, stream.pms_used = run.first + run.sample, 0, 0
    stream.key = splitmix(run.key, np.uint64(stream.point))
    run.steps = run.turns = ledger.failures = instant = 0
    ledger.span = ledger.down = ledger.opened = ledger.down_before = ledger.residual = 0.0
    stream.weight, run.log_length = 1.0, run.log_kept
    for row in range(run.names):
        ledger.costs[row] = run.rates[row] = 0.0
    for year in range(ledger.years):
        ledger.yearly[year] = 0.0
    run.end = (
        min(run.stop, exponential(stream) / run.killing_rate) if run.killing_rate else run.stop
    )
    if run.stagger:
        run.end += run.stagger * (uniform(stream) + uniform(stream)) / 2
    while True:
        _cycle(run)
        require(run.stopped or not run.stagger)  # a steady story must not return
        if run.stopped or not run.repeats or ledger.span >= run.end:
            break
        instant = instant + 1 if ledger.span == run.shift else 0
        require(instant <= MAX_INSTANT_CYCLES)
    if run.log:
        add_to_log(run, run.sample, operating_time(ledger, ledger.span), ENDED)
        run.log_kept = run.log_length


@inlined
def _write_column(run: Run) -> None:
    ledger, stream = run.ledger, run.conditions.stream
    column = floats_at(run.table + 8 * run.sample)
    column[0], column[run.size] = ledger.failures, ledger.down
    column[2 * run.size] = ledger.span - ledger.opened
    column[3 * run.size], column[4 * run.size] = stream.used, stream.weight
    column[5 * run.size], column[6 * run.size] = ledger.residual, run.steps
    for row in range(run.names):
        column[(FIRST_COST + row) * run.size] = ledger.costs[row]
    for year in range(ledger.years):
        run.yearly[year] += ledger.yearly[year]


def play(runs: Any) -> None:
    """Play the samples of `runs[0]` from its `sample` on, until they are done or a pause is due."""
    run, work = runs[0], 0
    while run.sample < run.size and work < PAUSE:
        _sample(run)
        _write_column(run)
        run.sample += 1
        run.all_steps += run.steps
        work += run.steps + run.turns
