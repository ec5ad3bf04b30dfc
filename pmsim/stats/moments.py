"""Summaries that merge, so that memory does not grow with a run."""

import math
from decimal import ROUND_DOWN, Context
from typing import NamedTuple

import numpy as np
import scipy

from analytic.model.checks import Values


class Estimate(NamedTuple):
    value: float
    stderr: float
    samples: int

    def margin(self, alpha: float = 0.05) -> float:
        """Half the width of the interval that misses with probability `alpha`."""
        return float(scipy.special.stdtrit(self.samples - 1, 1 - alpha / 2)) * self.stderr


class Moments(NamedTuple):
    """The count, means and summed products of deviations of some rows of samples."""

    size: int
    mean: Values
    products: Values

    @classmethod
    def of(cls, table: Values) -> "Moments":
        varies = np.flatnonzero((table != table[:, :1]).any(1))
        mean, products = table[:, 0].copy(), np.zeros((len(table), len(table)))
        centred = table[varies]
        mean[varies] = centred.mean(1)
        centred -= mean[varies, None]
        # Not a matrix product: BLAS rounds differently with different numbers of threads.
        products[np.ix_(varies, varies)] = np.einsum("ik,jk->ij", centred, centred)
        return cls(table.shape[1], mean, products)

    def merged(self, other: "Moments") -> "Moments":
        size, shift = self.size + other.size, other.mean - self.mean
        between = np.outer(shift, shift) * (self.size * other.size / size)
        products = self.products + other.products + between
        return Moments(size, self.mean + shift * (other.size / size), products)

    def estimate(self, value: float, gradient: Values) -> Estimate:
        """A function of the means, with its standard error by the delta method."""
        spread = max(float((self.products * np.outer(gradient, gradient)).sum()), 0.0)
        return Estimate(
            float(value), math.sqrt(spread / max(self.size - 1, 1) / self.size), self.size
        )

    def slope(self, top: Values, bottom: int) -> tuple[float, Values]:
        """Σ rows `top` / Σ row `bottom`, and its gradient in the means."""
        gradient, below = np.zeros_like(self.mean), float(self.mean[bottom])
        if not below:
            return 0.0, gradient
        value = float(np.sum(self.mean[top])) / below
        gradient[top] += 1 / below
        gradient[bottom] -= value / below
        return value, gradient

    def ratio(self, top: Values, bottom: int) -> Estimate:
        return self.estimate(*self.slope(top, bottom))


class Histogram(NamedTuple):
    """Values of 0 or more, in bins of 11 significant bits: under 0.1% wide, exact for counts."""

    keys: Values
    weights: Values

    @staticmethod
    def key(values: Values) -> Values:
        return (values.view(np.int64) + (2**42 - 1024)) >> 42

    @classmethod
    def of(cls, keys: Values, weights: Values = None) -> "Histogram":
        # The key of 0 is far below all the others, so it is moved up to just under them.
        base = int((keys - 1).view(np.uint64).min()) if keys.any() else 0
        totals = np.bincount(np.maximum(keys - base, 0), weights)
        used = totals.nonzero()[0]
        return cls(np.where(used > 0, used + base, 0), totals[used])

    def merged(self, *others: "Histogram") -> "Histogram":
        return self.of(*map(np.concatenate, zip(self, *others, strict=True)))

    def quantile(self, share: float) -> float:
        """The roundest number in the lowest bin that this share of the samples does not pass."""
        total = self.weights.cumsum()
        key = int(self.keys[total.searchsorted(share * total[-1])])
        below, top = (np.array([max(key - 1, 0), key], np.int64) << 42).view(np.float64).tolist()
        rounded = (float(Context(digits, ROUND_DOWN).create_decimal(top)) for digits in range(1, 6))
        return next((value for value in rounded if value > below), float(top))
