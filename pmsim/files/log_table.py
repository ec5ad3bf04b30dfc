"""A `LogFormat` as a scenario's `[log]` table, and back again."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from analytic.model import InputError
from analytic.model.checks import unknown
from pmsim.files.errors import about
from pmsim.files.layout import MOMENTS, LogFormat, each_of, folded

KEYS = [field.name for field in fields(LogFormat)]
#: What stands in a table that is still to be filled in.
UNFILLED = "?"


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float) else str(value)


def to_log_table(layout: LogFormat) -> dict[str, Any]:
    """The layout's options that are not at their defaults, as plain data."""
    given: dict[str, Any] = {}
    for name in KEYS:
        value = getattr(layout, name)
        if hasattr(value, "to_csv"):
            digest = hashlib.sha256(value.to_csv(index=False).encode()).hexdigest()
            given[name] = f"<Python object: a frame with SHA-256 {digest}>"
        elif not value:
            continue
        elif isinstance(value, Mapping):
            given[name] = {key: _plain(item) for key, item in value.items()}
        else:
            given[name] = str(value) if name in MOMENTS else _plain(value)
    return given


def _unfilled(table: Mapping[str, Any], path: str) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            if key != "where":  # a column may well hold question marks
                yield from _unfilled(value, f"{path}.{key}")
        elif UNFILLED in each_of(value):
            yield f"{path}.{key}"


def from_log_table(table: Any) -> LogFormat:
    """The layout that a `[log]` table describes."""
    if not isinstance(table, Mapping):
        raise InputError(f"log must be a table, such as [log], not {table!r}.")
    for key in table:
        if key not in KEYS:
            raise unknown("The key", f"log.{key}", [f"log.{name}" for name in KEYS])
    if unfilled := list(_unfilled(table, "log")):
        raise InputError(f'Fill in or take out each "{UNFILLED}": {", ".join(unfilled)}.')
    with about("[log]"):
        return LogFormat(**table)


def overridden(stored: LogFormat, given: LogFormat) -> LogFormat:
    """A stored layout, with each option that is given in place of its own.

    Columns, codes and filters are replaced one by one, so that a new code keeps the others.
    """
    changes: dict[str, Any] = {}
    for name in KEYS:
        value = getattr(given, name)
        if isinstance(value, Mapping):
            replaced = {folded(str(key)) for key in value}
            old = getattr(stored, name).items()
            changes[name] = {k: item for k, item in old if folded(str(k)) not in replaced} | {
                **value
            }
        elif value is not None and value is not False:
            changes[name] = value
    return replace(stored, **changes)


def with_register_moved(tables: dict[str, Any], old: Path, new: Path) -> dict[str, Any]:
    """The tables, with the register's path counted from the folder `new` in place of `old`.

    In a file it counts from the file's own folder, and everywhere else from the working one.
    """
    table = tables.get("log")
    register = table.get("assets") if isinstance(table, Mapping) else None
    if old == new or not isinstance(register, str) or register == UNFILLED:
        return tables
    if not Path(register).is_absolute():
        register = Path(os.path.relpath((old / register).resolve(), new.resolve())).as_posix()
    return tables | {"log": {**tables["log"], "assets": register}}
