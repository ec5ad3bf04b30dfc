"""Scenario files, and the bundled examples."""

import json
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from analytic.model import InputError, Scenario
from analytic.model.checks import unknown
from pmsim.files.errors import about
from pmsim.files.log_table import with_register_moved
from pmsim.files.models import (
    PYTHON_FILE,
    changed_model,
    library_example,
    library_model,
    model_tables,
    read_model,
)
from pmsim.files.tables import from_tables, override, to_tables
from pmsim.files.text import decode, read_bytes
from pmsim.kernel.model import Model
from pmsim.library.catalogue import MODELS
from pmsim.running.disk import write_text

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
        raise unknown("There is no such file, and the example", str(source), [*bundled, *MODELS])
    return path


def read_tables(source: str | PathLike[str]) -> dict[str, Any]:
    """The tables of a TOML scenario, or of the scenario inside a JSON result."""
    if str(source) in MODELS and not Path(source).is_file():
        return tomllib.loads(library_example(str(source)))
    text, guessed = decode(read_bytes(locate(source), MAX_BYTES))
    if guessed:
        message = f"{source} is not UTF-8, so it was read as {guessed}. Check its labels."
        warnings.warn(message, UnicodeWarning, stacklevel=3)
    try:
        if not text.lstrip().startswith("{"):
            return with_register_moved(tomllib.loads(text + "\n"), Path(source).parent, Path())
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


def load(source: str | PathLike[str], changes: Mapping[str, Any] | None = None) -> Any:
    """Read a scenario or a model.

    Parameters
    ----------
    source
        A scenario file, a JSON result or a bundled example's name; or `FILE.py` or `FILE.py:NAME`
        for a model. A Python file is run, and no other kind of file ever is.
    changes
        Dotted keys to set, as for `changed`.

    Returns
    -------
    Scenario or Model

    Examples
    --------
    >>> import pmsim
    >>> pmsim.load("pump", {"costs.pm": 700}).costs.pm
    700.0
    """
    with about(source):
        if python := PYTHON_FILE.fullmatch(str(source)):
            return changed_model(read_model(python["path"], python["name"]), changes or {})
        tables = read_tables(source)
        if "model" in tables:
            return library_model(tables, changes or {})
        return from_tables(override(tables, changes or {}))


def to_toml(scenario: Scenario | Model) -> str:
    """The text of a scenario file."""
    if isinstance(scenario, Model) and "source" not in (tables := model_tables(scenario)):
        return tomli_w.dumps(tables)
    if not isinstance(scenario, Scenario):
        raise InputError(f"Only a Scenario or a library's model can be saved, not {scenario!r}.")
    try:
        return tomli_w.dumps(to_tables(scenario))
    except TypeError:
        raise InputError(
            "A scenario has no file form if it holds a Python function, a SciPy distribution "
            "that is not one of the six families, or the sum of several failure modes."
        ) from None


def save(scenario: Scenario | Model, path: str | PathLike[str]) -> None:
    """Write a scenario file that `load` reads back.

    Parameters
    ----------
    scenario
        It must hold no Python function, and no SciPy distribution outside the six families.
    path
        The file, which is written whole or not at all.

    Examples
    --------
    >>> import pmsim
    >>> pmsim.save(pmsim.load("pump"), "pump.toml")
    >>> pmsim.load("pump.toml") == pmsim.load("pump")
    True
    """
    if isinstance(scenario, Scenario) and scenario.log:
        moved = with_register_moved({"log": scenario.log}, Path(), Path(path).parent)
        scenario = replace(scenario, **moved)
    write_text(path, to_toml(scenario))
