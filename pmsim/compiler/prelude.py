"""Stand-ins for Python's and NumPy's functions, in the plain Python that the compiler translates.

They are never run as they stand. Each does what its original does for the values that compiled code
holds, and hands the cycle over for any other. Within a stand-in, a call of its own original is a
look-up.
"""

import bisect
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from analytic import model
from analytic.model.checks import LARGEST, SMALLEST
from pmsim.compiler import tags
from pmsim.compiler.tags import ARRAY, DICT, FLOAT, INT, LIST, NONE, NUMPY, STATE, TUPLE


class Native(NamedTuple):
    """One of the runtime's functions that take values and give one."""

    name: str

    def __call__(self, *values: Any) -> Any:
        raise TypeError(f"Only compiled code can call {self.name}.")


#: Hands the cycle over unless a condition holds.
check = Native("check")
tag_of, retagged, promoted = Native("tag_of"), Native("retagged"), Native("promoted")
copied, matches, has_key = Native("copied"), Native("matches"), Native("has_key")
remove_at, plain_slice, field = Native("remove_at"), Native("sliced"), Native("field")
built_in_pm, lifetime_method = Native("maintain"), Native("lifetime_method")
state_before_pm, end_pm = Native("state_before_pm"), Native("end_pm")
append, extend = Native("append"), Native("extend")

_STAND_INS: dict[Any, Callable[..., Any]] = {}
#: Those that the runtime has, each with its number of arguments.
_NATIVE = {len: Native("size_of"), abs: Native("absolute")}
METHODS: dict[str, Callable[..., Any]] = {}
#: The methods whose stand-in also serves an owner that only Python can work on.
ON_ANY_OWNER = ("maintain", "cumulative", "inverse", "increase", "gap")
#: The functions that loop over all of their first argument, which can therefore be made at once.
CONSUMERS = (sum, min, max, sorted, list, tuple, dict, math.fsum, math.prod)


def stands_for(*originals: Any) -> Callable[[Any], Any]:
    """Mark the stand-in for some functions, and for the methods of these names."""

    def mark(function: Any) -> Any:
        for original in originals:
            (METHODS if isinstance(original, str) else _STAND_INS)[original] = function
        return function

    return mark


def stand_in_for(function: Any, arguments: int) -> Callable[..., Any] | None:
    """What compiled code calls in place of a function, if it has anything."""
    table = (_NATIVE | _STAND_INS) if arguments == 1 else _STAND_INS
    try:
        return table.get(function)
    except TypeError:  # it has no hash, and so is none of ours
        return None


# Numbers


@stands_for(float)
def _float(x: Any) -> Any:
    return retagged(FLOAT, x) if tag_of(x) < NONE else float(x)


@stands_for(int)
def _int(x: Any) -> Any:
    return math.trunc(x) if tag_of(x) < NONE else int(x)


@stands_for(bool)
def _bool(x: Any) -> Any:
    return not not x  # noqa: SIM208


@stands_for(round)
def _round(x: Any, ndigits: Any = None) -> Any:
    if ndigits is None:
        return math.trunc(np.rint(x))
    if tag_of(x) & FLOAT != FLOAT:
        return round(x, ndigits)
    scaled = x * 10**ndigits
    check(0 <= ndigits <= 9 and abs(scaled) < 1e9)
    check(abs(scaled % 1 - 0.5) > 1e-6)  # near a tie, Python looks at the exact decimal digits
    return retagged(tag_of(x), np.rint(scaled) / 10**ndigits)


@stands_for(divmod)
def _divmod(a: Any, b: Any) -> Any:
    return a // b, a % b


@stands_for(pow)
def _pow(base: Any, exp: Any) -> Any:
    return base**exp


@stands_for(math.log)
def _log(x: Any, base: Any, /) -> Any:
    return math.log(x) / math.log(base)


@stands_for(math.isclose)
def _isclose(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    check(rel_tol >= 0 and abs_tol >= 0)
    a, b = retagged(FLOAT, a), retagged(FLOAT, b)
    return a == b or math.inf > abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)


# Containers


@stands_for(list)
def _list(items: Any = ()) -> Any:
    return copied(LIST, items)


@stands_for(tuple)
def _tuple(items: Any = ()) -> Any:
    return copied(TUPLE, items)


@stands_for(dict)
def _dict(pairs: Any = (), /) -> Any:
    return copied_dict(pairs) if tag_of(pairs) == DICT else {key: value for key, value in pairs}  # noqa: C416


def copied_dict(mapping: Any) -> Any:
    return {key: mapping[key] for key in mapping}


@stands_for(dict.fromkeys)
def _fromkeys(keys: Any, value: Any = None, /) -> Any:
    return {key: value for key in keys}  # noqa: C420


@stands_for(sum)
def _sum(items: Any, /, start: Any = 0) -> Any:
    for item in items:
        start = start + item
    return start


@stands_for(math.fsum)
def _fsum(items: Any, /) -> Any:
    return float(sum(items))


@stands_for(math.prod)
def _prod(items: Any, /, *, start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


def _extreme(items: Any, key: Any, default: Any, least: Any) -> Any:
    best, mark, first = default, None, True
    for item in items:
        own = item if key is None else key(item)
        if first or (own < mark if least else own > mark):
            best, mark, first = item, own, False
    check(best is not ... if first else True)
    return best


@stands_for(min)
def _min(items: Any, /, *, key: Any = None, default: Any = ...) -> Any:
    return _extreme(items, key, default, True)


@stands_for(max)
def _max(items: Any, /, *, key: Any = None, default: Any = ...) -> Any:
    return _extreme(items, key, default, False)


@stands_for(any)
def _any(items: Any, /) -> Any:
    return any(item for item in items)


@stands_for(all)
def _all(items: Any, /) -> Any:
    return all(item for item in items)


@stands_for("sort")
def _sort(items: Any, /, *, key: Any = None, reverse: Any = False) -> Any:
    """Insertion sort, which is stable, and quick for the few things that a story sorts."""
    check(tag_of(items) == LIST)
    marks = [item if key is None else key(item) for item in items]
    for end in range(len(items)):
        item, mark, place = items[end], marks[end], end
        check(matches(mark, mark))  # where a NaN ends up depends on the method
        while place and (marks[place - 1] < mark if reverse else mark < marks[place - 1]):
            items[place], marks[place] = items[place - 1], marks[place - 1]
            place -= 1
        items[place], marks[place] = item, mark


@stands_for(sorted)
def _sorted(items: Any, /, *, key: Any = None, reverse: Any = False) -> Any:
    items = copied(LIST, items)
    _sort(items, key=key, reverse=reverse)
    return items


def _place(items: Any, wanted: Any) -> Any:
    check(TUPLE <= tag_of(items) <= STATE)
    for place, item in enumerate(items):
        if matches(item, wanted):
            return place
    return -1


def contains(container: Any, wanted: Any) -> Any:
    """`in`."""
    if tag_of(container) == DICT:
        return has_key(container, wanted)
    if tag_of(container) < TUPLE:
        return operator.contains(container, wanted)
    return _place(container, wanted) >= 0


def sliced(items: Any, first: Any, end: Any, step: Any) -> Any:
    """A slice."""
    if tag_of(items) != LIST and tag_of(items) != TUPLE:
        return items[slice(first, end, step)]
    if step is None:
        return plain_slice(items, first, end)
    first, end, step = slice(first, end, step).indices(len(items))
    return copied(tag_of(items), [items[place] for place in range(first, end, step)])


@stands_for("append")
def _append(items: Any, item: Any, /) -> Any:
    return append(items, item)


@stands_for("extend")
def _extend(items: Any, others: Any, /) -> Any:
    check(tag_of(items) == LIST)
    return extend(items, others)


@stands_for("insert")
def _insert(items: Any, place: Any, item: Any, /) -> Any:
    later = plain_slice(items, place, None)
    append(items, item)
    for back, moved in enumerate([item, *later], -1 - len(later)):
        items[back] = moved


@stands_for("index")
def _index(items: Any, wanted: Any, /) -> Any:
    place = _place(items, wanted)
    check(place >= 0 and tag_of(items) != ARRAY)
    return place


@stands_for("count")
def _count(items: Any, wanted: Any, /) -> Any:
    check(tag_of(items) <= LIST)
    return sum(matches(item, wanted) for item in items)


@stands_for("remove")
def _remove(items: Any, wanted: Any, /) -> Any:
    remove_at(items, _index(items, wanted))


@stands_for("pop")
def _pop(container: Any, where: Any = -1, default: Any = ..., /) -> Any:
    if tag_of(default) == tag_of(...) or has_key(container, where):
        return remove_at(container, where)
    return default


@stands_for("clear")
def _clear(container: Any, /) -> Any:
    check(tag_of(container) == LIST or tag_of(container) == DICT)
    for key in copied(LIST, container):
        remove_at(container, key if tag_of(container) == DICT else -1)


@stands_for("reverse")
def _reverse(items: Any, /) -> Any:
    check(tag_of(items) == LIST)
    for place, item in enumerate(copied(LIST, items)):
        items[-1 - place] = item


@stands_for("copy")
def _copy(container: Any, /) -> Any:
    if tag_of(container) == DICT:
        return copied_dict(container)
    return copied(LIST, container) if tag_of(container) == LIST else _own_array(container)


@stands_for("get")
def _get(mapping: Any, key: Any, default: Any = None, /) -> Any:
    return mapping[key] if has_key(mapping, key) else default


@stands_for("setdefault")
def _setdefault(mapping: Any, key: Any, default: Any = None, /) -> Any:
    if not has_key(mapping, key):
        mapping[key] = default
    return mapping[key]


@stands_for("keys")
def _keys(mapping: Any, /) -> Any:
    check(tag_of(mapping) == DICT)
    return copied(TUPLE, mapping)


@stands_for("values")
def _values(mapping: Any, /) -> Any:
    return [mapping[key] for key in _keys(mapping)]


@stands_for("items")
def _items(mapping: Any, /) -> Any:
    return [(key, mapping[key]) for key in _keys(mapping)]


@stands_for(bisect.bisect_left)
def _bisect_left(items: Any, x: Any, /) -> Any:
    return _bisected(items, x, False)


@stands_for(bisect.bisect_right)
def _bisect_right(items: Any, x: Any, /) -> Any:
    return _bisected(items, x, True)


def _bisected(items: Any, x: Any, right: Any) -> Any:
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) // 2
        if not x < items[middle] if right else items[middle] < x:
            low = middle + 1
        else:
            high = middle
    return low


# NumPy, on numbers and on rows of them


@stands_for(np.float64)
def _float64(x: Any, /) -> Any:
    return promoted(x, 0.0)


@stands_for(np.minimum)
def _minimum(a: Any, b: Any, /) -> Any:
    return min(promoted(a, b), promoted(b, a))


@stands_for(np.maximum)
def _maximum(a: Any, b: Any, /) -> Any:
    return max(promoted(a, b), promoted(b, a))


@stands_for(np.clip)
def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    a = a if a_min is None else _maximum(a, a_min)
    return a if a_max is None else _minimum(a, a_max)


@stands_for(np.where)
def _where(condition: Any, a: Any, b: Any, /) -> Any:
    return promoted(a, b) if promoted(condition, 0) else promoted(b, a)


@stands_for(np.abs)
def _absolute(x: Any, /) -> Any:
    return abs(promoted(x, x))


@stands_for(np.power)
def _power(a: Any, b: Any, /) -> Any:
    return promoted(a, a) ** b


@stands_for(np.square)
def _square(x: Any, /) -> Any:
    return promoted(x, x) * x


@stands_for(np.mod)
def _mod(a: Any, b: Any, /) -> Any:
    return promoted(a, a) % b


@stands_for(np.sign)
def _sign(x: Any, /) -> Any:
    return promoted(1 if x > 0 else -1 if x < 0 else 0, x)


@stands_for(np.floor)
def _floor(x: Any, /) -> Any:
    return promoted(math.floor(x), x) if tag_of(x) & FLOAT == FLOAT else np.floor(x)


@stands_for(np.ceil)
def _ceil(x: Any, /) -> Any:
    return promoted(math.ceil(x), x) if tag_of(x) & FLOAT == FLOAT else np.ceil(x)


@stands_for(np.round)
def _numpy_round(a: Any, decimals: Any = 0) -> Any:
    if tag_of(a) | NUMPY != FLOAT | NUMPY or decimals < 0:
        return np.round(a, decimals)
    return np.rint(a * 10.0**decimals) / 10.0**decimals


@stands_for(np.isclose)
def _numpy_isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return promoted(a, b) == b or math.inf > abs(promoted(a, b) - b) <= atol + rtol * abs(b)


def _row(items: Any) -> Any:
    """A new array of some numbers, in the type that can hold them all."""
    check(TUPLE <= tag_of(items) <= ARRAY)
    widest = False if len(items) else 0.0
    for item in items:
        widest = promoted(widest, item)
    return copied(ARRAY, [promoted(item, widest) for item in items])


def _own_array(array: Any) -> Any:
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
    return _own_array(np.array(items, dtype))


@stands_for(np.zeros)
def _zeros(shape: Any, dtype: Any = None) -> Any:
    return _own_array(np.zeros(shape, dtype))


@stands_for(np.ones)
def _ones(shape: Any, dtype: Any = None) -> Any:
    return _own_array(np.ones(shape, dtype))


@stands_for(np.full)
def _full(shape: Any, fill_value: Any) -> Any:
    if tag_of(shape) == INT and shape > 0:
        return _row([fill_value] * shape)
    return _own_array(np.full(shape, fill_value))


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
    return promoted(_place(items, min(_row(items))), 0)


@stands_for(np.argmax, "argmax")
def _argmax(items: Any, /) -> Any:
    return promoted(_place(items, max(_row(items))), 0)


@stands_for(np.min, np.amin, "min")
def _numpy_min(items: Any, /) -> Any:
    return min(_row(items))


@stands_for(np.max, np.amax, "max")
def _numpy_max(items: Any, /) -> Any:
    return max(_row(items))


@stands_for(np.searchsorted, "searchsorted")
def _searchsorted(a: Any, v: Any, side: Any = "left") -> Any:
    check(side == "left" or side == "right")
    return promoted(_bisected(a, promoted(v, v), side == "right"), 0)


@stands_for(np.interp)
def _interp(x: Any, xp: Any, fp: Any) -> Any:
    check(len(xp) == len(fp))
    after = _bisected(xp, promoted(x, x), True)
    if after == 0 or after == len(xp):
        return promoted(fp[-1 if after else 0], 0.0)
    slope = (fp[after] - fp[after - 1]) / (xp[after] - xp[after - 1])
    return promoted(slope * (x - xp[after - 1]) + fp[after - 1], 0.0)


# The model's vocabulary. `field` checks a number against its bounds, as the classes do.


@stands_for("maintain")
def _maintain(unit: Any, /, effect: Any, period: Any = None) -> Any:
    if not built_in_pm(unit, effect, period):
        state = state_before_pm(unit)
        if state is not None:
            end_pm(unit, effect(state))


@stands_for("hazard")
def _hazard(life: Any, /, age: Any) -> Any:
    return lifetime_method(life, 0, age, 0)


@stands_for("cumulative")
def _cumulative(life: Any, /, age: Any) -> Any:
    return lifetime_method(life, 1, age, 0)


@stands_for("inverse")
def _inverse(life: Any, /, level: Any) -> Any:
    return lifetime_method(life, 2, level, 0)


@stands_for("increase")
def _increase(life: Any, /, age: Any, span: Any) -> Any:
    return lifetime_method(life, 3, age, span)


@stands_for("gap")
def _gap(life: Any, /, age: Any, draw: Any) -> Any:
    return lifetime_method(life, 4, age, draw)


def _family(kind: Any) -> None:
    tag, (low, high) = tags.TAG_OF[kind], kind.shapes

    @stands_for(kind)
    def _lifetime(shape: Any, scale: Any) -> Any:
        return copied(tag, (field(shape, low, high), field(scale, SMALLEST, LARGEST)))


for _kind in (model.Weibull, model.Gamma, model.Lognormal, model.Loglogistic, model.Gompertz):
    _family(_kind)


@stands_for(model.Exponential)
def _exponential(scale: Any) -> Any:
    return copied(tags.EXPONENTIAL, (field(scale, SMALLEST, LARGEST),))


@stands_for(model.Kijima1)
def _kijima1(theta: Any) -> Any:
    return copied(tags.KIJIMA1, (field(theta, 0, 1),))


@stands_for(model.Kijima2)
def _kijima2(theta: Any) -> Any:
    return copied(tags.KIJIMA2, (field(theta, 0, 1),))


@stands_for(model.Hybrid)
def _hybrid(theta: Any, factor: Any) -> Any:
    return copied(tags.HYBRID, (field(theta, 0, 1), field(factor, 1, 1000)))


@stands_for(model.ImprovementFactor)
def _improvement_factor(p: Any) -> Any:
    return copied(tags.IMPROVEMENT_FACTOR, (field(p, 0, 1),))


@stands_for(model.Canfield)
def _canfield(fraction: Any = None, restoration: Any = None) -> Any:
    if fraction is None:
        return copied(tags.CANFIELD, (None, field(restoration, 0, LARGEST)))
    check(restoration is None)
    return copied(tags.CANFIELD, (field(fraction, 0, 1), None))


@stands_for(model.CustomEffect)
def _custom_effect(rule: Any) -> Any:
    return rule


@stands_for(model.GammaProcess)
def _gamma_process(shape: Any, scale: Any) -> Any:
    parts = field(shape, SMALLEST, LARGEST), field(scale, SMALLEST, LARGEST)
    return copied(tags.GAMMA_PROCESS, parts)


@stands_for(model.WienerProcess)
def _wiener_process(drift: Any, sigma: Any) -> Any:
    parts = field(drift, -LARGEST, LARGEST), field(sigma, SMALLEST, LARGEST)
    return copied(tags.WIENER_PROCESS, parts)


@stands_for(model.State)
def _state(
    age: Any = 0.0, offset: Any = 0.0, factor: Any = 1.0, pm_age: Any = 0.0, repair_age: Any = 0.0
) -> Any:
    return copied(STATE, (age, offset, factor, pm_age, repair_age))
