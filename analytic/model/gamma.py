"""h, H and the inverse of H for the gamma law of shape k and scale 1, at any age z."""

import math
from functools import lru_cache

import numpy as np
import scipy

from analytic.model.checks import Values

#: Survival below this nears underflow, and a continued fraction takes over.
FAR = 1e-280
#: The table of the inverse covers these values of log H, with this many knots to a unit.
LOW, HIGH, DENSITY = -24, 16, 256


def _far_hazard(k: float, z: Values) -> Values:
    """Legendre's continued fraction, which converges fast where z is well above k."""
    fraction = 0.0
    for n in range(8 if k < 100 else 24, 0, -1):
        fraction = n * (n - k) / (z + 2 * n + 1 - k - fraction)
    return 1 + (1 - k - fraction) / z


def _log_density(k: float, z: Values) -> Values:
    return scipy.special.xlogy(k - 1, z) - z - scipy.special.gammaln(k)


def cumulative_at(k: float, z: float) -> float:
    """H at one age."""
    survival = scipy.special.gammaincc(k, z)
    if survival > 0.99:
        return -math.log1p(-scipy.special.gammainc(k, z))
    if survival < FAR:
        return float(math.log(_far_hazard(k, z)) - _log_density(k, z)) if z < math.inf else z
    return -math.log(survival)


def hazard_at(k: float, z: float) -> float:
    """h at one age."""
    survival = scipy.special.gammaincc(k, z)
    return float(_far_hazard(k, z) if survival < FAR else np.exp(_log_density(k, z)) / survival)


def inverse_at(k: float, level: float) -> float:
    """The inverse at one level, found as by `_solve`."""
    if level <= 1e-3:
        return float(scipy.special.gammaincinv(k, -math.expm1(-level)))
    if level == math.inf:
        return level
    z = float(scipy.special.gammainccinv(k, math.exp(-min(level, 600.0))))
    for _ in range(8 if level > 600 else 0):
        z += (level - cumulative_at(k, z)) / hazard_at(k, z)
    return z


def cumulative(k: float, z: Values) -> Values:
    if isinstance(z, float):
        return cumulative_at(k, z)
    z = np.asarray(z, dtype=float)
    with np.errstate(all="ignore"):
        survival = scipy.special.gammaincc(k, z)
        level = np.array(-np.log(survival))
        early, far = survival > 0.99, (survival < FAR) & (z < np.inf)
        level[early] = -np.log1p(-scipy.special.gammainc(k, z[early]))
        if far.any():
            level[far] = np.log(_far_hazard(k, z[far])) - _log_density(k, z[far])
    return level[()]


def hazard(k: float, z: Values) -> Values:
    z = np.asarray(z, dtype=float)
    with np.errstate(all="ignore"):
        survival = scipy.special.gammaincc(k, z)
        rate = np.array(np.exp(_log_density(k, z)) / survival)
        if (far := survival < FAR).any():
            rate[far] = _far_hazard(k, z[far])
    return rate[()]


def _solve(k: float, level: Values) -> Values:
    """The inverse from SciPy, then by Newton's method where exp(−level) underflows."""
    z = np.where(
        level < 1,
        scipy.special.gammaincinv(k, -np.expm1(-level)),
        scipy.special.gammainccinv(k, np.exp(-np.minimum(level, 600))),
    )
    far = (level > 600) & (level < np.inf)
    for _ in range(8 if far.any() else 0):
        z[far] += (level[far] - cumulative(k, z[far])) / hazard(k, z[far])
    return np.where(level == np.inf, np.inf, z)


@lru_cache(maxsize=16)
def _table(k: float) -> Values:
    """Cubic Hermite pieces of log z against log H: 20 times faster than `_solve`, to 1e-11."""
    level = np.exp(np.arange(LOW * DENSITY, HIGH * DENSITY + 2) / DENSITY)
    z = _solve(k, level)
    value, slope = np.log(z), level / (z * hazard(k, z) * DENSITY)
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.array([left + right - 2 * rise, 3 * rise - 2 * left - right, left, value[:-1]])


def inverse(k: float, level: Values) -> Values:
    if isinstance(level, float) and level >= 0:
        return inverse_at(k, level)
    level = np.asarray(level, dtype=float)
    if level.size < 64:
        return _solve(k, level)[()]
    inside = np.clip(level, math.exp(LOW), math.exp(HIGH))
    position = (np.log(inside) - LOW) * DENSITY
    piece = position.astype(np.intp)
    position -= piece
    first, *others = _table(k)
    z = first.take(piece)
    for coefficients in others:
        z *= position
        z += coefficients.take(piece)
    np.exp(z, out=z)
    if (outside := inside != level).any():
        z[outside] = _solve(k, level[outside])
    return z
