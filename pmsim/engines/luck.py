"""Random numbers for the SimPy engine, one at a time."""

import random
from collections.abc import Callable, Iterator
from itertools import chain, repeat

from analytic.model import Scenario
from analytic.model.checks import Values
from pmsim.engines.samples import generator
from pmsim.kernel import rules


def _stream(sampler: Callable[[int], Values]) -> Iterator[float]:
    """Draws in bulk and hands out Python floats, which is several times faster than NumPy's own."""
    sizes = chain((16, 64, 256), repeat(1024))
    return chain.from_iterable(sampler(size).tolist() for size in sizes)


class Luck:
    """One unit's draws.

    With `common`, each cycle's failures come from streams of their own and unused parts of a draw
    are carried forward, so that the nth cycle meets the same luck under any policy.
    """

    def __init__(self, scenario: Scenario, seed: int, key: tuple[int, ...], common: bool) -> None:
        rng, world = generator(seed, *key), scenario.departures
        mean = (scenario.pm.level or 0.0) if scenario.pm else 0.0
        self.common, self.cycle = common, int(rng.integers(2**62))
        self.exponentials = _stream(rng.standard_exponential)
        self.exponential, self.uniform = self.exponentials.__next__, _stream(rng.random).__next__
        self.level = _stream(
            lambda size: rules.spread_levels(rng, mean, world.pm_spread, size)
        ).__next__
        own = generator(seed, *key, 1) if common and world.frailty else rng
        self.frailty = _stream(lambda size: rules.frailties(own, world.frailty, size)).__next__
        self.streams: list[random.Random] = []
        self.left: list[float] = []

    def restart(self) -> None:
        self.cycle += 2
        self.streams = [random.Random(self.cycle), random.Random(self.cycle + 1)]
        self.left = [stream.expovariate(1.0) for stream in self.streams]

    def needed(self, source: int) -> float:
        """The intensity to integrate until the next failure from the hazard (0) or offset (1)."""
        return self.left[source] if self.common else self.exponential()

    def use(self, source: int, used: float, spent: bool) -> None:
        fresh = self.streams[source].expovariate(1.0) if spent else 0.0
        self.left[source] = fresh or max(self.left[source] - used, 0.0)
