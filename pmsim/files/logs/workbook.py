"""Reads the sheets of a workbook as grids of values, with their error cells intact."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from analytic.model import InputError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
#: What a spreadsheet shows in a cell whose formula failed.
ERRORS = (
    *("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    "#ERROR!",
)
#: The signs of an error cell, or of a formula that was saved with no value.
SUSPECT = re.compile(rb"""t=["']e["']|</f>(?:</c>|<v ?/>|<v></v>)""")


def _sheet_files(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where each sheet is in an xlsx file."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    files = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        files[sheet.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
    return files


def _error_cells(sheet: bytes) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each error cell. Calamine gives these as blanks."""
    if not SUSPECT.search(sheet):
        return
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element.iterfind("{*}c"):
            column = _column_number(cell.get("r", "")) or column + 1
            value = cell.findtext("{*}v")
            unsolved = cell.find("{*}f") is not None and not value and cell.get("t") != "str"
            if cell.get("t") == "e" or unsolved:
                yield row - 1, column - 1, value if value in ERRORS else "#ERROR!"
        element.clear()


def _column_number(address: str) -> int:
    number = 0
    for letter in address.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _restore_errors(grids: dict[str, list[list[Any]]], archive: zipfile.ZipFile) -> None:
    files = _sheet_files(archive)
    for name, grid in grids.items():
        for row, column, text in _error_cells(archive.read(files[name])):
            grid.extend([] for _ in range(row + 1 - len(grid)))
            grid[row].extend([""] * (column + 1 - len(grid[row])))
            grid[row][column] = text


def read_grids(data: bytes, sheet: str | None, limit: int) -> dict[str, list[list[Any]]]:
    """Each sheet's rows by its name, or those of `sheet` alone. `limit` is in unpacked bytes."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive and sum(part.file_size for part in archive.infolist()) > limit:
            raise InputError(f"unpacks to more than the limit of {limit // 2**20} MB.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"has no sheet {sheet!r}. Its sheets: {', '.join(book.sheet_names)}.")
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in (book.sheet_names if sheet is None else [sheet])
        }
        if archive and "xl/workbook.xml" in archive.namelist():
            _restore_errors(grids, archive)
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise InputError(f"is not a workbook that can be read: {error}.") from None
    return grids
