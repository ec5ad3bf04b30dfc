"""The ledger: what one sample has cost, by name, and how long it took."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from analytic.model.terms import HORIZON_EDGE
from pmsim.kernel.portable import portable


class Ledger:
    """Sums for one cycle or history. Times count from its start, and costs are discounted to it.

    With `edges`, which cut a horizon into years, costs are also summed by year.
    """

    def __init__(
        self, discount_rate: float = 0.0, edges: Sequence[float] = (), controlled: bool = False
    ) -> None:
        self.discount_rate = discount_rate
        #: Whether the units' martingale residuals are summed, for a control variate; and their sum.
        self.controlled, self.residual = controlled, 0.0
        #: The horizon, and the length and number of its years, of which the last may be short.
        self.horizon, self.year, self.years = 0.0, 0.0, 0
        if edges:
            self.horizon, self.year, self.years = edges[-1], edges[1], len(edges) - 1
        self.costs: dict[str, float] = defaultdict(float)
        self.counts: dict[str, float] = defaultdict(float)
        self.yearly = [0.0] * self.years
        self.failures = 0
        #: The time that passed, and the part of it that counts against availability.
        self.span = self.down = 0.0
        #: When a warm-up ended, and the downtime within it.
        self.opened = self.down_before = 0.0
        #: The sample's likelihood ratio, under importance sampling.
        self.weight = 1.0
        #: On request, each event's operating time and kind.
        self.log: list[tuple[float, int]] = []

    def end_warm_up(self, time: float, residual: float) -> None:
        """Forget all that came before this time, at which the units have this residual."""
        self.residual = -residual
        self.costs.clear()
        self.counts.clear()
        self.down_before += self.down
        self.failures, self.down, self.opened = 0, 0.0, time

    def record(self, event: int, time: float) -> None:
        """Add an event to the log."""
        self.log.append((operating_time(self, time), event))

    @property
    def counted(self) -> float:
        """The time that passed, less any warm-up."""
        return self.span - self.opened


@portable
def operating_time(ledger: Ledger, time: float) -> float:
    """How much of the time until then was not down."""
    return time - ledger.down - ledger.down_before


@portable
def _year_of(ledger: Ledger, time: float) -> int:
    # What falls on an edge, but for rounding, belongs to the year that begins there.
    return min(int((time + HORIZON_EDGE * ledger.horizon) / ledger.year), ledger.years - 1)


@portable
def book(ledger: Ledger, name: Any, cost: float, time: float) -> None:
    """Book a cost at one time."""
    if ledger.discount_rate:
        cost *= math.exp(-ledger.discount_rate * time)
    if ledger.years:
        ledger.yearly[_year_of(ledger, time)] += cost
    ledger.costs[name] += cost


@portable
def book_rate(ledger: Ledger, name: Any, rate: float, start: float, end: float) -> None:
    """Book a cost per unit of time. Each year pays for the part that falls within it."""
    delta = ledger.discount_rate
    while True:
        following = _year_of(ledger, start) + 1 if ledger.years else 0
        late = min(end, following * ledger.year) if following < ledger.years else end
        worth = -math.expm1(-delta * (late - start)) / delta if delta else late - start
        book(ledger, name, rate * worth, start)
        if late == end:
            return
        start = late


@portable
def is_horizon(ledger: Ledger, time: float) -> bool:
    """Whether a time is the horizon itself, but for rounding."""
    return ledger.years > 0 and abs(time - ledger.horizon) <= HORIZON_EDGE * ledger.horizon
