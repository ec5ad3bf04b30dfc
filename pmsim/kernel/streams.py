"""Random streams: the uniform numbers that a story's draws are made from.

A cycle's numbers depend on the seed and on the cycle's number, and on nothing else. So any cycle
can be replayed, on either engine, and policies have common random numbers. In a cycle that is a
Sobol point, the jth number is its jth coordinate, and later ones are pseudorandom.

Those come from SplitMix64, which gives any term of its sequence directly. A stream's
key starts one sequence, whose terms are the keys of its cycles, and each of those starts another.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from analytic.model.checks import Values
from pmsim.kernel.importance import Proposal, proposed, weight_of
from pmsim.kernel.portable import portable
from pmsim.running.seeds import FIRST_SOBOL, STREAM_LENGTH, generator
from pmsim.stats.sobol import DIMENSIONS, Scramble

#: How many of a cycle's numbers are drawn ahead, in one call for a whole block of cycles.
AHEAD = DIMENSIONS
#: How many more are drawn at a time once those are used, to spread the cost of a NumPy call.
MORE = 256
#: Added to a uniform number from [0, 1), so that it is never 0. It can't bring one up to 1.
ABOVE_ZERO = 2.0**-60
#: The terms of a sequence that are the keys of its substreams: one for the outcomes of PMs, and one
#: for a fleet's next cycle. No cycle draws so many numbers itself.
FOR_PMS, NEXT_CYCLE = np.uint64(2**61), np.uint64(2**62)


@portable
def splitmix(key: Values, place: Values) -> Values:
    """Term number `place` of SplitMix64 from the state `key`. All are uint64, or arrays of them."""
    word = key + (place + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@portable
def share_of(word: Values) -> Values:
    """The number between 0 and 1 whose binary digits are a word's leading bits."""
    return np.int64(word >> np.uint64(11)) * 2.0**-53 + ABOVE_ZERO


@portable
def as_exponential(share: float) -> float:
    """The exponential variate of mean 1 that has this share of its distribution below it."""
    return -math.log(1 - share)  # a share is a multiple of 2⁻⁵³, so the slower log1p gains nothing


class RandomStream:
    """One cycle's uniform numbers: those drawn `ahead`, and then the terms that follow `key`."""

    def __init__(self, ahead: Sequence[float], key: int, seed: int = 0, cycle: int = 0) -> None:
        self.ahead, self.key, self.seed, self.cycle = ahead, key, seed, cycle
        self.used = 0
        self._drawn, self._first = ahead, 0
        #: For importance sampling: what the exponential draw is taken from, and its weight.
        self.proposal: Proposal | None = None
        self.weight = 1.0
        self._for_pms: RandomStream | None = None

    def uniform(self) -> float:
        """The next number, between 0 and 1."""
        place = self.used
        self.used = place + 1
        if place - self._first == len(self._drawn):
            places = np.arange(place, place + MORE, dtype=np.uint64)
            self._drawn = share_of(splitmix(np.uint64(self.key), places)).tolist()
            self._first = place
        return self._drawn[place - self._first]

    def exponential(self) -> float:
        """The next number, as an exponential variate of mean 1."""
        draw = as_exponential(self.uniform())
        if self.proposal:
            draw = float(proposed(self.proposal, self.uniform(), draw))
            self.weight = float(weight_of(self.proposal, draw))
        return draw

    def pm_uniform(self) -> float:
        """The next number for the outcome of a PM.

        These have a substream of their own. Otherwise one more failure before a PM would change
        what every later number is used for, and nearby policies would have little in common.
        """
        self._for_pms = self._for_pms or self.substream(FOR_PMS)
        return self._for_pms.uniform()

    def substream(self, term: np.uint64) -> "RandomStream":
        """An independent stream, which does not depend on how many numbers this one has given."""
        # As an array, since NumPy warns when a scalar wraps around.
        (key,) = splitmix(np.uint64(self.key), np.array([term])).tolist()
        return RandomStream((), key, self.seed, self.cycle)

    def again(self) -> "RandomStream":
        """The same numbers, from the start."""
        return RandomStream(self.ahead, self.key, self.seed, self.cycle)


def uniform(stream: RandomStream) -> float:
    """`stream.uniform()`, for a portable function."""
    return stream.uniform()


def pm_uniform(stream: RandomStream) -> float:
    """`stream.pm_uniform()`, for a portable function."""
    return stream.pm_uniform()


def exponential(stream: RandomStream) -> float:
    """`stream.exponential()`, for a portable function."""
    return stream.exponential()


def source_of(seed: int, cycle: int) -> tuple[np.uint64, Scramble | None, int]:
    """The key of a cycle's stream, the stream's scramble if it has one, and the place in it."""
    number, place = divmod(cycle, STREAM_LENGTH)
    rng = generator(seed, number)
    scramble = Scramble(rng) if cycle >= FIRST_SOBOL else None
    return np.uint64(rng.bit_generator.random_raw()), scramble, place


def streams_from(seed: int, first: int, count: int) -> Iterator[RandomStream]:
    """The random streams of `count` cycles, from cycle number `first` on."""
    key, scramble, place = source_of(seed, first)
    keys = splitmix(key, np.arange(place, place + count, dtype=np.uint64))
    if scramble:
        table = scramble.points(place, count) + ABOVE_ZERO
    else:
        table = share_of(splitmix(keys[:, None], np.arange(AHEAD, dtype=np.uint64)))
    for index, own in enumerate(keys.tolist()):
        yield RandomStream(table[index].tolist(), own, seed, first + index)
