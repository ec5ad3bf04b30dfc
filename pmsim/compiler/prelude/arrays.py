"""Stand-ins for NumPy's functions that make a row of numbers, or sum one up."""

import math
from typing import Any

import numpy as np

from pmsim.compiler.prelude.containers import bisected, copied_dict, place_of
from pmsim.compiler.prelude.registry import (
    check,
    copied,
    promoted,
    retagged,
    stands_for,
    tag_of,
)
from pmsim.compiler.tags import ARRAY, DICT, INT, LIST, NONE, NUMPY, TUPLE


def _row(items: Any) -> Any:
    """A new array of some numbers, in the type that can hold them all."""
    check(TUPLE <= tag_of(items) <= ARRAY)
    widest = False if len(items) else 0.0
    for item in items:
        widest = promoted(widest, item)
    return copied(ARRAY, [promoted(item, widest) for item in items])


def own_array(array: Any) -> Any:
    """A copy of an array of one or two dimensions, which the story may change."""
    check(tag_of(array) == ARRAY)
    return copied(ARRAY, [_row(row) if tag_of(row) == ARRAY else row for row in array])


@stands_for(np.array)
def _array(items: Any, /, dtype: Any = None) -> Any:
    if TUPLE <= tag_of(items) <= ARRAY and len(items) and tag_of(items[0]) < NONE:
        if dtype is None:
            return _row(items)
        if dtype is float:
            return _row([float(item) for item in items])
    return own_array(np.array(items, dtype))


@stands_for(np.zeros)
def _zeros(shape: Any, dtype: Any = None) -> Any:
    return own_array(np.zeros(shape, dtype))


@stands_for(np.ones)
def _ones(shape: Any, dtype: Any = None) -> Any:
    return own_array(np.ones(shape, dtype))


@stands_for(np.full)
def _full(shape: Any, fill_value: Any) -> Any:
    if tag_of(shape) == INT and shape > 0:
        return _row([fill_value] * shape)
    return own_array(np.full(shape, fill_value))


@stands_for("tolist")
def _tolist(array: Any, /) -> Any:
    check(tag_of(array) == ARRAY)
    return [retagged(tag_of(item) - NUMPY, item) for item in array]


@stands_for(np.sum, "sum")
def _numpy_sum(items: Any, /) -> Any:
    return sum(_row(items))


@stands_for(np.mean, "mean")
def _mean(items: Any, /) -> Any:
    return sum(_row(items)) / len(items)


@stands_for(np.prod, "prod")
def _numpy_prod(items: Any, /) -> Any:
    return math.prod(_row(items))


@stands_for(np.dot, "dot")
def _dot(a: Any, b: Any, /) -> Any:
    return sum(x * y for x, y in zip(_row(a), _row(b), strict=True))


@stands_for(np.argmin, "argmin")
def _argmin(items: Any, /) -> Any:
    return promoted(place_of(items, min(_row(items))), 0)


@stands_for(np.argmax, "argmax")
def _argmax(items: Any, /) -> Any:
    return promoted(place_of(items, max(_row(items))), 0)


@stands_for(np.min, np.amin, "min")
def _numpy_min(items: Any, /) -> Any:
    return min(_row(items))


@stands_for(np.max, np.amax, "max")
def _numpy_max(items: Any, /) -> Any:
    return max(_row(items))


@stands_for(np.searchsorted, "searchsorted")
def _searchsorted(a: Any, v: Any, side: Any = "left") -> Any:
    check(side == "left" or side == "right")
    return promoted(bisected(a, promoted(v, v), side == "right"), 0)


@stands_for(np.interp)
def _interp(x: Any, xp: Any, fp: Any) -> Any:
    check(len(xp) == len(fp))
    after = bisected(xp, promoted(x, x), True)
    if after == 0 or after == len(xp):
        return promoted(fp[-1 if after else 0], 0.0)
    slope = (fp[after] - fp[after - 1]) / (xp[after] - xp[after - 1])
    return promoted(slope * (x - xp[after - 1]) + fp[after - 1], 0.0)


@stands_for("copy")
def _copy(container: Any, /) -> Any:
    if tag_of(container) == DICT:
        return copied_dict(container)
    return copied(LIST, container) if tag_of(container) == LIST else own_array(container)
