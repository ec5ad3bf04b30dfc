"""The options of the commands that read a log and fit it."""

from dataclasses import fields
from typing import Annotated, Any

from typer import Argument, Option

import pmsim
from pmsim.cli import options as o

PASSED_ON = ("family", "pm_effect", "repair_effect", "shape", "scenario", "bootstrap")


def on_log(
    *,
    log: Annotated[
        list[str],
        Argument(metavar="LOG", help="CSV, TSV or xlsx files, read as one; or an example."),
    ],
    scenario: Annotated[
        str | None, Option(metavar="FILE", help="The costs, the policy, and how the log is read.")
    ] = None,
    family: Annotated[
        str | None, Option(metavar="NAMES", help="Lifetime families. The data choose by default.")
    ] = None,
    pm_effect: Annotated[
        str | None, Option(metavar="NAMES", help="none, perfect, or effects.")
    ] = None,
    repair_effect: Annotated[
        str | None, Option(metavar="NAMES", help="minimal, kijima1 or kijima2.")
    ] = None,
    shape: Annotated[
        float | None, Option(metavar="X", help="The shape, if known. One failure is then enough.")
    ] = None,
    covariate: Annotated[
        list[str] | None,
        Option(metavar="HEADING", help="A column of numbers or categories that acts on the risk."),
    ] = None,
    bootstrap: Annotated[int, Option(help="Refits for the decision's uncertainty.")] = 200,
    column: Annotated[
        list[str] | None,
        o.reading(
            metavar="NAME=HEADING",
            help="Your heading for asset, time, event, in_service, count, start, after, end, "
            "mode, order or failures.",
        ),
    ] = None,
    code: Annotated[
        list[str] | None,
        o.reading(metavar="CODE=MEANING", help="What your event code means, or skip."),
    ] = None,
    lives: Annotated[bool, o.reading("--lives", help="Each row is one unit's life.")] = False,
    times: Annotated[
        str | None, o.reading(metavar="KIND", help="age (the default), gaps or meter.")
    ] = None,
    where: Annotated[
        list[str] | None,
        o.reading(metavar="HEADING=VALUE", help="Keep only those rows. With !=, keep the others."),
    ] = None,
    assets: Annotated[
        str | None, o.reading(metavar="FILE", help="A register: asset, in_service, start, end.")
    ] = None,
    in_service: Annotated[
        str | None, o.reading(metavar="DATE", help="For assets that have no such date.")
    ] = None,
    start: Annotated[
        str | None,
        o.reading(metavar="WHEN", help="When observation begins. Earlier events are cut."),
    ] = None,
    end: Annotated[
        str | None, o.reading(metavar="WHEN", help="When observation ends. Later events are cut.")
    ] = None,
    time_unit: Annotated[
        str | None, o.reading(metavar="UNIT", help="hours, days, weeks, months or years.")
    ] = None,
    dates: Annotated[
        str | None, o.reading(metavar="KIND", help="day-first, month-first or excel.")
    ] = None,
    decimal: Annotated[
        str | None, o.reading(metavar="MARK", help="The decimal mark: . or ,")
    ] = None,
    encoding: Annotated[str | None, o.reading(metavar="NAME", help="Such as cp1252.")] = None,
    sheet: Annotated[str | None, o.reading(metavar="NAME", help="The workbook's sheet.")] = None,
) -> None:
    """The argument and options of every command that starts from a log."""


def arguments(given: dict[str, Any]) -> dict[str, Any]:
    """Those options, as `pmsim.fit` and `pmsim.due` take them."""
    plain = {f.name: given[f.name] for f in fields(pmsim.LogFormat) if f.name in given}
    paired: dict[str, Any] = {
        "columns": o.alternatives("--column", given["column"]),
        "codes": o.pairs("--code", given["code"]),
        "where": o.alternatives("--where", given["where"]),
    }
    found = {name: given[name] for name in PASSED_ON}
    found["layout"] = pmsim.LogFormat(**(plain | paired))
    found["changes"] = o.changes(given["set_"])
    if given["covariate"]:
        found["covariate"] = given["covariate"]
    return found
