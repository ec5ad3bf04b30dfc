"""A hazard function gives each age its own value, whether it was written for one or for many."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from analytic.model import HazardFunction

SHAPES = np.array([1.0, 2.0, 3.0])
WEIBULL = stats.weibull_min(2)


def shifted(age):
    age += 1
    return age


def masked(ages):
    hazards = np.ones(ages.shape)
    hazards[ages > 1] = 3
    return hazards


#: Each hazard, with its integral from 0 to 2.
FOR_ONE_AGE = {
    "a sum of modes": (lambda t: np.sum([0.5 * t**0.5, 2 * t]), 2**1.5 / 3 + 4),
    "a sum within a term": (lambda t: t + np.sum([t, t]), 6),
    "the worst mode": (lambda t: np.max([t, t**2]), 1 / 2 + 7 / 3),
    "a mean": (lambda t: np.mean([t, 3 * t]), 4),
    "a norm": (lambda t: np.linalg.norm([3 * t, 4 * t]), 10),
    "an array of shapes": (lambda t: (SHAPES * t ** (SHAPES - 1)).sum(), 14),
    "a test with any": (lambda t: 3 * t if np.any(t > 1) else t, 5),
    "a sum in a narrow window": (lambda t: 1 + (t > 1) * (t < 1.01) * np.mean([t, t]), 2.01005),
    "a count of steps": (lambda t: (t > 0) + (t > 1), 3),
    "a change in place": (shifted, 4),
    "a method of floats": (lambda t: 1.0 if t.is_integer() else 2.0, 4),
    "math": (lambda t: math.sqrt(t), 2**2.5 / 3),
}
FOR_ARRAYS = {
    "arithmetic": (lambda t: 2 * t, 4),
    "a constant": (lambda t: 0.5, 1),
    "a negated mask": (lambda t: np.where(~(t < 1), 3, 1), 4),
    "a table": (lambda t: np.interp(t, [0, 1], [0, 2]), 3),
    "a sum along an axis": (lambda t: np.sum([t, t], axis=0), 4),
    "a mask that is assigned to": (masked, 4),
    "SciPy": (lambda t: WEIBULL.pdf(t) / WEIBULL.sf(t), 4),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FOR_ONE_AGE)
def test_a_hazard_for_one_age_has_the_right_integral(name):
    function, integral = FOR_ONE_AGE[name]
    assert HazardFunction(function).cumulative(2.0) == approx(integral, rel=1e-6)


@pytest.mark.parametrize("name", FOR_ONE_AGE)
@pytest.mark.parametrize("shape", [(), (3,), (2, 3), (0,)])
def test_each_age_gets_its_own_hazard_and_is_left_alone(name, shape):
    function, _ = FOR_ONE_AGE[name]
    given = np.resize([0.5, 1.005, 1.5, 2.5], shape)
    ages = given.copy()
    found = HazardFunction(function).hazard(ages)
    assert np.shape(found) == shape and (ages == given).all()
    assert np.ravel(found) == approx([function(age) for age in given.ravel().tolist()])


@pytest.mark.parametrize("name", FOR_ARRAYS)
def test_a_hazard_for_arrays_is_still_given_many_ages_at_once(name):
    function, integral = FOR_ARRAYS[name]
    calls = []
    life = HazardFunction(lambda ages: calls.append(1) or function(ages))
    assert life.cumulative(2.0) == approx(integral, rel=1e-6)
    assert len(calls) < 1000  # the table has 60,000 cells


def test_a_mistake_in_a_hazard_is_not_hidden():
    with pytest.raises(KeyError, match="shape"):
        HazardFunction(lambda t: t ** {}["shape"]).cumulative(1.0)
