"""`read_log`: takes a file or a frame through each stage of the reading."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analytic.model import InputError
from pmsim.engines.samples import ENDED, FAILED, STARTED
from pmsim.files.errors import about
from pmsim.files.layout import LogFormat
from pmsim.files.logs.cells import name_of, read_table
from pmsim.files.logs.clock import read_times
from pmsim.files.logs.headings import for_log
from pmsim.files.logs.histories import histories_of
from pmsim.files.logs.lives import lives_of
from pmsim.files.logs.log import Log
from pmsim.files.logs.messages import assets_named
from pmsim.files.logs.register import read_register
from pmsim.files.logs.rows import rows_of
from pmsim.files.logs.traits import check_covariates, with_covariates, with_modes


def read_log(
    source: Any, layout: LogFormat, covariates: Sequence[str] = (), *, needs_failure: bool = True
) -> Log:
    """The checked histories in a log, with remarks on what was assumed.

    `source` is a file, a bundled example's name or a frame, and `layout` says how to read it.
    `covariates` are headings in the log or its register. Only a log that is to be fitted
    `needs_failure`.
    Whatever could be read in two ways raises an `InputError` that names the rows and the remedy.

    >>> import pandas as pd
    >>> from pmsim.files.logs.read import LogFormat, read_log
    >>> lives = pd.DataFrame({"time": [31, 44, 60], "event": ["failure", "failure", "end"]})
    >>> read_log(lives, LogFormat(end=40)).accounts
    {'read': 3, 'used': 1, 'skipped': 0, 'filtered': 0, 'cut': 2}
    """
    with about(name_of(source)):
        return _read(source, layout, covariates, needs_failure)


def _read(source: Any, layout: LogFormat, covariates: Sequence[str], needs_failure: bool) -> Log:
    remarks: list[str] = []
    table = read_table(source, for_log(layout, covariates), layout, remarks)
    register = read_register(layout, table, covariates, remarks)
    check_covariates(table, register, covariates)
    rows = rows_of(table, register, layout, remarks)
    rows, clock = read_times(rows, layout, remarks)
    log, cut = (lives_of if rows.lives else histories_of)(rows, clock, remarks)
    if needs_failure and not (log.event == FAILED).any():
        within = " between --start and --end" if cut else ""
        raise InputError(f"has no failure{within}, so there is nothing to fit.")
    if not log.span.any():
        raise InputError("no asset was observed for any time.")
    log = with_covariates(with_modes(log, rows), rows, covariates, layout, remarks)
    read = len(table.cells)
    left_out = {"skipped": rows.skipped, "filtered": rows.filtered, "cut": cut}
    return replace(
        log,
        rows=read,
        accounts={"read": read, "used": len(rows.events) - cut, **left_out},
        time_unit=clock.label,
        unit_seconds=None if clock.kind == "numbers" else clock.unit,
        remarks=(*remarks, *_quiet(log), *_fallen_silent(log)),
    )


def _quiet(log: Log) -> Iterator[str]:
    """Points out stretches with no event that are so long as to suggest a wrong date."""
    long = log.span > 30 * np.quantile(log.span[log.span > 0], 0.9)
    if long.any():
        yield (
            f"Stretches with no event, of up to {log.span.max():,.6g}, are far longer than the "
            f"rest for {assets_named(log.names[i] for i in np.unique(log.asset[long]))}. One "
            "wrong date can decide a fit, so check them."
        )


def _fallen_silent(log: Log) -> Iterator[str]:
    """Points out assets whose dated records stop early, as those of a scrapped one do."""
    if log.origins is None:
        return
    work = (log.event != STARTED) & (log.event != ENDED)
    after_work = np.roll(work, 1)
    gaps = log.span[work & after_work]
    if gaps.size < 30:  # with fewer, the longest says little
        return
    silent = (log.event == ENDED) & after_work & (log.span > 2 * gaps.max())
    if silent.any():
        yield (
            "The records stop long before the end for "
            f"{assets_named(log.names[i] for i in np.unique(log.asset[silent]))}: by over twice "
            "the longest gap between any asset's events. That time was read as service with no "
            "failure. Give any asset that was retired an end, in a row or in the register."
        )
