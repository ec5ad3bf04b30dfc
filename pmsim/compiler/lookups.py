"""Look-ups: calls that Python makes once for compiled code, which then remembers their answers.

That serves any function whose arguments take few values, such as an f-string that names a cost, or
`scipy.stats.poisson(rate)`. It is sound only for a pure function, so only those are looked up.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from analytic.model import Lifetime
from pmsim.kernel import laws
from pmsim.kernel.quantiles import Continuous, Discrete

#: The packages whose functions are pure, but for IMPURE and those that change their arguments.
PACKAGES = ("math", "numpy", "scipy", "statistics", "pandas", "analytic", "_operator", "_bisect")
IMPURE = ("random", "rvs", "sample", "load", "save", "read_", "to_csv", "file", "seterr", "print")
BUILTINS = (str, repr, format, sorted, sum, min, max, round, tuple, frozenset, slice, pow)
CACHED = type(functools.cache(int))


class Table(NamedTuple):
    """Floats that compiled code reads where they lie. Their number goes before them."""

    floats: Any


def is_pure(function: Any) -> bool:
    """Whether a function is known to depend on its arguments alone, or is cached as if it did."""
    if isinstance(function, np.ufunc | CACHED) or any(function is one for one in BUILTINS):
        return True
    owner = getattr(function, "__self__", None)
    if isinstance(owner, str | int | float | tuple | list | dict | set | frozenset):
        return True
    module = getattr(function, "__module__", None) or type(owner).__module__
    name = f"{module}.{getattr(function, '__name__', '')}"
    return module.partition(".")[0] in PACKAGES and not any(word in name for word in IMPURE)


def call_with_keywords(function: Callable[..., Any], names: tuple[str, ...], *values: Any) -> Any:
    """Call a function, whose last arguments go by these names."""
    first = len(values) - len(names)
    return function(*values[:first], **dict(zip(names, values[first:], strict=True)))


def formatted(*parts: Any) -> str:
    """An f-string, from the value, the conversion and the format of each of its parts."""
    conversions: dict[int, Callable[[Any], Any]] = {ord("s"): str, ord("r"): repr, ord("a"): ascii}
    triples = zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    return "".join(
        format(conversions[how](value) if how in conversions else value, spec)
        for value, how, spec in triples
    )


def life_of(law: Any) -> Lifetime:
    """The lifetime that a unit made with this law follows."""
    return law if laws.is_fixed(law) else laws.snapshot_of(law)[0]


def method_owner(law: Any) -> Lifetime:
    """The lifetime whose `cumulative` or `inverse` a story calls."""
    if not isinstance(law, Lifetime):
        raise TypeError("Only a Lifetime has these methods.")
    return life_of(law)


def drawn_from(law: Any) -> Any:
    """A lifetime; a discrete law's table and watched values; or None for a continuous law."""
    if isinstance(law, Lifetime):
        return life_of(law)
    quantiles = laws.quantiles_of(law)
    if isinstance(quantiles, Discrete):
        return Table(quantiles.table), Table(np.ravel(quantiles.watched))
    return None


def quantiles_from(law: Any, start: int) -> Table:
    """The part of a continuous law's table that begins at this z."""
    quantiles = laws.quantiles_of(law)
    assert isinstance(quantiles, Continuous)
    return Table(quantiles.table(start))


def members(container: Any) -> tuple[Any, ...]:
    """What a loop over an object meets. An iterator is refused, since that would use it up."""
    if iter(container) is container:
        raise TypeError("An iterator keeps state.")
    return tuple(container)


#: Every story's list of objects starts with these, so that the runtime knows their places.
HELPERS = (
    *(operator.add, operator.sub, operator.mul, operator.truediv, operator.floordiv),
    *(operator.mod, operator.pow, operator.neg, operator.abs),
    *(operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne),
    *(operator.truth, operator.getitem, getattr, len, members),
    *(life_of, method_owner, drawn_from, quantiles_from),
)
ADD, SUBTRACT, MULTIPLY, DIVIDE, FLOOR_DIVIDE, MODULO, POWER, NEGATIVE, ABSOLUTE = range(9)
LESS, AT_MOST, GREATER, AT_LEAST, EQUAL, UNEQUAL = range(9, 15)
TRUTH, ITEM, ATTRIBUTE, LENGTH, MEMBERS = range(15, 20)
LIFE_OF, METHOD_OWNER, DRAWN_FROM, QUANTILES_FROM = range(20, 24)
