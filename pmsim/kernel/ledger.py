"""The ledger: what one sample has cost, by name, and how long it took."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise


class Ledger:
    """Sums for one cycle or history. Times count from its start, and costs are discounted to it.

    With `years`, the edges that cut a horizon into years, costs are also summed by year.
    """

    def __init__(self, discount_rate: float = 0.0, years: Sequence[float] = ()) -> None:
        self.discount_rate, self.years = discount_rate, years
        self.costs: dict[str, float] = {}
        self.yearly = [0.0] * (len(years) - 1)
        self.failures = 0
        #: The time that passed, and the part of it that counts against availability.
        self.span = self.down = 0.0
        self.opened = 0.0

    def restart(self, time: float) -> None:
        """Forget all that came before this time, which was a warm-up."""
        self.costs.clear()
        self.failures, self.down, self.opened = 0, 0.0, time

    @property
    def counted(self) -> float:
        """The time that passed, less any warm-up."""
        return self.span - self.opened

    def pay(self, name: str, cost: float, time: float) -> None:
        """Book a cost at one time."""
        if self.discount_rate:
            cost *= math.exp(-self.discount_rate * time)
        if self.years:
            # What falls on an edge, but for rounding, belongs to the year that begins there.
            year = bisect_right(self.years, time + 1e-9 * self.years[-1]) - 1
            self.yearly[min(year, len(self.yearly) - 1)] += cost
        self.costs[name] = self.costs.get(name, 0.0) + cost

    def accrue(self, name: str, rate: float, start: float, end: float) -> None:
        """Book a cost per unit of time. Each year pays for the part that falls within it."""
        if not (self.years or self.discount_rate):
            self.pay(name, rate * (end - start), start)
            return
        edges = [edge for edge in self.years if start < edge < end]
        delta = self.discount_rate
        for early, late in pairwise([start, *edges, end]):
            worth = -math.expm1(-delta * (late - early)) / delta if delta else late - early
            self.pay(name, rate * worth, early)
