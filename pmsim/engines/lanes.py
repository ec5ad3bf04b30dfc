"""The books of the batch engine: each lane's state, clocks and ledger.

`lanes` is an array of indices, or the slice ALL while no lane has dropped out.
"""

import math

import numpy as np

from analytic.model import State
from analytic.model.checks import Values
from pmsim.engines import samples as row
from pmsim.engines.plan import Plan
from pmsim.kernel import rules

ALL = slice(None)


def any_of(lanes: Values) -> bool:
    """Whether there are any of these lanes."""
    return lanes is ALL or lanes.size > 0


def shared(values: Values) -> Values:
    """One number in place of an array that holds nothing else, which saves work on each lane."""
    if not getattr(values, "ndim", 0) or values[0] != values[-1]:
        return values
    return values if np.count_nonzero(values != values[0]) else values[0]


class Lanes:
    """Many units, one to a lane of each array. It knows nothing of what happens to them."""

    def __init__(self, plan: Plan, size: int, logged: bool, by_year: bool) -> None:
        self.plan, self.scenario = plan, plan.scenario
        self.life, self.departures = plan.scenario.lifetime, plan.scenario.departures
        self.delta = plan.scenario.objective.discount_rate
        self.index = np.arange(size)
        self.table = np.zeros((len(row.ROWS), size))
        self.state = State(*np.zeros((len(State._fields), size)))
        #: Operating time and downtime so far; operating time when the unit was new; when the
        #: policy began, on the schedule's clock; and the failures since then.
        self.worked, self.down, self.born, self.began, self.count = np.zeros((5, size))
        self.years = self.scenario.years if by_year and self.scenario.objective.horizon else None
        self.yearly: Values = () if self.years is None else np.zeros(self.years.size - 1)
        self.log: list[Values] | None = [] if logged else None
        self.log_shift = 0.0

    def only(self, lanes: Values, mask: Values) -> Values:
        kept = mask.nonzero()[0]
        if kept.size == mask.size:
            return lanes
        return kept if lanes is ALL else lanes.take(kept)

    def now(self, lanes: Values) -> Values:
        return self.worked[lanes] + self.down[lanes]

    def clock(self, lanes: Values) -> Values:
        return self.now(lanes) if self.departures.clock == "calendar" else self.worked[lanes]

    def open(self, lanes: Values) -> Values:
        """The lanes whose history has not ended."""
        stop = self.plan.stop
        return self.only(lanes, self.now(lanes) < stop) if stop < math.inf else lanes

    def left(self, lanes: Values, until: Values) -> Values:
        """How long each lane can run: until then on the schedule's clock, or to the very end."""
        clock = self.clock(lanes)
        left = rules.time_left(until, clock if getattr(until, "ndim", 0) else shared(clock))
        if self.plan.stop < math.inf:
            left = np.minimum(left, self.plan.stop * (1 + 1e-13) - self.now(lanes))
        return np.maximum(left, 0.0)

    def states(self, lanes: Values) -> State:
        return State(*(shared(field[lanes]) for field in self.state))

    def put(self, lanes: Values, state: State) -> None:
        for field, values in zip(self.state, [np.copy(values) for values in state], strict=True):
            field[lanes] = values

    def year_of(self, when: Values) -> Values:
        """All years but the last are equal, and dividing is far quicker than searching."""
        assert self.years is not None
        year = (when + 1e-9 * self.years[-1]) / self.years[1]
        return np.minimum(year, self.years.size - 2).astype(np.intp)

    def add(self, name: str, lanes: Values, amount: Values) -> None:
        """Add to a row of the table. A lane may be listed more than once."""
        figures = self.table[row.ROWS.index(name)]
        if lanes is ALL:
            figures += amount
        else:
            np.add.at(figures, lanes, amount)

    def charge(self, component: str, lanes: Values, cost: Values, ahead: Values = 0.0) -> None:
        if not isinstance(cost, np.ndarray) and not cost:
            return
        if self.delta or self.plan.stop < math.inf:
            when = self.now(lanes) + ahead
            cost = cost * (when < self.plan.stop)
            if self.delta:
                cost = cost * np.exp(-self.delta * when)
            if self.years is not None:
                self.yearly += np.bincount(self.year_of(when), cost, self.years.size - 1)
        self.add(component, lanes, cost)

    def record(self, event: int, lanes: Values, ahead: Values = 0.0) -> None:
        if self.log is not None:
            time = self.worked[lanes] + ahead + self.log_shift
            self.log.append(np.array([self.index[lanes], time, np.full_like(time, event)]))
