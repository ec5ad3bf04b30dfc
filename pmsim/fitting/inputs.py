"""What `fit` is given beside the log: the costs and the layout, checked and put on record."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from os import PathLike
from typing import Any

import pandas as pd

from analytic.model import InputError, Scenario, Warranty
from analytic.model.units import days_in
from pmsim.files.errors import about
from pmsim.files.layout import MOMENTS, LogFormat, folded
from pmsim.files.logs.log import Log
from pmsim.files.scenarios import read_tables
from pmsim.files.tables import override, to_tables
from pmsim.fitting.likelihood import Model
from pmsim.fitting.world import fitted_scenario


def scenario_name(scenario: Any) -> str:
    """What to call the scenario in a message."""
    return str(scenario) if isinstance(scenario, str | PathLike) else "scenario"


def cost_tables(scenario: Any, changes: Mapping[str, Any] | None) -> dict[str, Any] | None:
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


def layout_of(layout: LogFormat | None) -> LogFormat:
    """The layout that was given, or else the plain one."""
    if not isinstance(layout, LogFormat | None):
        raise InputError(f"layout must be a pmsim.LogFormat, not {layout!r}.")
    return layout or LogFormat()


def with_time_unit(layout: LogFormat, tables: Mapping[str, Any] | None) -> LogFormat:
    ours, theirs = layout.time_unit, str((tables or {}).get("time_unit", ""))
    if ours and theirs and (days_in(ours) or ours) != (days_in(theirs) or theirs):
        raise InputError(f"time_unit is {ours!r} for the log and {theirs!r} in the scenario.")
    return replace(layout, time_unit=ours or theirs or None)


def year_of(world: Scenario, layout: LogFormat) -> float | None:
    """A year in the log's unit of time. A meter runs only in use, so its year must be given."""
    return world.use_per_year if layout.times == "meter" else world.year


def recorded(layout: LogFormat) -> dict[str, Any]:
    """The layout's options that are not at their defaults, as plain data."""
    given: dict[str, Any] = {}
    for name in (field.name for field in fields(layout)):
        value = getattr(layout, name)
        if isinstance(value, pd.DataFrame):
            digest = hashlib.sha256(value.to_csv(index=False).encode()).hexdigest()
            given[name] = f"<Python object: a frame with SHA-256 {digest}>"
        elif not value or value == getattr(LogFormat(), name):
            continue
        elif isinstance(value, Mapping):
            given[name] = {key: _plain(item) for key, item in value.items()}
        else:
            given[name] = str(value) if name in MOMENTS else _plain(value)
    return given


def _plain(value: Any) -> Any:
    return value if isinstance(value, str | int | float | list) else str(value)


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
