"""Reads a story's code: to point at a line, to find foreign luck, and to tell if it has changed."""

import dis
import hashlib
import inspect
import linecache
import random
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from pmsim.kernel.witness import Site

_PACKAGES = Path(__file__).parent.parent.parent
#: Code under these folders is not the user's own. The library's stories count as a user's.
FOREIGN = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    *(str(_PACKAGES / name) + "/" for name in ("pmsim", "analytic")),
    "<frozen",
)
LIBRARY = str(_PACKAGES / "pmsim" / "library" / "stories")
GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
MISSING = object()


def is_users(filename: str, function: str = "") -> bool:
    """Whether this function of this file is a story's, and not of a package that one uses."""
    if filename == "<string>" and function.startswith("__"):  # as a dataclass makes them
        return False
    return filename.startswith(LIBRARY) or bool(filename and not filename.startswith(FOREIGN))


def located(site: Site, message: str) -> str:
    """The message, after the name and the text of the line."""
    text = linecache.getline(*site).strip()
    return f"{Path(site[0]).name}, line {site[1]}{f' (`{text}`)' if text else ''}: {message}"


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _mentions(function: FunctionType) -> Iterator[tuple[Site, str, Any]]:
    """Each outside name in a function, with its value; attributes of modules are followed."""
    code, scope = function.__code__, dict(function.__globals__)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            scope[name] = cell.cell_contents
        except ValueError:  # it is not set yet
            scope.pop(name, None)
    for inner in _codes(code):
        value = MISSING
        for step in dis.get_instructions(inner):
            line = step.positions.lineno if step.positions else None
            site = code.co_filename, line or inner.co_firstlineno
            outside = step.opname == "LOAD_DEREF" and step.argval in code.co_freevars
            if outside or step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                value = scope.get(step.argval, MISSING)
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                value = (
                    getattr(value, step.argval, MISSING)
                    if isinstance(value, ModuleType)
                    else MISSING
                )
            elif step.opname == "IMPORT_NAME":
                value = {"random": random, "numpy.random": np.random}.get(step.argval, MISSING)
            else:
                value = MISSING
                continue
            yield site, step.argval, value


def _functions_in(value: Any) -> Iterator[FunctionType]:
    """The user's own functions that a value is or holds, as a class or a model does."""
    members = vars(value).values() if isinstance(value, type) else [getattr(value, "story", value)]
    for member in members:
        function = inspect.unwrap(member) if callable(member) else getattr(member, "fget", None)
        if isinstance(function, FunctionType) and is_users(
            function.__code__.co_filename, function.__name__
        ):
            yield function


def _reachable(*roots: Any) -> list[FunctionType]:
    """The user's functions among the roots, and all those that they mention."""
    found = [function for root in roots for function in _functions_in(root)]
    for function in found:  # the list grows as it is read
        for _, _, value in _mentions(function):
            found += [other for other in _functions_in(value) if other not in found]
    return found


def _is_lucky(value: Any) -> bool:
    owner = getattr(value, "__self__", value)
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    from_module = isinstance(name, str) and f"{name}.".startswith(
        ("random.", "numpy.random.", "secrets.")
    )
    return from_module or isinstance(owner, GENERATORS)


def foreign_luck(story: Any, arguments: Mapping[str, Any]) -> Site | None:
    """A line at which a story, or a function that it uses, reaches for other random numbers."""
    if any(_is_lucky(value) for value in arguments.values()):
        return story.__code__.co_filename, story.__code__.co_firstlineno
    for function in _reachable(story, *arguments.values()):
        for site, name, value in _mentions(function):
            if name == "rvs" or _is_lucky(value):
                return site
    return None


def literals(story: Any) -> set[str]:
    """The text that is written in a story, and in the functions that it uses."""
    codes = (code for function in _reachable(story) for code in _codes(function.__code__))
    return {constant for code in codes for constant in code.co_consts if isinstance(constant, str)}


def _essence(value: Any, depth: int = 0) -> str:
    """Text that is the same in any process for the same value."""
    if isinstance(value, CodeType):
        return repr((value.co_code, value.co_names, [_essence(item) for item in value.co_consts]))
    if value is None or isinstance(value, str | bytes | int | float | complex | range):
        return repr(value)
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.tolist())
    if isinstance(value, ModuleType | type | FunctionType) or depth > 6:
        return str(getattr(value, "__name__", ""))
    if isinstance(value, set | frozenset):
        return repr(sorted(_essence(item, depth + 1) for item in value))
    if isinstance(value, Mapping):
        value = list(value.items())
    elif hasattr(value, "dist"):
        value = [
            value.dist.name,
            value.args,
            value.kwds,
            getattr(value.dist, "pk", None),
            getattr(value.dist, "xk", None),
        ]
    elif is_dataclass(value):
        value = [
            type(value),
            *(getattr(value, field.name) for field in fields(value) if field.name != "_claims"),
        ]
    elif hasattr(value, "logccdf"):
        value = [value.icdf(np.linspace(0.01, 0.99, 9))]
    elif not isinstance(value, list | tuple):
        known = vars(value) if hasattr(value, "__dict__") else {}
        extra = [getattr(value, name, None) for name in ("__name__", "func", "args", "keywords")]
        value = [type(value), extra, {k: v for k, v in known.items() if not k.startswith("_")}]
    return repr([_essence(item, depth + 1) for item in value])


def fingerprint(*roots: Any) -> str:
    """A digest of some values, with the code of the user's functions and all that they mention.

    Comments, layout and the place in a file are no part of it.
    """
    parts = [_essence(root) for root in roots]
    for function in _reachable(*roots):
        parts += [
            _essence(function.__code__),
            _essence([function.__defaults__, function.__kwdefaults__]),
        ]
        parts += [_essence(value) for _, _, value in _mentions(function) if value is not MISSING]
    return hashlib.sha256(repr(parts).encode()).hexdigest()
