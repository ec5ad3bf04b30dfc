"""Gives a user's function many values at once, in a way that can't mix them up.

A function that was written for one value may take an array without complaint, and give nonsense:
`np.sum([a * t, b * t])` then sums over all the ages too. So it is handed `Elements`, which allow
only what acts on each value alone. Anything else raises a TypeError, and the caller must then find
another way.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from analytic.model.checks import Values

#: NumPy's functions that act on each value alone, though they are no ufuncs. Each has the number of
#: its leading arguments that do so.
ELEMENTWISE: dict[Callable[..., Any], int] = {
    np.where: 3,
    np.clip: 3,
    np.interp: 1,
    np.round: 1,
    np.nan_to_num: 1,
    np.zeros_like: 1,
    np.ones_like: 1,
    np.full_like: 1,
}


class Elements(np.lib.mixins.NDArrayOperatorsMixin):
    """Many values that pass for one. It is no array, so a list of them can't be made into one."""

    def __init__(self, values: Values) -> None:
        self._values = values

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        options.pop("out", None)  # as with a float, `age *= 2` leaves the caller's value alone
        if method != "__call__" or options or ufunc.signature or ufunc.nout != 1:
            return NotImplemented
        operands = [values_of(one) for one in inputs]
        if ufunc is np.add and all(np.result_type(one) == np.bool_ for one in operands):
            return Elements(np.add(*operands, dtype=int))  # True + True is 2, but True in NumPy
        return Elements(ufunc(*operands))

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function not in ELEMENTWISE:
            return NotImplemented
        count = ELEMENTWISE[function]
        rest = [*inputs[count:], *options.values()]
        if len(inputs) < count or any(isinstance(one, Elements) for one in rest):
            return NotImplemented
        return Elements(function(*map(values_of, inputs[:count]), *inputs[count:], **options))

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("These values can't be put into an array.")

    def __bool__(self) -> NoReturn:
        raise TypeError("These values are not all true or all false.")


def values_of(operand: Any) -> Values:
    """The values of some `Elements`, or one number that stands for them all."""
    if isinstance(operand, Elements):
        return operand._values
    if isinstance(operand, int | float | np.number | np.bool_):
        return operand
    if isinstance(operand, np.ndarray) and not operand.ndim:
        return operand[()]
    # An array of the function's own, such as of weights, could match the values' length by chance.
    raise TypeError(f"{operand!r} is not a number.")
