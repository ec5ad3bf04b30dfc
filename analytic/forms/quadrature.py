"""Integrals over time, on panels that follow the lifetime, so that no time unit is special.

Each panel takes a 10-point Gauss–Legendre rule. Before the first knot and after the last, the
integrand is taken as a power of t. At the discount rate δ, a count with C(0) = 0 goes by parts:

    ∫₀ᵘ exp(−δt) dC(t) = exp(−δu) · C(u) + δ · ∫₀ᵘ exp(−δt) · C(t) dt.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from analytic.model.checks import Values
from analytic.model.lifetimes import Lifetime

Curve: TypeAlias = Callable[[Values], Values]

#: After this many units of δ · t, discounting leaves nothing that a float can show.
FADED = 45.0
OCTAVES = 2.0 ** np.arange(-50, 71)
LEVELS = 2.0 ** np.arange(-24, 10)


def gauss(count: int) -> tuple[Values, Values]:
    """Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


NODES, WEIGHTS = gauss(10)


def panels(lifetime: Lifetime, ages: Values = (0.0,), levels: Values = LEVELS) -> Values:
    """Knots, no more than an octave apart in time or in H, for units that start at `ages`."""
    typical = lifetime.typical
    gaps = np.array([lifetime.gap(age, levels) for age in ages])
    if len(ages) > 1:  # many ages give far more knots than the steepest of them needs
        steps = np.diff(np.log(gaps))
        grain = steps[steps > 0].min(initial=math.log(2))
        gaps = typical * np.exp(grain * np.round(np.log(gaps / typical) / grain))
    knots = np.unique(np.append(typical * OCTAVES, gaps))
    return knots[(knots >= typical * OCTAVES[0]) & (knots <= typical * OCTAVES[-1])]


def panel(f: Curve, low: Values, high: Values) -> Values:
    width = high - low
    return width * (f(low[..., None] + width[..., None] * NODES) * WEIGHTS).sum(-1)


def _beyond(f: Curve, edge: float, step: float) -> float:
    """The integral from `edge` to 0 (step < 1) or to infinity, where f is a power of t."""
    near, far = f(np.array([edge, edge * step]))
    if near == 0 or far == 0:
        return 0.0
    decay = -math.log(far / near * step) / abs(math.log(step))
    return float(near * edge / decay) if decay > 1e-7 else math.inf


def integral(f: Curve, knots: Values, upper: Values) -> Values:
    """The integral of f ≥ 0 from 0 to each `upper`, which may be infinite."""
    upper = np.asarray(upper, dtype=float)
    knots = knots[: max(1, knots.searchsorted(upper.max()))]
    sums = _beyond(f, knots[0], 0.5) + np.append(0, panel(f, knots[:-1], knots[1:]).cumsum())
    last = np.maximum(knots.searchsorted(upper) - 1, 0)
    endless = upper == np.inf
    total = sums[last] + panel(f, knots[last], np.where(endless, knots[last], upper))
    if endless.any():
        total = total + np.where(endless, _beyond(f, knots[-1], 2.0), 0.0)
    return np.where(upper > 0, total, 0.0)


def discounted(count: Curve, knots: Values, upper: Values, delta: float) -> Values:
    """∫ exp(−δt) d count(t) from 0 to `upper`, by parts."""
    if not delta:
        return count(upper)
    upper = np.minimum(upper, FADED / delta)
    rest = integral(lambda t: np.exp(-delta * t) * count(t), knots, upper)
    return np.exp(-delta * upper) * count(upper) + delta * rest


def annuity(span: Values, delta: float) -> Values:
    """∫ exp(−δt) dt over `span`."""
    return -np.expm1(-delta * span) / delta if delta else span


def graded(low: float, high: float, cells: int) -> Values:
    """Knots that crowd towards both ends, where a density may be infinite."""
    return low + (high - low) * np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2


def compress(points: Values, masses: Values, count: int) -> tuple[Values, Values]:
    """The Gaussian rule with `count` nodes for a discrete measure (Stieltjes' procedure)."""
    total = masses.sum()
    jacobi = np.zeros((count + 1, count + 1))
    previous, current = np.zeros_like(points), np.sqrt(masses / total)
    for k in range(count):
        jacobi[k, k] = (points * current * current).sum()
        following = (points - jacobi[k, k]) * current - jacobi[k, k - 1] * previous
        jacobi[k + 1, k] = math.sqrt((following * following).sum())
        if jacobi[k + 1, k] < 1e-10:
            break
        previous, current = current, following / jacobi[k + 1, k]
    nodes, vectors = np.linalg.eigh(jacobi[: k + 1, : k + 1])
    return nodes, total * vectors[0] ** 2
