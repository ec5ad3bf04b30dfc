"""Turns a user's law into something that is quick to draw from, through its inverse.

A frozen SciPy distribution spends 100 µs a call on checks, and a story may build one anew in every
cycle. So laws are recognised by their parameters, and each is prepared once.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache, partial
from types import FunctionType
from typing import Any

import numpy as np

from analytic.model import InputError, Lifetime
from analytic.model.custom import as_lifetime, frozen_parameters, shape_names


class _Alike:
    """A law, equal to any other that has the same definition."""

    def __init__(self, law: Any) -> None:
        self.law, self.key = law, _definition(law)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Alike) and self.key == other.key


def _definition(law: Any) -> Hashable:
    key: Any = id(law)  # the cache keeps the law alive, so its id is not reused
    if hasattr(law, "dist") and type(law.dist).__module__.endswith(
        ("_continuous_distns", "_discrete_distns")
    ):
        key = type(law.dist), law.args, tuple(law.kwds.items())
    elif isinstance(law, FunctionType):
        cells = tuple(cell.cell_contents for cell in law.__closure__ or ())
        key = law.__code__, id(law.__globals__), law.__defaults__, cells
    try:
        hash(key)
    except TypeError:
        return id(law)
    return (key,)


@lru_cache(maxsize=64)
def _lifetime(alike: _Alike, key: str) -> Lifetime:
    return as_lifetime(key, alike.law)


def lifetime_of(law: Any, key: str = "A unit's lifetime") -> Lifetime:
    """The Lifetime for anything that a scenario takes as one."""
    return law if isinstance(law, Lifetime) else _lifetime(_Alike(law), key)


def _frozen_inverse(law: Any) -> Callable[[float], Any]:
    """`law.ppf` without its checks: what SciPy's subclasses define, shifted and scaled."""
    given = frozen_parameters(law)
    shapes = [np.atleast_1d(given[name]) for name in shape_names(law)]
    loc, scale = given.get("loc", 0), given.get("scale", 1)
    return lambda u: loc + scale * np.ravel(law.dist._ppf(np.array([u]), *shapes))[0]


def _whole_if_it_is(inverse: Callable[[float], Any], u: float) -> float:
    value = float(inverse(u))
    return int(value) if value.is_integer() else value


@lru_cache(maxsize=256)
def _inverse(alike: _Alike) -> Callable[[float], Any]:
    law = alike.law
    if isinstance(law, type) or not (hasattr(law, "ppf") or hasattr(law, "icdf")):
        raise InputError(
            f"run.draw needs a lifetime such as Weibull(2, 1), or a scipy.stats distribution, "
            f"not {law!r}."
        )
    if getattr(law, "numargs", 0):
        raise InputError(f"run.draw needs the parameters of {law.name}: {law.shapes}.")
    if np.ndim(start := law.support()[0]) or np.isnan(start):
        raise InputError("run.draw needs one distribution, with valid parameters.")
    if hasattr(law, "dist"):
        inverse, discrete = _frozen_inverse(law), hasattr(law.dist, "pmf")
    elif hasattr(law, "ppf"):
        inverse, discrete = law.ppf, hasattr(law, "pmf")
    else:
        inverse = law.icdf
        discrete = any("Discrete" in kind.__name__ for kind in type(law).__mro__)
    return partial(_whole_if_it_is, inverse) if discrete else lambda u: float(inverse(u))


def quantile(law: Any, u: float) -> Any:
    """The value that the share `u` of a SciPy law lies below. A discrete law gives an int."""
    return _inverse(_Alike(law))(u)


@lru_cache(maxsize=256)
def _notable_values(alike: _Alike) -> list[tuple[float, float]]:
    """The values of a discrete law that a story is likely to branch on, with their chances.

    Those are all the values of a table, or else one that the law nearly always gives.
    """
    law = alike.law
    table = getattr(law, "dist", law)
    if not hasattr(table, "pmf") or hasattr(law, "icdf"):
        return []
    if hasattr(table, "xk") and len(table.xk) <= 100:
        values = (
            table.xk + (frozen_parameters(law).get("loc", 0) if table is not law else 0)
        ).tolist()
        return list(zip(values, table.pk.tolist(), strict=True))
    usual = float(law.median())
    chance = float(law.pmf(usual))
    return [(usual, chance)] if chance > 0.99 else []


def branches_of(law: Any, drawn: float) -> Iterator[tuple[str, float, bool]]:
    """The outcomes that a draw from a SciPy law offered, each with its chance and if it came."""
    for value, chance in _notable_values(_Alike(law)):
        yield f"{value:g}", chance, drawn == value
        yield f"other than {value:g}", 1 - chance, drawn != value


class TwoWays:
    """A SciPy distribution that also has a lifetime's `hazard`, `cumulative` and `inverse`."""

    def __init__(self, law: Any) -> None:
        self._law = law

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._law if hasattr(self._law, name) else lifetime_of(self._law), name)
