"""Does the log have a trend, and does the fitted model account for it?"""

import math
from typing import Any

import numpy as np
import scipy

from pmsim.engines.samples import ENDED, FAILED, REPLACED
from pmsim.fitting.likelihood import Likelihood, Point
from pmsim.fitting.log import Log


def trend(log: Log) -> dict[str, Any]:
    """Laplace's test, pooled over units: do failures lie late or early in the time observed?"""
    closes = (log.event == REPLACED) | (log.event == ENDED)
    unit = np.cumsum(log.opens) - 1
    start, end = log.time[log.opens][unit], log.time[closes][unit]
    # A failure that ends the observation does not fall at random within it.
    counted = (log.event == FAILED) & (log.time < end)
    spread = math.sqrt(((end - start)[counted] ** 2).sum() / 12)
    if not spread:
        return {"score": None, "p": None}
    score = float((log.time - (start + end) / 2)[counted].sum() / spread)
    return {"score": score, "p": math.erfc(abs(score) / math.sqrt(2))}


@np.errstate(all="ignore")
def goodness(likelihood: Likelihood, point: Point) -> dict[str, Any]:
    """Kolmogorov–Smirnov on the rescaled gaps, with the assets laid end to end.

    The model was fitted to these same gaps, so the test errs on the side of passing it.
    """
    _, loads = likelihood.terms(likelihood.model.lifetime(point), point)
    test = scipy.stats.kstest(np.diff(loads.cumsum()[likelihood.failed], prepend=0), "expon")
    return {"statistic": float(test.statistic), "p": float(test.pvalue)}


@np.errstate(all="ignore")
def mean_cumulative(likelihood: Likelihood, point: Point, steps: int = 60) -> dict[str, Any]:
    """Failures per unit by the time since it was new: as observed, and as the model expects."""
    life, log = likelihood.model.lifetime(point), likelihood.log
    age, offset = likelihood.intervals(life, point)
    _, loads = likelihood.terms(life, point)
    end, span = log.since_new / likelihood.unit, likelihood.span
    edges = np.linspace((end - span)[span > 0].min(), end.max(), steps + 1)
    expected, exposure = [], []
    for edge in edges:
        done = end <= edge
        cut = np.flatnonzero(~done & (end - span < edge))
        into = edge - (end - span)[cut]
        partial = offset[cut] * into + life.increase(age[cut], into)
        expected.append(loads[done].sum() + partial.sum())
        exposure.append(span[done].sum() + into.sum())
    seen = np.sort(end[likelihood.failed]).searchsorted(edges, "right")
    at_risk = np.diff(exposure) / np.diff(edges)

    def per_unit(totals: Any) -> list[float]:
        rises = np.where(at_risk > 1e-9, np.diff(totals) / at_risk, 0.0)
        return [0.0, *rises.cumsum().tolist()]

    return {
        "time": (edges * likelihood.unit).tolist(),
        "observed": per_unit(seen),
        "model": per_unit(expected),
    }
