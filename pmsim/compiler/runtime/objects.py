"""The attributes of the objects and the named tuples that a cycle makes."""

from pmsim.compiler import lookups
from pmsim.compiler.runtime.heap import ask, length, load, mark_of, nth, push, start, store
from pmsim.compiler.runtime.jit import inlined, linked, require
from pmsim.compiler.runtime.records import Run
from pmsim.compiler.tags import INSTANCE, INT, NOT_SET, NOTHING, OBJECT, RECORD, TEXT, TUPLE, Value


@inlined
def has_class(run: Run, value: Value) -> bool:
    """Whether the cycle made it from a class of the story's."""
    return value[0] in (INSTANCE, RECORD, TUPLE) and mark_of(run, value) != 0


@linked
def class_of(run: Run, value: Value) -> Value:
    """The class whose methods an object has; or NOTHING."""
    if value[0] == OBJECT:
        return ask(run, lookups.CLASS_OF, value, NOT_SET)
    return (OBJECT, mark_of(run, value)) if has_class(run, value) else NOTHING


@inlined
def _field_place(run: Run, owner: Value, name: int) -> int:
    first = start(run, owner)
    for place in range(first, first + length(run, owner), 2):
        if run.numbers[place] == name:
            return place + 1
    return -1


@linked
def field_of(run: Run, owner: Value, name: int) -> Value:
    kind, text = (OBJECT, mark_of(run, owner)), (TEXT, float(name))
    if owner[0] == TUPLE:
        index = ask(run, lookups.FIELD_NUMBER, kind, text)
        if index[0] == INT:
            return nth(run, owner, int(index[1]))
    else:
        place = _field_place(run, owner, name)
        if place >= 0:
            return load(run, place)
    return ask(run, lookups.CLASS_ATTRIBUTE, kind, text)


@linked
def set_field(run: Run, owner: Value, name: int, value: Value) -> None:
    text, place = (TEXT, float(name)), _field_place(run, owner, name)
    require(ask(run, lookups.MAY_SET, (OBJECT, mark_of(run, owner)), text)[1] != 0)
    if place >= 0:
        store(run, place, value)
    else:
        push(run, owner, text)
        push(run, owner, value)
