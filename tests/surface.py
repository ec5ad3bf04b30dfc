"""What programs can rely on: public names, their arguments and members, flags and JSON keys.

`python tests/surface.py > tests/fixtures/surface-VERSION.txt` records them at a release.
"""

import dataclasses
import inspect
import json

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


def surface():
    found = {*names(), *flags()}
    for command in COMMANDS:
        words = [*command.split(), "--seed", "1", "--jobs", "1", "--json"]
        printed = CliRunner().invoke(app, words, catch_exceptions=False).stdout
        found |= set(keys(json.loads(printed), f"JSON of {words[0]}: "))
    return found


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
