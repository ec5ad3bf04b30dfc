"""The highest peak of a likelihood, and the profile intervals around it.

Kijima likelihoods have several peaks in θ, some of them very near 0 or 1. So θ is scanned, with
the lifetime fitted afresh at each value, and the best peaks are then climbed.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from analytic.model import Weibull
from analytic.model.checks import Values
from analytic.model.lifetimes import FAMILIES
from analytic.optima.search import minimize, polish
from pmsim.files.logs.log import Log
from pmsim.fitting.likelihood import Likelihood, Model, Point

FINE = np.r_[
    0, np.geomspace(1e-4, 0.07, 10), np.arange(2, 19) / 20, 1 - np.geomspace(0.05, 1e-3, 5), 1
]
COARSE = np.array([0, 0.003, 0.02, 0.08, 0.2, 0.4, 0.6, 0.8, 0.93, 0.99, 1])
#: The range of the scale, in units of the log's longest time.
SCALES = (1e-20, 1e20)
#: The root of twice the drop in log L at the ends of a 95% interval.
REACH = 1.959963984540054
#: The step of a numerical slope: the root of a float's precision.
NUDGE = 2.0**-26


class Peak(NamedTuple):
    loglik: float
    point: Point


def _height(peak: Peak) -> float:
    return peak.loglik


def _slopes(depth: Callable[[Values], float], highest: Values, place: Values) -> Values:
    """Forward differences, or backward at a bound. SciPy's own cost more than the likelihood."""
    nudged = place + np.where(place + NUDGE > highest, -NUDGE, NUDGE)
    neighbours = np.where(np.eye(place.size, dtype=bool), nudged, place)
    here = depth(place)
    return np.array([depth(neighbour) - here for neighbour in neighbours]) / (nudged - place)


def shape_bounds(family: str) -> tuple[float, float]:
    low, high = getattr(FAMILIES[family], "shapes", (1, 1))
    return low, 100.0 if family == "weibull" else high  # beyond this, powers of age underflow


class Surface:
    """A likelihood and what has been found out about it. Scales are in units of `unit`."""

    def __init__(self, log: Log, model: Model) -> None:
        self.likelihood, self.model = Likelihood(log, model), model
        self.bounds = {"shape": shape_bounds(model.family), "scale": SCALES}
        self.bounds |= dict.fromkeys(model.levels, (0.0, 1.0))
        #: The parameters that are fitted afresh at each value of the levels.
        self.sizes = model.sizes
        self._intervals: dict[str, tuple[float, float]] = {}

    def coordinate(self, name: str, value: float) -> float:
        """Sizes are searched in logarithms, and levels in a form that widens their ends."""
        return math.log(value) if name in self.model.sizes else math.asin(math.sqrt(value))

    def value(self, name: str, coordinate: float) -> float:
        low, high = self.bounds[name]
        value = math.exp(coordinate) if name in self.model.sizes else math.sin(coordinate) ** 2
        return min(max(value, low), high)

    def _weibull(self, shape: float, levels: Point) -> Peak:
        """The intensity is in proportion to rate = scale^−shape, so the best scale is at hand."""
        likelihood = self.likelihood
        logs, load, between = likelihood.terms(Weibull(shape, 1.0), levels)
        if not (math.isfinite(logs) and 0 < load < math.inf and (between > 0).all()):
            return Peak(-math.inf, {"shape": shape, "scale": 1.0, **levels})
        log_rate = math.log(likelihood.failures) - math.log(load)
        if between.size:
            log_rate = self._inspected_rate(load, between, log_rate)
        scale = self.value("scale", min(max(-log_rate / shape, -50), 50))
        rate = np.exp(log_rate)
        loglik = likelihood.combined(
            logs + likelihood.timed * log_rate, float(rate * load), rate * between
        )
        return Peak(loglik, {"shape": shape, "scale": scale, **levels})

    def _inspected_rate(self, load: float, between: Values, highest: float) -> float:
        """The best log rate where failures lie between inspections. It has no closed form."""
        likelihood = self.likelihood

        def slope(log_rate: float) -> float:
            rate = np.exp(log_rate)
            found = likelihood.total(1 / scipy.special.exprel(rate * between), likelihood.found)
            return float(likelihood.timed + found - rate * load)

        # The root lies between the rates for failures at the starts and the ends of the intervals.
        lowest = math.log(
            likelihood.failures / (load + likelihood.total(between, likelihood.found))
        )
        low, high = lowest - 1, min(highest + 1, 700.0)
        return (
            float(scipy.optimize.brentq(slope, low, high)) if slope(low) > 0 > slope(high) else low
        )

    def solved(self, free: list[str]) -> list[str]:
        """Those of the `free` parameters whose best values need no search."""
        return ["scale"] if self.model.family == "weibull" and "scale" in free else []

    def settle(self, point: Point, solved: list[str]) -> Peak:
        """The point with the best values of those, and its height."""
        if solved:
            return self._weibull(point["shape"], {name: point[name] for name in self.model.levels})
        return Peak(self.likelihood(point), point)

    def climb(self, start: Point, free: list[str]) -> Peak:
        """The local peak over the `free` parameters."""
        solved = self.solved(free)
        names = [name for name in free if name not in solved]

        @cache
        def at(*coordinates: float) -> Peak:
            point = start | {
                name: self.value(name, x) for name, x in zip(names, coordinates, strict=True)
            }
            return self.settle(point, solved)

        begin = np.array([self.coordinate(name, start[name]) for name in names])
        if not names:
            return at()
        bounds = np.array(
            [[self.coordinate(name, end) for end in self.bounds[name]] for name in names]
        )
        if len(names) == 1 and names[0] in self.model.sizes:
            for reach in (0.5, 100):
                low, high = np.clip(begin[0] + np.array([-reach, reach]), *bounds[0])
                place, depth = polish(lambda x: -at(x).loglik, low, high, 1e-7)
                if low + 1e-3 < place < high - 1e-3 and depth < math.inf:
                    break
            return max(at(*begin), at(place), key=_height)
        count, base = self.likelihood.failures, at(*begin).loglik
        base = base if base > -math.inf else 0.0

        def depth_at(coordinates: Values) -> float:
            return min((base - at(*coordinates.tolist()).loglik) / count, 1e3)

        inside = np.clip(begin, bounds[:, 0] + 1e-3, bounds[:, 1] - 1e-3)  # the ends of θ are flat
        options = {"ftol": 1e-7 / count, "maxiter": 200}
        slopes = partial(_slopes, depth_at, bounds[:, 1])
        found = minimize(
            depth_at, inside, jac=slopes, method="SLSQP", bounds=bounds, options=options
        )
        if not found.success or found.fun >= 1e3:
            found = minimize(depth_at, inside, method="Nelder-Mead", bounds=bounds)
        # The search stops just short of a bound. A θ of 1e-12 for 0 would make the best count of
        # PMs a huge number that is slow to find, in place of "never replace".
        near = np.abs(bounds - found.x[:, None]) < 1e-3
        bounded = np.select(near.T, bounds.T, found.x)
        is_as_high = at(*bounded).loglik >= at(*found.x).loglik - 1e-7
        return max(at(*begin), at(*(bounded if is_as_high else found.x)), key=_height)

    def _guesses(self, weibull: Point) -> list[Point]:
        """Starting values for another family, from the Weibull fit at the same levels."""
        k, scale = weibull["shape"], weibull["scale"]
        if known := self.model.shape:
            points = [weibull | {"shape": known, "scale": x} for x in np.geomspace(1e-6, 1e6, 61)]
            return [{"shape": known, "scale": float(max(points, key=self.likelihood)["scale"])}]
        guesses = {
            "gamma": [(k, scale / k), (k * k, scale / k**2)],
            "lognormal": [(1 / k, scale), (0.3 / k, scale)],
            "loglogistic": [(k, scale), (4 * k, scale)],
            "gompertz": [
                (3 / scale, 3.0),
                (0.1, scale / k),
                (math.exp(min(-k * (1 + math.log(scale)), 10)), 1 / k),
            ],
            "exponential": [(1.0, scale)],
        }[self.model.family]
        named = (dict(zip(("shape", "scale"), guess, strict=True)) for guess in guesses)
        return [
            {name: float(np.clip(guess[name], *self.bounds[name])) for name in self.model.sizes}
            for guess in named
        ]

    @cached_property
    @np.errstate(all="ignore")
    def scanned(self) -> list[Peak]:
        """The best lifetime at each point of a grid of levels."""
        model, found = self.model, []
        sizes = {"shape": model.shape or 1.5, "scale": 1.0}
        if model.family == "weibull":
            grid = FINE if len(model.levels) < 2 else COARSE
            for values in itertools.product(grid.tolist(), repeat=len(model.levels)):
                found.append(
                    self.climb(sizes | dict(zip(model.levels, values, strict=True)), self.sizes)
                )
                sizes = found[-1].point
            return found
        # A start carried over from the last level alone could get stuck where the family is flat.
        weibull = replace(model, family="weibull", shape=None)
        for _, near in type(self)(self.likelihood.log, weibull).scanned:
            levels = {name: x for name, x in near.items() if name not in ("shape", "scale")}
            fresh = max((guess | levels for guess in self._guesses(near)), key=self.likelihood)
            starts = [found[-1].point | levels, fresh] if found else self._guesses(near)
            found.append(
                max((self.climb(start | levels, self.sizes) for start in starts), key=_height)
            )
        return found

    @cached_property
    @np.errstate(all="ignore")
    def peaks(self) -> list[Peak]:
        """The local peaks that could be the highest, the highest first."""
        if not (names := self.model.levels):
            return self.scanned
        heights = np.array([peak.loglik for peak in self.scanned])
        grid = heights.reshape([round(heights.size ** (1 / len(names)))] * len(names))
        tops = np.flatnonzero(
            (grid == scipy.ndimage.maximum_filter(grid, 3, mode="nearest")).ravel()
        )
        tops = tops[np.argsort(-heights[tops], kind="stable")[:3]]
        climbed = [self.climb(self.scanned[index].point, self.sizes + names) for index in tops]
        return sorted(climbed, key=_height, reverse=True)

    @property
    def best(self) -> Peak:
        return self.peaks[0]

    def in_log_units(self, point: Point) -> Point:
        return point | {"scale": point["scale"] * self.likelihood.unit}

    def _end(self, name: str, side: int) -> float:
        """Where the profile leaves the 95% band, going out from its furthest point in it."""
        top = self.best.loglik
        others = [n for n in self.sizes + self.model.levels if n != name]
        inside = [p.point for p in self.scanned + self.peaks if top - p.loglik < REACH**2 / 2]
        start = max(inside, key=lambda point: side * point[name])

        @cache
        def outside(coordinate: float) -> float:
            nonlocal start
            peak = self.climb(start | {name: self.value(name, coordinate)}, others)
            if (drop := top - peak.loglik) < REACH**2 / 2:
                start = peak.point
            return math.sqrt(2 * min(max(drop, 0), 1e6)) - REACH

        edge = self.bounds[name][side > 0]
        here, last = self.coordinate(name, start[name]), self.coordinate(name, edge)
        step = 1 / math.sqrt(self.likelihood.failures)
        outside(here)
        while here != last:
            there = here + side * step if step < abs(last - here) else last
            if outside(there) > 0:
                return self.value(
                    name, scipy.optimize.brentq(outside, here, there, xtol=2e-3 * step)
                )
            here, step = there, 2 * step
        if name in self.model.levels:
            return edge
        return 0.0 if side < 0 and name in self.model.sizes else side * math.inf

    @np.errstate(all="ignore")
    def interval(self, name: str) -> tuple[float, float]:
        """A 95% profile interval. Where the band has several parts, they are all enclosed."""
        if name not in self._intervals:
            unit = self.likelihood.unit if name == "scale" else 1.0
            self._intervals[name] = self._end(name, -1) * unit, self._end(name, 1) * unit
        return self._intervals[name]

    def intervals(self) -> dict[str, tuple[float, float]]:
        """Those of the lifetime's parameters and of the levels."""
        return {name: self.interval(name) for name in self.model.sizes + self.model.levels}

    @np.errstate(all="ignore")
    def profile(self, name: str) -> dict[str, Any]:
        """The highest log L at each scanned value of a level, and at the peak."""
        tops: dict[float, Peak] = {}
        for peak in sorted(self.scanned + self.peaks[:1], key=_height):
            tops[peak.point[name]] = peak
        values = sorted(tops)
        others = [n for n in self.sizes + self.model.levels if n != name]
        if len(self.model.levels) > 1:
            tops = {value: self.climb(peak.point, others) for value, peak in tops.items()}
        return {"values": values, "loglik": [tops[value].loglik for value in values]}
