"""Runs in few calls, for an experiment whose calls are dear and lanes cheap.

On Sobol points, that means several short scrambles in one call.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce

from pmsim.running.experiment import Experiment, Lot
from pmsim.running.scrambles import SCRAMBLES, power_of_two
from pmsim.running.tally import Tally

#: The points of each scramble that a run of its own length starts with.
FIRST_POINTS = 128
#: Those of a glance.
GLANCE_POINTS = 16
#: The samples that a plain run starts with. So many take little longer than one does.
FIRST_SAMPLES = 1024


class Bundle(Lot):
    """A lot that holds the same points of several independent scrambles, one after another."""

    scrambles: int

    @classmethod
    def of(
        cls, seed: int, stream: tuple[int, ...], count: int, first: int, size: int, common: bool
    ) -> "Bundle":
        """`size` points from number `first` on, of each of `count` scrambles."""
        bundle = cls(seed, stream, first, first, count * size, common, True)
        bundle.scrambles = count
        return bundle


def takes_bundles(experiment: Experiment) -> bool:
    """Whether it moves its samples in step, and so can tell a bundle from one scramble."""
    return getattr(experiment, "engine", None) == "batch" and experiment.fewest <= 2


def bundles(
    seed: int, stream: tuple[int, ...], count: int, points: range, lanes: int, *, common: bool
) -> Iterator[Bundle]:
    """These points of `count` scrambles, in bundles of about `lanes` samples."""
    step = power_of_two(lanes / count)
    for first in points[::step]:
        yield Bundle.of(seed, stream, count, first, min(step, points.stop - first), common)


def _tally(experiment: Experiment, bundle: Bundle) -> Tally:
    block = experiment.run(bundle)
    tally = Tally.of(experiment, block)
    sums = block.table.reshape(len(block.names), bundle.scrambles, -1).sum(2)
    for scramble, column in enumerate(sums.T.tolist()):
        tally.scrambles[str(scramble)] = dict(zip(block.names, column, strict=True))
    return tally


def _points(experiment: Experiment, seed: int, stream: int, points: range) -> Iterator[Tally]:
    for bundle in bundles(seed, (stream,), SCRAMBLES, points, experiment.block_size, common=False):
        yield _tally(experiment, bundle)


def glance(experiment: Experiment, *, seed: int, stream: int) -> Tally:
    """A very short run, which shows whether a longer one is needed."""
    return reduce(Tally.merged, _points(experiment, seed, stream, range(GLANCE_POINTS)))


def run(
    experiment: Experiment, *, seed: int, stream: int, growth: Callable[[Tally], float]
) -> Tally:
    """Deepen the scrambles, in this process, until `growth` is at most 1."""
    tallies = partial(_points, experiment, seed, stream)
    budget = experiment.pace.budget / experiment.events / SCRAMBLES
    points = FIRST_POINTS
    tally = reduce(Tally.merged, tallies(range(points)))
    while (factor := growth(tally)) > 1:
        if 2 * points > budget:
            tally.out_of_budget = True
            break
        # The variance falls faster than 1 / points, so a long way is not gone in one step.
        times = min(max(power_of_two(factor**0.8), 2), 16, power_of_two(budget / points))
        tally = reduce(Tally.merged, tallies(range(points, points * times)), tally)
        points *= times
    return tally


def run_plain(
    experiment: Experiment, *, seed: int, stream: int, growth: Callable[[Tally], float]
) -> Tally:
    """`run`, on plain samples. Each call is as wide as the run is short of its end."""
    pace = experiment.pace
    budget = pace.budget / experiment.events
    # A call holds no more events than a chunk does, unless a block alone has more.
    widest = max(pace.chunk * pace.block / experiment.events, experiment.block_size)

    def call(first: int, size: float) -> Tally:
        lot = Lot(seed, (stream,), first, first, math.ceil(min(size, widest, pace.lanes)))
        return Tally.of(experiment, experiment.run(lot))

    tally = call(0, FIRST_SAMPLES)
    while (factor := growth(tally)) > 1:
        done = tally.moments.size
        if done >= budget:
            tally.out_of_budget = True
            break
        tally = tally.merged(call(done, done * (1.1 * factor - 1)))
    return tally
