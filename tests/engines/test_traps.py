import math

import numpy as np
import pytest
from helpers import EFFECTS, FIXTURES, WARRANTIES, make, unscheduled, weibull, within

import analytic
import pmsim
from analytic.model import State

pytestmark = pytest.mark.parametrize("engine", ["simpy", "batch"])
NO_PM = unscheduled("periodic", period=1000, replace_after=1)


def test_a_bounded_cumulative_hazard_ends_with_two_failures_on_average(engine):
    scenario = make(NO_PM, {"lifetime": lambda t: np.exp(-t / 2)})
    run = pmsim.simulate(scenario, seed=1, cycles=3000, engine=engine)
    assert within(run.failures / 3000, 2, math.sqrt(2 / 3000))


@pytest.mark.parametrize("departures", [{}, {"repair_theta": 0.999}])
def test_a_negative_intensity_is_refused(engine, departures):
    scenario = make(
        weibull(0.7), {"pm": {"effect": "canfield", "fraction": 1}, "departures": departures}
    )
    with pytest.raises(pmsim.InputError, match="negative"):
        pmsim.simulate(scenario, seed=1, cycles=100, engine=engine)


def test_summed_periods_do_not_drift_past_the_horizon(engine):
    # Ten periods of 0.1 sum to just under 1, but the replacement due at the horizon is not done.
    changes = {"policy.period": 0.1, "policy.replace_after": 10, "objective.horizon": 3}
    log = pmsim.simulate(make(changes), seed=1, cycles=5, engine=engine, events=True).events
    counts = log["event"].value_counts()
    assert (counts["pm"], counts["replacement"]) == (5 * 27, 5 * 2)


def test_the_log_is_ordered_and_matches_the_run(engine):
    scenario = make({"warranty": WARRANTIES["non-renewing"]})
    run = pmsim.simulate(scenario, seed=1, cycles=200, engine=engine, events=True)
    log = run.events
    assert list(log.columns) == ["asset", "time", "event"]
    assert (log["event"] == "failure").sum() == run.failures
    assert log["asset"].unique().tolist() == list(range(1, 201))
    for _, rows in log.groupby("asset"):
        assert rows["time"].is_monotonic_increasing
        assert rows["event"].tolist()[-2:] == ["replacement", "end"]
        assert rows["time"][rows["event"] == "pm"].tolist() == pytest.approx([1.4, 1.9, 2.4])


def for_arrays(state):
    return state._replace(age=0.6 * state.age)


def for_one_unit(state):
    return State(age=0.6 * state.age if state.age > 0 else 0.0)


@pytest.mark.slow
@pytest.mark.parametrize("rule", [for_arrays, for_one_unit])
def test_a_users_own_rule_runs(engine, rule):
    covered = {"warranty": WARRANTIES["non-renewing"]}
    run = pmsim.simulate(make(covered, {"pm": rule}), seed=1, cycles=3000, engine=engine)
    assert within(run.cost_rate, analytic.cost_rate(make(covered)), run.stderr)


@pytest.mark.parametrize("rule", [lambda state: state.age, lambda state: State(age=-1.0)])
def test_a_broken_rule_is_named(engine, rule):
    with pytest.raises(pmsim.InputError, match="your rule"):
        pmsim.simulate(make({"pm": rule}), seed=1, cycles=10, engine=engine)


@pytest.mark.parametrize(
    ("changes", "cycles", "cause"),
    [
        ({"policy.period": 1e7}, 10, "more than 1,000,000 failures"),
        ({"objective.horizon": 1e12}, 10, "more than 1,000,000 failures"),
        ({"warranty": {"kind": "non-renewing", "length": 1e15}}, 10, "more than 1,000,000"),
        ({}, 10**12, "limit for a run"),
        ({"policy.replace_after": "never", "pm": EFFECTS["kijima1"]}, 10, "still changing"),
        (
            {"policy.replace_after": "never", "pm": {"effect": "kijima1", "theta": 1e-9}},
            10,
            "still",
        ),
        ({"policy.replace_after": "never", "departures.repair_cost_growth": 1}, 10, "grows"),
        (
            unscheduled("age", period="never")
            | {"lifetime.family": "loglogistic", "lifetime.shape": 1.5},
            10,
            "no finite variance",
        ),
        (
            unscheduled("age", period=1) | weibull(1) | {"objective.criterion": "per-cycle"},
            10,
            "infinite mean",
        ),
    ],
)
def test_a_run_that_cannot_work_is_refused_with_its_cause(engine, changes, cycles, cause):
    with pytest.raises(pmsim.InputError, match=cause):
        pmsim.simulate(make(changes), seed=1, cycles=cycles, engine=engine)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"pm": {"effect": "canfield", "fraction": 1}},
        {"pm": {"effect": "canfield", "fraction": 1 - 1e-13}},
        {"pm": {"effect": "canfield", "restoration": 0.7}},
        weibull(0.06)
        | {"pm.theta": 0, "policy": {"kind": "sequential", "periods": [0.3, 0.6, 0, 1.1, 0, 0]}},
    ],
)
def test_rounding_leaves_no_age_where_the_hazard_is_steep(engine, changes):
    scenario = make(weibull(1.05), {"policy.period": 0.7, "policy.replace_after": 7}, changes)
    run = pmsim.simulate(scenario, seed=1, cycles=4000, engine=engine)
    assert within(run.cost_rate, analytic.cost_rate(scenario), run.stderr)


@pytest.mark.slow
def test_the_right_formula_for_a_steep_hazard_is_accepted(engine):
    scenario = pmsim.load(FIXTURES / "logs/canfield.toml")
    result = pmsim.validate(scenario, seed=1, engine=engine, tolerance=0.015)
    assert (result.verdict, result.claim) == ("agrees", pytest.approx(22.62813))


@pytest.mark.parametrize("departures", [{"pm_jitter": 0.75}, {"pm_spread": 0.2}])
def test_whether_canfields_rule_is_refused_does_not_depend_on_luck(engine, departures):
    changes = {"pm": {"effect": "canfield", "fraction": 0.3}, "departures": departures}
    for seed in range(5):
        run = pmsim.simulate(make(weibull(0.8), changes), seed=seed, cycles=300, engine=engine)
        assert any("held at 0" in note for note in run.notes)


@pytest.mark.slow
@pytest.mark.parametrize("departures", [{"repair_renews": 0.3}, {"repair_theta": 0.5}])
def test_a_unit_that_repairs_keep_young_can_be_kept_for_ever(engine, departures):
    scenario = make(NO_PM, {"policy.period": "never", "departures": departures})
    options = {"seed": 1, "cycles": 100, "engine": engine}
    rate = pmsim.simulate(scenario, **options).cost_rate
    assert pmsim.optimize(scenario, **options).cost_rate == rate
    result = pmsim.validate(scenario, **options)
    assert (result.verdict, result.simulated.cost_rate) == ("inconclusive", rate)
    assert "closed form is infinite" in result.notes[0]
    assert pmsim.validate(scenario, claim=2 * rate, **options).verdict == "disagrees"
