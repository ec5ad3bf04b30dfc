"""Luck: the uniform numbers that a story's draws are made from.

A cycle's numbers depend on the seed and on the cycle's number, and on nothing else. So any cycle
can be replayed, and the same cycle meets the same luck under any policy. In a cycle that is a
Sobol point, the jth number is its jth coordinate, and later ones are plain.
"""

import math
import random
from collections.abc import Iterator, Sequence

import numpy as np

from pmsim.running.seeds import FIRST_SOBOL, STREAM_LENGTH, generator
from pmsim.stats.sobol import DIMENSIONS, Scramble

#: How many of a cycle's numbers are drawn ahead, in one call for a whole block of cycles.
AHEAD = DIMENSIONS
#: Added to a uniform number from [0, 1), so that it is never 0. It can't bring one up to 1.
ABOVE_ZERO = 2.0**-60


class Luck:
    """One cycle's uniform numbers: those drawn `ahead`, and then as many more as it asks for."""

    def __init__(self, ahead: Sequence[float], seed: int, cycle: int) -> None:
        self.ahead, self.seed, self.cycle = ahead, seed, cycle
        self.used = 0
        self._later: random.Random | None = None

    def uniform(self) -> float:
        """The next number, between 0 and 1."""
        place = self.used
        self.used = place + 1
        if place < len(self.ahead):
            return self.ahead[place]
        if self._later is None:
            self._later = random.Random(self.seed << 128 | self.cycle)
        return self._later.random() + ABOVE_ZERO

    def exponential(self) -> float:
        """The next number, as an exponential variate of mean 1."""
        return -math.log1p(-self.uniform())

    def again(self) -> "Luck":
        """The same numbers, from the start."""
        return Luck(self.ahead, self.seed, self.cycle)


def lucks(seed: int, first: int, count: int) -> Iterator[Luck]:
    """The luck of `count` cycles, from cycle number `first` on."""
    if first < FIRST_SOBOL:
        stream = np.random.PCG64(seed).advance(first * AHEAD)
        table = np.random.Generator(stream).random((count, AHEAD))
    else:
        scramble, point = divmod(first, STREAM_LENGTH)
        table = Scramble(generator(seed, scramble)).points(point, count)
    for cycle, row in enumerate(table + ABOVE_ZERO, first):
        yield Luck(row.tolist(), seed, cycle)
