"""Where a lifetime X ends among inspections that come every T.

    Φ(v) = P(X mod T ≤ v) = Σ_{j≥0} [S(jT) − S(jT + v)]

The sum is taken term by term until the rest is smooth, and the rest by Gregory's formula.
"""

import math

import numpy as np

from analytic.forms.quadrature import panel
from analytic.library.integrals import area, between, lived, quantiles, survival
from analytic.library.search import ages, spaced
from analytic.model.checks import Values
from analytic.model.custom import Tabulated
from analytic.model.lifetimes import Lifetime

#: Σ_{j≥0} g(j) − ∫₀^∞ g, as weights on the forward differences of g at 0, and then on its values.
DIFFERENCES = [1 / 2, -1 / 12, 1 / 24, -19 / 720, 3 / 160, -863 / 60480]
GREGORY = sum(c * np.diff(np.eye(6), k, axis=0)[0] for k, c in enumerate(DIFFERENCES))


class Inspections:
    """The inspections of one lifetime, at one interval."""

    def __init__(self, life: Lifetime, T: float) -> None:
        self.life, self.T = life, T
        start, end = life.inverse(np.array([1e-14, 36.0])) / T
        self.first = float(np.floor(start))
        # A table may have a corner anywhere, while the families grow ever smoother.
        most = 2**17 if isinstance(life, Tabulated) else 2**11
        self.terms = int(min(np.ceil(end) - self.first + 1, most))
        probes = T * np.array([0.3, 0.7])
        exact = self._phase(probes, self.terms)
        for terms in 2 ** np.arange(4, int(math.log2(self.terms)) + 1):
            if np.abs(self._phase(probes, int(terms)) - exact).max() < 1e-9:
                self.terms = int(terms)
                break
        self.knots = between(0, T, T * 4.0 ** np.arange(-12, 0), quantiles(life))

    def _phase(self, v: Values, terms: int) -> Values:
        times = self.T * (self.first + np.arange(terms + 6))
        weights = np.append(np.ones(terms), GREGORY)
        levels = np.minimum(self.life.cumulative(times), 1e300)
        alive = weights * np.exp(-levels)
        total = np.zeros_like(v)
        for part in np.array_split(np.arange(times.size), 1 + v.size * times.size // 2**20):
            rise = self.life.cumulative(times[part] + v[..., None]) - levels[part]
            total -= np.expm1(-np.maximum(rise, 0)) @ alive[part]
        rest = panel(lambda u: survival(self.life, times[terms] + u), np.zeros_like(v), v)
        return total + rest / self.T

    def phase(self, v: Values) -> Values:
        """Φ(v), which is also the chance that the next inspection is over T − v away."""
        return self._phase(np.clip(v, 0, self.T), self.terms)

    def wait(self) -> float:
        """The mean time from the end of the life to the next inspection."""
        return area(self.phase, self.knots)

    def passed(self) -> float:
        """The expected number of inspections during the life, Σ_{j≥1} S(jT)."""
        if survival(self.life, 1000 * self.T) < 1e-18:
            return float(survival(self.life, self.T * np.arange(1, 1000)).sum())
        return max(float(lived(self.life)(math.inf) + self.wait()) / self.T - 1, 0.0)


def intervals(life: Lifetime, inspection: float, rate: float, *others: Values) -> Values:
    """The intervals worth trying, when some policy is known to cost no more than `rate`."""
    typical = life.typical
    low = np.clip(inspection / rate / 4 if rate else 0, 1e-6 * typical, typical / 10)
    early, late = life.inverse(np.array([0.1, 3.0]))
    # A narrow lifetime has a dip wherever a whole number of intervals just covers it.
    teeth = np.arange(1, min(2 * late / (late - early), 60))
    covers = life.inverse(np.array([0.7, 2.0, 5.0]))[:, None] / teeth
    grid = ages(life, spaced(low, 10 * typical, 8), covers.ravel(), *others)
    return grid[grid >= low]
