"""Luck for the batch engine: random numbers for many lanes at once."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, repeat

import numpy as np
import scipy

from analytic.model.checks import Values
from pmsim.running.bundles import Bundle
from pmsim.running.experiment import Lot
from pmsim.running.seeds import generator
from pmsim.stats.sobol import DIMENSIONS, Scramble

Sampler = Callable[[np.random.Generator, int], Values]
#: The coordinates of each purpose's draws. No scenario has both an offset and a tilt.
SECOND = range(1, DIMENSIONS, 3)
COORDINATES: dict[str, Sequence[int]] = {
    "wear": [coordinate for coordinate in range(DIMENSIONS) if coordinate not in SECOND],
    "offset": SECOND,
    "tilt": SECOND,
}
#: A unit's frailty sways all its failures, so where there is one it takes the second coordinate.
WITH_FRAILTY = COORDINATES | {"frailty": SECOND[:1], "offset": SECOND[1:], "tilt": SECOND[1:]}


def exponential(rng: np.random.Generator, size: int) -> Values:
    return rng.standard_exponential(size)


def uniform(rng: np.random.Generator, size: int) -> Values:
    return rng.random(size)


@dataclass(frozen=True)
class Frailty:
    """A sampler of the gamma law with mean 1."""

    variance: float

    def __call__(self, rng: np.random.Generator, size: int) -> Values:
        return rng.gamma(1 / self.variance, self.variance, size)


def _quantiles(sampler: Sampler, shares: Values) -> Values:
    """What a sampler gives at these shares of its law."""
    if isinstance(sampler, Frailty):
        return sampler.variance * scipy.special.gammaincinv(1 / sampler.variance, shares)
    return shares if sampler is uniform else -np.log(1 - shares)


class LaneLuck:
    """One stream, taken in order. The fastest way, when no other run is to be compared."""

    def __init__(self, lot: Lot) -> None:
        self.size, self.seed, self.key = lot.size, lot.seed, (*lot.stream, lot.block)
        self.rng = generator(self.seed, *self.key)

    def take(self, purpose: str, lanes: Values, sampler: Sampler) -> Values:
        return sampler(self.rng, self.size if isinstance(lanes, slice) else lanes.size)

    def needed(self, purpose: str, lanes: Values) -> Values:
        """The integrated intensity that is left until each lane's next failure of this kind."""
        return self.take(purpose, lanes, exponential)  # the law has no memory


class Deck:
    """Rounds of draws, with one in each for every lane. Each lane takes its own at its own pace."""

    def __init__(self, size: int, rounds: Iterator[Values]) -> None:
        self.size, self.rounds = size, rounds
        self.table, self.filled, self.cursor = np.empty(24 * size), 0, np.arange(size)

    def deal(self, lanes: Values) -> Values:
        """The next draw of each of these lanes."""
        places = np.array(self.cursor[lanes])
        furthest = places[places.argmax()] if places.size else 0  # twice as quick as `max`
        while furthest >= self.filled:
            if self.filled == self.table.size:
                longer = np.empty(2 * self.filled)  # its new half takes no memory until it is used
                longer[: self.filled], self.table = self.table, longer
            self.table[self.filled : self.filled + self.size] = next(self.rounds)
            self.filled += self.size
        self.cursor[lanes] = places + self.size
        return self.table.take(places)


class CommonLaneLuck(LaneLuck):
    """Common random numbers: a lane's nth draw for a purpose is the same under any policy."""

    def __init__(self, lot: Lot) -> None:
        super().__init__(lot)
        self.decks: dict[str, Deck] = {}
        self.left: dict[str, Values] = {}
        self.index = np.arange(lot.size)

    def take(self, purpose: str, lanes: Values, sampler: Sampler) -> Values:
        if purpose not in self.decks:
            rng = generator(self.seed, *self.key, zlib.crc32(purpose.encode()))
            self.decks[purpose] = Deck(self.size, self.rounds(purpose, sampler, rng))
        return self.decks[purpose].deal(lanes)

    def rounds(self, purpose: str, sampler: Sampler, rng: np.random.Generator) -> Iterator[Values]:
        """Every lane's first draw, then every lane's second, and so on."""
        return (sampler(rng, size) for size in repeat(self.size))

    def needed(self, purpose: str, lanes: Values) -> Values:
        if purpose not in self.left:
            self.left[purpose] = self.take(purpose, self.index, exponential)
        return self.left[purpose][lanes]

    def use(self, purpose: str, lanes: Values, used: Values, spent: Values) -> None:
        """Carry what is left of each draw forward, and draw again where it is `spent`."""
        left = self.left[purpose]
        left[lanes] = np.maximum(left[lanes] - used, 0.0)
        again = self.index[lanes][spent] if isinstance(lanes, slice) else lanes[spent]
        if again.size:
            left[again] = self.take(purpose, again, exponential)


@lru_cache(maxsize=8)
def _scramble(seed: int, stream: tuple[int, ...], count: int) -> Scramble:
    return Scramble(generator(seed, *stream, 0, 0), count)


def _sobol_round(lot: Lot, count: int, sampler: Sampler, coordinate: int) -> Values:
    """The draws that one coordinate gives to a lot of `count` scrambles."""
    shares = _scramble(lot.seed, lot.stream, count).column(coordinate, lot.first, lot.size // count)
    return _quantiles(sampler, shares)


#: Common luck is asked for again by each policy that is compared on it.
_common_round = lru_cache(maxsize=2 * DIMENSIONS)(_sobol_round)


class SobolLaneLuck(CommonLaneLuck):
    """A lane's first draws that settle its failures are the coordinates of one Sobol point."""

    def __init__(self, lot: Lot, frail: bool) -> None:
        super().__init__(lot)
        self.coordinates = WITH_FRAILTY if frail else COORDINATES
        count = lot.scrambles if isinstance(lot, Bundle) else 1
        self.round = partial(_common_round if lot.common else _sobol_round, lot, count)

    def rounds(self, purpose: str, sampler: Sampler, rng: np.random.Generator) -> Iterator[Values]:
        # The generator must not refer to `self`, or the decks would wait for the garbage collector.
        draws = map(partial(self.round, sampler), self.coordinates.get(purpose, ()))
        return chain(draws, super().rounds(purpose, sampler, rng))
