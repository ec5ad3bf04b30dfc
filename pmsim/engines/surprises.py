"""How much luckier or unluckier than on average the draws of each cycle were.

Whether a draw is taken is settled before it is seen, so each sum of surprises has a mean of exactly
0 (Wald's identity). That rests on the laws of the draws alone, and on no closed form.
"""

import numpy as np

from analytic.model import Scenario
from analytic.model.checks import Values
from analytic.model.departures import DURATIONS
from pmsim.engines.lane_luck import CommonLaneLuck, Sampler
from pmsim.running.experiment import Lot

CHANCES = ("pm_skipped", "pm_ineffective", "repair_renews")
PURPOSES = ("wear", "offset", *DURATIONS, *CHANCES, "frailty", "pm_spread")
SURPRISE_ROWS = tuple(f"surprise in {purpose}" for purpose in PURPOSES)


class WatchedLuck(CommonLaneLuck):
    """Luck that sums, for each purpose and lane, by how much its draws exceed their mean."""

    def __init__(self, lot: Lot, scenario: Scenario) -> None:
        super().__init__(lot)
        self.scenario = scenario
        self.sums = {purpose: np.zeros(lot.size) for purpose in PURPOSES}

    def _surprise(self, purpose: str, draws: Values) -> Values:
        if purpose in CHANCES:
            chance = getattr(self.scenario.departures, purpose)
            return (draws < chance) - chance
        if purpose == "pm_spread" and self.scenario.pm:
            return draws - self.scenario.pm.level
        return draws - 1

    def take(self, purpose: str, lanes: Values, sampler: Sampler) -> Values:
        draws = super().take(purpose, lanes, sampler)
        if purpose in self.sums:
            self.sums[purpose][lanes] += self._surprise(purpose, draws)
        return draws

    def _unspent(self, purpose: str) -> Values:
        """The surprise in the rest of the last draw, which has swayed nothing yet.

        Its law has no memory, so its mean is 1. The engine keeps it only if it repairs failures.
        """
        known = self.scenario.policy.repairs and purpose in self.left
        return self.left[purpose] - 1 if known else 0.0

    def forget(self) -> None:
        """Start the sums again, after a warm-up."""
        for purpose, sums in self.sums.items():
            sums[:] = self._unspent(purpose)

    def surprises(self) -> list[Values]:
        """A row for each of SURPRISE_ROWS."""
        return [sums - self._unspent(purpose) for purpose, sums in self.sums.items()]
