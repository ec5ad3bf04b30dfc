"""Names the rows and the assets that an error or a remark is about.

A row's label is its number in the log, or minus its number in the register. An option has 0.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from analytic.model import InputError

AT_AGE_ZERO = "a failure at age 0 has no likelihood. Skip it, or give its time."


def rows_named(labels: Iterable[int]) -> str:
    """Such as "rows 2, 5" or "row 3 of the register"."""
    every = set(labels)
    in_log = sorted(label for label in every if label > 0)
    numbers = in_log or sorted(-label for label in every if label < 0)
    if not numbers:
        return "an option"
    noun = "rows" if len(numbers) > 1 else "row"
    more = f" and {len(numbers) - 8:,} more" if len(numbers) > 8 else ""
    where = "" if in_log else " of the register"
    return f"{noun} {', '.join(map(str, numbers[:8]))}{more}{where}"


def assets_named(names: Iterable[str]) -> str:
    """Such as "2 assets (A, B)"."""
    every = list(names)
    noun = "assets" if len(every) > 1 else "asset"
    more = f" and {len(every) - 5:,} more" if len(every) > 5 else ""
    return f"{len(every):,} {noun} ({', '.join(every[:5])}{more})"


def refuse(rows: pd.DataFrame | pd.Series, bad: Any, problem: str) -> None:
    """Raises an error that names the rows which `bad` marks, if there are any."""
    if bad.any():
        raise InputError(f"{rows_named(rows.index[np.asarray(bad)])}: {problem}")


def refuse_cells(cells: pd.Series, bad: Any, problem: str) -> None:
    """Like `refuse`, but it quotes the first bad cell before the problem."""
    if bad.any():
        refuse(cells, bad, f"{cells[np.asarray(bad)].iloc[0]!r} {problem}")
