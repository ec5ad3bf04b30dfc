"""The commands. Each is a thin layer over the function of the same name in `pmsim`."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import pmsim
from analytic.model import InputError
from analytic.model.checks import choice
from pmsim.cli import options as o
from pmsim.cli.job import exits, perform
from pmsim.files.models import library_example
from pmsim.files.scenarios import examples, read_tables
from pmsim.library.catalogue import MODELS
from pmsim.stats.verdicts import TOLERANCE

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
Given = dict[str, Any]


def _anywhere(
    *,
    set_: o.Set = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    resume: o.Resume = None,
    json_: o.Json = False,
    out: o.Out = None,
    report: o.Report = None,
) -> None:
    """The options of every command that gives a result."""


def _on_scenario(
    *,
    file: o.File,
    cycles: o.Cycles = None,
    engine: o.Engine = None,
    tolerance: o.Tolerance = TOLERANCE,
    sampling: o.Sampling = None,
) -> None:
    """The argument and options of every command that starts from a scenario."""


def command(*shared: Callable[..., None]) -> Callable[[Callable[..., None]], None]:
    """Registers a command with some shared options. It gets all their values in `given`."""

    def register(function: Callable[..., None]) -> None:
        own = list(inspect.signature(function).parameters.values())[1:]

        def run(**given: Any) -> None:
            with exits():
                function(given, **{parameter.name: given[parameter.name] for parameter in own})

        every = [
            *own,
            *(p for group in shared for p in inspect.signature(group).parameters.values()),
        ]
        run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
        app.command(function.__name__, help=function.__doc__)(run)

    return register


def _version(asked: bool) -> None:
    if asked:
        print(f"pmsim {pmsim.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Optimal preventive maintenance in closed form, checked by independent simulation.

    Start with: pmsim validate pump
    """


@command(_on_scenario, _anywhere)
def validate(
    given: Given,
    claim: o.Claim = None,
    neighbours: Annotated[
        bool, Option("--neighbours", help="Also test if a nearby policy is cheaper.")
    ] = False,
    process: Annotated[
        bool, Option("--process", help="Also test the law of the failures.")
    ] = False,
) -> None:
    """Find the optimal policy in closed form, simulate it, and give a verdict."""
    perform(pmsim.validate, given, claim=o.claim(claim), neighbours=neighbours, process=process)


@command(_on_scenario, _anywhere)
def optimize(given: Given) -> None:
    """Find the optimal policy in closed form or, where none is exact, by simulation."""
    perform(pmsim.optimize, given)


@command(_on_scenario, _anywhere)
def simulate(
    given: Given,
    events: Annotated[
        Path | None, Option(metavar="OUT.csv", help="Write the event log, as fit reads it.")
    ] = None,
) -> None:
    """Simulate a policy."""
    perform(pmsim.simulate, given, events=events is not None)


@command(_on_scenario, _anywhere)
def sweep(given: Given, vary: o.Vary = None, claim: o.Claim = None) -> None:
    """Solve and validate every point of a grid."""
    if not vary:
        raise InputError("sweep needs --vary KEY=V1,V2.")
    perform(pmsim.sweep, given, vary=o.grid(vary), claim=o.claim(claim))


@command(_on_scenario, _anywhere)
def stress(given: Given, vary: o.Vary = None) -> None:
    """Keep the policy while the world changes. With no --vary, run the standard battery."""
    perform(pmsim.stress, given, vary=o.grid(vary) or None)


@command(_on_scenario, _anywhere)
def compare(given: Given) -> None:
    """Rank the kinds of policy, each at its own optimum."""
    perform(pmsim.compare, given)


@command()
def trace(
    given: Given,
    file: o.File,
    cycle: Annotated[int, Option(help="The cycle's number, as an error names it.")] = 0,
    set_: o.Set = None,
    seed: o.Seed = None,
    json_: o.Json = False,
    out: o.Out = None,
    report: o.Report = None,
) -> None:
    """Show one cycle, event by event."""
    perform(lambda subject, seed, progress: pmsim.trace(subject, seed=seed, cycle=cycle), given)


@command(_anywhere)
def fit(
    given: Given,
    log: Annotated[
        str, Argument(metavar="LOG", help="A CSV, TSV or xlsx file, or an example's name.")
    ],
    scenario: Annotated[
        str | None, Option(metavar="FILE", help="The costs, and the policy to optimise.")
    ] = None,
    write_scenario: Annotated[
        Path | None, Option(metavar="OUT.toml", help="Write the fitted scenario.")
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
    bootstrap: Annotated[int, Option(help="Refits for the decision's uncertainty.")] = 200,
    column: Annotated[
        list[str] | None,
        o.reading(
            metavar="NAME=HEADING",
            help="Your heading for asset, time, event, in_service, count, start, after or end.",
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
        list[str] | None, o.reading(metavar="HEADING=VALUE", help="Keep only those rows.")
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
        str | None, o.reading(metavar="ORDER", help="day-first or month-first.")
    ] = None,
    decimal: Annotated[
        str | None, o.reading(metavar="MARK", help="The decimal mark: . or ,")
    ] = None,
    encoding: Annotated[str | None, o.reading(metavar="NAME", help="Such as cp1252.")] = None,
    sheet: Annotated[str | None, o.reading(metavar="NAME", help="The workbook's sheet.")] = None,
) -> None:
    """Fit a model to a maintenance log and, with --scenario, find the best policy."""
    if write_scenario and not scenario:
        raise InputError("--write-scenario needs the costs that --scenario gives.")
    plain = {f.name: given[f.name] for f in fields(pmsim.LogFormat) if f.name in given}
    paired: Given = {
        "columns": o.pairs("--column", column),
        "codes": o.pairs("--code", code),
        "where": o.pairs("--where", where),
    }
    layout = pmsim.LogFormat(**(plain | paired))
    models = {
        name: given[name]
        for name in ("family", "pm_effect", "repair_effect", "shape", "scenario", "bootstrap")
    }
    perform(pmsim.fit, given, layout=layout, changes=o.changes(given["set_"]), **models)


@command()
def example(given: Given, name: Annotated[str | None, Argument(metavar="[NAME]")] = None) -> None:
    """List the bundled examples and the library's models, or print one to start from."""
    bundled = examples()
    if name is not None:
        choice("example", name, [*bundled, *MODELS])
        print(library_example(name) if name in MODELS else bundled[name].read_text("utf-8"), end="")
        return
    for key, path in bundled.items():
        title = read_tables(path)["name"] if path.suffix == ".toml" else "A simulated log, for fit"
        print(f"{key:<19}{title}")
    for key, model in MODELS.items():
        print(f"{key:<19}{inspect.getdoc(model.story)}")
