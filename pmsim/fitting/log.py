"""A checked maintenance log, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from analytic.model import Warranty
from analytic.model.checks import Values
from pmsim.engines.samples import ENDED, EVENTS, FAILED, REPLACED, STARTED

FEWEST = 3


@dataclass(frozen=True, eq=False)
class Log:
    """Rows in order of asset and time. Each spell of observation is a start, events and an end.

    An asset has one spell, or several that neither touch nor overlap. At equal times a failure
    comes first, then a PM, then a replacement.
    """

    asset: Values
    time: Values
    event: Values
    names: tuple[str, ...] = ()
    rows: int = 0
    time_unit: str = ""
    remarks: tuple[str, ...] = ()
    #: The warranty that new units had. No PM period runs during it.
    warranty: Warranty | None = None
    #: For each asset, how many units it stands for. None means one each.
    counts: Values = None
    #: For each row: where a failure was only found at `time`, the time at which the unit was last
    #: seen sound; otherwise NaN. None means that every failure's time is known. Only in lives.
    after: Values = None
    #: Whether each asset is one life: a start, perhaps a failure, and an end at that same time.
    lives: bool = False
    #: What became of the file's rows: "read" is the sum of "used", "skipped", "filtered" and "cut".
    accounts: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(
        cls, asset: Values, time: Values, event: Values, after: Values = None, **rest: Any
    ) -> "Log":
        """A log from rows in any order."""
        order = np.lexsort((event, time, asset))
        after = None if after is None else after[order]
        return cls(asset[order], time[order], event[order], after=after, **rest)

    def count(self, event: int) -> int:
        return int(np.count_nonzero(self.event == event))

    @cached_property
    def span(self) -> Values:
        """The time observed between each row and the one before it."""
        return np.where(self.event == STARTED, 0.0, np.diff(self.time, prepend=0.0))

    @cached_property
    def opens(self) -> Values:
        """Marks the rows after which the unit's past is forgotten or not known."""
        return (self.event == STARTED) | (self.event == REPLACED)

    @cached_property
    def since_new(self) -> Values:
        """The time from the unit's installation to each row, just before the row's event."""
        last = np.maximum.accumulate(np.where(self.opens, np.arange(self.time.size), 0))
        born = np.where(self.event[last] == REPLACED, self.time[last], 0.0)
        return self.time - np.where(self.event == STARTED, 0.0, np.roll(born, 1))

    @cached_property
    def period(self) -> Values:
        """The time to each row from the last PM; or, for the first, from the warranty's end."""
        begins = self.time.copy()
        if terms := self.warranty:
            until = 0.0
            for row in np.flatnonzero(self.opens).tolist():
                time = self.time[row]
                if self.event[row] == STARTED:
                    until = 0.0 if time else terms.length
                elif terms.renews or time >= until:
                    until = time + terms.length
                begins[row] = max(time, until)
        rows = np.arange(self.time.size)
        last = np.roll(np.maximum.accumulate(np.where(self.event != FAILED, rows, 0)), 1)
        return self.time - np.where(begins[last] < self.time, begins[last], self.time[last])

    @cached_property
    def tied(self) -> Values:
        """Marks the failures that another follows at the same time."""
        failed = self.event == FAILED
        return failed & np.roll(failed & (self.span == 0), -1)

    def summary(self) -> dict[str, Any]:
        return {
            "rows": self.rows,
            "assets": self.count(ENDED),
            "events": {EVENTS[event]: self.count(event) for event in range(FAILED, ENDED)},
            "exposure": float(self.span.sum()),
            "time_unit": self.time_unit,
            "names": self.names[:1000],
        }
