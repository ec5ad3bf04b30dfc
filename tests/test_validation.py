import math

import numpy as np
import pandas as pd
import pytest
from helpers import EFFECTS, OPEN, WARRANTIES, make, unscheduled, weibull
from scipy.stats import binomtest

import analytic
import pmsim

RATE, PARTS = analytic.cost_rate(make()), analytic.components(make())


def validate(scenario, **options):
    return pmsim.validate(scenario, **{"seed": 1, "engine": "batch", "jobs": 1} | options)


@pytest.mark.parametrize(
    ("claim", "cycles", "verdict"),
    [
        (None, None, "agrees"),
        (RATE * 1.003, None, "agrees"),
        (RATE * 1.01, None, "disagrees"),
        (RATE * 0.99, None, "disagrees"),
        (analytic.cost_rate, None, "agrees"),
        (None, 100, "inconclusive"),
        (RATE * 2, 100, "disagrees"),
    ],
)
def test_the_three_verdicts(claim, cycles, verdict):
    assert validate(make(), claim=claim, cycles=cycles).verdict == verdict


def test_validate_runs_simpy_unless_told_otherwise():
    assert pmsim.validate(make(), seed=1, cycles=10).simulated.engine == "simpy"
    assert pmsim.simulate(make(), seed=1, cycles=10).engine == "batch"


def test_a_split_claim_names_the_component_that_is_off():
    result = validate(make(), claim=PARTS | {"pm": PARTS["pm"] * 4 / 3})
    assert (result.verdict, result.off) == ("disagrees", ("pm",))
    cancelling = PARTS | {"pm": PARTS["pm"] + 0.3, "repair": PARTS["repair"] - 0.3}
    result = validate(make(), claim=cancelling)
    assert (result.verdict, set(result.off)) == ("disagrees", {"pm", "repair"})
    assert validate(make(), claim=PARTS).verdict == "agrees"


@pytest.mark.parametrize("claim", [math.nan, -1, "7", {"reapir": 1}, lambda s: None])
def test_a_claim_that_is_no_rate_is_refused(claim):
    with pytest.raises(pmsim.InputError, match="claim"):
        validate(make(), claim=claim)


def test_a_run_that_sees_no_rare_failure_does_not_reject_a_right_formula():
    scenario = make(unscheduled("age", period=0.01), {"costs.failure": 1e6})
    result = validate(scenario, cycles=1000)
    assert (result.simulated.failures, result.verdict) == (0, "inconclusive")


def test_a_limit_that_cannot_be_simulated_says_why():
    result = validate(make(OPEN, {"lifetime.family": "lognormal"}))
    assert (result.verdict, result.simulated) == ("inconclusive", None)
    assert "can't be simulated" in result.notes[-1]


def test_a_rule_with_no_closed_form_is_optimised_and_simulated_and_says_so():
    def rule(state):
        return state._replace(age=state.pm_age + 0.4 * (state.age - state.pm_age))

    def formula(scenario):
        return analytic.cost_rate(pmsim.changed(scenario, {"pm": EFFECTS["kijima1"]}))

    result = validate(make(OPEN, {"pm": rule}), claim=formula)
    assert result.verdict == "agrees" and "no closed form" in result.notes[0]
    assert (
        result.claim < 1.005 * analytic.optimize(make(OPEN, {"pm": EFFECTS["kijima1"]})).cost_rate
    )
    assert validate(make({"pm": rule}), cycles=100).verdict == "inconclusive"


@pytest.mark.slow
@pytest.mark.parametrize("example", ["zou", "jung-renewing"])
def test_intervals_cover_as_stated(example):
    best = analytic.optimize(pmsim.load(example))
    runs = [pmsim.simulate(best.scenario, seed=seed, cycles=1000, jobs=1) for seed in range(600)]
    assert (
        binomtest(sum(run.low <= best.cost_rate <= run.high for run in runs), 600, 0.95).pvalue
        > 1e-4
    )


@pytest.mark.parametrize("example", ["lim", "hwang-park", "failure-count", "sequential"])
def test_no_neighbour_of_an_optimum_is_cheaper(example):
    rows = validate(pmsim.load(example), neighbours=True, tolerance=0.02).neighbours
    assert len(rows) >= 2 and not any(row["cheaper"] for row in rows)


def test_a_cheaper_neighbour_of_a_poor_policy_is_found():
    rows = validate(make(), neighbours=True).neighbours
    assert any(row["cheaper"] for row in rows)
    for row in rows:
        policy = {key: value for key, value in row["policy"].items() if key != "kind"}
        assert row["low"] <= analytic.cost_rate(make().decide(**policy)) / RATE - 1 <= row["high"]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["simpy", "batch"])
@pytest.mark.parametrize(
    "changes",
    [
        {"pm": EFFECTS["canfield"], "warranty": WARRANTIES["non-renewing"]},
        {"pm": EFFECTS["improvement-factor"], "warranty": WARRANTIES["known-expiry"]},
        {"policy.replace_after": "never"},
        unscheduled("block", period=2) | {"warranty": WARRANTIES["renewing"]},
    ],
)
def test_the_process_is_right(changes, engine):
    check = validate(make(changes), process=True, cycles=10, engine=engine).process
    assert check["passes"] and check["gaps"] > 5000


@pytest.mark.slow
def test_a_process_with_the_right_mean_and_the_wrong_law_fails():
    result = validate(
        make(weibull(3, 0.5), {"departures.frailty": 0.5}), process=True, tolerance=0.02
    )
    assert result.verdict == "agrees"
    assert result.process["gaps_p"] < 1e-6 and result.process["counts_p"] < 1e-6


def test_a_sweep_is_a_tidy_frame_that_keeps_going_past_a_bad_point():
    def formula(scenario):
        return (
            analytic.cost_rate(scenario)
            * (1.1 if scenario.pm.p == 0.8 else 1)
            / (scenario.pm.p > 0.1)
        )

    vary = {"pm.p": [0.1, 0.6, 0.8, 7], "costs.replacement": np.arange(4, 6)}
    frame = pmsim.sweep(pmsim.load("lim"), vary, claim=formula, seed=1, tolerance=0.02, jobs=1)
    assert isinstance(frame, pd.DataFrame)
    assert frame["costs.replacement"].tolist() == [4, 5] * 4
    assert frame["verdict"].fillna("").tolist()[::2] == ["", "agrees", "disagrees", ""]
    assert "ZeroDivisionError" in frame["error"][0] and "pm.p must be" in frame["error"][7]
    assert frame.result.verdict == "disagrees"


def test_a_sweeps_intervals_widen_to_hold_over_the_whole_grid():
    def width(points):
        row = pmsim.sweep(make(), {"costs.pm": [1] * points}, seed=1, cycles=50_000).result.rows[0]
        return (row["interval"][1] - row["interval"][0]) / 2 / row["simulated"]["stderr"]

    # The normal quantiles, plus the small allowance for failures too rare to have been seen.
    assert 3.2905 < width(1) < 3.35 and 3.8906 < width(10) < 3.95
