"""Reads the register of assets that --assets gives."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import pandas as pd

from analytic.model import InputError
from pmsim.files.errors import about
from pmsim.files.layout import LogFormat, folded
from pmsim.files.logs.cells import MAX_BYTES, Table, name_of, read_table
from pmsim.files.logs.headings import for_register
from pmsim.files.scenarios import locate
from pmsim.files.text import read_bytes


def _encoding(source: str | PathLike[str], layout: LogFormat, log: Table) -> str | None:
    """The log's code page, so that the names match, unless the register shows its own."""
    data = read_bytes(locate(source), MAX_BYTES)
    if b"\0" in data:
        return None  # UTF-16 or a workbook
    try:
        data.decode()
    except UnicodeDecodeError:
        return layout.encoding or log.encoding
    return None


def _check_named(layout: LogFormat, tables: list[Table]) -> None:
    """A heading that the user named must be in the log or in the register."""
    headings = {folded(cell) for table in tables for cell in table.header.cells}
    for name, heading in layout.columns.items():
        parts = {folded(part) for part in heading.split("+")}
        if heading and folded(heading) not in headings and not parts <= headings:
            raise InputError(f"has no column {heading!r}, which --column {name} names.")


def read_register(
    layout: LogFormat, log: Table, covariates: Sequence[str], remarks: list[str]
) -> pd.DataFrame:
    """The register's cells, indexed by minus the row's number. It has no rows if none is given."""
    source = layout.assets
    if source is None:
        _check_named(layout, [log])
        return pd.DataFrame({"asset": []}, index=pd.Index([], dtype=int), dtype=object)
    if not isinstance(source, str | PathLike | pd.DataFrame):
        raise InputError(f"assets must be a path or a frame, not {source!r}.")
    if "asset" not in log.cells:
        raise InputError("has no asset column to match the register. Give --column asset=HEADING.")
    own: list[str] = []
    with about(f"the register, {name_of(source)}"):
        encoding = None if isinstance(source, pd.DataFrame) else _encoding(source, layout, log)
        options = replace(layout, sheet=None, encoding=encoding)
        table = read_table(source, for_register(layout, covariates), options, own)
        if table.cells.empty:
            raise InputError("holds no assets.")
    _check_named(layout, [log, table])
    remarks.extend(f"In the register: {remark}" for remark in own)
    return table.cells.set_axis(-table.cells.index)
