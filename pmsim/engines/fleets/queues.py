"""The depot of a compiled fleet: it finds when each job has its spare and its crew.

The rules are those of `Depot`. Each unit's next job is in one of three heaps, from before it falls
due. Two are the lines for a crew. The third has the jobs that need none, or need a spare first.
"""

from typing import Any

import numpy as np

from pmsim.engines.fleets import ON_TIME
from pmsim.engines.fleets.heaps import ENTRY, earliest, pop, push
from pmsim.engines.fleets.records import DEMANDS, STOCKOUTS
from pmsim.engines.fleets.units import do_job, run_to_next_job, start, write_sample
from pmsim.kernel.streams import splitmix

#: The three heaps of jobs, and one of the times at which the crews are next free.
PLANNED, URGENT, OTHER, CREWS = range(4)
#: A job's rank is its unit's number, plus this if the unit only stopped at that time. So ties go as
#: in `Depot`.
JUST_STOPPED = 2**32


def play_fleet(runs: Any, plans: Any, fleets: Any, units: Any) -> None:
    """Play the replication whose number is the run's `sample`.

    Every unit keeps working until the last one has finished its counted cycles, or its history.
    """
    run, plan, fleet = runs[0], plans[0], fleets[0]
    heaps = np.zeros((CREWS + 1, units.size + 1), ENTRY)
    for crew in range(fleet.crews):
        push(heaps, CREWS, 0.0, crew)
    orders = [0.0][:0]  # when each spare that was ordered arrives
    unfinished, cycles = units.size, fleet.skipped + fleet.counted

    def join_line(number: int, time: float, has_spare: bool) -> None:
        unit = units[number]
        line = OTHER
        if unit.duration and (has_spare or not unit.spare):
            line = URGENT if unit.urgent else PLANNED
        push(heaps, line, time, number + JUST_STOPPED * (time == unit.now))

    def go_on(number: int) -> bool:
        """Run a unit to its next job. Says whether it finished its last sample on the way."""
        unit, before = units[number], units[number].cycles
        run_to_next_job(run, plan, fleet, unit)
        if unit.waiting:
            join_line(number, unit.now, False)
            return bool(before < cycles <= unit.cycles)
        write_sample(run, unit, 0)
        return True

    for number in range(units.size):
        place = run.sample * units.size + number
        unit = units[number]
        unit.part, unit.first_sample = number + 1, place * fleet.counted
        unit.key = splitmix(run.key, np.uint64(run.first + place))
        start(run, plan, fleet, unit)
        unfinished -= go_on(number)

    while unfinished:
        # A failed unit goes first if it is there by the time that a crew is free.
        free = earliest(heaps, CREWS)
        line = URGENT if earliest(heaps, URGENT) < max(free, earliest(heaps, PLANNED)) else PLANNED
        now = max(earliest(heaps, line), free)
        if now < earliest(heaps, OTHER):
            number = pop(heaps, line) % JUST_STOPPED
            push(heaps, CREWS, now + units[number].duration, pop(heaps, CREWS))
        else:
            now = earliest(heaps, OTHER)
            number = pop(heaps, OTHER) % JUST_STOPPED
            unit = units[number]
            unit.sums[DEMANDS] += unit.spare
            if unit.spare and fleet.spares >= 0:
                orders.append(now + fleet.lead_time)
                mine = len(orders) - 1 - fleet.spares  # the first stock goes before any order
                if mine >= 0 and orders[mine] > now:
                    unit.sums[STOCKOUTS] += orders[mine] - now > ON_TIME * fleet.lead_time
                    now = orders[mine]
            if unit.duration:
                join_line(number, now, True)
                continue
        do_job(run, plan, fleet, units[number], now)
        unfinished -= go_on(number)
