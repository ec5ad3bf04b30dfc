"""What `fit` is given beside the log: the costs and the layout, checked and put on record."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from analytic.model import InputError, Scenario, Warranty
from analytic.model.units import days_in
from pmsim.files.errors import about
from pmsim.files.layout import LogFormat, each_of, folded
from pmsim.files.log_table import from_log_table, overridden
from pmsim.files.logs.log import Log
from pmsim.files.scenarios import read_tables
from pmsim.files.tables import override, to_tables
from pmsim.fitting.likelihood import Model
from pmsim.fitting.world import fitted_scenario


def scenario_name(scenario: Any) -> str:
    """What to call the scenario in a message."""
    return str(scenario) if isinstance(scenario, str | PathLike) else "scenario"


def _tables(scenario: Any, changes: Mapping[str, Any] | None) -> dict[str, Any] | None:
    if scenario is None:
        if changes:
            raise InputError("--set changes the scenario, so it needs --scenario.")
        return None
    if not isinstance(scenario, str | PathLike):
        return override(to_tables(scenario), changes or {})
    with about(scenario):
        return override(read_tables(scenario), changes or {})


def headings_of(covariate: Any) -> list[str]:
    """The covariates' headings. A heading may hold a comma, so text is never split."""
    several = isinstance(covariate, Iterable) and not isinstance(covariate, str)
    headings = list(covariate) if several else [] if covariate is None else [covariate]
    for place, heading in enumerate(headings):
        if not isinstance(heading, str) or not heading.strip():
            raise InputError(f"a covariate must be a column's heading, not {heading!r}.")
        if folded(heading) in map(folded, headings[:place]):
            raise InputError(f"the covariate {heading!r} is named twice.")
    return headings


def costs_and_layout(
    scenario: Any, changes: Mapping[str, Any] | None, layout: LogFormat | None
) -> tuple[dict[str, Any] | None, LogFormat]:
    """The scenario's tables but for `[log]`; and that table's layout, overridden by the given one.

    A scenario that only describes the log has no costs, and gives None.
    """
    if not isinstance(layout, LogFormat | None):
        raise InputError(f"layout must be a pmsim.LogFormat, not {layout!r}.")
    tables, layout = _tables(scenario, changes), layout or LogFormat()
    if tables is None or "log" not in tables:
        return tables, layout
    with about(scenario_name(scenario)):
        layout = overridden(from_log_table(tables.pop("log")), layout)
    if tables.keys() <= {"name", "time_unit", "currency"}:
        return None, with_time_unit(layout, tables)
    return tables, layout


def paths_of(log: Any) -> str | list[str] | None:
    """The log's path, or those of several, for the record. A frame has none."""
    logs = each_of(log)
    if any(isinstance(one, pd.DataFrame) for one in logs):
        return None
    return str(logs[0]) if len(logs) == 1 else list(map(str, logs))


def with_time_unit(layout: LogFormat, tables: Mapping[str, Any] | None) -> LogFormat:
    ours, theirs = layout.time_unit, str((tables or {}).get("time_unit", ""))
    if ours and theirs and (days_in(ours) or ours) != (days_in(theirs) or theirs):
        raise InputError(f"time_unit is {ours!r} for the log and {theirs!r} in the scenario.")
    return replace(layout, time_unit=ours or theirs or None)


def year_of(world: Scenario, layout: LogFormat) -> float | None:
    """A year in the log's unit of time. A meter runs only in use, so its year must be given."""
    return world.use_per_year if layout.times == "meter" else world.year


def warranty_of(tables: Mapping[str, Any], log: Log, scenario: Any) -> Warranty | None:
    """The scenario's warranty. It is read now, so that a mistake does not wait for the fit."""
    trial = {"shape": 2.0, "scale": float(log.time.max()), "theta": 0.5}
    with about(scenario_name(scenario)):
        world = fitted_scenario(tables, log, Model("weibull", "kijima2", "minimal"), trial)
        check_use(world, log)
    return world.warranty


def check_use(world: Scenario, log: Log) -> None:
    """Refuses a time in use for a log whose times are the calendar's."""
    if world.use_per_year and log.origins is not None:
        raise InputError(
            "use_per_year is for a log whose times are time in use, such as a meter's. This one "
            "has dates, so its ages are calendar time. Take use_per_year out."
        )
