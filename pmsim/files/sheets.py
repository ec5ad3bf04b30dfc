"""Finds the table in a CSV, TSV or xlsx file, or in a frame, and gives its cells as text."""

import csv
import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analytic.model import InputError
from pmsim.files.scenarios import locate
from pmsim.files.text import decode, read_bytes

MAX_BYTES = 512 * 2**20
MAX_ROWS = 5_000_000
#: The header must be within this many rows of the top.
TOP = 100
SEPARATORS = ",;\t|"
#: The headings that stand for a column unless the user names another.
HEADINGS = {
    "asset": ["asset"],
    "time": ["time", "date"],
    "event": ["event"],
    "in_service": ["in_service"],
}
NEEDED = ("asset", "time", "event")


class Sheet(NamedTuple):
    #: The stripped text of the wanted columns, indexed by the row's number in the file.
    cells: pd.DataFrame
    separator: str
    remarks: list[str]


def rows_named(rows: Iterable[Any]) -> str:
    numbers = sorted(rows)
    more = f" and {len(numbers) - 8:,} more" if len(numbers) > 8 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:8]))}{more}"


def folded(text: str) -> str:
    """A heading or a code, without the differences of case and spacing that people don't mean."""
    return re.sub(r"[\s_-]+", "_", text.strip().strip('"').casefold())


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if cell is None or cell != cell or cell is pd.NaT:
        return ""
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _columns(header: Sequence[str], named: Mapping[str, str]) -> dict[str, int] | None:
    """Where each wanted column is, if this row is the header."""
    headings, found = [folded(cell) for cell in header], {}
    for name, usual in HEADINGS.items():
        present = [
            folded(h) for h in ([named[name]] if name in named else usual) if folded(h) in headings
        ]
        if present:
            found[name] = present
    if not {*NEEDED, *named} <= found.keys():
        return None
    for name, present in found.items():
        if len(present) > 1 or headings.count(present[0]) > 1:
            raise InputError(
                f"more than one column could be the {name}. Name one with --column {name}=HEADING."
            )
    return {name: headings.index(present[0]) for name, present in found.items()}


def _table(rows: Iterable[Sequence[str]], named: Mapping[str, str], first: int = 1) -> Sheet | None:
    """The table in some rows, if they hold its header. The rows are numbered from `first`."""
    numbered, remarks, above = enumerate(rows, first), [], []
    for number, header in itertools.islice(numbered, TOP):
        if places := _columns(header, named):
            break
        above += [number] * any(cell.strip() for cell in header)
    else:
        return None
    if above:
        remarks.append(f"The text above the header, in {rows_named(above)}, was not read.")
    if unused := [
        cell.strip() for i, cell in enumerate(header) if i not in places.values() and cell.strip()
    ]:
        remarks.append(f"These columns were not used: {', '.join(unused)}.")
    width, numbers, wide = len(header), [], []
    columns: dict[str, list[str]] = {name: [] for name in places}
    filling = [(columns[name].append, place) for name, place in places.items()]
    for number, row in numbered:
        if not "".join(row).strip():
            continue
        if len(row) != width:
            wide += [number] * bool("".join(row[width:]).strip())
            row = [*row, *[""] * width]
        numbers.append(number)
        for add, place in filling:
            add(row[place].strip())
    if wide:
        raise InputError(
            f"{rows_named(wide)}: more cells than the header has. Is a comma not in quotes?"
        )
    return Sheet(pd.DataFrame(columns, index=np.array(numbers, int), dtype=object), "", remarks)


def _no_header(named: Mapping[str, str], top: Iterable[str]) -> InputError:
    wanted = ", ".join(named.get(name, name) for name in dict.fromkeys((*NEEDED, *named)))
    seen = next((line for line in top if line.strip()), "")
    return InputError(
        f"no header row has the columns {wanted}. The file starts with {seen[:120]!r}. "
        "Name your own columns with --column asset=HEADING, and likewise for time and event."
    )


def _too_long() -> InputError:
    return InputError(f"has more than the limit of {MAX_ROWS:,} rows.")


def _workbook(data: bytes, named: Mapping[str, str], sheet: str | None) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            if unpacked > 2 * MAX_BYTES:
                raise InputError(f"unpacks to more than the limit of {2 * MAX_BYTES // 2**20} MB.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"has no sheet {sheet!r}. Its sheets: {', '.join(book.sheet_names)}.")
        names = book.sheet_names if sheet is None else [sheet]
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"is not a workbook that can be read: {error}.") from None
    tables = {
        name: _table(([_text(c) for c in row] for row in grid), named)
        for name, grid in grids.items()
    }
    found = {name: table for name, table in tables.items() if table}
    if not found:
        raise _no_header(
            named, (" ".join(map(_text, row)) for grid in grids.values() for row in grid)
        )
    if len(found) > 1:
        raise InputError(f"the sheets {', '.join(found)} each hold a log. Pick one with --sheet.")
    ((name, table),) = found.items()
    if len(book.sheet_names) > 1:
        table.remarks.append(f"Only the sheet {name} was read.")
    return table


def read_sheet(
    source: Any, named: Mapping[str, str], encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    if isinstance(source, pd.DataFrame):
        if len(source) > MAX_ROWS:
            raise _too_long()
        header = [str(name) for name in source.columns]
        body = source.astype(object).where(source.notna(), None).itertuples(index=False)
        if table := _table(
            itertools.chain([header], ([_text(c) for c in row] for row in body)), named, 0
        ):
            return table
        raise _no_header(named, [",".join(header)])
    data = read_bytes(locate(source), MAX_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(data, named, sheet)
    if sheet is not None:
        raise InputError("is not a workbook, so --sheet has no meaning.")
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS + TOP:
        raise _too_long()
    text, guessed = decode(data, encoding)
    for separator in SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            table = _table(_closed(reader, text), named)
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} can't be read: {error}.") from None
        if table:
            if guessed:
                table.remarks.append(
                    f"The text was read as {guessed}. If names look wrong, give --encoding."
                )
            return table._replace(separator=separator)
    raise _no_header(named, text[:10_000].splitlines())


def _closed(reader: Any, text: str) -> Iterable[Sequence[str]]:
    """The reader's rows. A quote that is never closed would swallow all the rows after it."""
    count = 0
    row: list[str] = []
    for count, row in enumerate(reader, 1):  # noqa: B007 (the last one is looked at below)
        yield row
    if row and "\n" in row[-1].strip() and text.count('"') % 2:
        raise InputError(f"row {count}: a quote is never closed.")


def refuse(cells: pd.DataFrame, bad: Any, problem: str) -> None:
    if bad.any():
        raise InputError(f"{rows_named(cells.index[bad])}: {problem}")
