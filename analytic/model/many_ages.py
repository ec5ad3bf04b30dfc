"""Finds the quickest way to call a user's hazard on many ages that gives each its own value."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from analytic.model.checks import Values
from analytic.model.elementwise import Elements, values_of

Hazard: TypeAlias = Callable[[Any], Any]
Way: TypeAlias = Callable[[Hazard, Values], Values]
#: A function is tried on ages as wide and as dense as those of its table, to miss no part.
TRIAL_AGES = (1e-24, 1e24, 60_000)
#: Into how many groups those are split. A call of SciPy takes 0.1 ms, so this many take no time.
GROUPS = 200
#: Rounding may differ with an array's length, but by far less than this share.
SAME_HAZARD = 1e-9


def _as_elements(function: Hazard, ages: Values) -> Values:
    return values_of(function(Elements(ages))) + np.zeros_like(ages)


def _as_array(function: Hazard, ages: Values) -> Values:
    # `flatten` copies, so a function that says `age -= 1` does no harm.
    return (function(ages.flatten()) + np.zeros(ages.size)).reshape(ages.shape)


def _one(function: Hazard, age: float) -> float:
    try:
        return float(function(age))
    except (OverflowError, ZeroDivisionError):
        return math.inf


def one_by_one(function: Hazard, ages: Values) -> Values:
    """The hazard at each age, from a call for each."""
    return np.reshape([_one(function, age) for age in ages.ravel().tolist()], ages.shape)


def _keeps_ages_apart(function: Hazard) -> bool:
    """Whether the value at an age is the same among all the ages, among a few, and alone."""
    ages = np.geomspace(*TRIAL_AGES)
    together = _as_array(function, ages)
    grouped = np.concatenate([_as_array(function, few) for few in np.array_split(ages, GROUPS)])
    step = ages.size // GROUPS
    alone = np.concatenate([_as_array(function, age) for age in ages[::step, None]])
    return all(
        np.allclose(one, other, rtol=SAME_HAZARD, atol=0, equal_nan=True)
        for one, other in ((together, grouped), (together[::step], alone))
    )


@np.errstate(all="ignore")
def way_to_call(function: Hazard) -> Way:
    """How to call this function on an array of ages.

    Any error in a trial only rules that way out. If it is a real one, a call on one age raises it.
    """
    with suppress(Exception):
        _as_elements(function, np.ones(2))  # it can't branch on them, so any ages will do
        return _as_elements
    # SciPy's distributions need a true array, and would take half a minute on one age at a time.
    with suppress(Exception):
        if _keeps_ages_apart(function):
            return _as_array
    return one_by_one
