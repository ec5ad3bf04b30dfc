"""Tables that are safe to open in a spreadsheet."""

from os import PathLike
from typing import Any

from pmsim.running.disk import write_text

#: A spreadsheet runs a cell that starts with one of these.
FORMULA = ("=", "+", "-", "@", "\t", "\r")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA) else cell


def write_csv(path: str | PathLike[str], frame: Any) -> None:
    """Write a pandas frame. Text that starts like a formula gets an apostrophe in front."""
    frame = frame.copy()
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map(_as_text)
    write_text(path, frame.rename(columns=_as_text).to_csv(index=False, lineterminator="\n"))
