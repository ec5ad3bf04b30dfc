"""The batch engine's quick path, for a period in which failures change nothing.

Each failure's time is then the inverse of a growing sum of exponential draws.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from analytic.model.checks import Values
from pmsim.engines.lane_luck import CommonLaneLuck, LaneLuck, exponential

#: Is told of some lanes that fail, and how far into the period each does. A lane may recur.
Meet = Callable[[Values, Values], None] | None
#: Some lanes that fail, and the integral of each one's intensity from the period's start till then.
Round = tuple[Values, ...]
LONG_ROUND = 16384


class Source(NamedTuple):
    """Failures of intensity `weight` · d cumulative(age), for `span` from the age `start`."""

    purpose: str
    cumulative: Callable[[Values], Values]
    inverse: Callable[[Values], Values]
    weight: Values
    start: Values
    span: Values
    #: cumulative(start).
    base: Values

    @property
    def rise(self) -> Values:
        """How much `cumulative` grows over the span."""
        return self.cumulative(self.start + self.span) - self.base


def of_lanes(values: Values, index: Values) -> Values:
    """Some lanes' values, where one number may stand for all."""
    return values[index] if getattr(values, "ndim", 0) else values


def _fresh(source: Source, index: Values, luck: LaneLuck, meet: Meet) -> Values:
    """On draws that are taken in order, and forgotten at the period's end."""
    _, _, inverse, weight, start, span, level = source
    end, scaled = start + span, np.any(weight != 1)
    counts = np.zeros(luck.size, np.int32)
    #: The rounds so far, and each lane's failures in them. At first one number stands for all.
    rounds = hits = 0
    while index.size:
        draw = luck.rng.standard_exponential(index.size)
        if scaled:
            draw /= weight
        level = np.add(level, draw, out=draw)
        time = inverse(level)
        hit = time < end
        if meet:
            meet(index[hit], (time - start)[hit])
        rounds += 1
        # Finished lanes stay past the end, so they are dropped only once there are enough.
        if np.count_nonzero(hit) >= 0.75 * index.size:
            hits = np.add(hits, hit, dtype=np.int32)
            continue
        if np.ndim(hits):
            counts[index] = hits
        keep = hit.nonzero()[0]
        index, level = index.take(keep), level.take(keep)
        counts[index] = hits = rounds
        start, end, weight = (of_lanes(values, keep) for values in (start, end, weight))
    return counts


def _rises(purpose: str, lanes: Values, whole: Values, luck: CommonLaneLuck) -> Iterator[Round]:
    """Each lane's first failure, then its second, until its intensity has integrated to `whole`.

    What is left of a lane's last draw is carried into the next period.
    """
    index, limit = lanes, whole
    rise, left = luck.needed(purpose, lanes), luck.left[purpose]
    while (keep := (rise < limit).nonzero()[0]).size:
        index, rise, limit = index.take(keep), rise.take(keep), of_lanes(limit, keep)
        yield index, rise
        left[index] = rise = rise + luck.take(purpose, index, exponential)
    left[lanes] = np.maximum(left[lanes] - whole, 0.0)


def _joined(rounds: Iterator[Round]) -> Iterator[Round]:
    """Short rounds laid end to end, since booking a round costs much the same however short."""
    held: list[Round] = []
    size = 0
    for one in rounds:
        held.append(one)
        size += one[0].size
        if size >= LONG_ROUND:
            yield tuple(map(np.concatenate, zip(*held, strict=True)))
            held, size = [], 0
    if held:
        yield tuple(map(np.concatenate, zip(*held, strict=True)))


def counted(purpose: str, lanes: Values, whole: Values, luck: CommonLaneLuck) -> Values:
    """How many failures each lane's draws give, while its intensity integrates to `whole`."""
    counts = np.zeros(luck.size)
    for index, _ in _rises(purpose, lanes, whole, luck):
        counts[index] += 1
    return counts


def _carried(source: Source, lanes: Values, luck: CommonLaneLuck, meet: Meet) -> Values:
    """On each lane's own draws, so that it meets the same luck under any policy."""
    purpose, _, inverse, weight, start, _, base = source
    whole = weight * source.rise
    if not meet:
        return counted(purpose, lanes, whole, luck)
    places = np.empty(luck.size, np.intp)  # where each lane stands among these
    places[lanes] = np.arange(lanes.size)
    for index, rise in _joined(_rises(purpose, lanes, whole, luck)):
        own = places.take(index)
        time = inverse(of_lanes(base, own) + rise / of_lanes(weight, own))
        meet(index, np.maximum(time - of_lanes(start, own), 0.0))
    return 0


def arrivals(source: Source, index: Values, luck: LaneLuck, meet: Meet) -> Values:
    """Draw each failure of the lanes `index`. Without `meet`, give their number in every lane."""
    if isinstance(luck, CommonLaneLuck):
        return _carried(source, index, luck, meet)
    return _fresh(source, index, luck, meet)
