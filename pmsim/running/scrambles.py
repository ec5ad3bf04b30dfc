"""Runs an experiment on Sobol points: in independent scrambles, from which the error comes.

A run grows by giving each scramble as many points again, which keeps their number a power of two.
If it needs only a little more, it adds scrambles instead.
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

from pmsim.running.experiment import Experiment, Lot
from pmsim.running.runner import samples_in
from pmsim.running.tally import Tally
from pmsim.running.workers import Task, Workers

#: With fewer, the error would itself be too uncertain to size a run by.
SCRAMBLES = 32
#: A stage is cut into at least this many tasks, if it has so many blocks; and into at most MOST.
FEWEST_TASKS, MOST_TASKS = 8, 1024


def power_of_two(most: float) -> int:
    """The largest power of two that is at most this, or else 1."""
    return 1 << max(int(most).bit_length() - 1, 0)


def run_scrambles(
    experiment: Experiment, seed: int, stream: int, scrambles: range, first: int, size: int
) -> dict[str, Any]:
    """`size` points of each of these scrambles, from point `first` on, summed up as JSON data."""
    step = power_of_two(experiment.block_size)

    def blocks() -> Iterator[Tally]:
        for scramble in scrambles:
            for start in range(first, first + size, step):
                count = min(step, first + size - start)
                lot = Lot(seed, (stream, scramble), start, start, count, sobol=True)
                yield Tally.of(experiment, experiment.run(lot), scramble=scramble)

    return reduce(Tally.merged, blocks()).stored()


class ScrambledRun:
    """A run that can be widened by scrambles, and deepened by points."""

    def __init__(self, experiment: Experiment, workers: Workers, seed: int, stream: int) -> None:
        self.experiment, self.workers, self.seed, self.stream = experiment, workers, seed, stream
        self.tally: Tally | None = None

    def _tasks(self, scrambles: range, first: int, size: int) -> Iterator[Task]:
        """Pieces whose bounds depend on nothing but the arguments."""
        experiment, whole = self.experiment, len(scrambles) * size
        usual = min(experiment.pace.chunk * experiment.block_size, whole / FEWEST_TASKS)
        samples = power_of_two(max(usual, whole / MOST_TASKS))
        together, step = max(samples // size, 1), min(samples, size)
        for index in range(0, len(scrambles), together):
            some = scrambles[index : index + together]
            for start in range(first, first + size, step):
                count = min(step, first + size - start)
                name = f"sobol-{self.stream}-{some.start}-{some.stop}-{start}-{count}"
                yield name, (experiment, self.seed, self.stream, some, start, count)

    def add(self, scrambles: range, first: int, size: int) -> Tally:
        """Run some more points, and give all that the run has found."""
        experiment, tasks = self.experiment, list(self._tasks(scrambles, first, size))
        seconds = experiment.seconds(len(scrambles) * size) * experiment.pace.sobol
        shape = Tally.shape(experiment, sobol=True)
        for chunk in self.workers.map(run_scrambles, tasks, seconds, shape):
            later = Tally.restored(experiment, chunk)
            self.tally = self.tally.merged(later) if self.tally else later
        assert self.tally
        return self.tally


def run(
    experiment: Experiment,
    workers: Workers,
    *,
    seed: int,
    stream: int,
    cycles: int | None,
    growth: Callable[[Tally], float],
) -> Tally:
    """Run `cycles` in all; or, with None, lengthen the run until `growth` is at most 1."""
    running = ScrambledRun(experiment, workers, seed, stream)
    if cycles is not None:
        points = power_of_two(samples_in(experiment, cycles) / SCRAMBLES)
        count, rest = divmod(cycles, points)
        tally = running.add(range(count), 0, points)
        return running.add(range(count, count + 1), 0, rest) if rest else tally
    count, points = SCRAMBLES, power_of_two(experiment.block_size / SCRAMBLES)
    budget = experiment.pace.budget / experiment.events
    tally = running.add(range(count), 0, points)
    while (factor := growth(tally)) > 1:
        tally.mark()
        if count * points * 1.25 > budget:
            tally.out_of_budget = True
            break
        if (factor < 1.6 and count < 2 * SCRAMBLES) or count * points * 2 > budget:
            more = math.ceil(count * min(max(1.1 * factor, 1.25), 2, budget / (count * points)))
            tally, count = running.add(range(count, more), 0, points), more
        else:
            # The variance falls faster than 1 / points, so a long way is not gone in one step.
            times = min(
                max(power_of_two(factor**0.6), 2), 16, power_of_two(budget / (count * points))
            )
            tally, points = running.add(range(count), points, points * (times - 1)), points * times
    return tally
