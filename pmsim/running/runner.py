"""Runs an experiment for a number of cycles, or until its estimate is good enough.

A chunk is some consecutive blocks. Its size depends on its index alone, and chunks are merged in
order, so the result has the same bits on any number of workers.
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import count
from typing import Any

from analytic.model import InputError
from analytic.model.checks import number
from pmsim.running.experiment import Experiment, Lot
from pmsim.running.tally import Tally
from pmsim.running.workers import Task, Workers

#: The most events in a run, and in one that keeps a log of them.
MAX_EVENTS, MAX_LOGGED = 1e12, 5e6
#: The samples that a run of its own length starts with, unless each is a whole replication.
PILOT = 64


def run_chunk(
    experiment: Experiment, seed: int, stream: int, first: int, size: int
) -> dict[str, Any]:
    """`size` samples, from number `first` on, summed up as JSON data."""
    step = experiment.block_size

    def block(start: int) -> Tally:
        lot = Lot(seed, (stream,), start // step, start, min(step, first + size - start))
        return Tally.of(experiment, experiment.run(lot), opening=start == 0)

    return reduce(Tally.merged, map(block, range(first, first + size, step))).stored()


def samples_in(experiment: Experiment, cycles: int) -> int:
    """How many samples hold this many cycles. A run that is far too long is refused."""
    cycles = number("cycles", cycles, 2, 1e12, whole=True)
    samples = max(math.ceil(cycles / experiment.cycles), experiment.fewest)
    most, what = (MAX_LOGGED, "an event log") if experiment.logged else (MAX_EVENTS, "a run")
    if samples * experiment.events > most:
        raise InputError(
            f"cycles = {cycles:,} would take about {samples * experiment.events:.2g} events, "
            f"and the limit for {what} is {most:.0g}."
        )
    return samples


def _chunk_sizes(experiment: Experiment) -> Iterator[int]:
    """The samples in each chunk. They are in the names of a resume folder's files."""
    pace, block = experiment.pace, experiment.block_size
    affordable = int(4 * pace.chunk * pace.block / (block * experiment.events))
    largest = max(1, min(pace.chunk, affordable))
    for index in count():
        blocks = min(2 ** min(index // 2, 10), largest)
        # Chunks grow again in a very long run, so that one process can feed a large cluster.
        yield block * blocks * 2 ** min(index // 256, 5)


def run(
    experiment: Experiment,
    workers: Workers,
    *,
    seed: int,
    stream: int,
    cycles: int | None,
    growth: Callable[[Tally], float],
) -> Tally:
    """Run `cycles`; or, with None, lengthen the run by the factor `growth` until that is ≤ 1."""
    fewest = samples_in(experiment, 2)
    budget = max(experiment.pace.budget / experiment.events, fewest, 10)
    pilot = fewest if fewest > 2 else min(PILOT, budget)
    target = pilot if cycles is None else samples_in(experiment, cycles)
    sizes, tally, done = _chunk_sizes(experiment), None, 0
    while True:
        tasks: list[Task] = []
        began = done
        while done < target:
            size = next(sizes) if cycles is None else min(next(sizes), int(target) - done)
            name = f"chunk-{stream}-{done}-{size}"
            tasks.append((name, (experiment, seed, stream, done, size)))
            done += size
        seconds = experiment.seconds(done - began)
        for chunk in workers.map(run_chunk, tasks, seconds, Tally.shape(experiment)):
            later = Tally.restored(experiment, chunk)
            tally = tally.merged(later) if tally else later
            tally.mark()
        assert tally
        factor = growth(tally) if cycles is None else 1
        if factor <= 1:
            return tally
        if done >= budget:
            tally.out_of_budget = True
            return tally
        # An interval from a small pilot is too wide to size a long run by, so growth is capped.
        target = min(done * min(1.05 * factor, 4 if done < PILOT else 256), budget)
