"""The verdict: where an interval lies against the band of tolerance around a claim."""

from typing import Literal

from pmsim.stats.moments import Estimate

Verdict = Literal["agrees", "disagrees", "inconclusive"]
#: The relative error that counts as agreement, unless the user gives another.
TOLERANCE = 0.005
#: The chance that the interval behind a verdict misses the true figure.
ALPHA = 0.001


def verdict_on(error: float, margin: float, band: float) -> Verdict:
    """Whether `error` ± `margin` lies wholly within ± `band`, wholly outside it, or across it."""
    if abs(error) + margin <= band:
        return "agrees"
    return "disagrees" if abs(error) - margin > band else "inconclusive"


def growth_for(estimate: Estimate, unseen: float, wanted: float, alpha: float) -> float:
    """By what factor a run must grow for its margin, plus an allowance `unseen`, to be `wanted`."""
    margin = estimate.margin(alpha)
    if margin + unseen <= wanted:
        return 1.0
    if not wanted:
        return 16.0
    # The margin falls with the root of the factor, and the allowance with the factor itself.
    root = (margin + (margin**2 + 4 * wanted * unseen) ** 0.5) / (2 * wanted)
    return float(root**2)
