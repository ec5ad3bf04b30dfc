"""Stand-ins for the functions and methods of lists, tuples and dicts."""

import bisect
import math
import operator
from typing import Any

from pmsim.compiler.prelude.registry import (
    append,
    check,
    copied,
    extend,
    has_key,
    matches,
    plain_slice,
    remove_at,
    stands_for,
    tag_of,
)
from pmsim.compiler.tags import ARRAY, DICT, LIST, STATE, TUPLE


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


def place_of(items: Any, wanted: Any) -> Any:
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
    return place_of(container, wanted) >= 0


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
    place = place_of(items, wanted)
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
    return bisected(items, x, False)


@stands_for(bisect.bisect_right)
def _bisect_right(items: Any, x: Any, /) -> Any:
    return bisected(items, x, True)


def bisected(items: Any, x: Any, right: Any) -> Any:
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) // 2
        if not x < items[middle] if right else items[middle] < x:
            low = middle + 1
        else:
            high = middle
    return low
