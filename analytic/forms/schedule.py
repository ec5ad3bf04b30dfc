"""Expected failures under minimal repair, for a cycle that PMs cut into periods.

Failures form a Poisson process. With the age, offset and factor that `effects.starts` gives for a
period of length x, the expected number by time s into it is

    by(s) = offset · s + factor · (H(age + s) − H(age)).

The period holds by(x) of them, or ∫₀ˣ exp(−δs) d by(s) at the discount rate δ.
"""

import numpy as np

from analytic.forms.effects import Starts, late, starts
from analytic.forms.quadrature import FADED, Curve, gauss
from analytic.model.checks import Values
from analytic.model.lifetimes import Lifetime
from analytic.model.scenario import Scenario

NODES, WEIGHTS = gauss(24)
#: Applied to values at the nodes, these give their two highest Legendre coefficients.
HIGHEST = np.polynomial.legendre.legvander(2 * NODES - 1, 23).T[-2:] * WEIGHTS * [[45], [47]]
#: A stretch of a period is halved while its error may pass this share, down to this width.
EXACT, NARROWEST = 1e-11, 2.0**-12
#: How far from the middle of [0, 1] the inner nodes of Lobatto's five lie.
LOBATTO = (3 / 7) ** 0.5 / 2
#: Two rules agree if they differ by this share of the failures. The better one is far closer still.
AGREE = 1e-9
#: With fewer periods than this, trying a cheaper rule first costs more than it saves.
MANY = 256


def per_period(scenario: Scenario, a: Values, x: Values, delta: float = 0.0) -> Values:
    """The failures in each of the periods x, from age a, discounted to the period's start.

    NaN marks a period in which the intensity is negative, or which is shorter than Canfield's α.
    """
    start = starts(scenario.pm, scenario.lifetime, a, x)
    if delta:  # a period that opens once all has faded counts for nothing, and is dear to integrate
        x = np.where(delta * (x.cumsum(-1) - x) > FADED, 0.0, x)
    return _within(scenario.lifetime, start, x, delta)


def _by(life: Lifetime, start: Starts, time: Values) -> Values:
    age, offset, factor = start
    return np.where(time == 0, 0.0, offset * time) + factor * life.increase(age, time)


def _marked(mask: Values, *arrays: Values) -> list[Values]:
    return [np.broadcast_to(values, mask.shape)[mask] for values in arrays]


def _graded(
    life: Lifetime,
    start: Starts,
    span: Values,
    delta: float,
    low: Values = 0.0,
    width: float = 1.0,
    whole: Values = None,
) -> Values:
    """∫ exp(−δs) by(s) ds over the span, with s = span · y² to smooth a power of age at 0.

    In a period that is many lives long, the hazard may turn between two nodes. So a stretch of y,
    of `width` from `low`, is halved until its error is nothing beside the `whole` integral.
    """
    y = low + width * NODES.reshape(-1, *[1] * max(span.ndim, np.ndim(low)))
    time = span * y * y
    values = 2 * width * y * span * np.exp(-delta * time) * _by(life, start, time)
    area = np.einsum("i,i...", WEIGHTS, values)
    if whole is None:  # with room for what a negative offset cancels, which leaves only rounding
        whole = np.abs(area) + np.abs(start[1]) * np.minimum(span, 1 / delta) ** 2 + 1e-200
    # Gauss's rule is exact to twice the degree, so its error is about the square of these.
    unresolved = np.abs(np.einsum("ki,i...->k...", HIGHEST, values)).sum(0)
    rough = unresolved > np.sqrt(EXACT * np.abs(area)) * np.sqrt(whole)
    if width > NARROWEST and rough.any():
        age, offset, factor, span, low, whole = _marked(rough, *start, span, low, whole)
        halves = np.array([low, low + width / 2])
        parts = _graded(life, (age, offset, factor), span, delta, halves, width / 2, whole)
        area[rough] = parts.sum(0)
    return area


def _adaptive(life: Lifetime, start: Starts, span: Values, delta: float, whole: Values) -> Values:
    """The same, given by(span). Late in a long cycle it is so smooth that three more points do.

    They make Lobatto's rule of degree 7, which is kept wherever Simpson's, of degree 3, agrees.
    """
    times = (span * share for share in (0.5 - LOBATTO, 0.5, 0.5 + LOBATTO))
    early, middle, later = (np.exp(-delta * time) * _by(life, start, time) for time in times)
    end = np.exp(-delta * span) * whole
    area = span * (49 * (early + later) + 64 * middle + 9 * end) / 180
    simpson = span * (4 * middle + end) / 6
    rough = ~(delta * np.abs(area - simpson) <= AGREE * np.abs(end))
    if rough.any():
        age, offset, factor, span = _marked(rough, *start, span)
        area[rough] = _graded(life, (age, offset, factor), span, delta)
    return area


def _within(life: Lifetime, start: Starts, x: Values, delta: float) -> Values:
    age, offset, _ = start
    span = np.minimum(x, FADED / delta) if delta else x
    failures = _by(life, start, span)
    if delta:  # by parts
        if x.size < MANY:
            area = _graded(life, start, span, delta)
        else:
            area = _adaptive(life, start, span, delta, failures)
        failures = np.exp(-delta * span) * failures + delta * area
    failures = np.where(np.isnan(failures) & ~np.isnan(age), np.inf, failures)  # overflow
    if np.any(offset < 0):
        lowest = np.min([life.hazard(age + x * part) for part in np.linspace(0, 1, 5)], axis=0)
        failures[~(lowest >= -offset * (1 - 1e-9)) | (offset == -np.inf)] = np.nan
    return failures


def after(scenario: Scenario, a: Values, x: Values, first: Values, delta: float) -> Values:
    """The discounted failures in all the periods x but the `first` so many.

    They are either many or all but faded, so their sum is taken as an integral over u = δ · time.
    """
    life, step = scenario.lifetime, (delta * x)[..., None]
    a = np.expand_dims(a, -1)

    def term(u: Values) -> Values:
        k = np.maximum(u / step, 1.0)
        equal = np.broadcast_to(x[..., None], k.shape)
        failures = _within(life, late(scenario.pm, life, a, x[..., None], k), equal, delta)
        return np.where(np.isinf(failures), np.inf, np.exp(-step * k) * failures)

    # If all has faded by then, what is left begins with a whole period.
    opens = step * (first[..., None] - 0.5)
    marks = np.where(opens + step > FADED, 0.0, [0, 1e-3, 1, FADED])
    edges = np.log(np.maximum(opens, marks))
    total = 0.0
    for panel in range(3):
        width = np.diff(edges)[..., [panel]]
        if width.any():
            u = np.exp(edges[..., [panel]] + width * NODES)
            total += np.where(width > 0, width * WEIGHTS * u * term(u), 0.0).sum(-1)
    # What is left matters only if failures grow about as fast as the discount shrinks them.
    end, stride = np.exp(edges[..., 3:]), np.maximum(step, 1.0)
    near, far = term(end + step / 2)[..., 0], term(end + step / 2 + stride)[..., 0]
    decay, step = np.log(near / far) / stride[..., 0], step[..., 0]
    left = np.where(decay > 0, near / -np.expm1(-decay * step), np.inf)
    return total / step + np.where(far > 0, left, 0.0)


def failures_by(scenario: Scenario, a: float, x: Values, delta: float = 0.0) -> Curve:
    """The expected failures until any time within the periods x, discounted to their start."""
    life = scenario.lifetime
    age, offset, factor = np.broadcast_arrays(*starts(scenario.pm, life, a, x), x)[:3]
    opens = np.append(0, x[:-1].cumsum())
    worth, each = np.exp(-delta * opens), per_period(scenario, a, x, delta)
    before = np.append(0, (worth * each)[:-1].cumsum())
    invalid = np.logical_or.accumulate(np.isnan(each))

    def by(time: Values) -> Values:
        time = np.minimum(time, FADED / delta) if delta else time
        k = np.maximum(opens.searchsorted(time) - 1, 0)
        start, into = (age[k], offset[k], factor[k]), time - opens[k]
        if delta:
            part = _within(life, start, np.atleast_1d(into), delta).reshape(np.shape(into))
        else:
            part = _by(life, start, into)
        count = before[k] + worth[k] * part
        return np.where(invalid[k], np.nan, np.where(np.isnan(count), np.inf, count))

    return by
