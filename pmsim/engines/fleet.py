"""A fleet on the batch engine: the units' lives come from arrays, and only the queue is played.

It is the fast twin of `reference.Fleet`. A test holds the two together.
"""

import math
import zlib
from collections.abc import Iterator
from itertools import chain, count, pairwise

import numpy as np

from analytic.model.checks import Values
from pmsim.engines import calendars, queueing
from pmsim.engines import samples as row
from pmsim.engines.batch import ALL
from pmsim.engines.diary import Diary, Jobs
from pmsim.engines.lane_luck import CommonLaneLuck, LaneLuck, uniform
from pmsim.engines.plan import Plan
from pmsim.engines.queueing import LAST, SPARE, Job
from pmsim.engines.samples import Samples, worth
from pmsim.engines.surprises import WatchedLuck
from pmsim.running.experiment import Lot, Pace

PACE = Pace(block=3e5, lanes=10, chunk=4, budget=1e8, second=7e5)
#: A unit that is never replaced is one long lane, so it takes more of them to share a step's cost.
WINDOW_PACE = PACE._replace(block=6e5, lanes=100, chunk=1)
CALENDAR_PACE = Pace(block=1e5, lanes=10, chunk=4, budget=3e7, second=1e5)
#: A replication's events are all held at once, at about 200 bytes each.
MOST_EVENTS = 3e6
#: The cycles that each unit is given at a time, once it has finished those that count.
FURTHER_CYCLES = 4
#: Keeps the streams of a block's rounds apart from every other stream.
ROUNDS = zlib.crc32(b"fleet")
DOWNTIME = row.ROWS.index("downtime")


def obstacle(plan: Plan, events: float, logged: bool) -> str | None:
    """Why a fleet with this many events in a replication must stay on SimPy, if it must."""
    terms = plan.scenario.warranty
    if plan.scenario.departures.clock == "calendar":
        if plan.stop < math.inf or not plan.replaces:
            return "on the calendar clock only whole cycles have a fast twin"
        if terms and terms.age_at_expiry is not None:
            return "on the calendar clock a warranty's given history has no fast twin"
    if logged:
        return "it keeps an event log"
    if plan.warm_up and terms and terms.renews:
        return "its units are never replaced once a renewing warranty is over"
    if events > MOST_EVENTS:
        return "a replication has too many events to hold in memory"
    return None


def pace_of(plan: Plan) -> Pace:
    """How a fleet's work is sized."""
    if plan.scenario.departures.clock == "calendar":
        return CALENDAR_PACE
    return WINDOW_PACE if plan.warm_up else PACE


class Lives:
    """The jobs of every unit in a lot's replications, drawn in rounds. Only the first counts."""

    def __init__(self, plan: Plan, lot: Lot, units: int) -> None:
        self.plan, self.lot, self.units = plan, lot, units
        self.rounds: list[Jobs] = []
        luck = WatchedLuck(self._lot(sum(plan.fleet_cycles)), plan.scenario)
        self.diary = Diary(plan, luck)
        self.table = self.diary.run().table.copy()
        self.surprises = luck.surprises()
        self.uncounted = self.diary.uncounted
        self.rounds.append(jobs := self.diary.jobs())
        if not self.diary.history:
            # Spread over a cycle, so that the units' PMs do not all fall due together.
            lanes = self.diary.index[:: sum(plan.fleet_cycles)]
            spread = plan.length if plan.replaces else plan.periods[0]
            jobs.gap[jobs.edges[lanes]] += spread * self.diary.luck.take("start", lanes, uniform)

    def _lot(self, cycles: int) -> Lot:
        """With a lane for each of so many cycles of each unit."""
        lot = self.lot
        stream = (*lot.stream, lot.block, ROUNDS)
        return lot._replace(stream=stream, block=len(self.rounds), size=self.units * cycles)

    def _further(self) -> Jobs:
        if self.plan.replaces:
            lot = self._lot(FURTHER_CYCLES)
            diary = Diary(self.plan, CommonLaneLuck(lot) if lot.common else LaneLuck(lot))
            diary.cycle(ALL)
            return diary.jobs()
        self.diary.began[:] = self.diary.worked
        self.diary.policy(ALL)
        return self.diary.jobs()

    def places(self, unit: int, number: int = 0) -> slice:
        """Where a unit's jobs are in the round of this number."""
        edges = self.rounds[number].edges
        lanes = (edges.size - 1) // self.units
        return slice(edges[unit * lanes], edges[(unit + 1) * lanes])

    def jobs(self, unit: int, number: int = 0) -> Iterator[Job]:
        """A unit's jobs in the round of this number, which is drawn when it is first needed."""
        if number == len(self.rounds):
            self.rounds.append(self._further())
        jobs, own = self.rounds[number], self.places(unit, number)
        fields = jobs.gap[own].tolist(), jobs.duration[own].tolist(), jobs.kind[own].tolist()
        return zip(*fields, strict=True)


def _replication(lives: Lives, units: range) -> queueing.Waits:
    """Every unit keeps working until the last one has finished its first round."""
    unfinished = len(units)

    def rounds(unit: int) -> Iterator[Iterator[Job]]:
        nonlocal unfinished
        yield lives.jobs(unit)
        unfinished -= 1
        if not unfinished:
            yield iter([LAST])
        if lives.diary.history:  # it is past the stop, so nothing that it does can matter
            yield iter([(math.inf, 0.0, 0)])
        yield from (lives.jobs(unit, number) for number in count(1))

    fleet = lives.plan.scenario.fleet
    assert fleet
    return queueing.play(fleet, [chain.from_iterable(rounds(unit)) for unit in units])


def _queued(lives: Lives, size: int) -> tuple[Values, Values]:
    """Each job's wait in the first round, and whether it found no spare, in fleets of this size."""
    waits, missed = np.zeros((2, lives.rounds[0].lane.size))
    for first in range(0, lives.units, size):
        units = range(first, first + size)
        for unit, times, stockouts in zip(units, *_replication(lives, units), strict=True):
            own = lives.places(unit)
            number = own.stop - own.start
            waits[own] = times[:number]
            missed[[own.start + place for place in stockouts if place < number]] = 1
    return waits, missed


def _queue_rows(plan: Plan, jobs: Jobs, waits: Values, missed: Values) -> list[Values]:
    """What each job adds to each of QUEUE_ROWS."""
    assert plan.scenario.fleet
    demands = jobs.kind >= SPARE
    served = (jobs.duration > 0) | (demands & (plan.scenario.fleet.spares is not None))
    return [waits, served, jobs.duration, demands, missed]


def _steady(lives: Lives, waits: Values, missed: Values) -> Samples:
    """The counted cycles or windows, with the time that they were down."""
    plan, jobs, table = lives.plan, lives.rounds[0], lives.table
    counts = np.arange(jobs.lane.size) >= (jobs.edges[:-1] + lives.uncounted)[jobs.lane]
    added = _queue_rows(plan, jobs, waits, missed)
    sums = [np.bincount(jobs.lane, values * counts) for values in added]
    table[row.DOWN] = down = np.bincount(jobs.lane, (waits + jobs.duration) * counts)
    table[row.SPAN] += down
    table[DOWNTIME] = plan.scenario.costs.downtime * down
    skipped, counted = plan.fleet_cycles
    kept = np.arange(down.size) % (skipped + counted) >= skipped
    return Samples(np.vstack([table, *sums, *lives.surprises])[:, kept])


def _histories(lives: Lives, waits: Values, missed: Values) -> Samples:
    """Each unit's history until the stop, with every cost moved on by the downtime before it."""
    plan, jobs, entries = lives.plan, lives.rounds[0], lives.diary.entries()
    stop, delta, rate = plan.stop, lives.diary.delta, plan.scenario.costs.downtime

    def running(values: Values) -> Values:
        """Sums that start afresh with each unit, so that no other unit's rounding is in them."""
        return np.concatenate([part.cumsum() for part in np.split(values, jobs.edges[1:-1])])

    down = waits + jobs.duration
    lost = running(down) - down
    asked = running(jobs.gap) + lost

    def downtime(start: float, end: float) -> Values:
        early, late = np.clip(asked, start, end), np.clip(asked + down, start, end)
        return rate * worth(early, late - early, delta)

    when = entries.worked + lost[jobs.edges[entries.lane] + entries.after]
    costs = entries.row != row.FAILURE_COUNT
    amounts = entries.amount * np.exp(-delta * when * costs) * (when < stop)
    table = np.zeros_like(lives.table)
    np.add.at(table, (entries.row, entries.lane), amounts)
    table[DOWNTIME] = np.bincount(jobs.lane, downtime(0.0, stop))
    table[row.DOWN] = np.bincount(jobs.lane, np.clip(stop - asked, 0.0, down))
    table[row.SPAN] = stop
    # The depot books a demand when it is made, a wait when it is over, and work when it is done.
    booked = asked + waits, asked + waits, asked + down, asked, asked
    added = zip(_queue_rows(plan, jobs, waits, missed), booked, strict=True)
    sums = [np.bincount(jobs.lane, values * (time < stop)) for values, time in added]
    yearly: Values = ()
    if (years := lives.diary.years) is not None:
        year = years[1:-1].searchsorted(when + 1e-9 * years[-1], "right")
        yearly = np.bincount(year, amounts * costs, years.size - 1)
        yearly += [downtime(*span).sum() for span in pairwise(np.minimum(years, stop))]
    return Samples(np.vstack([table, *sums]), yearly=yearly)


@np.errstate(all="ignore")
def run(plan: Plan, lot: Lot) -> Samples:
    """All the samples of a lot's replications, one replication after another."""
    assert plan.scenario.fleet
    if plan.scenario.departures.clock == "calendar":
        return calendars.run(plan, lot)
    size = plan.scenario.fleet.units
    lives = Lives(plan, lot, lot.size * size)
    books = _histories if lives.diary.history else _steady
    return books(lives, *_queued(lives, size))
