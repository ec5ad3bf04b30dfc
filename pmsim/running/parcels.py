"""Packs a task for another process, with any code of the user's that it could not import."""

import io
import pickle
import sys
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import cloudpickle

from analytic.model import InputError


@cache
def _importable(name: str) -> bool:
    """Whether a new process could import this module. It can't one that was loaded by its path."""
    parent, _, _ = name.rpartition(".")
    if parent and not _importable(parent):
        return False
    path = getattr(sys.modules.get(parent), "__path__", None)
    return any(finder.find_spec(name, path) for finder in sys.meta_path)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, obj: Any) -> Any:
        name = obj.__module__ if isinstance(obj, FunctionType | type) else None
        module = sys.modules.get(name or "")
        is_source = str(getattr(module, "__file__", "")).endswith(".py")
        if name and is_source and name != "__main__" and not _importable(name):
            cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(obj)


def packed(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """A call, as bytes."""
    parcel = io.BytesIO()
    try:
        _Packer(parcel).dump((function, arguments))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"Your code can't be sent to a worker: {error}. Use one job.") from None
    return parcel.getvalue()


def unpack_and_call(parcel: bytes) -> Any:
    """The result of a packed call. The parcel comes from the process that started this work."""
    function, arguments = pickle.loads(parcel)
    return function(*arguments)
