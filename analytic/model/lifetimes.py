"""Lifetimes. Each is its hazard h, its cumulative hazard H and the inverse of H.

A new unit survives to age t with probability S(t) = 1 − F(t) = exp(−H(t)), where H(t) = ∫₀ᵗ h. A
unit of age a next fails after H⁻¹(H(a) + E) − a, where E is exponential of mean 1.

`shape` and `scale` mean what they do in `scipy.stats`. The formulas are written on `scipy.special`,
because the frozen distributions are slow and fail in the far tail.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy

from analytic.model import gamma
from analytic.model.checks import SMALLEST, Values, settle

#: A difference below this share of its terms loses digits, so the hazard is used instead.
CANCELS = 1e-4


class Lifetime(ABC):
    """The time to the first failure of a new unit.

    This is the base of every family. Its methods take a float or an array.

    Examples
    --------
    >>> from analytic.model import Weibull
    >>> life = Weibull(2, 1)
    >>> float(life.increase(3.0, 2.0)), float(life.gap(3.0, 16.0))
    (16.0, 2.0)
    """

    family: ClassVar[str]

    @abstractmethod
    def hazard(self, age: Values) -> Values:
        """h(age)."""

    @abstractmethod
    def cumulative(self, age: Values) -> Values:
        """H(age), the integral of the hazard from 0."""

    @abstractmethod
    def inverse(self, level: Values) -> Values:
        """The age at which H reaches `level`; infinite if it never does."""

    @property
    @abstractmethod
    def final_hazard(self) -> float:
        """The limit of the hazard at high age."""

    @cached_property
    def typical(self) -> float:
        """The age by which one failure is expected. It is the yardstick for every grid of times."""
        return float(self.inverse(min(1.0, float(self.cumulative(math.inf)) / 2)))

    @cached_property
    def head_power(self) -> float:
        """The k for which H goes as age^k near 0."""
        return self._power(self.typical * 1e-12, self.cumulative(self.typical * 1e-12))

    @np.errstate(all="ignore")
    def tail_power(self, frailty: float = 0.0) -> float:
        """The k for which survival goes as age^-k at high age. Moments below k are finite.

        With a gamma frailty of variance v, survival is (1 + v H)^(-1/v).
        """
        if not frailty:
            return self._power(self.typical * 1e15, 1.0)
        age = np.fmin(self.typical * 1e15, self.inverse(np.float64(1e4)))
        return self._power(age, 1 + frailty * self.cumulative(age))

    def _power(self, age: float, level: float) -> float:
        with np.errstate(all="ignore"):
            power = age * self.hazard(np.float64(age)) / np.float64(level)
        return round(float(power), 8) if level > 1e-300 and power >= 0 else math.inf

    def increase(self, age: Values, span: Values) -> Values:
        """H(age + span) − H(age), without cancellation."""
        are_floats = type(age) is type(span) is float  # which are far quicker than arrays
        if are_floats and span >= CANCELS * age:
            try:  # quicker than `suppress`
                return self.cumulative(age + span) - self.cumulative(age)
            except OverflowError:
                pass
        with np.errstate(all="ignore"):
            if are_floats and span < CANCELS * age:
                return span * self.hazard(np.float64(age + span / 2))
            plain = self.cumulative(np.add(age, span)) - self.cumulative(np.add(age, 0.0))
            close = np.less(span, CANCELS * age)
            if np.count_nonzero(close):
                return np.where(close, span * self.hazard(age + span / 2), plain)
        return plain

    def gap(self, age: Values, draw: Values) -> Values:
        """The time from `age` until H has grown by `draw`, without cancellation."""
        level = self.cumulative(age)
        plain = self.inverse(level + draw) - age
        close = draw < CANCELS * level
        if close is False or not np.count_nonzero(close):  # far quicker than `np.any`
            return plain
        with np.errstate(all="ignore"):
            first = draw / self.hazard(age)
            close = close & (first < CANCELS * age)
            return np.where(close, draw / self.hazard(age + first / 2), plain)[()]


@dataclass(frozen=True)
class ShapeScale(Lifetime):
    """A family with a shape and a scale."""

    shape: float
    scale: float

    shapes: ClassVar[tuple[float, float]] = (0.05, 1000.0)

    def __post_init__(self) -> None:
        settle(self, "lifetime.shape", *self.shapes)
        settle(self, "lifetime.scale", SMALLEST)


class Weibull(ShapeScale):
    """H = (age / scale)^shape.

    Parameters
    ----------
    shape
        From 0.05 to 1,000. The hazard rises if it is above 1.
    scale
        The age at which H is 1.

    Examples
    --------
    >>> from analytic.model import Weibull
    >>> float(Weibull(3, 10).cumulative(20))
    8.0
    """

    family = "weibull"

    def hazard(self, age: Values) -> Values:
        return self.shape / self.scale * np.power(age / self.scale, self.shape - 1)

    def cumulative(self, age: Values) -> Values:
        return (age / self.scale) ** self.shape

    def inverse(self, level: Values) -> Values:
        return self.scale * level ** (1.0 / self.shape)

    @property
    def final_hazard(self) -> float:
        return float(self.hazard(math.inf))


class Gamma(ShapeScale):
    """The density goes as age^(shape − 1) · exp(−age / scale).

    Parameters
    ----------
    shape
        From 0.05 to 1,000. The hazard rises if it is above 1.
    scale
        The mean life is shape · scale, and the hazard tends to 1 / scale.

    Examples
    --------
    >>> from analytic.model import Gamma
    >>> round(float(Gamma(2, 1).hazard(3.0)), 6)
    0.75
    """

    family = "gamma"

    def hazard(self, age: Values) -> Values:
        return gamma.hazard(self.shape, age / self.scale) / self.scale

    def cumulative(self, age: Values) -> Values:
        return gamma.cumulative(self.shape, age / self.scale)

    def inverse(self, level: Values) -> Values:
        return self.scale * gamma.inverse(self.shape, level)

    @property
    def final_hazard(self) -> float:
        return 1 / self.scale


class Lognormal(ShapeScale):
    """log(age / scale) is normal, with standard deviation `shape`.

    Parameters
    ----------
    shape
        From 0.001 to 10. At any shape, the hazard rises and then falls to 0.
    scale
        The median life.

    Examples
    --------
    >>> import math
    >>> from analytic.model import Lognormal
    >>> round(math.exp(-Lognormal(0.5, 10).cumulative(10.0)), 6)
    0.5
    """

    family = "lognormal"
    shapes = (0.001, 10.0)

    def hazard(self, age: Values) -> Values:
        score = scipy.special.xlogy(1 / self.shape, age / self.scale)
        mills = scipy.special.erfcx(score / math.sqrt(2))
        return math.sqrt(2 / math.pi) / self.shape / mills / np.maximum(age, 1e-300)

    def cumulative(self, age: Values) -> Values:
        return -scipy.special.log_ndtr(-scipy.special.xlogy(1 / self.shape, age / self.scale))

    def inverse(self, level: Values) -> Values:
        return self.scale * np.exp(-self.shape * scipy.special.ndtri_exp(-level))

    @property
    def final_hazard(self) -> float:
        return 0.0


class Loglogistic(ShapeScale):
    """H = log(1 + (age / scale)^shape).

    Parameters
    ----------
    shape
        From 0.05 to 1,000. The hazard falls to 0, after a rise if the shape is above 1.
    scale
        The median life.

    Examples
    --------
    >>> from analytic.model import Loglogistic
    >>> round(float(Loglogistic(4, 10).hazard(10.0)), 6)
    0.2
    """

    family = "loglogistic"

    def hazard(self, age: Values) -> Values:
        ratio = age / self.scale
        log_survival = scipy.special.log_expit(-scipy.special.xlogy(self.shape, ratio))
        power = scipy.special.xlogy(self.shape - 1, ratio) + log_survival
        return self.shape / self.scale * np.exp(power)

    def cumulative(self, age: Values) -> Values:
        return -scipy.special.log_expit(-scipy.special.xlogy(self.shape, age / self.scale))

    def inverse(self, level: Values) -> Values:
        return self.scale * np.exp(level / self.shape) * (-np.expm1(-level)) ** (1 / self.shape)

    @property
    def final_hazard(self) -> float:
        return 0.0


class Gompertz(ShapeScale):
    """H = shape · (exp(age / scale) − 1).

    Parameters
    ----------
    shape
        From 1e-30 to 1e6. The hazard of a new unit is shape / scale.
    scale
        The time in which the hazard grows by a factor of e.

    Examples
    --------
    >>> from analytic.model import Gompertz
    >>> float(Gompertz(0.5, 2).hazard(0.0))
    0.25
    """

    family = "gompertz"
    shapes = (1e-30, 1e6)

    def hazard(self, age: Values) -> Values:
        return self.shape / self.scale * np.exp(age / self.scale)

    def cumulative(self, age: Values) -> Values:
        return self.shape * np.expm1(age / self.scale)

    def inverse(self, level: Values) -> Values:
        return self.scale * np.log1p(level / self.shape)

    @property
    def final_hazard(self) -> float:
        return math.inf


@dataclass(frozen=True)
class Exponential(Lifetime):
    """A constant hazard of 1 / scale.

    Parameters
    ----------
    scale
        The mean life.

    Examples
    --------
    >>> from analytic.model import Exponential
    >>> float(Exponential(4).hazard(100.0))
    0.25
    """

    scale: float

    family = "exponential"

    def __post_init__(self) -> None:
        settle(self, "lifetime.scale", SMALLEST)

    def hazard(self, age: Values) -> Values:
        return np.ones_like(age, dtype=float)[()] / self.scale

    def cumulative(self, age: Values) -> Values:
        return age / self.scale

    def inverse(self, level: Values) -> Values:
        return self.scale * level

    @property
    def final_hazard(self) -> float:
        return 1 / self.scale


FAMILIES: dict[str, type[Lifetime]] = {
    kind.family: kind for kind in (Weibull, Gamma, Lognormal, Loglogistic, Gompertz, Exponential)
}
