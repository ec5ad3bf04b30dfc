"""`use_per_year` sets the length of a scenario's year, and leaves no trace when it is not given."""

import math
import pickle

import pytest
from helpers import cli, cli_json
from pytest import approx

import pmsim
from analytic.model import Age, Costs, InputError, Objective, Scenario, Weibull
from pmsim.files.scenarios import to_toml
from pmsim.kernel.definition import digest

#: Failures come at a rate of 2 t / 1000², and cost 1 each. So the cost up to t is (t / 1000)².
METERED = """time_unit = "hours"
use_per_year = 3000
lifetime = {family = "weibull", shape = 2, scale = 1000}
policy = {kind = "periodic", period = 10000, replace_after = 1}
costs = {repair = 1, replacement = 5}
objective = {horizon = 7500}
"""


def scenario(**labels):
    return Scenario(Weibull(3, 1), Age(0.5), Costs(1, failure=4), **labels)


@pytest.mark.parametrize(
    ("unit", "use", "year"),
    [
        ("hours", 3000, 3000),
        ("hours", None, 8766),
        ("hours", 8766, 8766),
        ("months", 12, 12),
        ("km", 40_000, 40_000),
        ("km", None, None),
    ],
)
def test_a_year_is_the_use_or_else_the_calendars(unit, use, year):
    one = scenario(time_unit=unit, use_per_year=use)
    assert one.year == year and one.decide(period=2).under(Age(1)).year == year
    assert pickle.loads(pickle.dumps(one)) == one


@pytest.mark.parametrize("use", [0, -1, math.inf, math.nan, True, "3000", [1]])
def test_only_a_finite_number_above_0_is_taken(use):
    with pytest.raises(InputError, match="use_per_year must be a positive number"):
        scenario(use_per_year=use)


@pytest.mark.parametrize(("unit", "use", "most"), [("Hours", 8767, 8766), ("year", 3000, 1)])
def test_more_than_a_year_holds_is_refused(unit, use, most):
    with pytest.raises(InputError, match=f"use_per_year must be at most {most},"):
        scenario(time_unit=unit, use_per_year=use)


def test_it_is_set_saved_and_loaded(tmp_path):
    one = pmsim.load("pump", {"use_per_year": 0.5})
    pmsim.save(one, tmp_path / "saved.toml")
    assert pmsim.load(tmp_path / "saved.toml") == one != pmsim.load("pump")
    assert one.use_per_year == 0.5


def test_it_leaves_no_trace_when_it_is_not_given():
    assert "use_per_year" not in to_toml(scenario())
    # What a resume folder stored before there was such a key.
    assert digest(scenario()) == "b85a0b2e893a5fa1a833b7e933b1060b3633f8435337a61aa0598f55163f8795"
    assert digest(scenario(use_per_year=2)) != digest(scenario())


def test_an_objective_takes_the_length_of_a_year():
    assert list(Objective(horizon=9000).years("hours")) == [0, 8766, 9000]
    assert list(Objective(horizon=9000).years("hours", 4000)) == [0, 4000, 8000, 9000]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["simpy", "batch"])
def test_costs_by_year_follow_it(engine, tmp_path):
    (file := tmp_path / "metered.toml").write_text(METERED)
    command = ["validate", file, "--seed", 1, "--tolerance", 0.05, "--engine", engine, "--jobs", 1]
    result = cli_json(*command)
    assert result["scenario"]["use_per_year"] == 3000
    assert result["analytic"]["years"] == result["simulated"]["years"] == [0, 3000, 6000, 7500]
    assert result["analytic"]["cost_by_year"] == approx([9, 27, 20.25])
    assert len(result["simulated"]["cost_by_year"]) == 3
    assert "2 to 2.5" in cli(*command).stdout
    assert "1 to 1.5" in cli(*command, "--set", "use_per_year=5000").stdout
