"""Names the rows and the assets that an error or a remark is about.

A row's label is its number in the log, or minus its number in the register. An option has 0.
Of several logs, the rows of the nth are labelled from n × `PER_LOG` on.
"""

import shlex
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from analytic.model import InputError

PER_LOG = 10_000_000
AT_AGE_ZERO = (
    "a failure at age 0 has no likelihood. Give its time, or leave it out with "
    "--where HEADING!=VALUE."
)


class Undescribed(InputError):
    """The log can't be read until the user says more about it."""


def flag(name: str, key: str, value: str = "") -> str:
    """An option that can be pasted into a shell, such as --column 'event=Order type'."""
    words = f"{key}={value}"
    plain = words.replace("!=", "=")  # no shell takes that "!" for its own
    return f"--{name} {words if shlex.quote(plain) == plain else shlex.quote(words)}"


def _rows(numbers: list[int]) -> str:
    noun = "rows" if len(numbers) > 1 else "row"
    more = f" and {len(numbers) - 8:,} more" if len(numbers) > 8 else ""
    return f"{noun} {', '.join(map(str, numbers[:8]))}{more}"


def rows_named(labels: Iterable[int]) -> str:
    """Such as "rows 2, 5", "row 7 of log 2" or "row 3 of the register"."""
    every = sorted(set(labels))
    by_log: dict[int, list[int]] = {}
    for label in every:
        if label > 0:
            by_log.setdefault(label // PER_LOG, []).append(label % PER_LOG)
    if by_log:
        return "; ".join(_rows(rows) + f" of log {log}" * bool(log) for log, rows in by_log.items())
    in_register = sorted(-label for label in every if label < 0)
    return f"{_rows(in_register)} of the register" if in_register else "an option"


def assets_named(names: Iterable[str]) -> str:
    """Such as "2 assets (A, B)"."""
    every = list(names)
    noun = "assets" if len(every) > 1 else "asset"
    more = f" and {len(every) - 5:,} more" if len(every) > 5 else ""
    return f"{len(every):,} {noun} ({', '.join(every[:5])}{more})"


def refuse(
    rows: pd.DataFrame | pd.Series, bad: Any, problem: str, kind: type[InputError] = InputError
) -> None:
    """Raises an error that names the rows which `bad` marks, if there are any."""
    if bad.any():
        raise kind(f"{rows_named(rows.index[np.asarray(bad)])}: {problem}")


def refuse_cells(
    cells: pd.Series, bad: Any, problem: str, kind: type[InputError] = InputError
) -> None:
    """Like `refuse`, but it quotes the first bad cell before the problem."""
    if bad.any():
        refuse(cells, bad, f"{cells[np.asarray(bad)].iloc[0]!r} {problem}", kind)
