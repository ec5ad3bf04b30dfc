"""The batch engine with expected failures in place of drawn ones, for ranking policies."""

import numpy as np

from analytic.model.checks import Values
from pmsim.engines.arrivals import Source
from pmsim.engines.batch import Batch
from pmsim.engines.lane_luck import exponential


class Smoothed(Batch):
    """A search reads only the total cost, so failures are all booked as repair, and not counted."""

    def draw_failures(self, sources: list[Source], lanes: Values) -> None:
        """Pay for one failure of each source, as many times as failures are to be expected."""
        for source in sources:
            rise = source.rise
            count = source.weight * rise
            ahead = self._time_of_one(source, rise, lanes) if self.timed else 0.0
            cost = self.scenario.costs.failure + self.repair_cost(lanes, ahead)
            self.charge("repair", lanes, count * cost, ahead)
            if duration := self.departures.repair_time:
                self.idle(lanes, count * duration)

    def _time_of_one(self, source: Source, rise: Values, lanes: Values) -> Values:
        """How far into the period a failure comes, if it is picked at random from among them."""
        share = np.exp(-self.luck.take(source.purpose, lanes, exponential))
        age = source.inverse(source.base + share * rise)
        return np.clip(age - source.start, 0.0, source.span)
