"""A run on independent samples, in chunks.

A chunk is some consecutive blocks. Its size depends on its index and on the samples that are
still wanted, and chunks are merged in order. So the result has the same bits on any number of
workers.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import count
from typing import Any

from analytic.model import InputError
from analytic.model.checks import number
from pmsim.running.experiment import BlockSpec, Experiment
from pmsim.running.tally import Tally
from pmsim.running.workers import Task, Workers

#: The most events in a run, and in one that keeps a log of them.
MAX_EVENTS, MAX_LOGGED = 1e12, 5e6
#: The samples that a run of its own length starts with, unless each is a whole replication.
PILOT = 64
#: A stage multiplies a run by at most this, or by less while it is shorter than a pilot, since a
#: short run's error is itself rough. It aims a little past the need, to spare one more stage.
MOST_GROWTH, EARLY_GROWTH, OVERSHOOT = 256, 4, 1.05
#: The size of a chunk doubles after every DOUBLE_AFTER chunks, up to DOUBLINGS times, so that one
#: process can feed a cluster.
DOUBLE_AFTER, DOUBLINGS = 256, 5


def run_chunk(
    experiment: Experiment, seed: int, stream: int, first: int, size: int
) -> dict[str, Any]:
    """`size` samples, from number `first` on, summed up as JSON data."""
    step = experiment.block_size

    def block(start: int) -> Tally:
        spec = BlockSpec(seed, (stream,), start // step, start, min(step, first + size - start))
        return Tally.of(experiment, experiment.run(spec), opening=start == 0)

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
        yield block * blocks * 2 ** min(index // DOUBLE_AFTER, DOUBLINGS)


class PlainRun:
    """A run that grows by more chunks."""

    def __init__(self, experiment: Experiment, workers: Workers, seed: int, stream: int) -> None:
        self.experiment, self.workers, self.seed, self.stream = experiment, workers, seed, stream
        self.fewest = samples_in(experiment, 2)
        self.budget = max(experiment.pace.budget / experiment.events, self.fewest, 10)
        self.sizes, self.done = _chunk_sizes(experiment), 0
        self.tally: Tally | None = None
        #: The sizes of the chunks that an older version saved, by their first samples.
        self.saved = workers.folder.chunk_sizes(stream) if workers.folder else {}

    @property
    def is_within_budget(self) -> bool:
        """Whether it may grow."""
        return self.done < self.budget

    def _extend(self, target: float, exactly: bool = False) -> Tally:
        """Run up to `target` samples: exactly, or else to the end of the block that has it."""
        experiment, tasks, began = self.experiment, list[Task](), self.done
        step = 1 if exactly else experiment.block_size
        while self.done < target:
            missing = step * math.ceil((target - self.done) / step)
            size = self.saved.get(self.done, min(next(self.sizes), missing))
            size = min(size, missing) if exactly else size
            name = f"chunk-{self.stream}-{self.done}-{size}"
            tasks.append((name, (experiment, self.seed, self.stream, self.done, size)))
            self.done += size
        seconds = experiment.seconds(self.done - began)
        for chunk in self.workers.map(run_chunk, tasks, seconds, Tally.shape(experiment)):
            later = Tally.restored(experiment, chunk)
            self.tally = self.tally.merged(later) if self.tally else later
            self.tally.mark()
        assert self.tally
        return self.tally

    def start(self, cycles: int | None) -> Tally:
        """Run so many cycles, or else a pilot."""
        if cycles is not None:
            return self._extend(samples_in(self.experiment, cycles), exactly=True)
        return self._extend(self.fewest if self.fewest > 2 else min(PILOT, self.budget))

    def grow(self, factor: float) -> Tally:
        """Lengthen it by about this factor."""
        most = EARLY_GROWTH if self.done < PILOT else MOST_GROWTH
        return self._extend(min(self.done * min(OVERSHOOT * factor, most), self.budget))
