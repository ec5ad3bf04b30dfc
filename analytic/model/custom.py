"""Lifetimes that a user supplies in Python: a hazard function or a SciPy distribution.

Both are tabulated once, as a hazard that is linear on each of many small cells. H is then
quadratic on a cell and has an exact inverse, so no draw needs root-finding.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from analytic.model.checks import InputError, Values
from analytic.model.lifetimes import FAMILIES, Lifetime
from analytic.model.many_ages import Way, one_by_one, way_to_call

SCIPY_NAMES = {
    "weibull_min": "weibull",
    "gamma": "gamma",
    "lognorm": "lognormal",
    "fisk": "loglogistic",
    "gompertz": "gompertz",
    "expon": "exponential",
}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(3)
#: Above this H, survival nears underflow.
FAR = 600.0
#: A law such as the normal is cut off at 0, if at most this share of it lies below.
MOST_NEGATIVE = 0.05


class Cells(NamedTuple):
    """On cell i, H(starts[i] + s) = levels[i] + rates[i] · s + bends[i] · s²."""

    starts: Values
    levels: Values
    rates: Values
    bends: Values


#: The lifetimes that hold a table, by their ids.
_TABULATED: "WeakValueDictionary[int, Any]" = WeakValueDictionary()


def forget_tables() -> None:
    """Have each table made again when it is next needed, since its function may have changed."""
    while _TABULATED:
        with suppress(KeyError):  # another thread took the last one
            _forget(_TABULATED.popitem()[1])


def _forget(life: Lifetime) -> None:
    for name in list(vars(life)):
        if isinstance(getattr(type(life), name, None), cached_property):
            vars(life).pop(name, None)


@np.errstate(all="ignore")
def refreshed(life: Lifetime) -> Lifetime:
    """The lifetime, without its table if its hazard function no longer gives that table."""
    if isinstance(life, HazardFunction) and (made := vars(life).get("_tabulation")):
        _, ages, hazards = made
        if not np.array_equal(life.hazard(ages), hazards, equal_nan=True):
            _forget(life)
    return life


class Tabulated(Lifetime):
    """A lifetime known by its hazard alone. Where that can't be computed, H is infinite."""

    family = "custom"

    def given_hazard(self, age: Values) -> Values:
        """The hazard that the table is made from."""
        return self.hazard(age)

    def _over(self, start: Values, end: Values) -> Values:
        """The integral of the hazard over short cells."""
        half = (end - start) / 2
        ages = start + half * (1 + NODES[:, None])
        return half * (WEIGHTS[:, None] * self.given_hazard(ages)).sum(0)

    def _refined(self, knots: Values, whole: Values) -> tuple[Values, Values]:
        """Halve the cells that hold a jump, a kink or the end of the support, again and again."""
        suspects = np.arange(whole.size)
        for _ in range(30):
            start, end = knots[suspects], knots[suspects + 1]
            middle = (start + end) / 2
            left, right = self._over(start, middle), self._over(middle, end)
            trapezoid = (end - start) * (self.given_hazard(start) + self.given_hazard(end)) / 2
            error = np.abs(trapezoid - left - right) + np.abs(whole[suspects] - left - right)
            rough = ~(error <= 1e-8 * np.maximum(np.nancumsum(whole)[suspects], 1e-3))
            if not rough.any() or rough.sum() > 20_000:
                break
            cells = suspects[rough]
            whole[cells] = left[rough]
            whole = np.insert(whole, cells + 1, right[rough])
            knots = np.insert(knots, cells + 1, middle[rough])
            last = np.argmin(np.append(np.isfinite(whole), False))
            knots, whole = knots[: last + 2], whole[: last + 1]
            lefts = cells + np.arange(cells.size)
            suspects = np.union1d(lefts, lefts + 1)
            suspects = suspects[suspects <= last]
        return knots, whole

    @cached_property
    def _cells(self) -> Cells:
        return self._tabulation[0]

    @cached_property
    def edition(self) -> object:
        """Stands for the present table, and for no earlier or later one."""
        _ = self._cells  # so that `forget_tables` finds this lifetime
        return object()

    @cached_property
    @np.errstate(all="ignore")
    def _tabulation(self) -> tuple[Cells, Values, Values]:
        """The table, some ages that pin it down, and the hazards that were given at those."""
        _TABULATED[id(self)] = self
        knots = np.geomspace(1e-24, 1e24, 60_000)
        whole = self._over(knots[:-1], knots[1:])
        if (whole < 0).any():
            raise InputError(f"lifetime: the hazard is negative at {knots[whole.argmin()]:g}.")
        end = np.argmin(np.append(np.cumsum(whole) < 1e100, False))
        if end == 0 or not whole[:end].any():
            raise InputError("lifetime: the hazard must be finite, and above 0 at some age.")
        knots, whole = knots[: end + 2], whole[: end + 1]
        knots, whole = self._refined(knots, whole)
        whole = whole[np.isfinite(whole)]
        knots = knots[: whole.size + 1]
        width = np.diff(knots)
        mean = whole / width
        # Ages just past the last knot show whether the support has grown.
        ages = np.append(knots, knots[-1] * (1 + np.geomspace(1e-12, 1e-3, 10)))
        hazards = self.given_hazard(ages)
        tilt = np.clip(np.nan_to_num(np.diff(hazards[: knots.size])) / 2, -mean, mean)
        # The hazard is a power of age before the first knot, which gives H there.
        first = whole[0] / (whole[1] / whole[0] - 1) if 0 < whole[0] < whole[1] else 0.0
        levels = first + np.append(0, np.cumsum(whole))
        beyond = mean[-1] if knots[-1] > 9e23 else math.inf
        cells = Cells(
            np.append(0, knots),
            np.append(0, levels),
            np.concatenate([[first / knots[0]], mean - tilt, [beyond]]),
            np.concatenate([[0], tilt / width, [0]]),
        )
        return cells, ages, hazards

    def hazard(self, age: Values) -> Values:
        """From the table, since one call of SciPy can take a millisecond."""
        starts, _, rates, bends = self._cells
        age = np.minimum(age, 1e150)
        cell = np.maximum(starts.searchsorted(age) - 1, 0)
        tabled = rates[cell] + 2 * bends[cell] * (age - starts[cell])
        return np.where(age > 0, tabled, self._first_hazard)[()]

    @cached_property
    @np.errstate(all="ignore")
    def _first_hazard(self) -> float:
        return float(self.given_hazard(0.0))

    def cumulative(self, age: Values) -> Values:
        starts, levels, rates, bends = self._cells
        age = np.minimum(age, 1e150)
        cell = np.maximum(starts.searchsorted(age) - 1, 0)
        span = age - starts[cell]
        return levels[cell] + span * (rates[cell] + span * bends[cell])

    def inverse(self, level: Values) -> Values:
        starts, levels, rates, bends = self._cells
        cell = levels.searchsorted(level, "right") - 1
        rest, rate = level - levels[cell], rates[cell]
        with np.errstate(all="ignore"):
            root = np.sqrt(np.fmax(rate * rate + 4 * bends[cell] * rest, 0))
            return starts[cell] + np.fmax(2 * rest / (rate + root), 0)

    @cached_property
    def final_hazard(self) -> float:
        """Judged from the last ages at which the hazard can be computed with any accuracy."""
        with np.errstate(all="ignore"):
            last = min(self._cells.starts[-1], self._last_age()) / 2
            early, middle, late = self.given_hazard(last / np.array([4.0, 2.0, 1.0]))
        step, before = late - middle, middle - early
        if abs(step) <= 1e-7 * late:
            return float(late)
        if abs(step) >= 0.99 * abs(before):
            return math.inf if step > 0 else 0.0
        limit = late - step * step / (step - before)  # Aitken's extrapolation
        return float(limit) if limit > 0.2 * late else 0.0

    def _last_age(self) -> float:
        return math.inf


class HazardTable(Tabulated):
    """The table of a lifetime as it is now, which no later change to a function can reach."""

    def __init__(self, life: Tabulated) -> None:
        self._cells, self._first_hazard = life._cells, life._first_hazard

    @cached_property
    def rows(self) -> Values:
        """The table, with a row for each cell."""
        return np.ascontiguousarray(np.column_stack(self._cells))


@dataclass(frozen=True)
class HazardFunction(Tabulated):
    """A lifetime given by its hazard, as a function of one age or of an array of ages.

    Parameters
    ----------
    function
        h(age), which must not be negative. H and its inverse are tabulated from it. If the
        function changes, the table follows at the next call of `pmsim` or `analytic`.

    Examples
    --------
    >>> from analytic.model import HazardFunction
    >>> round(float(HazardFunction(lambda age: 2 * age).cumulative(3.0)), 4)
    9.0
    """

    function: Callable[[Any], Any]

    @cached_property
    def _way(self) -> Way:
        return way_to_call(self.function)

    def hazard(self, age: Values) -> Values:
        ages = np.asarray(age, dtype=float)
        try:
            return self._way(self.function, ages)[()]
        except (TypeError, ValueError, OverflowError):  # at an age that was not tried, such as 0
            return one_by_one(self.function, ages)[()]


@dataclass(frozen=True)
class Distribution(Tabulated):
    """A lifetime given by a continuous `scipy.stats` distribution, frozen or of the new classes.

    If it has negative values, it is taken on condition that the unit lives past 0.
    """

    frozen: Any

    def _level(self, age: Values) -> Values:
        """−log S(age)."""
        if hasattr(self.frozen, "logccdf"):
            return -self.frozen.logccdf(age)
        level = np.array(-np.log(self.frozen.sf(age)))
        far = (level > FAR) & (age < self.frozen.support()[1])
        if self._has_far_tail and far.any():
            level[far] = -self.frozen.logsf(age[far])
        return level

    @cached_property
    def _has_far_tail(self) -> bool:
        """Whether `logsf` knows more than `sf`. If not, it is also 10,000 times slower."""
        ages = np.geomspace(1e-24, 1e24, 2000)
        beyond = ages[self.frozen.sf(ages) == 0]
        return bool(beyond.size and np.isfinite(self.frozen.logsf(beyond[0])))

    @np.errstate(all="ignore")
    def given_hazard(self, age: Values) -> Values:
        age = np.asarray(age, dtype=float)
        level = self._level(age)
        # Beyond this level, some distributions' logarithms have too few digits left.
        return np.where(level < 1e5, np.exp(self.frozen.logpdf(age) + level), np.inf)[()]

    @cached_property
    def negative_share(self) -> float:
        """The share of the distribution that lies below 0, and is cut off."""
        return float(self.frozen.cdf(0.0))

    def _last_age(self) -> float:
        return float(self.inverse(1e4))

    @cached_property
    def final_hazard(self) -> float:
        return math.inf if self.frozen.support()[1] < math.inf else super().final_hazard


def is_discrete(law: Any) -> bool:
    """Whether a SciPy distribution is discrete. Those of the new classes all have a `pmf`."""
    if hasattr(law, "logccdf"):
        return any("Discrete" in kind.__name__ for kind in type(law).__mro__)
    return hasattr(getattr(law, "dist", law), "pmf")


def _is_continuous(value: Any) -> bool:
    """Whether this is a continuous SciPy distribution whose parameters are all set."""
    if isinstance(value, type):
        return False
    if hasattr(value, "logccdf"):
        return not is_discrete(value)
    return hasattr(value, "dist") and hasattr(value.dist, "logpdf")


def shape_names(frozen: Any) -> list[str]:
    """The names of a frozen SciPy distribution's shape parameters."""
    return [name.strip() for name in (frozen.dist.shapes or "").split(",") if name]


def frozen_parameters(frozen: Any) -> dict[str, Any]:
    """What a frozen SciPy distribution was given, by name."""
    names = [*shape_names(frozen), "loc", "scale"]
    return dict(zip(names, frozen.args, strict=False)) | dict(frozen.kwds)


def _from_scipy(key: str, value: Any) -> Lifetime:
    start = value.support()[0]
    if np.ndim(start) or np.isnan(start):
        raise InputError(f"{key} must be one distribution, with valid parameters.")
    name = value.dist.name if hasattr(value, "dist") else None
    if start == 0 and name in SCIPY_NAMES:
        given = frozen_parameters(value)
        shapes = [given[shape] for shape in shape_names(value)]
        return FAMILIES[SCIPY_NAMES[name]](*[*shapes, given.get("scale", 1.0)])
    life = Distribution(value)
    if start < 0 and life.negative_share > MOST_NEGATIVE:
        raise InputError(
            f"{key} has {life.negative_share:.1%} of its values below 0. If you mean it to be cut "
            "off there, use scipy.stats.truncnorm or scipy.stats.truncate."
        )
    return life


def as_lifetime(key: str, value: Any) -> Lifetime:
    """A lifetime from a Lifetime, a continuous SciPy distribution or a hazard function."""
    if isinstance(value, Lifetime):
        return value
    if _is_continuous(value):
        return _from_scipy(key, value)
    if callable(value) and not isinstance(value, type) and not hasattr(value, "rvs"):
        return HazardFunction(value)
    raise InputError(
        f"{key} must be a lifetime such as Weibull(3, 1), a continuous scipy.stats distribution "
        f"with its parameters given, or a hazard function, not {value!r}."
    )
