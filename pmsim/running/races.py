"""Races between experiments whose samples are dear: each goes on only while it is close."""

import math
from itertools import count

from pmsim.running.experiment import LENGTH, Experiment
from pmsim.running.paired import Key, Paired
from pmsim.stats.moments import Estimate, Moments

#: The samples in a race's first laps. All later ones are as long as the last of these.
LAPS = (2, 2, 2, 4, 4, 6)
#: A gap is plain if an interval at this level leaves out 0. That interval ignores the luck that
#: the two share, so it errs far less often.
PLAIN = 0.2


class Runner:
    """An experiment, run a lap at a time. Runners with one `key` meet the same luck in each lap."""

    def __init__(self, experiment: Experiment, seed: int, key: Key) -> None:
        self.experiment, self.seed, self.key = experiment, seed, key
        #: An experiment with long blocks has a high cost for each call, so its laps are longer.
        self.stride = max(experiment.block_size // 16, 1)
        #: The moments up to the end of each lap so far.
        self.laps: list[Moments] = []

    def after(self, lap: int) -> Estimate:
        """Its ratio at the end of the lap of this number."""
        for number in range(len(self.laps), lap + 1):
            size = LAPS[min(number, len(LAPS) - 1)] * self.stride
            moments = Paired([self.experiment], size, self.seed, (*self.key, number)).moments
            self.laps.append(self.laps[-1].merged(moments) if self.laps else moments)
        return self.laps[lap].ratio(["top 0"], f"{LENGTH} 0")

    def affordable(self, seconds: float) -> float:
        """The samples that so much nominal work allows."""
        return max(seconds / self.experiment.seconds(1), self.experiment.fewest)

    def is_done(self, ratio: Estimate, *, error: float, most: float) -> bool:
        """Whether its ratio has this relative standard error, or else `most` samples."""
        sharp = ratio.samples >= self.experiment.fewest and _share(ratio) <= error
        return sharp or ratio.samples >= most


def _share(estimate: Estimate) -> float:
    """The relative standard error."""
    return estimate.stderr / abs(estimate.value) if estimate.value else 0.0


def gap(one: Runner, other: Runner, *, error: float, most: float) -> float:
    """The share by which one ratio lies above the other.

    They run until its sign is plain, or until both are done.
    """
    for lap in count():
        own, base = one.after(lap), other.after(lap)
        if not base.value:
            return math.copysign(math.inf, own.value) if own.value else 0.0
        share = (own.value - base.value) / abs(base.value)
        stderr = math.hypot(_share(own), _share(base))
        margin = Estimate(share, stderr, own.samples + base.samples - 1).margin(PLAIN)
        if abs(share) > margin * abs(1 + share):
            break
        if one.is_done(own, error=error, most=most) and other.is_done(base, error=error, most=most):
            break
    return share
