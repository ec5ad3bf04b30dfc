"""Finds the header among a table's first rows, and the place of each wanted column in it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from analytic.model import InputError
from pmsim.files.layout import COLUMNS, MOMENTS, LogFormat, folded

#: The header must be within this many rows of the top.
TOP = 100
#: The headings that stand for a column unless the user names another.
IN_LOG = {
    "asset": ("asset",),
    "time": ("time", "date"),
    "event": ("event",),
    "in_service": ("in_service",),
    "count": ("count", "quantity", "qty"),
    "after": ("after",),
}
#: In work orders, "start" is when the job began. So it is only found unasked in a list of lives.
IN_LIVES = {"start": ("start",)}
IN_REGISTER = {name: (name,) for name in ("asset", *MOMENTS)}


@dataclass(frozen=True)
class Wanted:
    """The columns to look for. A --where column goes by the name that `filter_on` gives."""

    usual: Mapping[str, Sequence[str]]
    named: Mapping[str, str]
    #: A row is the header only if it has all of these. The first is never blank in a sound row.
    needed: tuple[str, ...]
    lives: bool = False


class Header(NamedTuple):
    """A row of headings, and where each wanted column is. Some are spread over several places."""

    #: How many rows lie above it.
    depth: int
    cells: Sequence[str]
    places: dict[str, list[int]]
    #: The columns that more than one heading could stand for.
    doubtful: list[str]

    @property
    def used(self) -> set[int]:
        """The places of all the wanted columns."""
        return {place for places in self.places.values() for place in places}

    @property
    def score(self) -> int:
        """Tells the header from a title that happens to hold the word "date"."""
        return len(self.places.keys() & {"asset", "time", "event", "in_service"})


def filter_on(heading: str) -> str:
    """The name of the column that --where looks at."""
    return f"where {heading}"


def covariate_on(heading: str) -> str:
    """The name of the column that --covariate looks at."""
    return f"covariate {heading}"


def _extras(layout: LogFormat, covariates: Sequence[str]) -> dict[str, str]:
    filters = {filter_on(heading): str(heading) for heading in layout.where}
    return filters | {covariate_on(heading): heading for heading in covariates}


def for_log(layout: LogFormat, covariates: Sequence[str] = ()) -> Wanted:
    """The columns of a log. With a register, some that the user named may be there instead."""
    elsewhere = () if layout.assets is None else MOMENTS
    named = [name for name, heading in layout.columns.items() if heading and name not in elsewhere]
    needed = tuple(dict.fromkeys(["time", *named]))
    return Wanted(IN_LOG, {**layout.columns, **_extras(layout, covariates)}, needed, layout.lives)


def for_register(layout: LogFormat, covariates: Sequence[str]) -> Wanted:
    """The columns of a register."""
    named = {name: heading for name, heading in layout.columns.items() if name in IN_REGISTER}
    return Wanted(IN_REGISTER, named | _extras(layout, covariates), ("asset",))


def _header(depth: int, cells: Sequence[str], wanted: Wanted) -> Header:
    headings = [folded(cell) for cell in cells]
    places, doubtful = {}, []
    for name, heading in wanted.named.items():
        parts = [heading] if folded(heading) in headings else heading.split("+")
        if heading and all(folded(part) in headings for part in parts):
            places[name] = [headings.index(folded(part)) for part in parts]
            if any(headings.count(folded(part)) > 1 for part in parts):
                doubtful.append(name)
    taken = {place for name in places if name in COLUMNS for place in places[name]}
    usual = dict(wanted.usual)
    if wanted.lives or not ("asset" in places or "asset" in headings):
        usual |= IN_LIVES
    for name, spellings in usual.items():
        if name in places or wanted.named.get(name) == "":
            continue
        # A register may have the usual heading where the log has its own, or the reverse.
        if name in wanted.named and name not in IN_REGISTER:
            continue
        found = [i for i, heading in enumerate(headings) if heading in spellings and i not in taken]
        if found:
            places[name] = found[:1]
        if len(found) > 1:
            doubtful.append(name)
    return Header(depth, cells, places, doubtful)


def find_header(top: Iterable[Sequence[str]], wanted: Wanted) -> Header | None:
    """The first of the rows that best suits the wanted columns, if any has those it needs."""
    headers = (_header(depth, cells, wanted) for depth, cells in enumerate(top))
    complete = [header for header in headers if header.places.keys() >= set(wanted.needed)]
    return max(complete, key=lambda header: header.score, default=None)


def no_header(wanted: Wanted, top: Iterable[str]) -> InputError:
    """The error for a table in which `find_header` found nothing."""
    columns = ", ".join(wanted.named.get(name) or name for name in wanted.needed)
    noun = "columns" if len(wanted.needed) > 1 else "column"
    seen = next((line for line in top if line.strip()), "")
    return InputError(
        f"no header row has the {noun} {columns}. The file starts with {seen[:120]!r}. "
        "Name your own columns with --column asset=HEADING, and likewise for time and event."
    )
