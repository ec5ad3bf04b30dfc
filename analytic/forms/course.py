"""The course of a cycle after the warranty, for the policies that have no PM.

A course is three functions of the time since the policy began. They give the long-run rate, the
discounted rate and the cost over a horizon alike.

For a unit that starts at age a, let m(t) = H(a + t) − H(a), and let K be Poisson of mean m(t). Each
function is a mean over the ages a that the warranty hands over:

    policy                    failures      repairs           running
    age                       1 − exp(−m)   0                 exp(−m)
    block                     R(t)          0                 1
    replace at failure n      E min(K, n)   E min(K, n − 1)   P(K < n)
    repair for ever           m             m                 1

R is the renewal function whose first unit has age a.
"""

from functools import singledispatch
from typing import NamedTuple

import numpy as np
import scipy

from analytic.forms.quadrature import LEVELS, Curve, panels
from analytic.forms.renewal import failed, renewals
from analytic.forms.warranty import Cover
from analytic.model.checks import NEVER, Values, amount
from analytic.model.lifetimes import Lifetime
from analytic.model.policies import Age, Block, FailureCount, Policy


class Course(NamedTuple):
    #: The expected failures so far, and how many of them were repaired. The rest were replaced.
    failures: Curve
    repairs: Curve
    #: The chance that no failure has yet ended the cycle.
    running: Curve
    knots: Values


def _mixed(life: Lifetime, start: Cover, of_level: Curve) -> Curve:
    """The mean over the starting ages of a function of H(age + t) − H(age)."""
    return lambda t: sum(
        weight * of_level(np.fmin(life.increase(age, t), 1e300))
        for age, weight in zip(start.ages, start.weights, strict=True)
    )


def always(start: Cover) -> Curve:
    """`running` for a cycle that no failure ends."""
    return lambda t: np.full_like(t, start.weights.sum())


def _repaired_for_ever(life: Lifetime, start: Cover) -> Course:
    count = _mixed(life, start, lambda level: level)
    return Course(count, count, always(start), panels(life, start.ages))


@singledispatch
def course(policy: Policy, life: Lifetime, start: Cover) -> Course:
    """The default is minimal repair with no planned work, as under `period = "never"`."""
    return _repaired_for_ever(life, start)


@course.register
def _(policy: Age, life: Lifetime, start: Cover) -> Course:
    return Course(
        lambda t: failed(life, start.ages, start.weights, t),
        np.zeros_like,
        _mixed(life, start, lambda level: np.exp(-level)),
        panels(life, start.ages),
    )


@course.register
def _(policy: Block, life: Lifetime, start: Cover) -> Course:
    return Course(
        lambda t: renewals(life, t, start.ages, start.weights),
        np.zeros_like,
        always(start),
        panels(life, start.ages),
    )


def _capped_mean(mean: Values, cap: float) -> Values:
    """E[min(N, cap)] for a Poisson count N."""
    if cap == 0:
        return np.zeros_like(mean)
    below = mean * scipy.special.gammaincc(cap - 1, mean) if cap > 1 else 0.0
    return below + cap * scipy.special.gammainc(cap, mean)


@course.register
def _(policy: FailureCount, life: Lifetime, start: Cover) -> Course:
    if policy.failures == NEVER:
        return _repaired_for_ever(life, start)
    n = amount(policy.failures)
    around = n + np.sqrt(n) * np.arange(-8.0, 13.0, 2.0)  # where the nth failure is likely
    around = around[around > 0.4]
    levels = np.append(LEVELS[around[0] / 1.4 > LEVELS], [*around, 2 * around[-1], 4 * around[-1]])
    return Course(
        _mixed(life, start, lambda level: _capped_mean(level, n)),
        _mixed(life, start, lambda level: _capped_mean(level, n - 1)),
        _mixed(life, start, lambda level: scipy.special.gammaincc(n, level)),
        panels(life, start.ages, levels),
    )
