"""What every engine returns: the figures of each sample of a block."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analytic.model.checks import Floats, Values
from pmsim.kernel.ledger import Ledger


class Cycles(NamedTuple):
    """Some samples. Each array has a value for each of them, but for `yearly` and `log`."""

    #: By name. Costs are discounted, and counts are not.
    costs: Mapping[str, Floats]
    counts: Mapping[str, Floats]
    failures: Floats
    #: The time that was lost, and all the time that passed. A warm-up is in neither.
    down: Floats
    span: Floats
    #: The cost in each year of a horizon, summed over the samples.
    yearly: Floats
    #: Under importance sampling, the likelihood ratios.
    weights: Values = 1.0
    #: On request, three rows: the sample, its operating time, and an index into EVENTS.
    log: Values = None
    #: On request, the sum of the units' martingale residuals.
    residuals: Values = 0.0

    @classmethod
    def of(cls, ledgers: Sequence[Ledger]) -> "Cycles":
        """From a ledger for each sample."""
        rows = [(one.failures, one.down, one.counted, one.weight, one.residual) for one in ledgers]
        failures, down, span, weights, residuals = np.array(rows, float).T
        events = [(number, *event) for number, one in enumerate(ledgers) for event in one.log]
        return cls(
            _by_name([ledger.costs for ledger in ledgers]),
            _by_name([ledger.counts for ledger in ledgers]),
            failures,
            down,
            span,
            np.sum([ledger.yearly for ledger in ledgers], axis=0),
            weights,
            np.array(events).T if events else None,
            residuals,
        )

    def since(self, earlier: "Cycles") -> "Cycles":
        """These totals less those of the same samples at an `earlier` time."""
        costs, counts = (
            {name: row - before.get(name, 0.0) for name, row in rows.items()}
            for rows, before in ((self.costs, earlier.costs), (self.counts, earlier.counts))
        )
        down, span = self.down - earlier.down, self.span - earlier.span
        return Cycles(costs, counts, self.failures - earlier.failures, down, span, self.yearly)


def _by_name(sums: Sequence[Mapping[str, float]]) -> dict[str, Floats]:
    names = dict.fromkeys(name for one in sums for name in one)
    return {name: np.array([one.get(name, 0.0) for one in sums]) for name in names}


def worth(start: Values, span: Values, delta: float) -> Values:
    """The present value of paying at rate 1 for `span`, from time `start`."""
    return np.exp(-delta * start) * -np.expm1(-delta * span) / delta if delta else span
