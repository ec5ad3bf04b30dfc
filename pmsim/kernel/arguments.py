"""Checks the numbers that a story gives to its run and its units."""

import math
from numbers import Real
from typing import Any

from analytic.model import InputError
from analytic.model.checks import LARGEST

#: The least speed or factor. One over it is still finite.
TINY = 1e-300


def checked(what: str, value: Any, low: float = -LARGEST, high: float = LARGEST) -> float:
    """The value as a float, if it is a number within the bounds."""
    if type(value) is float and low <= value <= high:  # the usual case, kept quick
        return value
    if type(value) is int and low <= value <= min(high, LARGEST):
        return float(value)
    plain = value.item() if getattr(value, "ndim", None) == 0 else value
    if isinstance(plain, Real) and low <= float(plain) <= high:
        return float(plain)
    wanted = "a probability" if high == 1 else "a finite number" if high < math.inf else "a number"
    bounds = " from 0 to 1" if high == 1 else " of 0 or more" if low == 0 else ""
    bounds = " above 0" if low == TINY else bounds
    raise InputError(f"{what} must be {wanted}{bounds}, not {plain!r}.")
