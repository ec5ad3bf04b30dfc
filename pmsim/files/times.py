"""Numbers and dates as people write them. Where a spelling could mean two things, it is refused."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from analytic.model import InputError
from pmsim.files.sheets import rows_named

NUMERIC_DATE = r"^(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})\.?(?=$|[ T,])(.*)$"


def _refuse(cells: pd.Series, bad: Any, problem: str) -> InputError:
    wrong = cells[bad]
    rows = [row for row in wrong.index if row > 0]  # an option's value has no row
    return InputError(f"{rows_named(rows) + ': ' if rows else ''}{wrong.iloc[0]!r} {problem}")


def _read_as(cells: pd.Series, mark: str) -> pd.Series:
    """The numbers under one decimal mark; NaN for what does not fit it."""
    plain = cells.str.replace("\u2212", "-")
    group = "[" + ("," if mark == "." else ".") + " \u00a0\u202f\u2009'\u2019]"
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    fits = plain.str.fullmatch(
        rf"[+-]?{whole}(?:{re.escape(mark)}\d*)?(?:[eE][+-]?\d+)?"
    ) & plain.str.contains(r"\d")
    digits = plain.where(fits, "nan").str.replace(group, "", regex=True).str.replace(",", ".")
    return digits.map(_float)


def _float(text: str) -> float:
    try:
        return float(text) if "_" not in text else np.nan
    except ValueError:
        return np.nan


def look_numeric(cells: pd.Series) -> bool:
    """Whether most of the cells are numbers, under either decimal mark."""
    sample = cells.iloc[:: len(cells) // 200 + 1]
    return any(_read_as(sample, mark).notna().mean() >= 0.5 for mark in ".,")


def numbers(cells: pd.Series, decimal: str | None, separator: str) -> pd.Series | None:
    """The cells as numbers; or None if most of them are not, and so may be dates."""
    if decimal != "," and separator != ";" and np.isfinite(quick := cells.map(_float)).all():
        return quick
    marks = [decimal] if decimal else [".", ","]
    if not look_numeric(cells):
        return None
    readings = sorted((_read_as(cells, mark) for mark in marks), key=lambda read: read.isna().sum())
    if not np.isfinite(readings[0]).all():
        raise _refuse(cells, ~np.isfinite(readings[0]), "is not a number like the others.")
    if readings[-1].notna().all() and (differ := readings[0] != readings[-1]).any():
        raise _refuse(
            cells,
            differ,
            "could hold a decimal mark or a thousands mark. Give --decimal . or --decimal ,",
        )
    return readings[0]


def _order(cells: pd.Series, first: pd.Series, second: pd.Series) -> str:
    if (first > 12).any() and (second > 12).any():
        day, month = (rows_named(cells.index[part > 12]) for part in (first, second))
        raise InputError(f"the dates are day-first in {day}, and month-first in {month}.")
    if (first > 12).any() or (second > 12).any():
        return "day-first" if (first > 12).any() else "month-first"
    if (unclear := first.notna() & (first != second)).any():
        hint = "could be day-first or month-first. Give --dates day-first or --dates month-first."
        raise _refuse(cells, unclear, hint)
    return "day-first"


def seconds(cells: pd.Series, order: str | None, remarks: list[str]) -> pd.Series:
    """The cells as dates, in seconds since 1970."""
    parts = cells.str.extract(NUMERIC_DATE)
    first, second, year = (parts[i].astype(float) for i in (0, 2, 3))
    text = cells.copy()
    if (numeric := first.notna()).any():
        if order is None:
            order = _order(cells, first, second)
            remarks.append(f"The dates were read as {order}.")
        if (year < 100).any():
            remarks.append("Two-digit years were read as 1969 to 2068.")
            year = year.where(year >= 100, year + np.where(year < 69, 2000, 1900))
        day, month = (first, second) if order == "day-first" else (second, first)
        written = zip(year[numeric], month[numeric], day[numeric], parts[4][numeric], strict=True)
        text[numeric.to_numpy()] = [
            f"{y:04.0f}-{m:02.0f}-{d:02.0f}{rest.lstrip(',')}" for y, m, d, rest in written
        ]
    # The parser fills in a missing day or year, and swaps a day and a month that don't fit.
    year_first = text.str.match(r"\d{4}([./-] ?)(?:0?\d|1[0-2])\1\d{1,2}(?!\d)|\d{8}(?!\d)")
    worded = text.str.contains(r"[A-Za-z]{3}") & text.str.match(r"\D*\d+[^\d:]+\d{2,4}(?![\d:])")
    text = text.where(year_first | worded)
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
        if (rest := dates.isna().to_numpy()).any():
            others = pd.to_datetime(text[rest], format="mixed", utc=True, errors="coerce")
            dates[rest] = others.dt.as_unit("us").array
    if dates.isna().any():
        raise _refuse(
            cells, dates.isna(), "is neither a number nor a full date, such as 2024-03-31."
        )
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
