"""Closes up the empty space in an xlsx sheet, since calamine fills all of it in memory.

One stray cell in the far corner of a small sheet would otherwise take 500 GB.
"""

import re

from analytic.model import InputError

#: The start of a row or a cell, up to the letters and the number of its address.
ADDRESS = re.compile(rb"""(<(?:\w+:)?(?:c|row)\b[^>]*?\sr=["'])([A-Z]*)(\d+)""")
WIDE = re.compile(rb"""r=["']([A-Z]{2,3})\d""")
#: A sheet may span this many cells, and so many more for each that it really has.
FREE, FOR_EACH = 1_000_000, 30
LETTERS = 26


def column_number(letters: str) -> int:
    """1 for A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = LETTERS * number + ord(letter) - ord("A") + 1
    return number


def _letters(number: int) -> bytes:
    before, last = divmod(number - 1, LETTERS)
    return (_letters(before) if before else b"") + bytes([ord("A") + last])


def _allowance(sheet: bytes) -> int:
    return FREE + FOR_EACH * (sheet.count(b"<c ") + sheet.count(b":c "))


def is_sparse(sheet: bytes) -> bool:
    """Whether a sheet spans far more cells than it has. Its rows are in order."""
    last_row = max(sheet.rfind(b"<row "), sheet.rfind(b":row "), 0)
    addresses = ADDRESS.findall(sheet, sheet.rfind(b"<", 0, last_row + 1))
    height = max((int(number) for *_, number in addresses), default=0)
    wide = {column_number(letters.decode()) for letters in set(WIDE.findall(sheet))}
    return height * max(wide, default=LETTERS) > _allowance(sheet)


def closed_up(sheet: bytes) -> tuple[bytes, list[int]]:
    """The sheet without its empty rows and columns, and the number that each row had."""
    addresses = ADDRESS.findall(sheet)
    rows = sorted({int(number) for *_, number in addresses})
    columns = sorted({letters for _, letters, _ in addresses} - {b""}, key=lambda x: (len(x), x))
    if len(rows) * len(columns) > _allowance(sheet) or max(rows, default=0) > 2**20:
        raise InputError("has cells scattered over too many rows and columns to be a table.")
    new_row = {number: place for place, number in enumerate(rows, 1)}
    new_column = {b"": b""} | {letters: _letters(n) for n, letters in enumerate(columns, 1)}

    def moved(address: re.Match[bytes]) -> bytes:
        return b"%b%b%d" % (address[1], new_column[address[2]], new_row[int(address[3])])

    return ADDRESS.sub(moved, sheet), rows
