"""The fast twin of the depot: how long each job of a fleet waits for its spare and its crew."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush, heapreplace
from typing import NamedTuple

from analytic.model import Fleet
from pmsim.engines.depot import ON_TIME

#: A job's kind is a sum of these. It is 0 for planned work that takes no spare.
URGENT, SPARE = 1, 2
#: The operating time since the unit's last job, the duration of the work, and its kind.
Job = tuple[float, float, int]
#: What a unit gives in place of a job, to end the play.
LAST: Job = (-math.inf, 0.0, 0)
#: An entry of a line: when the unit joins, the unit, when its job fell due, the duration and the
#: kind. This one keeps a line from running empty.
NOBODY = (math.inf, -1, 0.0, 0.0, 0)


class Waits(NamedTuple):
    """For each unit: the wait of each job in turn, and the places of those that found no spare."""

    times: list[list[float]]
    stockouts: list[list[int]]

    @classmethod
    def of(cls, units: int) -> "Waits":
        """With no jobs yet."""
        return cls([[] for _ in range(units)], [[] for _ in range(units)])


def play(fleet: Fleet, units: Sequence[Iterator[Job]], waits: Waits | None = None) -> Waits:
    """Serve the units' jobs by the rules of `Depot`, until one of them gives LAST.

    A job's wait is added to `waits` before its unit is asked for the next one.
    Nearly all of a fleet's time is spent in this loop, which is why it calls no function of ours.
    """
    waits = waits or Waits.of(len(units))
    times, lead_time = waits.times, fleet.lead_time
    #: Each unit's next job is in one of three heaps, from before it falls due. Two are the lines
    #: for a crew. The other has the jobs that need none, or need a spare first.
    planned, urgent, other = [NOBODY], [NOBODY], [NOBODY]
    stocked = fleet.spares is not None and lead_time > 0
    lines = (planned, urgent, other, other) if stocked else (planned, urgent, planned, urgent)
    for unit, (due, duration, kind) in enumerate(map(next, units)):
        heappush(lines[kind] if duration else other, (due, unit, due, duration, kind))
    #: When each crew is next free, as a heap; and when each spare is there, in order.
    crews = [0.0] * min(fleet.crews or len(units), len(units))
    shelf, spares = deque[float](), fleet.spares or 0
    while True:
        free, now, soonest = crews[0], urgent[0][0], planned[0][0]
        if now < free or now < soonest:
            line = urgent
        else:
            line, now = planned, soonest
        if now < free:
            now = free
        if now < other[0][0]:
            _, unit, due, duration, kind = heappop(line)
            times[unit].append(now - due)
            now += duration
            heapreplace(crews, now)
        else:
            now, unit, due, duration, kind = heappop(other)
            if kind >= SPARE and stocked:
                shelf.append(now + lead_time)
                spares -= 1  # the first stock goes before any that was ordered
                if spares < 0 and (arrives := shelf.popleft()) - now > ON_TIME * lead_time:
                    waits.stockouts[unit].append(len(times[unit]))
                    now = arrives
                kind -= SPARE
                heappush(lines[kind] if duration else other, (now, unit, due, duration, kind))
                continue
            times[unit].append(now - due)
        gap, duration, kind = job = next(units[unit])
        if job is LAST:
            return waits
        due = now + gap
        heappush(lines[kind] if duration else other, (due, unit, due, duration, kind))
