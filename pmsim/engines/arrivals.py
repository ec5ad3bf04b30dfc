"""The batch engine's quick path, for a period in which failures change nothing.

Each failure's time is then the inverse of a growing sum of exponential draws.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analytic.model.checks import Values
from pmsim.engines.lane_luck import CommonLaneLuck, LaneLuck, exponential

#: Is told of some lanes that fail, and how far into the period each does.
Meet = Callable[[Values, Values], None] | None


class Source(NamedTuple):
    """Failures of intensity `weight` · d cumulative(age), for `span` from the age `start`."""

    purpose: str
    cumulative: Callable[[Values], Values]
    inverse: Callable[[Values], Values]
    weight: Values
    start: Values
    span: Values


def of_lanes(values: Values, index: Values) -> Values:
    """Some lanes' values, where one number may stand for all."""
    return values[index] if getattr(values, "ndim", 0) else values


def _fresh(source: Source, index: Values, luck: LaneLuck, meet: Meet) -> Values:
    """On draws that are taken in order, and forgotten at the period's end."""
    _, cumulative, inverse, weight, start, span = source
    level, end, scaled = np.full(index.size, cumulative(start)), start + span, np.any(weight != 1)
    counts, hits = np.zeros(luck.size, np.int32), np.zeros(index.size, np.int32)
    while index.size:
        draw = luck.rng.standard_exponential(index.size)
        level += draw / weight if scaled else draw
        time = inverse(level)
        hit = time < end
        if meet:
            meet(index[hit], (time - start)[hit])
        hits += hit
        # Finished lanes stay past the end, so they are dropped only once there are enough.
        if np.count_nonzero(hit) < 0.75 * index.size:
            counts[index] = hits
            keep = hit.nonzero()[0]
            index, level, hits = index.take(keep), level.take(keep), hits.take(keep)
            start, end, weight = (of_lanes(values, keep) for values in (start, end, weight))
    return counts


def _carried(source: Source, lanes: Values, luck: CommonLaneLuck, meet: Meet) -> Values:
    """On each lane's own draws, with what is left of the last one carried into the next period."""
    purpose, cumulative, inverse, weight, start, span = source
    index, end, base = lanes, start + span, cumulative(start)
    whole, counts = weight * (cumulative(end) - base), np.zeros(luck.size, np.int32)
    # The integral of each lane's intensity from the period's start to its next failure.
    rise, left = luck.needed(purpose, index), luck.left[purpose]
    while True:
        time = inverse(base + rise / weight)
        keep = (time < end).nonzero()[0]
        if not keep.size:
            break
        index = index.take(keep)
        start, end, base, weight = (of_lanes(values, keep) for values in (start, end, base, weight))
        if meet:
            meet(index, time.take(keep) - start)
        counts[index] += 1
        left[index] = rise = rise.take(keep) + luck.take(purpose, index, exponential)
    left[lanes] = np.maximum(left[lanes] - whole, 0.0)
    return counts


def arrivals(source: Source, index: Values, luck: LaneLuck, meet: Meet) -> Values:
    """Draw each failure of the lanes `index` in turn. Gives their number in every lane."""
    if isinstance(luck, CommonLaneLuck):
        return _carried(source, index, luck, meet)
    return _fresh(source, index, luck, meet)
