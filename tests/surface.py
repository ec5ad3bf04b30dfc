"""What programs can rely on: public names, their arguments and members, flags and JSON keys.

`python tests/surface.py > tests/fixtures/surface-VERSION.txt` records them at a release.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import typer
from typer.testing import CliRunner

import analytic
import analytic.model
import pmsim
from pmsim.cli.commands import app

FIT = "fit pump-log --family weibull --pm-effect kijima1 --repair-effect minimal"
COMMANDS = [
    "validate lim --cycles 200 --neighbours --process",
    "simulate horizon --cycles 50",
    "simulate fleet --cycles 2 --set policy.period=1 --set policy.replace_after=2",
    "optimize zou",
    "optimize horizon",
    "optimize age --set departures.frailty=0.2 --tolerance 0.05",
    "sweep lim --vary pm.p=0.7 --cycles 100",
    "stress age --vary lifetime.shape=2 --vary departures.frailty=0.2 --tolerance 0.05",
    "compare age --tolerance 0.05",
    f"{FIT} --scenario pump-costs --bootstrap 3",
    "fit pump-log --family weibull",
    "due pump-log --scenario pump",
    f"due{FIT.removeprefix('fit')} --scenario pump-costs --bootstrap 3",
    "trace pump",
    "validate delay-time --cycles 200",
    "simulate lim --cycles 256 --sampling sobol",
]
WRITTEN = Path(__file__).parent / "fixtures" / "stored-0.3.2" / "overhaul.py"
#: Each is run on a written model, which is named after the colon.
ON_MODELS = [
    "validate :claimed --cycles 200 --neighbours",
    "simulate :claimed --cycles 200",
    "optimize :claimed",
    "optimize :unclaimed --tolerance 0.2",
    "sweep :claimed --vary price=4 --cycles 100",
    "stress :claimed --vary price=4 --cycles 100",
    "trace :claimed",
]


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}: argument {place} is {parameter.name}"
        if parameter.default is not parameter.empty:
            yield f"{name}: {parameter.name} is optional"


def names():
    for module in (pmsim, analytic, analytic.model):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isfunction(value) or dataclasses.is_dataclass(value):
                yield from arguments(name, value)
            if inspect.isclass(value) and short != "SweepFrame":
                members = [*dir(value), *getattr(value, "__dataclass_fields__", ())]
                yield from (f"{name}.{member}" for member in members if member[0] != "_")


def members(name, value):
    for member in dir(value):
        if member[0] != "_":
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(type(value), member, None)):
                yield from arguments(f"{name}.{member}", method)


def story_names():
    """What a story is handed. Some members are set on the objects, and not on their classes."""
    found = set()

    @pmsim.model
    def story(run):
        unit = run.unit(analytic.model.Weibull(2, 1))
        wear = run.wear(analytic.model.GammaProcess(1, 1), fails_at=1)
        for name, value in (("run", run), ("unit", unit), ("wear", wear)):
            found.update(members(f"in a story: {name}", value))
        yield run.wait(1)

    pmsim.trace(story, seed=1)
    return found | set(members("a model", story))


def library():
    for short in pmsim.library.__all__:
        yield f"pmsim.library.{short}"
        parameters = getattr(getattr(pmsim.library, short), "parameters", ())
        yield from (f"pmsim.library.{short}: {name}" for name in parameters)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"pmsim {name} {flag}" for flag in parameter.opts if flag[0] == "-")


def keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")


def printed_keys(words, title):
    jobs = [] if words[0] == "trace" else ["--jobs", "1"]
    words = [*words, "--seed", "1", *jobs, "--json"]
    printed = CliRunner().invoke(app, words, catch_exceptions=False).stdout
    return set(keys(json.loads(printed), f"JSON of {title}: "))


def surface():
    found = {*names(), *story_names(), *library(), *flags()}
    for words in map(str.split, COMMANDS):
        found |= printed_keys(words, words[0])
    for command, name, *options in map(str.split, ON_MODELS):
        found |= printed_keys([command, f"{WRITTEN}{name}", *options], f"{command} of a model")
    return found


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
