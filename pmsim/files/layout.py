"""The options for reading a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from analytic.model.checks import choice
from pmsim.engines.samples import EVENTS
from pmsim.files.sheets import HEADINGS, folded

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
