"""Several experiments on common random numbers, so that their differences are measured sharply."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from pmsim.running.experiment import LENGTH, Experiment, Lot
from pmsim.running.runner import samples_in
from pmsim.running.workers import Workers
from pmsim.stats.moments import Estimate, Moments

Key = tuple[int, ...]


def _names(count: int) -> list[str]:
    return [f"{row} {index}" for index in range(count) for row in ("top", LENGTH)]


def _block(experiments: Sequence[Experiment], lot: Lot) -> list[Any]:
    rows = []
    for experiment in experiments:
        block = experiment.run(lot)
        top = [block.names.index(name) for name in experiment.numerator(block.names)]
        rows += [block.table[top].sum(0), block.table[block.names.index(LENGTH)]]
    return Moments.of(_names(len(experiments)), np.array(rows)).listed()


class Paired:
    """The joint moments of each experiment's ratio."""

    def __init__(
        self,
        experiments: Sequence[Experiment],
        samples: float,
        seed: int,
        key: Key,
        workers: Workers | None = None,
        block: int | None = None,
    ) -> None:
        """Run them. Runs that share `key` and `block` share their random numbers."""
        samples = max(math.ceil(samples), 2)
        block = block or min(experiment.block_size for experiment in experiments)
        name = "-".join(map(str, ("paired", *key)))
        lots = [
            Lot(seed, key, index, first, min(block, samples - first), common=True)
            for index, first in enumerate(range(0, samples, block))
        ]
        tasks = [(f"{name}-{lot.block}", (experiments, lot)) for lot in lots]
        seconds = 3 * sum(experiment.seconds(samples) for experiment in experiments)
        parts = (workers or Workers()).map(_block, tasks, seconds, [int, list, list])
        names = _names(len(experiments))
        self.moments = reduce(Moments.merged, (Moments.from_list(names, part) for part in parts))

    def _slope(self, index: int) -> tuple[float, Any]:
        return self.moments.slope([f"top {index}"], f"{LENGTH} {index}")

    def rate(self, index: int) -> Estimate:
        """The ratio of experiment `index`."""
        return self.moments.estimate(*self._slope(index))

    def excess(self, index: int, base: int) -> Estimate:
        """By what share of its size the ratio of experiment `base` lies below that of `index`."""
        (top, top_slope), (bottom, bottom_slope) = self._slope(index), self._slope(base)
        if not bottom:
            return Estimate(math.copysign(math.inf, top) if top else 0.0, 0.0, self.moments.size)
        gradient = (top_slope - top / bottom * bottom_slope) / abs(bottom)
        return self.moments.estimate((top - bottom) / abs(bottom), gradient)


def samples_for(
    experiments: Sequence[Experiment], seed: int, key: Key, *, error: float, seconds: float
) -> int:
    """How many samples bring the first experiment's relative standard error down to `error`.

    It is found by a pilot run, and held to what `seconds` of nominal work allow for each.
    """
    first = experiments[0]
    replicated = first.fewest > 2
    fewest = first.fewest if replicated else 32
    most = max(min(seconds / experiment.seconds(1) for experiment in experiments), fewest)
    size = fewest if replicated else int(np.clip(3e4 / first.events, fewest, most))
    pilot = Paired([first], size, seed, (*key, 0)).rate(0)
    if not (pilot.stderr and pilot.value):  # the pilot met nothing random
        return int(min(most, 1e6))
    return int(np.clip(size * (pilot.stderr / pilot.value / error) ** 2, fewest, most))


def compared(
    experiments: Sequence[Experiment],
    workers: Workers | None,
    *,
    seed: int,
    key: Key,
    cycles: int | None,
    tolerance: float,
) -> Paired:
    """Run them together: for `cycles`, or to a standard error of a third of `tolerance`."""
    if cycles is None:
        seconds = 0.02 / tolerance / len(experiments)
        samples = samples_for(experiments, seed, key, error=tolerance / 3, seconds=seconds)
    else:
        samples = max(samples_in(experiment, cycles) for experiment in experiments)
    return Paired(experiments, samples, seed, (*key, 1), workers)
