"""What a fit says of its covariates and failure modes, in words and in tables."""

from pmsim.fitting.fit import Fit
from pmsim.reports.summary import Table


def lines(fit: Fit) -> list[str]:
    """The coefficients, the modes and each group's policy; nothing, if the fit has none."""
    return []


def tables(fit: Fit) -> list[Table]:
    """The same, as tables."""
    return []
