"""Several policies on common random numbers, so that their differences are measured sharply."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from pmsim.engines.plan import Plan
from pmsim.engines.samples import COSTS, LENGTH
from pmsim.running import blocks
from pmsim.running.blocks import Engine
from pmsim.running.runner import REPLICATIONS, samples_in
from pmsim.running.workers import Workers
from pmsim.stats.moments import Estimate, Moments


def _block(plans: Sequence[Plan], engine: Engine, size: int, seed: int, key: Any) -> list[Any]:
    rows = []
    for plan in plans:
        table = blocks.columns(plan, blocks.run_block(plan, engine, size, seed, key, common=True))
        rows += [table[COSTS].sum(0), table[LENGTH]]
    return [np.asarray(part).tolist() for part in Moments.of(np.array(rows))]


class Paired:
    """The joint moments of each plan's cost and length."""

    def __init__(
        self,
        plans: Sequence[Plan],
        engine: Engine,
        samples: float,
        seed: int,
        key: tuple[int, ...],
        workers: Workers | None = None,
        block: int | None = None,
    ) -> None:
        """Runs that share `key` and `block` share their random numbers."""
        samples = max(math.ceil(samples), 2)
        block = block or min(blocks.block_size(plan, engine) for plan in plans)
        name = "-".join(map(str, ("paired", *key)))
        tasks = [
            (f"{name}-{index}", (plans, engine, min(block, samples - done), seed, (*key, index)))
            for index, done in enumerate(range(0, samples, block))
        ]
        seconds = 3 * sum(blocks.seconds_for(plan, engine, samples) for plan in plans)
        parts = (workers or Workers()).map(_block, tasks, seconds, [int, list, list])
        self.moments = reduce(
            Moments.merged, (Moments(n, *map(np.array, rest)) for n, *rest in parts)
        )

    def rate(self, index: int) -> Estimate:
        return self.moments.ratio(2 * index, 2 * index + 1)

    def excess(self, index: int, base: int) -> Estimate:
        """The rate of plan `index` over that of plan `base`, less 1."""
        (top, top_slope), (bottom, bottom_slope) = (
            self.moments.slope(2 * i, 2 * i + 1) for i in (index, base)
        )
        if not bottom:
            return Estimate(math.inf if top else 0.0, 0.0, self.moments.size)
        return self.moments.estimate(
            top / bottom - 1, (top_slope - top / bottom * bottom_slope) / bottom
        )


def samples_for(
    plans: Sequence[Plan],
    engine: Engine,
    seed: int,
    key: tuple[int, ...],
    error: float,
    seconds: float,
) -> int:
    """How many samples bring the first plan's relative standard error down to `error`.

    It is found by a pilot run, and held to what `seconds` of nominal work allow for each plan.
    """
    fleet = plans[0].scenario.fleet
    fewest = REPLICATIONS if fleet else 32
    most = max(min(seconds / blocks.seconds_for(plan, engine, 1) for plan in plans), fewest)
    size = fewest if fleet else int(np.clip(3e4 / plans[0].events, fewest, most))
    pilot = Paired(plans[:1], engine, size, seed, (*key, 0)).rate(0)
    if not (pilot.stderr and pilot.value):  # the pilot met no failure
        return int(min(most, 1e6))
    return int(np.clip(size * (pilot.stderr / pilot.value / error) ** 2, fewest, most))


def compared(
    plans: Sequence[Plan],
    engine: Engine,
    seed: int,
    key: tuple[int, ...],
    cycles: int | None,
    tolerance: float,
    workers: Workers | None = None,
) -> Paired:
    """Price the plans together: for `cycles`, or to a standard error of a third of `tolerance`."""
    if cycles is None:
        samples = samples_for(
            plans, engine, seed, key, tolerance / 3, 0.02 / tolerance / len(plans)
        )
    else:
        samples = max(samples_in(plan, cycles, False) for plan in plans)
    return Paired(plans, engine, samples, seed, (*key, 1), workers)
