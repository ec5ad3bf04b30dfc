"""Do the assets differ by more than chance? If so, which are the bad actors?

Each asset's intensity is taken as the model's times a factor of its own, which outlasts its units.
With factors from a gamma law of mean 1, a shared frailty, its failures are negative binomial.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from analytic.model.checks import Values
from pmsim.files.logs.log import Log
from pmsim.files.logs.messages import assets_named
from pmsim.fitting.exposure import Exposure
from pmsim.fitting.patterns import LEVEL, Check, outcome, untested

#: The variances of the factor that are tried. Below the first, assets are alike for any purpose.
VARIANCES = np.geomspace(0.02, 20, 61)


class Records:
    """Each asset's failures, and how many the model expects of it."""

    def __init__(self, log: Log, seen: Values, expected: Values) -> None:
        self.log, self.seen, self.expected = log, seen, expected
        #: One life can't show what kind of asset it was, and nor can a count of units.
        self.testable = not log.lives and log.counts is None and np.count_nonzero(expected) > 2

    @classmethod
    def of(cls, exposure: Exposure, factors: Values = 1.0) -> "Records":
        """Under the fitted model, with what it expects in each piece times `factors`."""
        size = exposure.log.asset.max() + 1
        seen = np.bincount(exposure.failures.asset, exposure.counts, size)
        expected = np.bincount(exposure.pieces.asset, exposure.expected * factors, size)
        return cls(exposure.log, seen, expected)

    @cached_property
    def _frailty(self) -> tuple[float, float]:
        """The likeliest variance of the factors, and the p of the likelihood-ratio test of 0."""
        seen, shapes = self.seen, 1 / VARIANCES[:, None]
        expected = self.expected * seen.sum() / self.expected.sum()
        gains = (
            scipy.special.gammaln(seen + shapes)
            - scipy.special.gammaln(shapes)
            + shapes * np.log(shapes)
            - (seen + shapes) * np.log(shapes + expected)
            + expected
        ).sum(1)
        # The variance can't be negative, which halves the chi-squared tail.
        p = scipy.special.chdtrc(1, 2 * gains.max()) / 2 if gains.max() > 0 else 1.0
        return float(VARIANCES[gains.argmax()]), float(p)

    @cached_property
    def outliers(self) -> list[dict[str, Any]]:
        """The assets that fail more than chance explains, the worst first.

        Each is tested against the others, with Bonferroni's allowance. Those that are found no
        longer count among the others, so that one can't hide the next.
        """
        if not (self.testable and self.seen.any()):
            return []
        bad = np.zeros(self.seen.size, bool)
        while True:
            seen, expected = self.seen[~bad].sum(), self.expected[~bad].sum()
            share = self.expected / (expected + bad * self.expected)
            chance = scipy.special.bdtrc(self.seen - 1, (seen + bad * self.seen).astype(int), share)
            found = bad | ((chance < LEVEL / self.seen.size) & (self.expected > 0))
            if found.sum() == bad.sum() or 2 * found.sum() > found.size:
                break
            bad = found
        usual = self.expected * seen / expected
        return [
            {
                "asset": self.log.names[asset] if self.log.names else str(asset),
                "failures": int(self.seen[asset]),
                "expected": float(usual[asset]),
            }
            for asset in sorted(np.flatnonzero(bad), key=lambda one: usual[one] - self.seen[one])
        ]

    @cached_property
    def check(self) -> Check:
        """Whether the assets differ."""
        if not (self.testable and self.seen.any()):
            return untested("The assets were not compared, which needs several with a history.")
        variance, p = self._frailty
        differ = "The assets differ: some fail more often than others, by more than chance."
        if bad := self.outliers:
            seen, usual = (sum(one[key] for one in bad) for key in ("failures", "expected"))
            differ = (
                f"The bad actors are {assets_named(one['asset'] for one in bad)}: {seen:,} "
                f"failures, where others would have had {usual:,.0f}."
            )
        large = variance > VARIANCES[0]
        found = outcome(p, large, differ, "The assets differ by no more than chance.")
        return found | {"found": True, "finding": differ} if bad else found

    @property
    def factors(self) -> Values:
        """What each asset's intensity is to be multiplied by: its mean, given its own record."""
        if not self.check["found"]:
            return np.ones(self.seen.size)
        shape, level = 1 / self._frailty[0], self.seen.sum() / self.expected.sum()
        return level * (self.seen + shape) / (level * self.expected + shape)
