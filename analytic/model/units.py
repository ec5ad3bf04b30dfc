"""The units of time whose labels pmsim knows."""

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


def days_in(time_unit: str) -> float | None:
    """The length of a unit of time, if its label is one that we know."""
    return DAYS.get(time_unit.strip().lower().removesuffix("s") + "s")


def year_in(time_unit: str) -> float | None:
    """A year in this unit of time, if its label is one that we know."""
    days = days_in(time_unit)
    return DAYS["years"] / days if days else None
