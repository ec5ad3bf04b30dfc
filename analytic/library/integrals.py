"""Running integrals of bounded functions, on panels that are split until they are accurate."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from analytic.forms.quadrature import Curve
from analytic.model.checks import InputError, Values
from analytic.model.lifetimes import Lifetime
from analytic.model.memory import remembered

#: The nodes include both ends of a panel, so no step of a monotone function can hide.
NODES = chebyshev.chebpts2(17)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, 16)).T
TO_INTEGRAL = chebyshev.chebint(TO_SERIES, lbnd=-1, axis=1)
ORDERS = np.arange(18)
TOLERANCE = 1e-9
MOST_PANELS = 20_000
LEVELS = np.append(8.0 ** np.arange(-10, -1), 2.0 ** np.arange(-3, 7))


def between(low: float, high: float, *marks: Values) -> Values:
    """Knots: both ends, and the marks that lie between them."""
    inner = np.concatenate(marks)
    return np.unique(np.append([low, high], inner[(inner > low) & (inner < high)]))


def _fit(f: Curve, low: Values, width: Values) -> Values:
    """A row for each panel: its start, its width, its error and the series of its integral."""
    areas = f(low[:, None] + width[:, None] * (NODES + 1) / 2) * width[:, None] / 2
    if not np.isfinite(areas).all():
        raise InputError("An expected value is infinite, or too large to compute.")
    error = np.abs(areas @ TO_SERIES[:, -3:]).sum(1)
    return np.column_stack([low, width, error, areas @ TO_INTEGRAL])


def primitive(f: Curve, knots: Values, floor: float = 0.0) -> Curve:
    """x ↦ the integral of f ≥ 0 from the first knot to x, or to the last knot if that is less.

    The error is relative to that integral plus `floor`, or with no floor to the whole integral.
    """
    rows = _fit(f, knots[:-1], np.diff(knots))
    for _ in range(40):
        sums = np.append(0, rows[:, 3:].sum(1).cumsum())
        yardstick = sums[1:] + floor if floor else sums[-1] + 1e-290
        rough = rows[:, 2] > TOLERANCE * yardstick
        rough &= rows[:, 1] > 1e-14 * np.abs(rows[:, 0])
        if not rough.any() or len(rows) > MOST_PANELS:
            break
        quarter = rows[rough, 1] / 4
        starts = rows[rough, :1] + quarter[:, None] * np.arange(4)
        rows = np.vstack([rows[~rough], _fit(f, starts.ravel(), quarter.repeat(4))])
        rows = rows[rows[:, 0].argsort()]
    if rough.any():
        raise InputError("A distribution is too rough for its integral to be computed accurately.")

    def up_to(x: float) -> float:
        if x >= knots[-1]:
            return float(sums[-1])
        i = rows[:, 0].searchsorted(x) - 1
        if i < 0:
            return 0.0
        place = min(2 * (x - rows[i, 0]) / rows[i, 1] - 1, 1.0)
        return max(float(sums[i] + rows[i, 3:] @ np.cos(ORDERS * math.acos(place))), 0.0)

    return up_to


def area(f: Curve, knots: Values) -> float:
    """The integral of f ≥ 0 from the first knot to the last."""
    return float(primitive(f, knots)(math.inf)) if knots.size > 1 else 0.0


def duration(alive: Curve, scale: float) -> Curve:
    """x ↦ the integral from 0 to x of a falling function, whose fall is near the time `scale`.

    x may be infinite. If 400 octaves leave any of the function, it goes on as a power of time.
    """
    times = scale * 2.0 ** np.arange(-60, 400)
    weights = times * alive(times)
    last = np.flatnonzero(weights >= 1e-18 * weights.max())[-1]
    floor = times[0] + 1e-9 * weights[times <= scale].max()
    lived = primitive(alive, np.append(0, times[: last + 2]), floor)
    if last < times.size - 1 or not weights[-1]:
        return lived
    decay = math.log2(weights[-2] / weights[-1])
    tail = weights[-1] / decay if decay > 1e-7 else math.inf
    return lambda x: lived(x) + (tail if x == math.inf else 0.0)


def survival(life: Lifetime, time: Values) -> Values:
    """S(time)."""
    return np.exp(-life.cumulative(np.asarray(time, dtype=float)))


def failed(life: Lifetime, time: Values) -> Values:
    """F(time), with all its digits where it is small."""
    return -np.expm1(-life.cumulative(np.asarray(time, dtype=float)))


@remembered(64)
def lived(life: Lifetime) -> Curve:
    """x ↦ the integral of S from 0 to x, which at infinity is the mean life."""
    return duration(lambda t: survival(life, t), life.typical)


@remembered(64)
def quantiles(life: Lifetime) -> Values:
    """Times that span a lifetime, however narrow it is."""
    return life.inverse(LEVELS)
