"""The incomplete gamma function P(a, x) and its inverse, for gamma wear in its usual range.

SciPy's versions are exact in both tails, but would take three quarters of a cycle. Wear needs P
only to about 1e-13 of 1, so the power series serves. Halley's method inverts it, until the
inverse's Taylor series can finish. SciPy has all other cases, and SimPy's cycles, by which these
are checked.
"""

import math

import scipy

from pmsim.compiler.runtime import special  # noqa: F401
from pmsim.compiler.runtime.jit import inlined, twin_of
from pmsim.kernel import wearing

#: The series takes about x terms, and its first factor loses about a · log(x) of the last digit.
SERIES_LIMIT = 60.0
#: The inverse multiplies an error by 1 / a, and by 1 / (1 − u).
LEAST_SHAPE, MOST_SHARE = 0.01, 0.999
#: Where the terms of the Taylor series fall by about this ratio, five of them give 12 digits.
TAYLOR_RATIO = 0.02


@inlined
def _series(a: float, x: float) -> float:
    """Σ xⁿ / ((a + 1) … (a + n)), which is P over xᵃ e⁻ˣ / Γ(a + 1)."""
    term = total = 1.0
    while term > 1e-16 * total:
        a += 1
        term *= x / a
        total += term
    return total


@inlined
def _taylor_step(b: float, s: float, d: float) -> float:
    """The share by which x must grow for P to gain d · x · P′, where b = a − 1 and s = x − b."""
    third = 2 * s * s + b
    fourth = s * (6 * s * s + 7 * b) - 2 * b
    fifth = s * s * (24 * s * s + 46 * b) + b * (7 * b - 22 * s + 6)
    return d * (1 + d / 2 * (s + d / 3 * (third + d / 4 * (fourth + d / 5 * fifth))))


@twin_of(wearing.gamma_below)
def gamma_below(a: float, x: float, u: float) -> float:
    if not (a < SERIES_LIMIT and 0 < x < SERIES_LIMIT and u < MOST_SHARE):
        return scipy.special.gammainc(a, x)  # type: ignore[no-any-return]
    return min(math.exp(a * math.log(x) - x - math.lgamma(a + 1)) * _series(a, x), 1.0)


@twin_of(wearing.gamma_quantile)
def gamma_quantile(a: float, u: float) -> float:
    log_gamma = math.lgamma(a + 1)
    x = math.exp((math.log(u) + log_gamma) / a)  # from the first term alone
    if x < 0.3 * (a + 1):
        x /= 1 - x / (a + 1)
    else:  # Wilson and Hilferty
        root = 1 - 1 / (9 * a) + scipy.special.ndtri(u) / (3 * math.sqrt(a))
        x = max(a * root * root * root, x)
    for _ in range(6):
        if not (LEAST_SHAPE < a < SERIES_LIMIT and 1e-200 < x < SERIES_LIMIT and u < MOST_SHARE):
            break
        first = math.exp(a * math.log(x) - x - log_gamma)
        newton = (_series(a, x) - u / first) / a  # (P − u) / P′, as a share of x
        bend = x - (a - 1)  # −x · P″ / P′
        if abs(newton) * (abs(bend) + math.sqrt(abs(a - 1)) + 1) < TAYLOR_RATIO:
            return x + x * _taylor_step(a - 1, bend, -newton)
        x -= x * newton / (1 - min(-newton * bend / 2, 0.5))
    return scipy.special.gammaincinv(a, u)  # type: ignore[no-any-return]
