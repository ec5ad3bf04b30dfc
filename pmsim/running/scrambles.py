"""Randomised quasi-Monte Carlo: independent scrambles of Sobol points, whose spread is the error.

A run grows by giving each scramble as many points again, which keeps their number a power of two.
If it needs only a little more, it adds scrambles instead.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

from pmsim.running.chunks import samples_in
from pmsim.running.experiment import BlockSpec, Experiment
from pmsim.running.tally import Tally
from pmsim.running.workers import Task, Workers

#: With fewer, the error would itself be too uncertain to size a run by.
SCRAMBLES = 32
#: A stage is cut into at least this many tasks, if it has so many blocks; and into at most MOST.
FEWEST_TASKS, MOST_TASKS = 8, 1024
#: A run grows by at least this factor.
LEAST_GROWTH = 1.25
#: Up to this factor, and with this to spare, more scrambles cost less than twice the points.
BY_SCRAMBLES, OVERSHOOT = 1.6, 1.1
#: The variance falls faster than 1 / points. So the points grow by only this power of the factor
#: that independent samples would need, and at most so many times in one stage.
GROWTH_POWER, MOST_GROWTH = 0.6, 16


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
                spec = BlockSpec(seed, (stream, scramble), start, start, count, sobol=True)
                yield Tally.of(experiment, experiment.run(spec), scramble=scramble)

    return reduce(Tally.merged, blocks()).stored()


class ScrambledRun:
    """A run that grows by more scrambles, or by more points in each."""

    def __init__(self, experiment: Experiment, workers: Workers, seed: int, stream: int) -> None:
        self.experiment, self.workers, self.seed, self.stream = experiment, workers, seed, stream
        self.tally: Tally | None = None
        #: The scrambles of a run that sets its own length, and the points in each.
        self.count, self.points = SCRAMBLES, power_of_two(experiment.first_stage / SCRAMBLES)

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

    def start(self, cycles: int | None) -> Tally:
        """Run so many cycles in all, or else the experiment's first stage."""
        if cycles is None:
            return self.add(range(self.count), 0, self.points)
        points = power_of_two(samples_in(self.experiment, cycles) / SCRAMBLES)
        count, rest = divmod(cycles, points)
        tally = self.add(range(count), 0, points)
        return self.add(range(count, count + 1), 0, rest) if rest else tally

    @property
    def _room(self) -> float:
        """By what factor the budget lets it grow."""
        return self.experiment.pace.budget / self.experiment.events / (self.count * self.points)

    @property
    def is_within_budget(self) -> bool:
        """Whether it may grow."""
        return self._room >= LEAST_GROWTH

    def grow(self, factor: float) -> Tally:
        """Lengthen it, for an error that needs about this factor on independent samples."""
        assert self.tally
        self.tally.mark()
        count, points = self.count, self.points
        if (factor < BY_SCRAMBLES and count < 2 * SCRAMBLES) or self._room < 2:
            self.count = math.ceil(
                count * min(max(OVERSHOOT * factor, LEAST_GROWTH), 2, self._room)
            )
            return self.add(range(count, self.count), 0, points)
        times = max(power_of_two(factor**GROWTH_POWER), 2)
        self.points *= min(times, MOST_GROWTH, power_of_two(self._room))
        return self.add(range(count), points, self.points - points)
