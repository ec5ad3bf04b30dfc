"""Several experiments on common random numbers, so that their differences are measured sharply."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import islice
from typing import Any

import numpy as np

from analytic.model.checks import Values
from pmsim.running.bundles import Bundle, bundles, takes_bundles
from pmsim.running.experiment import LENGTH, Experiment, Lot
from pmsim.running.request import Request
from pmsim.running.runner import samples_in
from pmsim.running.scrambles import SCRAMBLES, power_of_two
from pmsim.running.tally import moments_shape
from pmsim.running.workers import Workers
from pmsim.stats.moments import Estimate, Moments, across_scrambles

Key = tuple[int, ...]
#: Up to this many samples in step take little longer than a pilot run would.
NO_PILOT = 1024


def lanes_for(experiment: Experiment) -> int:
    """The samples in a block. Long ones that move in step get more, to share the cost of a step."""
    if not takes_bundles(experiment):
        return experiment.block_size
    return max(experiment.block_size, min(10 * experiment.block_size, 8192))


def _names(count: int) -> list[str]:
    return [f"{row} {index}" for index in range(count) for row in ("top", LENGTH)]


def _table(experiments: Sequence[Experiment], lot: Lot) -> Values:
    rows = []
    for experiment in experiments:
        block = experiment.run(lot)
        top = [block.names.index(name) for name in experiment.numerator(block.names)]
        rows += [block.table[top].sum(0), block.table[block.names.index(LENGTH)]]
    return np.array(rows)


def _block(experiments: Sequence[Experiment], lot: Lot) -> list[Any]:
    return Moments.of(_names(len(experiments)), _table(experiments, lot)).listed()


def _bundle(experiments: Sequence[Experiment], bundle: Bundle) -> list[Any]:
    """The moments of all the samples, and each row's sum over each scramble."""
    table = _table(experiments, bundle)
    sums = table.reshape(len(table), bundle.scrambles, -1).sum(2)
    return [Moments.of(_names(len(experiments)), table).listed(), sums.tolist()]


def _bundled(
    experiments: Sequence[Experiment], lots: Iterable[Bundle], workers: Workers, seconds: float
) -> tuple[Moments, Moments]:
    """The moments of all the samples, and those of the scrambles' means."""
    lots = list(lots)
    tasks = [
        ("-".join(map(str, ("bundle", *lot.stream, lot.first, lot.size))), (experiments, lot))
        for lot in lots
    ]
    names = _names(len(experiments))
    sums_shape = [[float] * lots[0].scrambles] * len(names)
    found = list(workers.map(_bundle, tasks, seconds, [moments_shape(len(names)), sums_shape]))
    moments = reduce(Moments.merged, (Moments.from_list(names, part) for part, _ in found))
    sums = np.sum([part for _, part in found], axis=0)
    return moments, Moments.of(names, sums * (sums.shape[1] / moments.size))


class Paired:
    """The joint moments of each experiment's ratio."""

    def __init__(
        self,
        experiments: Sequence[Experiment],
        samples: float,
        seed: int,
        key: Key,
        workers: Workers | None = None,
        *,
        block: int | None = None,
        scrambles: int = 0,
    ) -> None:
        """Run them. Runs that share `key`, `block` and `scrambles` share their random numbers.

        With `scrambles`, the samples are about as many Sobol points. One scramble is enough to rank
        experiments, and then gives the error that plain sampling would have.
        """
        samples = max(math.ceil(samples), 2)
        block = block or min(experiment.block_size for experiment in experiments)
        streams = [(*key, scramble) for scramble in range(scrambles)] or [key]
        if scrambles:
            samples, block = power_of_two(1.5 * samples / scrambles), power_of_two(block)
        seconds = sum(experiment.seconds(samples * len(streams)) for experiment in experiments)
        workers = workers or Workers()
        self.between: Moments | None = None
        if scrambles > 1 and all(map(takes_bundles, experiments)):
            lanes = min(map(lanes_for, experiments))
            packed = bundles(seed, key, scrambles, range(samples), lanes, common=True)
            self.moments, self.between = _bundled(experiments, packed, workers, seconds)
            return
        lots = [
            Lot(seed, stream, index, first, min(block, samples - first), True, bool(scrambles))
            for stream in streams
            for index, first in enumerate(range(0, samples, block))
        ]
        prefix = "paired-sobol" if scrambles else "paired"
        tasks = [
            ("-".join(map(str, (prefix, *lot.stream, lot.block))), (experiments, lot))
            for lot in lots
        ]
        names = _names(len(experiments))
        found = workers.map(_block, tasks, seconds, moments_shape(len(names)))
        parts = (Moments.from_list(names, part) for part in found)
        each = [reduce(Moments.merged, islice(parts, len(lots) // len(streams))) for _ in streams]
        next(parts, None)  # lets the workers finish
        self.moments = reduce(Moments.merged, each)
        if scrambles > 1:
            self.between = Moments.of(names, np.transpose([one.mean for one in each]))

    def _slope(self, index: int) -> tuple[float, Any]:
        return self.moments.slope([f"top {index}"], f"{LENGTH} {index}")

    def _estimate(self, value: float, gradient: Any) -> Estimate:
        plain = self.moments.estimate(value, gradient)
        if self.between is None:
            return plain
        return across_scrambles(self.between.estimate(value, gradient), plain)

    def rate(self, index: int) -> Estimate:
        """The ratio of experiment `index`."""
        return self._estimate(*self._slope(index))

    def excess(self, index: int, base: int) -> Estimate:
        """By what share of its size the ratio of experiment `base` lies below that of `index`."""
        (top, top_slope), (bottom, bottom_slope) = self._slope(index), self._slope(base)
        if not bottom:
            return Estimate(math.copysign(math.inf, top) if top else 0.0, 0.0, self.moments.size)
        gradient = (top_slope - top / bottom * bottom_slope) / abs(bottom)
        return self._estimate((top - bottom) / abs(bottom), gradient)


def samples_for(
    experiments: Sequence[Experiment],
    seed: int,
    key: Key,
    *,
    error: float,
    seconds: float,
    sobol: bool = False,
    smooth: bool = False,
) -> int:
    """How many samples bring the first experiment's relative standard error down to `error`.

    It is found by a pilot run, and held to what `seconds` of nominal work allow for each. A pilot
    on Sobol points shows less than their whole gain, which grows with their number. One that meets
    nothing random has missed a rare event, unless the experiment is `smooth`.
    """
    first = experiments[0]
    replicated = first.fewest > 2
    fewest = first.fewest if replicated else 4 * SCRAMBLES if sobol else 32
    most = max(min(seconds / experiment.seconds(1) for experiment in experiments), fewest)
    if most <= (NO_PILOT if takes_bundles(first) else fewest):
        return int(most)
    size = fewest if replicated else int(np.clip(3e4 / first.events, fewest, most))
    pilot = Paired([first], size, seed, (*key, 0), scrambles=SCRAMBLES // 2 if sobol else 0)
    rate = pilot.rate(0)
    if not (rate.stderr and rate.value):
        return fewest if smooth else int(min(most, 1e6))
    return int(np.clip(pilot.moments.size * (rate.stderr / rate.value / error) ** 2, fewest, most))


def on_sobol(experiment: Experiment, request: Request) -> bool:
    """Whether it is compared on Sobol points. In bundles they cost too little to be turned down."""
    if takes_bundles(experiment) and request.cycles is None and not request.sampling:
        return True
    return request.uses_sobol(experiment)


def budget_for(tolerance: float, experiments: Sequence[Experiment]) -> float:
    """The seconds of nominal work that each of these may take, in a comparison."""
    return 0.02 / tolerance / len(experiments)


def compared(
    experiments: Sequence[Experiment], request: Request, key: Key, workers: Workers | None
) -> Paired:
    """Run them together: for the cycles asked, or to an error of a third of the tolerance."""
    seed, tolerance = request.seed, request.tolerance
    sobol = all(on_sobol(experiment, request) for experiment in experiments)
    if request.cycles is None:
        seconds = budget_for(tolerance, experiments)
        samples = samples_for(
            experiments, seed, key, error=tolerance / 3, seconds=seconds, sobol=sobol
        )
    else:
        samples = max(samples_in(experiment, request.cycles) for experiment in experiments)
    return Paired(
        experiments, samples, seed, (*key, 1), workers, scrambles=SCRAMBLES if sobol else 0
    )
