"""Luck for the batch engine: random numbers for many lanes at once."""

import zlib
from collections.abc import Callable

import numpy as np

from analytic.model.checks import Values
from pmsim.running.seeds import generator

Sampler = Callable[[np.random.Generator, int], Values]


def exponential(rng: np.random.Generator, size: int) -> Values:
    return rng.standard_exponential(size)


def uniform(rng: np.random.Generator, size: int) -> Values:
    return rng.random(size)


class LaneLuck:
    """One stream, taken in order. The fastest way, when no other run is to be compared."""

    common = False

    def __init__(self, size: int, seed: int, key: tuple[int, ...]) -> None:
        self.size, self.seed, self.key = size, seed, key
        self.rng = generator(seed, *key)

    def take(self, purpose: str, lanes: Values, sampler: Sampler) -> Values:
        return sampler(self.rng, self.size if isinstance(lanes, slice) else lanes.size)

    def needed(self, purpose: str, lanes: Values) -> Values:
        """The integrated intensity that is left until each lane's next failure of this kind."""
        return self.take(purpose, lanes, exponential)  # the law has no memory


class CommonLaneLuck(LaneLuck):
    """Common random numbers: a lane's nth draw for a purpose is the same under any policy."""

    common = True

    def __init__(self, size: int, seed: int, key: tuple[int, ...]) -> None:
        super().__init__(size, seed, key)
        self.streams: dict[str, tuple[np.random.Generator, Values, Values]] = {}
        self.left: dict[str, Values] = {}
        self.index = np.arange(size)

    def take(self, purpose: str, lanes: Values, sampler: Sampler) -> Values:
        if purpose not in self.streams:
            rng = generator(self.seed, *self.key, zlib.crc32(purpose.encode()))
            self.streams[purpose] = rng, np.empty(0), self.index.copy()
        rng, table, cursor = self.streams[purpose]
        places = np.array(cursor[lanes])
        while places.max(initial=0) >= table.size:
            table = np.append(table, sampler(rng, max(table.size // 2, self.size)))
            self.streams[purpose] = rng, table, cursor
        cursor[lanes] = places + self.size
        return table.take(places)

    def needed(self, purpose: str, lanes: Values) -> Values:
        if purpose not in self.left:
            self.left[purpose] = self.take(purpose, self.index, exponential)
        return self.left[purpose][lanes]

    def use(self, purpose: str, lanes: Values, used: Values, spent: Values) -> None:
        """Carry what is left of each draw forward, and draw again where it is `spent`."""
        left = self.left[purpose]
        left[lanes] = np.maximum(left[lanes] - used, 0.0)
        again = self.index[lanes][spent]
        left[again] = self.take(purpose, again, exponential)
