"""Writing files whole or not at all, and tables that are safe to open in a spreadsheet."""

import os
import secrets
from os import PathLike
from pathlib import Path
from typing import Any

from analytic.model import InputError

#: A spreadsheet runs a cell that starts with one of these.
FORMULA = ("=", "+", "-", "@", "\t", "\r")


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")


def _special(path: Path) -> bool:
    """Whether this is a device or a pipe, which is written to and never replaced."""
    return path.exists() and not (path.is_file() or path.is_dir())


def check_writable(path: str | PathLike[str]) -> None:
    """Refuse, before any work is done, a path that can't be written."""
    try:
        target = Path(path).resolve()
        if target.is_dir():
            raise InputError(f"{path}: can't be written, because it is a folder.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: can't be written, because it is read-only.")
        if not _special(Path(path)):
            (probe := _beside(target)).touch()
            probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror}.") from None


def write_text(path: str | PathLike[str], text: str) -> None:
    target = Path(path).resolve()
    part = _beside(target)
    try:
        if _special(Path(path)):
            Path(path).write_text(text, encoding="utf-8")
            return
        with part.open("w", encoding="utf-8", newline="", errors="replace") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        part.replace(target)
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror}.") from None
    finally:
        if part.exists():
            part.unlink()


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA) else cell


def write_csv(path: str | PathLike[str], frame: Any) -> None:
    """Write a pandas frame. Text that starts like a formula gets an apostrophe in front."""
    frame = frame.copy()
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map(_as_text)
    write_text(path, frame.rename(columns=_as_text).to_csv(index=False, lineterminator="\n"))
