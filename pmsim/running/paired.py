"""Several experiments on common random numbers, so that their differences are measured sharply."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import islice
from typing import Any

import numpy as np

from pmsim.running.chunks import samples_in
from pmsim.running.experiment import LENGTH, BlockSpec, Experiment
from pmsim.running.request import Request
from pmsim.running.scrambles import SCRAMBLES, power_of_two
from pmsim.running.tally import Tally, moments_shape
from pmsim.running.workers import Workers
from pmsim.stats.moments import CONTROL, Estimate, Moments, across_scrambles

Key = tuple[int, ...]
#: A comparison may take BUDGET / tolerance nominal seconds: 4 by default.
BUDGET = 0.02
#: The standard error that a comparison aims at, as a share of the tolerance.
ERROR = 1 / 3
#: The most for the gap between two experiments. Beyond it they are run again, with room to spare.
GAP_ERROR = 2 / 3
#: The most samples when the pilot shows no variance, and so can't size the run.
MOST_BLIND = 1e6
#: The events in the pilot run that sizes a comparison.
PILOT_EVENTS = 3e4
#: An experiment whose samples are at least this many times shorter than the longest gets more.
UNLIKE = 4


def _rows(experiment: Experiment) -> list[str]:
    return ["top", LENGTH, CONTROL] if CONTROL in experiment.rows else ["top", LENGTH]


def _names(experiments: Sequence[Experiment]) -> list[str]:
    return [f"{row} {index}" for index, one in enumerate(experiments) for row in _rows(one)]


def _block(
    experiments: Sequence[Experiment], multiples: Sequence[int], spec: BlockSpec
) -> list[Any]:
    rows = []
    for experiment, times in zip(experiments, multiples, strict=True):
        block = experiment.run(spec._replace(first=spec.first * times, size=spec.size * times))
        for row in _rows(experiment):
            names = experiment.numerator(block.names) if row == "top" else [row]
            rows.append(block.total(names).reshape(times, -1).sum(0))
    return Moments.of(_names(experiments), np.array(rows)).listed()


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
        scrambles: int = 0,
        multiples: Sequence[int] = (),
    ) -> None:
        """Run so many samples of each, or as many times more as its `multiples` says.

        With `scrambles`, the samples are about as many Sobol points.
        """
        samples, multiples = max(math.ceil(samples), 2), multiples or [1] * len(experiments)
        sized = list(zip(experiments, multiples, strict=True))
        block = max(min(experiment.block_size // times for experiment, times in sized), 1)
        streams = [(*key, scramble) for scramble in range(scrambles)] or [key]
        if scrambles:
            samples, block = power_of_two(1.5 * samples / scrambles), power_of_two(block)
        seconds = sum(one.seconds(samples * len(streams) * times) for one, times in sized)
        specs = [
            BlockSpec(
                seed, stream, index, first, min(block, samples - first), True, bool(scrambles)
            )
            for stream in streams
            for index, first in enumerate(range(0, samples, block))
        ]
        prefix = "paired-sobol" if scrambles else "paired"
        names = _names(experiments)
        if len(names) > 2 * len(experiments):
            prefix += "-controlled"
        tasks = [
            ("-".join(map(str, (prefix, *spec.stream, spec.block))), (experiments, multiples, spec))
            for spec in specs
        ]
        found = (workers or Workers()).map(_block, tasks, seconds, moments_shape(len(names)))
        parts = (Moments.from_list(names, part) for part in found)
        each = [reduce(Moments.merged, islice(parts, len(specs) // len(streams))) for _ in streams]
        next(parts, None)  # lets the workers finish
        self.moments = reduce(Moments.merged, each)
        means = np.transpose([one.mean for one in each])
        self.between = Moments.of(names, means) if scrambles > 1 else None

    def _slope(self, index: int) -> tuple[float, Any]:
        return self.moments.slope([f"top {index}"], f"{LENGTH} {index}", f"{CONTROL} {index}")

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


def _multiples(experiments: Sequence[Experiment]) -> list[int]:
    """How many times as many samples each gets. With equal numbers, short ones would be noisy."""
    ratios = [max(other.events for other in experiments) / one.events for one in experiments]
    return [power_of_two(ratio) if ratio >= UNLIKE else 1 for ratio in ratios]


def _affordable(experiments: Sequence[Experiment], multiples: list[int], request: Request) -> float:
    """The most samples that the budget allows."""
    slowest = max(one.seconds(own) for one, own in zip(experiments, multiples, strict=True))
    return BUDGET / request.tolerance / len(experiments) / slowest


def _samples_for(
    experiments: Sequence[Experiment], multiples: list[int], request: Request, key: Key, sobol: bool
) -> int:
    """How many samples bring the first experiment's error down to a third of the tolerance.

    It is found by a pilot run, and held to the budget. A pilot on Sobol points shows less than
    their whole gain, which grows with their number. One that meets nothing random has missed a
    rare event.
    """
    first, times = experiments[0], multiples[0]
    fewest = first.fewest if first.fewest > 2 else 4 * SCRAMBLES if sobol else 32
    most = _affordable(experiments, multiples, request)
    if most <= fewest:
        return fewest
    size = fewest if first.fewest > 2 else np.clip(PILOT_EVENTS / first.events, fewest, most)
    pilot = Paired([first], int(size), request.seed, (*key, 0), scrambles=sobol * SCRAMBLES // 2)
    rate = pilot.rate(0)
    if rate.stderr and rate.value:
        needed = pilot.moments.size * (rate.stderr / rate.value / (ERROR * request.tolerance)) ** 2
    elif rate.value and first.knows_its_losses and not request.legacy:
        # By the rule of three, that many events may have been missed.
        tally = Tally.of(first, first.run(BlockSpec(request.seed, (*key, 0), 0, 0, fewest, True)))
        needed = fewest * 3 * first.largest_step(tally) / (ERROR * request.tolerance * rate.value)
    else:
        return int(min(most, MOST_BLIND))
    return int(np.clip(needed / times, fewest, most))


def _gap_error(paired: Paired) -> float:
    """The error of the gap between two ratios, as a share of the larger."""
    gap = paired.excess(1, 0)
    return gap.stderr / max(abs(1 + gap.value), 1.0)


def compared(
    experiments: Sequence[Experiment], request: Request, key: Key, workers: Workers | None
) -> Paired:
    """Run them together: for the cycles asked, or until the first one's error is small enough.

    Where there are just two, the gap between them must have a small enough error too.
    """
    multiples = [1] * len(experiments)
    if request.cycles is None:
        experiments = [experiment.for_comparison() for experiment in experiments]
        if not request.legacy:
            experiments = [experiment.controlled() for experiment in experiments]
            multiples = _multiples(experiments)
    sobol = all(map(request.uses_sobol, experiments))
    if request.cycles is None:
        samples = _samples_for(experiments, multiples, request, key, sobol)
    else:
        samples = max(samples_in(experiment, request.cycles) for experiment in experiments)
    options: dict[str, Any] = {"scrambles": sobol * SCRAMBLES, "multiples": multiples}
    paired = Paired(experiments, samples, request.seed, (*key, 1), workers, **options)
    if len(experiments) != 2 or request.cycles or request.legacy:
        return paired
    # The second may be far noisier than the first, by which the run was sized.
    wanted = paired.moments.size * (_gap_error(paired) / (GAP_ERROR * request.tolerance)) ** 2
    longer = min(2 * wanted, _affordable(experiments, multiples, request))
    if longer <= 2 * paired.moments.size:
        return paired
    return Paired(experiments, longer, request.seed, (*key, 2), workers, **options)
