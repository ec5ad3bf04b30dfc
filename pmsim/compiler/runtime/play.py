"""Plays a compiled story, sample after sample, as `kernel/play.py` does on SimPy."""

from typing import Any

import numpy as np

from pmsim.compiler import tags
from pmsim.compiler.runtime.jit import call_story, floats_at, inlined, require
from pmsim.compiler.runtime.records import Run
from pmsim.compiler.runtime.run import settle, step
from pmsim.kernel.luck import splitmix
from pmsim.kernel.play import MAX_INSTANT_CYCLES

#: Python gets a turn, and so can answer Ctrl-C, once this many steps and turns have been taken.
PAUSE = 2 * 10**6
FIRST_COST = len(tags.ROWS)


@inlined
def _cycle(run: Run) -> None:
    step(run)
    run.now, run.shift, run.stopped = 0.0, run.ledger.span, False
    run.left = run.stop - run.shift
    run.top, run.part_count = tags.CONSTANTS, 0
    returned = call_story(run.story, run)
    require(returned[0] == tags.BOOL or tags.NONE <= returned[0] <= tags.PART)  # it is no cost
    run.ledger.span = run.now + run.shift
    for row in range(run.names):
        if run.rates[row]:
            settle(run, row)
            run.rates[row] = 0.0


@inlined
def _sample(run: Run) -> None:
    ledger, luck = run.ledger, run.conditions.luck
    luck.point, luck.used = run.first + run.sample, 0
    luck.key = splitmix(run.key, np.uint64(luck.point))
    run.steps = run.turns = ledger.failures = instant = 0
    ledger.span = ledger.down = 0.0
    for row in range(run.names):
        ledger.costs[row] = run.rates[row] = 0.0
    for year in range(ledger.years):
        ledger.yearly[year] = 0.0
    while True:
        _cycle(run)
        if run.stopped or not run.repeats or ledger.span >= run.stop:
            break
        instant = instant + 1 if ledger.span == run.shift else 0
        require(instant <= MAX_INSTANT_CYCLES)


@inlined
def _write_column(run: Run) -> None:
    ledger, column = run.ledger, floats_at(run.table + 8 * run.sample)
    column[0], column[run.size] = ledger.failures, ledger.down
    column[2 * run.size], column[3 * run.size] = ledger.span, run.conditions.luck.used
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
