"""The batch engine with its stops left out and written down, for a fleet to queue afterwards.

On the operating clock, nothing that happens to a unit depends on how long it has waited.
"""

import math
from typing import NamedTuple

import numpy as np

from analytic.model import Lifetime
from analytic.model.checks import Values
from pmsim.engines import samples as row
from pmsim.engines.batch import ALL, Batch
from pmsim.engines.lane_luck import LaneLuck, exponential
from pmsim.engines.plan import Plan
from pmsim.engines.queueing import SPARE, URGENT
from pmsim.engines.surprises import WatchedLuck


class Jobs(NamedTuple):
    """Jobs in order of lane, and then of time. A lane may end with an empty one."""

    lane: Values
    #: The operating time since the lane's previous job.
    gap: Values
    duration: Values
    kind: Values
    #: The place of each lane's first job, and then the number of jobs.
    edges: Values


class Entries(NamedTuple):
    """Amounts for the rows of a history, which can't be booked until the waits are known."""

    lane: Values
    row: Values
    amount: Values
    #: The operating time, and how many of the lane's jobs came before.
    worked: Values
    after: Values


class Diary(Batch):
    """Lanes that are never down. Their jobs are kept, and so is each cost of a history."""

    def __init__(self, plan: Plan, luck: LaneLuck) -> None:
        super().__init__(plan, luck, logged=False)
        self.history = plan.stop < math.inf
        self._jobs: list[tuple[Values, ...]] = []
        self._entries: list[list[Values]] = []
        #: Each lane's jobs so far, those of them that were a warm-up, and when the last fell due.
        self._written, self.uncounted = np.zeros((2, luck.size), int)
        self._last = np.zeros(luck.size)

    def _write(self, lanes: Values, duration: Values, kind: int) -> None:
        lanes = self.index[lanes]
        worked, place = self.worked[lanes], self._written[lanes]
        self._jobs.append((lanes, place, worked - self._last[lanes], duration, kind))
        self._last[lanes], self._written[lanes] = worked, place + 1

    def _job(self, name: str, lanes: Values, kind: int) -> None:
        duration = getattr(self.departures, name)
        if isinstance(duration, Lifetime):
            self._write(lanes, duration.inverse(self.luck.take(name, lanes, exponential)), kind)
        elif duration or kind & SPARE:
            self._write(lanes, duration, kind)

    def _enter(self, name: str, lanes: Values, amount: Values, ahead: Values) -> None:
        lanes = self.index[lanes]
        fields = row.ROWS.index(name), amount, self.worked[lanes] + ahead, self._written[lanes]
        self._entries.append([lanes, *(np.full(lanes.size, field) for field in fields)])

    def jobs(self) -> Jobs:
        """The jobs since this was last asked."""
        # An empty job carries the time since the last one, and a history's last costs hang on it.
        trailing = (self.worked > self._last) | (self._written == 0) | self.history
        self._write(self.only(ALL, trailing), 0.0, 0)
        edges = np.append(0, self._written.cumsum())
        gaps, durations = np.empty((2, edges[-1]))
        kinds = np.empty(edges[-1], int)
        for lanes, place, gap, duration, kind in self._jobs:
            places = edges[lanes] + place
            gaps[places], durations[places], kinds[places] = gap, duration, kind
        jobs = Jobs(self.index.repeat(self._written), gaps, durations, kinds, edges)
        self._jobs, self._written = [], np.zeros_like(self._written)
        return jobs

    def entries(self) -> Entries:
        """All that a history has paid, and its failures."""
        self._enter("failures", ALL, 0.0, 0.0)  # so that there is something to join
        return Entries(*map(np.concatenate, zip(*self._entries, strict=True)))

    # Where it differs from the batch engine

    def pause(self, name: str, lanes: Values) -> None:
        self._job(name, lanes, URGENT if name == "repair_time" else 0)

    def replace(self, lanes: Values, component: str, cost: Values, failed: bool = True) -> None:
        self.charge(component, lanes, cost)
        kind = URGENT if component == "warranty" else SPARE + URGENT * failed
        self._job(self.replacing(failed), lanes, kind)

    def start_counting(self) -> None:
        super().start_counting()
        self.uncounted = self._written.copy()
        if isinstance(self.luck, WatchedLuck):
            self.luck.forget()

    def charge(self, component: str, lanes: Values, cost: Values, ahead: Values = 0.0) -> None:
        if not self.history:
            super().charge(component, lanes, cost, ahead)
        elif np.ndim(cost) or cost:
            self._enter(component, lanes, cost, ahead)

    def fail(self, lanes: Values, component: str, harm: float, ahead: Values = 0.0) -> None:
        super().fail(lanes, component, harm, ahead)
        if self.history:
            self._enter("failures", lanes, 1.0, ahead)

    def warranty(self, lanes: Values) -> Values:
        terms = self.scenario.warranty
        if self.history and terms and terms.age_at_expiry is not None:
            last = terms.length - terms.age_at_expiry
            self._enter("failures", lanes, terms.replacements or 0, last)
        return super().warranty(lanes)
