"""Searches for a minimum, and the candidates for an optimum that they yield."""

import math
import threading
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from threadpoolctl import ThreadpoolController

from analytic.forms.quadrature import Curve
from analytic.model.checks import NEVER, Values
from analytic.model.scenario import Scenario

#: Rates that differ by less than this share are equal, and the simpler policy wins.
TIE = 1e-9
#: The logarithm of the ratio between neighbouring periods of a scan.
STEP = math.log(10) / 10
SEARCH = "bracketed search"

_BLAS_LOCK = threading.RLock()
_blas = cache(ThreadpoolController)


class Candidate(NamedTuple):
    rate: float
    decisions: dict[str, Any]
    method: str = SEARCH
    #: The cost still falls where the search ends, so this is no optimum.
    edge: bool = False

    @property
    def limit(self) -> bool:
        return NEVER in self.decisions.values()

    def adding(self, **decisions: Any) -> "Candidate":
        return self._replace(decisions=self.decisions | decisions)


def best(candidates: Iterable[Candidate]) -> Candidate:
    """The cheapest. Of equals: the one with no PM, then a limit, then the fewest periods."""
    found = list(candidates)
    least = min((candidate.rate for candidate in found), default=math.inf)

    def complexity(candidate: Candidate) -> tuple[bool, bool, bool, float]:
        count = candidate.decisions.get("replace_after", 1)
        return candidate.edge, count != 1, not candidate.limit, 0 if count == NEVER else count

    equals = [candidate for candidate in found if candidate.rate <= least * (1 + TIE)]
    return min(equals, key=complexity, default=Candidate(math.inf, {}))


def scan(scenario: Scenario, decades: float = 12) -> Values:
    """Periods from far below the unit's life to far above it."""
    return scenario.lifetime.typical * np.exp(np.arange(-90, decades * 10 + 1) * STEP)


def dips(rates: Values, walls: bool = True) -> Values:
    """Marks the local minima along the first axis. Neither end is one, nor is rounding noise.

    Without `walls`, nor is the last finite rate before an infinite one.
    """
    marks = np.zeros(rates.shape, dtype=bool)
    left, middle, right = rates[:-2], rates[1:-1], rates[2:]
    marks[1:-1] = (middle <= left) & (middle <= right)
    marks[1:-1] &= middle < np.maximum(left, right) * (1 - 1e-12)
    marks[1:-1] &= (middle if walls else right) < np.inf
    return marks


def polish(
    rate: Callable[[float], float], low: float, high: float, tolerance: float = 1e-9
) -> tuple[float, float]:
    """The place and value of a minimum between two bounds, by Brent's method."""
    # SciPy's tolerance has a part that is relative to the variable, so that is centred on 0.
    middle = (low + high) / 2
    found = scipy.optimize.minimize_scalar(
        lambda shift: min(float(rate(middle + shift)), 1e300),
        bounds=(low - middle, high - middle),
        method="bounded",
        options={"xatol": tolerance},
    )
    return middle + float(found.x), float(found.fun) if found.fun < 1e300 else math.inf


def minimize(cost: Callable[[Values], Any], start: Values, **settings: Any) -> Any:
    """SciPy's minimiser on one BLAS thread.

    On several, SLSQP rounds differently, and L-BFGS-B spends its time waiting for a free core.
    """
    search = scipy.optimize.minimize  # loads SciPy's BLAS, so that the controller finds it
    with _BLAS_LOCK, _blas().limit(limits=1, user_api="blas"):
        return search(cost, start, **settings)


def polish_period(rate: Curve, low: float, high: float, rival: float = math.inf) -> Candidate:
    """A minimum between two periods, by ever finer grids and then a parabola.

    A grid is priced in one call, so this beats Brent's method, and it spares most commands the
    import of `scipy.optimize`, which takes longer than all their work. It stops early once the
    minimum can't come down to `rival`.
    """
    x, rates, i = np.array([low, high]), np.zeros(2), 0
    for _ in range(11):
        x = np.geomspace(x[max(i - 1, 0)], x[min(i + 1, x.size - 1)], 17)
        rates = rate(x)
        i = int(rates.argmin())
        if rates[i] > rival * x[1] / x[0]:
            break
        smooth = 0 < i < x.size - 1 and rates[i - 1] + rates[i + 1] < math.inf
        if smooth and x[1] / x[0] < 1 + 5e-4:
            left, middle, right = rates[i - 1 : i + 2]
            shift = (left - right) / (2 * (left - 2 * middle + right))
            vertex = x[i] * (x[1] / x[0]) ** np.nan_to_num(shift)
            if (value := float(rate(vertex))) <= middle * (1 + 1e-14):
                return Candidate(value, {"period": float(vertex)})
    return Candidate(float(rates[i]), {"period": float(x[i])})


def period_minima(
    rate: Curve, periods: Values, walls: bool = True, rival: float = math.inf
) -> list[Candidate]:
    """Every local minimum that could be the least, and any end of the scan that is lower still.

    Those that can't come down to `rival`, or lie where the rate is all but level, are not polished.
    """
    rates = rate(periods)
    found = np.flatnonzero(dips(rates, walls))
    # A cycle's cost does not fall as the period grows, so a step of the scan hides at most this.
    hidden = math.exp(STEP)
    near = found[rates[found] <= rates[found].min(initial=np.inf) * hidden]
    minima = []
    for i in near[np.argsort(rates[near])[:4]]:
        least = Candidate(float(rates[i]), {"period": float(periods[i])})
        beside = [one for one in rates[[i - 1, i + 1]] if one < math.inf]
        level = max(beside, default=math.inf) < rates[i] * (1 + TIE)
        if least.rate <= rival * hidden and not level:
            polished = polish_period(rate, periods[i - 1], periods[i + 1], rival)
            if least.rate < polished.rate:  # a scan's prices may be rough
                least = least._replace(rate=float(rate(periods[i])))
            least = min(polished, least, key=lambda candidate: candidate.rate)
        minima.append(least)
    ends = [Candidate(float(rates[i]), {"period": float(periods[i])}, edge=True) for i in (0, -1)]
    return minima + ends


def descend(
    at: Callable[[int], Candidate], start: int, most: int, step: int = 0, gain: float = 1e-13
) -> Candidate:
    """The local minimum over the whole numbers 1 to `most` that lies downhill from `start`.

    A move must save more than the share `gain`. The step doubles while it pays. By default it
    starts above 1 only for a large number, whose neighbours may differ by less than rounding.
    """
    at, step, moved = cache(at), step or 1 + start // 128, False
    while True:
        moves = [n for n in (max(start - step, 1), min(start + step, most)) if n != start]
        better = [n for n in moves if at(n).rate < at(start).rate * (1 - gain)]
        if better:
            start, step = min(better, key=lambda n: at(n).rate), 2 * step if moved else step
        elif step > 1:
            step //= 2
        else:
            return at(start)
        moved = bool(better)
