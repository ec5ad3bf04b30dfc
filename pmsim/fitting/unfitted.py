"""Reads a log that is not going to be fitted, and so need not hold a failure."""

from dataclasses import replace
from typing import Any

from analytic.model import InputError
from pmsim.files.layout import LogFormat
from pmsim.files.logs import read_log
from pmsim.files.logs.cells import read_table
from pmsim.files.logs.clock import read_times
from pmsim.files.logs.headings import for_log
from pmsim.files.logs.histories import histories_of
from pmsim.files.logs.lives import lives_of
from pmsim.files.logs.log import Log
from pmsim.files.logs.register import read_register
from pmsim.files.logs.rows import rows_of


def read_unfitted(source: Any, layout: LogFormat) -> Log:
    """As `read_log`, but for its refusal of a log with no failure."""
    try:
        return read_log(source, layout)
    except InputError as error:
        if not str(error).endswith("so there is nothing to fit."):
            raise
    remarks: list[str] = []
    table = read_table(source, for_log(layout, ()), layout, remarks)
    rows = rows_of(table, read_register(layout, table, (), remarks), layout, remarks)
    rows, clock = read_times(rows, layout, remarks)
    log, _ = (lives_of if rows.lives else histories_of)(rows, clock, remarks)
    if not log.time.size:
        raise InputError("no asset was observed between --start and --end.")
    seconds = None if clock.kind == "numbers" else clock.unit
    return replace(log, time_unit=clock.label, unit_seconds=seconds, remarks=tuple(remarks))
