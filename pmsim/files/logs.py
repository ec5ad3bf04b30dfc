"""Turns a table of work orders into a checked log, and says what it assumed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analytic.model import InputError
from pmsim.engines.samples import ENDED, EVENTS, STARTED
from pmsim.files.ages import with_ages
from pmsim.files.layout import MEANINGS, LogFormat
from pmsim.files.sheets import folded, read_sheet, refuse, rows_named
from pmsim.fitting.log import FEWEST, Log


def _assets(names: Any) -> str:
    names = list(names)
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return f"{len(names):,} asset{'s' * (len(names) > 1)} ({', '.join(names[:5])}{more})"


def _events(cells: pd.DataFrame, layout: LogFormat, remarks: list[str]) -> pd.DataFrame:
    """The rows that are not skipped, with each code turned into its meaning."""
    if "" not in layout.codes:
        refuse(cells, cells["event"] == "", "the event is blank.")
    known = {name: name for name in MEANINGS[:-1]}
    known |= {folded(str(code)): folded(meaning) for code, meaning in layout.codes.items()}
    meanings = cells["event"].map(
        {code: known.get(folded(code)) for code in cells["event"].unique()}
    )
    codes = ", ".join(map(repr, cells["event"][meanings.isna()].unique()[:8]))
    refuse(
        cells,
        meanings.isna(),
        f"the event code {codes} is not known. Say what it means with --code CODE=MEANING, "
        f"where the meaning is one of {', '.join(MEANINGS)}.",
    )
    if (skipped := meanings == "skip").any():
        counts = cells["event"][skipped].value_counts().sort_index()
        remarks.append(
            f"Skipped as asked: {', '.join(f'{n:,} of {code}' for code, n in counts.items())}."
        )
    return cells.assign(event=meanings)[~skipped]


def _window(
    cells: pd.DataFrame, common: dict[str, pd.Series], remarks: list[str]
) -> tuple[pd.Series, pd.Series]:
    """When each asset's observation starts and ends."""
    asset, time, event = cells["asset"], cells["time"], cells["event"]
    last = time.groupby(asset).max()
    start = (
        time[event == "start"]
        .groupby(asset[event == "start"])
        .max()
        .reindex(last.index)
        .fillna(common.get("start", 0.0))
        .clip(lower=0.0)
    )
    end = time[event == "end"].groupby(asset[event == "end"]).min().reindex(last.index)
    if (ends := common.get("end")) is not None:
        refuse(cells, time > asset.map(ends), "the event comes after the end that --end gives.")
        end = end.fillna(ends)
    if (open_ := end.isna()).any():
        remarks.append(
            f"No end is given for {_assets(last.index[open_])}, so each is taken to end at its "
            "last event. If they ran on without failing, this overstates wear: give --end."
        )
    refuse(cells, time > asset.map(end), "the event comes after the asset's end.")
    refuse(
        cells,
        (time < asset.map(start)) & (event != "entered"),
        "the event comes before the asset's start.",
    )
    if (late := start > 0).any():
        remarks.append(
            f"Observation starts late for {_assets(last.index[late])}. They are taken to have "
            "had no PM or replacement before that. If they did, the fit is biased."
        )
    return start, np.maximum(end.fillna(last), start)


def _quiet(log: Log) -> Iterator[str]:
    """Points out stretches with no event that are so long as to suggest a wrong date."""
    long = log.span > 30 * np.quantile(log.span[log.span > 0], 0.9)
    if long.any():
        yield (
            f"Stretches with no event, of up to {log.span.max():,.6g}, are far longer than the "
            f"rest for {_assets(log.names[i] for i in np.unique(log.asset[long]))}. One wrong "
            "date can decide a fit, so check them."
        )


def _checked(source: Any, layout: LogFormat) -> Log:
    cells, separator, remarks = read_sheet(source, layout.columns, layout.encoding, layout.sheet)
    rows = len(cells)
    cells = _events(cells, layout, remarks)
    if cells.empty:
        raise InputError("holds no events.")
    refuse(cells, cells["asset"] == "", "the asset is blank.")
    refuse(cells, cells["time"] == "", "the time is blank.")
    spellings = sorted(cells["asset"].unique())
    usual = {name.casefold(): name for name in reversed(spellings)}
    if merged := [name for name in spellings if usual[name.casefold()] != name]:
        remarks.append(f"Names that differ only in case were taken as one, for {_assets(merged)}.")
        cells = cells.assign(
            asset=cells["asset"].map({name: usual[name.casefold()] for name in spellings})
        )
    cells, common, unit = with_ages(cells, layout, separator, remarks)
    if (again := cells.duplicated(["asset", "time", "event"])).any():
        remarks.append(
            "Duplicates of an earlier row were kept, each as an event: "
            f"{rows_named(cells.index[again])}."
        )
    start, end = _window(cells, common, remarks)
    cells = cells[~cells["event"].isin(["start", "end", "entered"])]
    failed = cells["event"] == "failure"
    refuse(
        cells,
        failed & (cells["time"] == 0),
        "a failure at age 0 has no likelihood. Skip it, or give its time.",
    )
    if failed.sum() < FEWEST:
        where = f", in {rows_named(cells.index[failed])}" if failed.any() else ""
        raise InputError(
            f"has too few failures to fit: {failed.sum()}{where}. At least {FEWEST} are needed."
        )
    if not (end > start).any():
        raise InputError("no asset was observed for any time.")
    each = np.arange(len(start))
    codes = cells["event"].map({name: code for code, name in enumerate(EVENTS)}).to_numpy(int)
    log = Log.of(
        np.concatenate([each, start.index.get_indexer(cells["asset"]), each]),
        np.concatenate([start, cells["time"], end]).astype(float),
        np.concatenate([np.full_like(each, STARTED), codes, np.full_like(each, ENDED)]),
        names=tuple(start.index),
        rows=rows,
        time_unit=unit,
    )
    return replace(log, remarks=(*remarks, *_quiet(log)))


def read_log(source: Any, layout: LogFormat) -> Log:
    """Read a file, a bundled example or a frame."""
    try:
        return _checked(source, layout)
    except InputError as error:
        raise InputError(
            f"{'the frame' if isinstance(source, pd.DataFrame) else source}: {error}"
        ) from None
