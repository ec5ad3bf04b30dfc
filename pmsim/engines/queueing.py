"""The fast twin of the depot: how long each job of a fleet waits for its spare and its crew."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from heapq import heapify, heappop, heappush, heapreplace
from typing import NamedTuple

from analytic.model import Fleet
from pmsim.engines.depot import ON_TIME

#: A job's kind is a sum of these. It is 0 for planned work that takes no spare.
URGENT, SPARE = 1, 2
#: The operating time since the unit's last job, the duration of the work, and its kind.
Job = tuple[float, float, int]
#: What a unit gives in place of a job, to end the play.
LAST: Job = (-math.inf, 0.0, 0)


class Waits(NamedTuple):
    """For each unit: the wait of each job in turn, and the places of those that found no spare."""

    times: list[list[float]]
    stockouts: list[list[int]]


def play(fleet: Fleet, units: Sequence[Iterator[Job]]) -> Waits:
    """Serve the units' jobs by the rules of `Depot`, until one of them gives LAST.

    Nearly all of a fleet's time is spent in this loop, which is why it calls no function of ours.
    """
    waits = Waits([[] for _ in units], [[] for _ in units])
    times, lead_time = waits.times, fleet.lead_time
    #: Each unit's next job, and when that falls due.
    jobs = [next(unit) for unit in units]
    due = [job[0] for job in jobs]
    #: When each unit next asks for something. The last entry keeps the heap from running empty.
    asking = [*zip(due, range(len(units)), strict=True), (math.inf, -1)]
    heapify(asking)
    #: When each crew is next free, as a heap; and when each spare is there, in order.
    free = [0.0] * min(fleet.crews or len(units), len(units))
    stocked = fleet.spares is not None and lead_time > 0
    shelf, spares = deque[float](), fleet.spares or 0
    urgent, planned = deque[int](), deque[int]()
    while True:
        now, unit = asking[0]
        if (urgent or planned) and free[0] <= now:
            now, unit = free[0], (urgent or planned).popleft()
            duration = jobs[unit][1]
        else:
            heappop(asking)
            _, duration, kind = jobs[unit]
            if kind >= SPARE and stocked:
                shelf.append(now + lead_time)
                spares -= 1  # the first stock goes before any that was ordered
                if spares < 0 and (arrives := shelf.popleft()) - now > ON_TIME * lead_time:
                    waits.stockouts[unit].append(len(times[unit]))
                    jobs[unit] = (0.0, duration, kind - SPARE)
                    heappush(asking, (arrives, unit))
                    continue
            if duration and free[0] > now:
                (urgent if kind & URGENT else planned).append(unit)
                continue
        times[unit].append(now - due[unit])
        if duration:
            now += duration
            heapreplace(free, now)
        jobs[unit] = job = next(units[unit])
        if job is LAST:
            return waits
        due[unit] = now = now + job[0]
        heappush(asking, (now, unit))
