"""Means and covariances that merge, so that memory does not grow with a run, and their ratios.

A ratio of means, Σ top / Σ bottom, gets its standard error from the delta method. Where the
samples have a control variate, each ratio is corrected by its linear regression on that. It is a
martingale residual: a count of events less its expectation, and so has mean 0.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from analytic.model.checks import Floats

#: The name of a control variate's row. Where there are several, each one's name starts with this.
CONTROL = "control"
#: A control variate is not used on fewer samples than this, since the regression would add more
#: noise than it takes away. Nor is it on fewer events, which its sum of squares counts.
FEWEST_CONTROLLED = 16
#: Nor is it if its mean is more standard errors from 0 than this. The events that would balance it
#: have then not been seen, and the regression would extrapolate.
FURTHEST_CONTROL = 4
#: A control variate is credited with at most this factor off a standard error. It can explain all
#: that a run has seen, and the run must still be long enough to meet rarer outcomes.
MOST_GAIN = 5


class Estimate(NamedTuple):
    """A figure, its standard error, and the number of independent samples behind that."""

    value: float
    stderr: float
    samples: int

    def margin(self, alpha: float = 0.05) -> float:
        """Half the width of the interval that misses with probability `alpha`."""
        return float(scipy.special.stdtrit(self.samples - 1, 1 - alpha / 2)) * self.stderr


class Moments(NamedTuple):
    """The count, means and summed products of deviations of some named rows of samples."""

    names: tuple[str, ...]
    size: int
    mean: Floats
    products: Floats

    @classmethod
    def of(cls, names: Sequence[str], table: Floats) -> "Moments":
        """From a table with a row for each name and a column for each sample."""
        varies = np.flatnonzero((table != table[:, :1]).any(1))
        mean, products = table[:, 0].copy(), np.zeros((len(table), len(table)))
        centred = table[varies]
        mean[varies] = centred.mean(1)
        centred -= mean[varies, None]
        # Not a matrix product: BLAS rounds differently with different numbers of threads.
        products[np.ix_(varies, varies)] = np.einsum("ik,jk->ij", centred, centred)
        return cls(tuple(names), table.shape[1], mean, products)

    def listed(self) -> list[Any]:
        """The figures as JSON data, without the names."""
        return [self.size, self.mean.tolist(), self.products.tolist()]

    @classmethod
    def from_list(cls, names: Sequence[str], listed: list[Any]) -> "Moments":
        """The reverse of `listed`."""
        size, mean, products = listed
        return cls(tuple(names), size, np.array(mean), np.array(products))

    def _with(self, names: tuple[str, ...]) -> "Moments":
        """The same samples under more names. A row that they lack was 0 in all of them."""
        if names == self.names:
            return self
        places = [names.index(name) for name in self.names]
        mean, products = np.zeros(len(names)), np.zeros((len(names), len(names)))
        mean[places], products[np.ix_(places, places)] = self.mean, self.products
        return Moments(names, self.size, mean, products)

    def merged(self, other: "Moments") -> "Moments":
        """The moments of both sets of samples."""
        names = tuple(dict.fromkeys(self.names + other.names))
        one, two = self._with(names), other._with(names)
        size, shift = one.size + two.size, two.mean - one.mean
        between = np.outer(shift, shift) * (one.size * two.size / size)
        products = one.products + two.products + between
        return Moments(names, size, one.mean + shift * (two.size / size), products)

    def mean_of(self, name: str) -> float:
        """The mean of one row."""
        return float(self.mean[self.names.index(name)])

    def size_of(self, name: str) -> float:
        """The typical size of a row's values that are not 0: its mean square over its mean."""
        place = self.names.index(name)
        mean, variance = self.mean[place], self.products[place, place] / self.size
        return float((variance + mean**2) / abs(mean)) if mean else math.sqrt(variance)

    def _variance(self, gradient: Floats) -> float:
        """That of a linear function of the means."""
        spread = max(float((self.products * np.outer(gradient, gradient)).sum()), 0.0)
        return spread / max(self.size - 1, 1) / self.size

    def estimate(self, value: float, gradient: Floats) -> Estimate:
        """A function of the means, given its value and its gradient in them."""
        variance = self._variance(gradient)
        is_control = np.array([name.startswith(CONTROL) for name in self.names])
        if gradient[is_control].any():
            # One degree of freedom is lost, and the coefficient has an error of its own.
            variance *= (self.size - 1) / (self.size - 3)
            variance = max(variance, self._variance(gradient * ~is_control) / MOST_GAIN**2)
        return Estimate(float(value), math.sqrt(variance), self.size)

    def _is_usable(self, control: str) -> bool:
        if control not in self.names:
            return False
        place = self.names.index(control)
        squares = self.products[place, place]
        is_centred = abs(self.mean[place]) < FURTHEST_CONTROL * math.sqrt(squares) / self.size
        return bool(is_centred and min(self.size, squares) >= FEWEST_CONTROLLED)

    def slope(
        self, top: Iterable[str], bottom: str, control: str = CONTROL
    ) -> tuple[float, Floats]:
        """Σ rows `top` / Σ row `bottom`, corrected by any `control`; and its gradient."""
        gradient, below = np.zeros_like(self.mean), self.mean_of(bottom)
        if not below:
            return 0.0, gradient
        rows = [self.names.index(name) for name in top if name in self.names]
        value = float(np.sum(self.mean[rows])) / below
        gradient[rows] += 1 / below
        gradient[self.names.index(bottom)] -= value / below
        if self._is_usable(control):
            place = self.names.index(control)
            gradient[place] = -(self.products[place] * gradient).sum() / self.products[place, place]
            value += float(gradient[place] * self.mean[place])
        return value, gradient

    def ratio(self, top: Iterable[str], bottom: str) -> Estimate:
        """Σ rows `top` / Σ row `bottom`."""
        return self.estimate(*self.slope(top, bottom))


def across_scrambles(between: Estimate, plain: Estimate, step: float = math.inf) -> Estimate:
    """An estimate from Sobol points, whose error is that `between` the scrambles, with a floor.

    Where a cost jumps, all scrambles can have the same number of points beyond the jump, and so
    agree exactly while all are off. So the change that one more such point would make is added. It
    is at most `step`. It is also at most the error that `plain` sampling would have over the root
    of the number of scrambles, since each has at least one such point or else they do not agree.
    """
    floor = min(step, plain.stderr / math.sqrt(between.samples))
    return Estimate(plain.value, math.hypot(between.stderr, floor), between.samples)
