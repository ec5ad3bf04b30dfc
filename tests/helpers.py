"""Scenarios and checks that the tests share."""

import html
import json
import os
import re
import shlex
from pathlib import Path

import pytest
from pytest import approx
from scipy import stats
from typer.testing import CliRunner

from pmsim.cli.commands import app
from pmsim.files.tables import from_tables, override

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
#: Random checks allow this many standard errors. The suite makes about 1,000 of them, so a right
#: program with fresh seeds would fail it less than once in 100 runs.
Z = 4.5

BASE = {
    "lifetime": {"family": "weibull", "shape": 2.4, "scale": 1.1},
    "policy": {"kind": "periodic", "period": 0.5, "replace_after": 4},
    "pm": {"effect": "kijima2", "theta": 0.6},
    "costs": {"repair": 1, "failure": 0.5, "pm": 0.8, "replacement": 9},
}
EFFECTS = {
    "kijima1": {"effect": "kijima1", "theta": 0.4},
    "kijima2": {"effect": "kijima2", "theta": 0.6},
    "improvement-factor": {"effect": "improvement-factor", "p": 0.3},
    "canfield": {"effect": "canfield", "fraction": 0.7},
    "canfield-restoration": {"effect": "canfield", "restoration": 0.25},
    "hybrid": {"effect": "hybrid", "theta": 0.3, "factor": 1.2},
}
_TERMS = {"length": 0.9, "free": 0.3, "failure_cost": 0.4}
WARRANTIES = {
    "none": None,
    "renewing": {"kind": "renewing", **_TERMS},
    "non-renewing": {"kind": "non-renewing", **_TERMS},
    "known-expiry": {"kind": "non-renewing", "age_at_expiry": 0.2, "replacements": 2, **_TERMS},
}
OPEN = {"policy.period": "optimal", "policy.replace_after": "optimal"}
#: The simplest model that `fit` can be asked for, and the one that made the bundled log.
PLAIN = {"family": "weibull", "pm_effect": "none", "repair_effect": "minimal"}
KIJIMA1 = PLAIN | {"pm_effect": "kijima1"}
#: A quick run of `fit` that goes all the way to a decision.
FIT = ["fit", "pump-log", "--scenario", "pump-costs", "--bootstrap", "5", "--family", "weibull"]
FIT += ["--pm-effect", "kijima1", "--repair-effect", "minimal"]


def make(*changes):
    """BASE with some dotted keys changed."""
    tables = BASE
    for change in changes:
        tables = override(tables, change)
    return from_tables(tables)


def unscheduled(kind, **decisions):
    return {"policy": {"kind": kind, **decisions}, "pm": None}


def weibull(shape, scale=1):
    return {"lifetime": {"family": "weibull", "shape": shape, "scale": scale}}


def slow_except(cases, *quick):
    """Cases for `parametrize`, of which only these few are left in `make test-quick`."""
    assert all(case in cases for case in quick)
    return [pytest.param(case, marks=() if case in quick else pytest.mark.slow) for case in cases]


def within(value, truth, stderr, samples=None):
    """Z standard errors, or Student's equivalent where the error rests on few samples."""
    z = Z if samples is None else stats.t.isf(stats.norm.sf(Z), samples - 1)
    return abs(value - truth) <= z * stderr + 1e-8 * abs(truth)


def recovered(fit, truth):
    """Within Z standard errors, judged by the side of the interval that faces the truth."""
    for name, value in truth.items():
        estimate = fit.parameters[name]
        reach = abs(fit.intervals[name][value > estimate] - estimate)
        assert abs(estimate - value) <= Z / 1.96 * reach, name
        assert reach < 0.5 * value
    return True


def decides(scenario, expected, rel=1e-5):
    """Whether a scenario makes these decisions."""
    wanted = {
        k: v if isinstance(v, str) else approx(v, rel=rel, abs=0) for k, v in expected.items()
    }
    assert {name: scenario.decisions[name] for name in expected} == wanted
    return True


def deadly(marker, always):
    """BASE, with a PM rule that ends the worker that runs it: once, or every time."""
    parent = os.getpid()

    def rule(state):
        if os.getpid() != parent and (always or not marker.exists()):
            marker.touch()
            os._exit(1)
        return state._replace(age=0.6 * state.age)

    return make({"pm": rule})


def cli(*arguments):
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def cli_json(*arguments, status=0):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    result = cli(*arguments, "--json")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout, parse_constant=refuse)


def run_again(page):
    """The JSON of the command that a report prints, run in the present folder."""
    command, scenario = (
        html.unescape(re.search(f'id="{part}">(.*?)</pre>', page, re.S)[1])
        for part in ("command", "scenario")
    )
    Path("scenario.toml").write_text(scenario, encoding="utf-8")
    return cli_json(*shlex.split(command)[1:])
