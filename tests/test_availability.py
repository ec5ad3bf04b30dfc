"""Availability as a criterion and as a constraint, and the saving against current practice."""

import math

import pytest
from helpers import OPEN, cli, cli_json, make, unscheduled, weibull, within
from pytest import approx
from scipy import integrate, optimize

import analytic
import pmsim

TWO_TIMES = weibull(3) | unscheduled("age", period="optimal")
TWO_TIMES |= {"departures": {"replacement_time": 0.03, "breakdown_time": 0.3}}
AVAILABLE = {"objective.criterion": "availability"}
TODAY = {"current": {"kind": "periodic", "period": 1.5, "replace_after": 2}}


def exact(age):
    """The availability and the cost rate of age replacement with two durations."""
    up, failed = integrate.quad(lambda t: math.exp(-(t**3)), 0, age)[0], -math.expm1(-(age**3))
    length = up + 0.03 + 0.27 * failed
    return up / length, (9 + 0.5 * failed) / length


@pytest.mark.parametrize("engine", ["batch", "simpy"])
def test_the_availability_of_an_age_is_the_exact_one(engine):
    scenario = make(TWO_TIMES, AVAILABLE, {"policy.period": 0.6})
    result = pmsim.validate(scenario, claim=exact(0.6)[0], seed=1, engine=engine)
    assert result.verdict == "agrees"
    assert within(result.simulated.cost_rate, exact(0.6)[0], result.simulated.stderr, 32)


def test_the_most_available_age_is_found():
    best = -optimize.minimize_scalar(lambda age: -exact(age)[0], bounds=(0.1, 2)).fun
    found = pmsim.optimize(make(TWO_TIMES, AVAILABLE), seed=1, jobs=1)
    assert 1 - exact(found.decisions["period"])[0] < 1.005 * (1 - best)
    assert within(found.cost_rate, exact(found.decisions["period"])[0], found.best.stderr, 32)


@pytest.mark.slow
def test_the_cheapest_age_that_is_available_enough_is_found():
    wall = optimize.brentq(lambda age: exact(age)[0] - 0.85, 0.4, 2)
    found = pmsim.optimize(make(TWO_TIMES, {"objective.min_availability": 0.85}), seed=1, jobs=1)
    available, rate = exact(found.decisions["period"])
    assert available >= 0.85 and rate < 1.01 * exact(wall)[1]


@pytest.mark.slow
def test_compare_ranks_by_availability_and_reports(tmp_path):
    pmsim.save(make(TWO_TIMES, AVAILABLE, {"costs.repair": 0}), tmp_path / "s.toml")
    flags = ["--seed", 1, "--tolerance", 0.02, "--jobs", 1, "--report", tmp_path / "r.html"]
    rows = cli_json("compare", tmp_path / "s.toml", *flags)["rows"]
    assert [row["name"] for row in rows] == ["age", "block", "run to failure"]
    assert "availability of 0.89" in cli("optimize", tmp_path / "s.toml", *flags).stdout


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (AVAILABLE, "no work takes time"),
        (TWO_TIMES | {"objective.min_availability": 0.99}, "min_availability"),
        ({"departures.breakdown_time": 1}, "no failure brings a replacement"),
        ({"current": {"kind": "age", "period": "optimal"}}, "done today"),
        ({"current": {"kind": "age", "period": -1}}, "current.period"),
    ],
)
def test_what_has_no_answer_is_refused(changes, words):
    with pytest.raises(pmsim.InputError, match=words):
        pmsim.optimize(make(changes), seed=1, tolerance=0.05, jobs=1)


def test_the_closed_form_does_not_pass_a_cost_off_as_an_availability():
    for function in (analytic.optimize, analytic.cost_rate):
        with pytest.raises(analytic.NoClosedForm):
            function(make(AVAILABLE))


@pytest.mark.parametrize("command", [pmsim.optimize, pmsim.compare])
def test_the_saving_against_current_practice(command):
    result = command(make(OPEN, TODAY), seed=1, tolerance=0.05, jobs=1)
    today = analytic.cost_rate(make({"policy": TODAY["current"]}))
    best = result.cost_rate if command is pmsim.optimize else result.rows[0]["cost_rate"]
    policy = TODAY["current"] | {"theta": 0.6}
    assert result.as_json()["current"] == {
        "policy": policy,
        "cost_rate": approx(today),
        "saving": approx(1 - best / today),
    }
    assert "The saving is" in repr(result)


def test_a_simulated_saving_has_an_interval():
    result = pmsim.optimize(make(TODAY, {"departures.frailty": 0.3}), seed=1, jobs=1)
    true = 1 - analytic.cost_rate(make()) / analytic.cost_rate(make({"policy": TODAY["current"]}))
    low, high = result.current["saving_interval"]
    assert within(result.current["saving"], true, (high - low) / 4, 32)
