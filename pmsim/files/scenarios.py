"""Scenario files, and the bundled examples."""

import json
import tomllib
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from analytic.model import InputError, Scenario
from analytic.model.checks import unknown
from pmsim.files.output import write_text
from pmsim.files.tables import from_tables, override, to_tables
from pmsim.files.text import decode, read_bytes

EXAMPLES = Path(__file__).parent.parent / "examples"
MAX_BYTES = 16 * 2**20


def examples() -> dict[str, Path]:
    """The bundled scenarios and logs, by name."""
    return {path.stem: path for path in sorted(EXAMPLES.iterdir()) if path.is_file()}


def locate(source: str | PathLike[str]) -> Path:
    """The file of that name or, if there is none, the bundled example."""
    path, bundled = Path(source), examples()
    if str(source) in bundled and not path.is_file():
        return bundled[str(source)]
    if not path.suffix and len(path.parts) == 1 and len(path.name) < 200 and not path.exists():
        raise unknown("There is no such file, and the example", str(source), bundled)
    return path


def read_tables(source: str | PathLike[str]) -> dict[str, Any]:
    """The tables of a TOML scenario, or of the scenario inside a JSON result."""
    text, guessed = decode(read_bytes(locate(source), MAX_BYTES))
    if guessed:
        message = f"{source} is not UTF-8, so it was read as {guessed}. Check its labels."
        warnings.warn(message, UnicodeWarning, stacklevel=3)
    try:
        if not text.lstrip().startswith("{"):
            return tomllib.loads(text + "\n")
        result = json.loads(text)
    except (ValueError, RecursionError) as error:
        where = f"at line {len(text.splitlines())}, the end of the file"
        raise InputError(
            f"can't be parsed: {error}.".replace("at end of document", where)
        ) from None
    tables = result.get("scenario", result)
    if not isinstance(tables, dict):
        raise InputError("holds no scenario.")
    return tables


def load(source: str | PathLike[str], changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file, a JSON result or a bundled example, and set any dotted keys."""
    try:
        return from_tables(override(read_tables(source), changes or {}))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def to_toml(scenario: Scenario) -> str:
    try:
        return tomli_w.dumps(to_tables(scenario))
    except TypeError:
        raise InputError(
            "A scenario has no file form if it holds a Python function, or a SciPy distribution "
            "that is not one of the six families."
        ) from None


def save(scenario: Scenario, path: str | PathLike[str]) -> None:
    """Write a scenario file that `load` reads back."""
    write_text(path, to_toml(scenario))
