"""Turns a table of work orders into a checked log, and says what it assumed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from analytic.model import InputError
from analytic.model.checks import LARGEST, choice
from analytic.model.scenario import DAYS, days_in
from pmsim.engines.samples import ENDED, EVENTS, STARTED
from pmsim.files import times
from pmsim.files.sheets import HEADINGS, folded, read_sheet, rows_named
from pmsim.fitting.log import FEWEST, Log

MEANINGS = (*EVENTS, "in_service", "skip")
#: The options that hold a time.
MOMENTS = ("in_service", "start", "end")


@dataclass(frozen=True, kw_only=True)
class LogFormat:
    """How to read a log that is not in the plain layout `asset,time,event`."""

    #: Your heading for any of "asset", "time", "event" and "in_service".
    columns: Mapping[str, str] = field(default_factory=dict)
    #: What each of your event codes means: an event, "in_service" or "skip".
    codes: Mapping[str, str] = field(default_factory=dict)
    #: When assets entered service, and observation began and ended, where the log does not say.
    in_service: Any = None
    start: Any = None
    end: Any = None
    #: The unit that dates are turned into. For times that are numbers, it is a label.
    time_unit: str | None = None
    #: "day-first" or "month-first".
    dates: str | None = None
    #: The decimal mark: "." or ",".
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name in self.columns:
            choice("column", name, HEADINGS)
        for code, meaning in self.codes.items():
            choice(f"code {code}", folded(str(meaning)), MEANINGS)
        if self.dates is not None:
            choice("dates", self.dates, ("day-first", "month-first"))
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))


def _refuse(cells: pd.DataFrame, bad: Any, problem: str) -> None:
    if bad.any():
        raise InputError(f"{rows_named(cells.index[bad])}: {problem}")


def _assets(names: Any) -> str:
    names = list(names)
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return f"{len(names):,} asset{'s' * (len(names) > 1)} ({', '.join(names[:5])}{more})"


def _events(cells: pd.DataFrame, layout: LogFormat, remarks: list[str]) -> pd.DataFrame:
    """The rows that are not skipped, with each code turned into its meaning."""
    if "" not in layout.codes:
        _refuse(cells, cells["event"] == "", "the event is blank.")
    known = {name: name for name in MEANINGS[:-1]}
    known |= {folded(str(code)): folded(meaning) for code, meaning in layout.codes.items()}
    meanings = cells["event"].map(
        {code: known.get(folded(code)) for code in cells["event"].unique()}
    )
    codes = ", ".join(map(repr, cells["event"][meanings.isna()].unique()[:8]))
    _refuse(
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


def _clock(
    cells: pd.DataFrame, layout: LogFormat, separator: str, remarks: list[str]
) -> tuple[pd.Series, pd.Series, dict[str, float], float | None]:
    """The time and the in-service columns and the options' times, all read the same way.

    Last comes the length of the time unit in seconds, or None if the times are numbers.
    """
    entered = cells.get("in_service", pd.Series(dtype=object))
    entered = entered[entered != ""]
    options = {key: str(value) for key in MOMENTS if (value := getattr(layout, key)) is not None}
    given = pd.Series(list(options.values()), index=[-1] * len(options), dtype=object)
    text = pd.concat([part for part in (cells["time"], entered, given) if len(part)])
    anchored = len(entered) or "in_service" in options or (cells["event"] == "in_service").any()
    compact = anchored and cells["time"].str.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d").all()
    values, unit = (
        None if compact else times.numbers(cells["time"], layout.decimal, separator),
        None,
    )
    if values is None:
        values = times.seconds(text, layout.dates, remarks)
        if (days := days_in(layout.time_unit or "days")) is None:
            raise InputError(f"dates need --time-unit {', '.join(DAYS)}, not {layout.time_unit!r}.")
        unit = days * 86400
        remarks.append(
            f"Dates were turned into {layout.time_unit or 'days'} since entering service."
        )
    elif len(text) > len(values):
        if len(entered) and times.numbers(entered, layout.decimal, separator) is None:
            remarks.append(
                "The times are numbers, so they were read as ages, and in_service was not used."
            )
            entered, text = (
                entered[:0],
                pd.concat([part for part in (cells["time"], given) if len(part)]),
            )
        for key, value in options.items():
            if times.numbers(pd.Series([value]), layout.decimal or ".", separator) is None:
                flag = key.replace("_", "-")
                raise InputError(f"the times are numbers, so --{flag} must be one, not {value!r}.")
        values = times.numbers(text, layout.decimal, separator)
        assert values is not None
    first, second = len(cells), len(cells) + len(entered)
    return (
        values.iloc[:first],
        values.iloc[first:second],
        dict(zip(options, values.iloc[second:], strict=True)),
        unit,
    )


def _ages(
    cells: pd.DataFrame, layout: LogFormat, separator: str, remarks: list[str]
) -> tuple[pd.DataFrame, dict[str, pd.Series], str]:
    """The rows with their times as ages; each asset's age at each option's time; the time unit."""
    time, entered, options, unit = _clock(cells, layout, separator, remarks)
    dated = pd.concat([entered, time[cells["event"] == "in_service"]]).astype(float)
    owners = cells["asset"][dated.index].to_numpy()
    several = dated.groupby(owners).transform("nunique") > 1
    if several.any():
        raise InputError(
            f"{rows_named(set(dated.index[several]))}: an asset has more than one in-service date."
        )
    origin = dated.groupby(owners).first().reindex(cells["asset"].unique())
    if unit is None and len(dated):
        remarks.append(
            "The times are numbers and not dates, so their unit was not changed. Each asset's "
            "in-service time was subtracted from them."
        )
    origin = origin.fillna(options.get("in_service", np.nan if unit or len(dated) else 0.0))
    begins = cells["asset"].map(origin)
    _refuse(
        cells,
        begins.isna(),
        "the asset has no in-service date. Give a column in_service, a row with the event "
        "in_service, or one date for all with --in-service.",
    )
    dates = time[cells["event"] != "in_service"]
    if unit and "start" not in options and not (cells["event"] == "start").any():
        before, whole = ((end - origin).clip(lower=0).sum() for end in (dates.min(), dates.max()))
        if before > whole / 4 and len(dates) >= 30:
            remarks.append(
                f"The first event comes after {before / whole:.0%} of the assets' time in service, "
                "which was read as free of failures. If the records begin later, give --start."
            )
    cells = cells.assign(time=(time - begins) / (unit or 1))
    _refuse(
        cells,
        cells["time"] < 0,
        "the date is before the asset entered service." if unit else "the time is negative.",
    )
    _refuse(cells, cells["time"] > LARGEST, f"the time is above the limit of {LARGEST:g}.")
    common = {key: (value - origin) / (unit or 1) for key, value in options.items()}
    cells.loc[cells["event"] == "in_service", "event"] = "entered"
    return cells, common, layout.time_unit or ("days" if unit else "")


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
        _refuse(cells, time > asset.map(ends), "the event comes after the end that --end gives.")
        end = end.fillna(ends)
    if (open_ := end.isna()).any():
        remarks.append(
            f"No end is given for {_assets(last.index[open_])}, so each is taken to end at its "
            "last event. If they ran on without failing, this overstates wear: give --end."
        )
    _refuse(cells, time > asset.map(end), "the event comes after the asset's end.")
    _refuse(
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
    _refuse(cells, cells["asset"] == "", "the asset is blank.")
    _refuse(cells, cells["time"] == "", "the time is blank.")
    spellings = sorted(cells["asset"].unique())
    usual = {name.casefold(): name for name in reversed(spellings)}
    if merged := [name for name in spellings if usual[name.casefold()] != name]:
        remarks.append(f"Names that differ only in case were taken as one, for {_assets(merged)}.")
        cells = cells.assign(
            asset=cells["asset"].map({name: usual[name.casefold()] for name in spellings})
        )
    cells, common, unit = _ages(cells, layout, separator, remarks)
    if (again := cells.duplicated(["asset", "time", "event"])).any():
        remarks.append(
            "Duplicates of an earlier row were kept, each as an event: "
            f"{rows_named(cells.index[again])}."
        )
    start, end = _window(cells, common, remarks)
    cells = cells[~cells["event"].isin(["start", "end", "entered"])]
    failed = cells["event"] == "failure"
    _refuse(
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
