"""Applies --where to a log and its register, either of which may have the column."""

import numpy as np
import pandas as pd

from analytic.model import InputError
from analytic.model.checks import Values
from pmsim.files.layout import LogFormat, as_seen
from pmsim.files.logs.cells import as_text
from pmsim.files.logs.headings import filter_on
from pmsim.files.logs.messages import assets_named, refuse_cells
from pmsim.files.logs.workbook import ERRORS


def _matches(column: pd.Series, heading: str, value: str) -> Values:
    refuse_cells(column, column.isin(ERRORS), f"is an error, so --where can't test {heading}.")
    seen = column.unique()
    return column.isin([text for text in seen if as_seen(text) == as_seen(value)]).to_numpy()


def _only_in_log(
    log: pd.DataFrame, register: pd.DataFrame, kept: Values, heading: str, names: Values
) -> None:
    """Refuses a filter that may or may not be meant to remove some of the register's assets."""
    if log.groupby("asset")[filter_on(heading)].nunique().max() > 1:
        return  # it describes the events and not the assets, so every asset stays
    emptied = np.setdiff1d(np.intersect1d(log["asset"], register["asset"]), log["asset"][kept])
    if emptied.size:
        raise InputError(
            f"--where {heading} removes every row of {assets_named(names[emptied])}, which the "
            "register would then count as never failing. Give the register a column "
            f"{heading} too, or take them out of it."
        )


def apply_filters(
    log: pd.DataFrame, register: pd.DataFrame, names: Values, layout: LogFormat
) -> tuple[Values, pd.DataFrame]:
    """Marks the log's rows that are kept, and gives what is left of the register."""
    kept, listed = np.ones(len(log), bool), np.ones(len(register), bool)
    in_log_only = {}
    for heading, wanted in layout.where.items():
        column, value = filter_on(heading), as_text(wanted)
        holders = [table for table in (log, register) if column in table]
        if not holders:
            raise InputError(f"has no column {heading!r}, which --where names.")
        matches = [_matches(table[column], heading, value) for table in holders]
        if not any(match.any() for match in matches):
            seen = ", ".join(map(repr, holders[0][column].unique()[:8]))
            raise InputError(f"no row has {value!r} under {heading}. Its values include {seen}.")
        if column in log:
            kept &= matches[0]
        else:
            unknown = np.setdiff1d(log["asset"], register["asset"])
            unknown = unknown[names[unknown] != ""]
            if unknown.size:
                raise InputError(
                    f"--where needs the {heading} of {assets_named(names[unknown])}, which the "
                    "register does not list."
                )
        if column in register:
            listed &= matches[-1]
        else:
            in_log_only[heading] = matches[0]
    removed = np.setdiff1d(register["asset"], register["asset"][listed])
    kept &= ~np.isin(log["asset"], removed)
    register = register[listed]
    if len(register):
        for heading, match in in_log_only.items():
            _only_in_log(log, register, match, heading, names)
    return kept, register
