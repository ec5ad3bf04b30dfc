"""Turns a log's dates or numbers into each asset's time in service."""

import numpy as np
import pandas as pd

from analytic.model import InputError
from analytic.model.checks import LARGEST
from analytic.model.scenario import DAYS, days_in
from pmsim.files import times
from pmsim.files.layout import MOMENTS, LogFormat
from pmsim.files.sheets import refuse, rows_named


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
            if not times.look_numeric(pd.Series([value])):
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


def with_ages(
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
    refuse(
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
    refuse(
        cells,
        cells["time"] < 0,
        "the date is before the asset entered service." if unit else "the time is negative.",
    )
    refuse(cells, cells["time"] > LARGEST, f"the time is above the limit of {LARGEST:g}.")
    common = {key: (value - origin) / (unit or 1) for key, value in options.items()}
    cells.loc[cells["event"] == "in_service", "event"] = "entered"
    return cells, common, layout.time_unit or ("days" if unit else "")
