"""Tuples, lists, dicts and arrays. Those that the story was given can be read, but not changed."""

from pmsim.compiler import lookups
from pmsim.compiler.runtime.heap import ask, empty, length, load, nth, push, start, store
from pmsim.compiler.runtime.jit import inlined, linked, require
from pmsim.compiler.runtime.operators import add, measure, number, same_item, whole
from pmsim.compiler.runtime.records import Run
from pmsim.compiler.tags import (
    ARRAY,
    BOOL,
    CONSTANTS,
    DICT,
    FLOAT,
    FUNCTION,
    INT,
    LIST,
    NONE,
    NOT_SET,
    NOTHING,
    NUMPY,
    OBJECT,
    STATE,
    TUPLE,
    Value,
)


@linked
def _place_of(run: Run, container: Value, index: Value) -> int:
    """Where in the heap an item of a sequence lies."""
    size, place = length(run, container), whole(index)
    require(-size <= place < size and (container[0] != ARRAY or index[0] != BOOL))
    return start(run, container) + (place + size if place < 0 else place)


@linked
def _key_place(run: Run, mapping: Value, key: Value) -> int:
    """Where in the heap a dict has this key; or -1."""
    require(mapping[0] == DICT and key[0] not in (LIST, DICT, ARRAY))
    first, size = start(run, mapping), length(run, mapping)
    run.turns += size >> 3
    for place in range(first, first + size, 2):
        if same_item(run, load(run, place), key):
            return place
    return -1


@linked
def has_key(run: Run, mapping: Value, key: Value) -> Value:
    return BOOL, 1.0 * (_key_place(run, mapping, key) >= 0)


@linked
def _row(run: Run, container: Value, index: Value) -> Value:
    """An array's row that holds the item at a tuple of ints; or NOTHING for any other index."""
    for axis in range(length(run, index)):
        if container[0] != ARRAY or nth(run, index, axis)[0] | NUMPY != INT | NUMPY:
            return NOTHING
        if axis == length(run, index) - 1:
            return container
        container = load(run, _place_of(run, container, nth(run, index, axis)))
    return NOTHING


@linked
def item(run: Run, container: Value, index: Value) -> Value:
    if TUPLE <= container[0] <= STATE and index[0] < NONE:
        return load(run, _place_of(run, container, index))
    if container[0] == DICT:
        place = _key_place(run, container, index)
        require(place >= 0)
        return load(run, place + 1)
    row = _row(run, container, index) if index[0] == TUPLE else NOTHING
    if row[0] == ARRAY:
        return load(run, _place_of(run, row, nth(run, index, length(run, index) - 1)))
    require(container[0] < TUPLE or container[1] < CONSTANTS)  # the answer could be a view
    return ask(run, lookups.ITEM, container, index)


@linked
def set_item(run: Run, container: Value, index: Value, value: Value) -> Value:
    require(container[0] >= LIST and container[1] >= CONSTANTS)
    if container[0] == DICT:
        place = _key_place(run, container, index)
        if place < 0:
            push(run, container, index)
            push(run, container, value)
        else:
            store(run, place + 1, value)
        return NOTHING
    if index[0] == TUPLE:
        container = _row(run, container, index)
        require(container[0] == ARRAY)
        index = nth(run, index, length(run, index) - 1)
    require(container[0] == LIST or container[0] == ARRAY)
    place = _place_of(run, container, index)
    if container[0] == ARRAY:  # the item keeps its type, which must be able to hold the value
        tag = run.tags[place]
        require(tag < NONE and value[0] | tag == tag)
        value = tag, value[1]
    store(run, place, value)
    return NOTHING


@linked
def _edge(index: Value, size: int, otherwise: int) -> int:
    if index[0] == NONE:
        return otherwise
    place = whole(index)
    return max(place + size, 0) if place < 0 else min(place, size)


@linked
def sliced(run: Run, container: Value, first: Value, end: Value) -> Value:
    """A slice of a list or a tuple, with a step of 1."""
    size = length(run, container)
    part = empty(run, container[0], 0)
    for index in range(_edge(first, size, 0), _edge(end, size, size)):
        push(run, part, nth(run, container, index))
    return part


@inlined
def size_of(run: Run, container: Value) -> Value:
    """`len`."""
    if TUPLE <= container[0] <= DICT:
        return INT, float(length(run, container) >> (container[0] == DICT))
    return ask(run, lookups.LENGTH, container, NOT_SET)


@inlined
def iterable(run: Run, value: Value) -> Value:
    """A container that has what a loop over this value meets. For a dict, it is every other item."""
    return value if TUPLE <= value[0] <= DICT else ask(run, lookups.MEMBERS, value, NOT_SET)


@inlined
def member(run: Run, container: Value, index: int, size: int) -> Value:
    """What a loop meets on this turn, or NOT_SET at its end. `size` was the length at its start."""
    if container[0] == DICT:
        require(length(run, container) == size)
        index *= 2
    return nth(run, container, index) if index < length(run, container) else NOT_SET


@linked
def unpacked(run: Run, value: Value, count: int) -> Value:
    """A sequence that must have this many items."""
    value = iterable(run, value)
    require(value[0] != DICT and length(run, value) == count)
    return value


@linked
def extend(run: Run, container: Value, others: Value) -> Value:
    others = iterable(run, others)
    for index in range(0, length(run, others), 2 if others[0] == DICT else 1):
        push(run, container, nth(run, others, index))
    return NOTHING


@linked
def copied(run: Run, tag: Value, items: Value) -> Value:
    """A new container with this tag, of what a loop over `items` meets."""
    if items[0] == TUPLE and items[1] >= CONSTANTS and tag[1] > FUNCTION:
        return int(tag[1]), items[1]  # the fields of a lifetime, say, which never change either
    container = empty(run, int(tag[1]), 0)
    extend(run, container, items)
    return container


@linked
def append(run: Run, container: Value, value: Value) -> Value:
    require(container[0] == LIST)
    push(run, container, value)
    return NOTHING


@linked
def remove_at(run: Run, container: Value, index: Value) -> Value:
    """Take an item out of a list, or a key and its value out of a dict, and give it."""
    require((container[0] == LIST or container[0] == DICT) and container[1] >= CONSTANTS)
    removed, step = item(run, container, index), 1 + (container[0] == DICT)
    first = _place_of(run, container, index) if step == 1 else _key_place(run, container, index)
    end = start(run, container) + length(run, container) - step
    for place in range(first, end):
        store(run, place, load(run, place + step))
    run.turns += (end - first) >> 3
    run.tags[int(container[1])] -= step
    return removed


@inlined
def unchanging(run: Run, value: Value) -> Value:
    """The left side of an assignment such as `*=`, unless that would change it in place."""
    require(value[0] not in (LIST, ARRAY, DICT, OBJECT))
    return value


@inlined
def add_in_place(run: Run, a: Value, b: Value) -> Value:
    if a[0] != LIST:
        return add(run, unchanging(run, a), b)
    require(b[0] != ARRAY)
    extend(run, a, b)
    return a


@inlined
def matches(run: Run, a: Value, b: Value) -> Value:
    """Whether `in`, `index` and `remove` would take one for the other."""
    return BOOL, 1.0 * (same_item(run, a, b))


@inlined
def tag_of(run: Run, value: Value) -> Value:
    return INT, float(value[0])


@inlined
def retagged(run: Run, tag: Value, value: Value) -> Value:
    """A number as one of another type, which must be able to hold it."""
    require(int(tag[1]) & FLOAT == FLOAT or value[0] & FLOAT != FLOAT)
    return int(tag[1]), number(value)


@inlined
def promoted(run: Run, a: Value, b: Value) -> Value:
    """The number `a`, in the type that NumPy gives to it and `b` together. Neither is NaN."""
    require(number(a) == a[1] and number(b) == b[1])
    return a[0] | b[0] | NUMPY, a[1]


@inlined
def check(run: Run, condition: Value) -> Value:
    """Hand the cycle over unless this bool is true."""
    require(number(condition) != 0)
    return NOTHING


@inlined
def field(run: Run, value: Value, low: Value, high: Value) -> Value:
    """A number within these bounds, as the field of a lifetime, an effect or a process."""
    return FLOAT, measure(value, low[1], high[1])


@inlined
def units_in(run: Run, value: Value) -> Value:
    """A list or a tuple of what a star before this value spreads."""
    return (
        value if value[0] == LIST or value[0] == TUPLE else copied(run, (INT, TUPLE + 0.0), value)
    )
