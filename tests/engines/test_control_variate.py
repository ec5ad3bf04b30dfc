"""The martingale residual has mean 0, and a ratio that is corrected by it keeps its mean."""

import math
from contextlib import suppress

import numpy as np
import pytest
from helpers import EFFECTS, WARRANTIES, make, unscheduled, weibull, within
from pytest import approx
from scipy import stats

import analytic
import pmsim
from analytic.model import Exponential
from pmsim.engines.builtin import BuiltIn
from pmsim.running.experiment import LENGTH, BlockSpec
from pmsim.running.paired import GAP_ERROR, Paired, compared
from pmsim.running.request import Request
from pmsim.stats.moments import CONTROL, MOST_GAIN, Moments
from studies.calibration.random_scenarios import Dice

FLEET = {"fleet": {"units": 3, "crews": 1}, "departures.repair_time": 0.1}


def residuals(simulator, size, seed=1):
    return simulator.controlled().run(BlockSpec(seed, (1,), 0, 0, size)).total([CONTROL])


def has_mean_zero(values):
    return within(values.mean(), 0, values.std(ddof=1) / math.sqrt(values.size))


def moments_of(cost, control):
    return Moments.of(["cost", LENGTH, CONTROL], np.array([cost, np.ones(len(cost)), control]))


def test_a_corrected_mean_is_the_intercept_of_the_regression():
    control, noise = np.random.default_rng(1).normal(size=(2, 200))
    cost = 5 + 2 * control + noise
    (_, intercept), covariance = np.polyfit(control, cost, 1, cov=True)
    found = moments_of(cost, control).ratio(["cost"], LENGTH)
    assert found.value == approx(intercept, rel=1e-12)
    assert found.stderr == approx(math.sqrt(covariance[1, 1]), rel=0.02)


def test_a_control_that_explains_everything_still_leaves_an_error():
    control = np.random.default_rng(1).normal(size=200)
    found = moments_of(5 + control, control).ratio(["cost"], LENGTH)
    assert found.value == approx(5, rel=1e-12)
    assert found.stderr == approx(control.std(ddof=1) / math.sqrt(200) / MOST_GAIN)


@pytest.mark.parametrize(
    "size, shift, scale",
    [(8, 0, 9), (200, -100, 1), (200, 0, 1e-3)],
    ids=["few samples", "failures are missing", "hardly any are expected"],
)
def test_a_control_that_is_no_guide_is_not_used(size, shift, scale):
    control = np.random.default_rng(1).normal(shift, scale, size)
    assert moments_of(control, control).ratio(["cost"], LENGTH).value == approx(control.mean())


def test_the_residual_is_the_failures_less_the_integrated_intensity():
    policy = {"policy.period": 1, "policy.replace_after": 2, "pm": EFFECTS["improvement-factor"]}
    simulator = BuiltIn(make(weibull(2), policy), "simpy").controlled()
    block = simulator.run(BlockSpec(1, (0,), 0, 0, 50))
    integral = 1 + (1 + 0.3 * 2)  # the PM leaves 0.3 of an intensity of 2
    assert block.total([CONTROL]) == approx(block.total(["failures"]) - integral, abs=1e-9)


@pytest.mark.slow
def test_the_residual_has_mean_zero_in_random_scenarios():
    scores = []
    for seed in range(200):
        scenario = Dice(seed).departed()
        with suppress(pmsim.InputError):  # its cycles are too long, or never settle
            simulator = BuiltIn(scenario, "batch")
            if simulator.events < 100 and not scenario.ideal:
                values = residuals(simulator, 8000, seed)
                if values.size * values.var() > 300:  # enough failures for a normal mean
                    assert has_mean_zero(values), seed
                    scores.append(values.mean() / values.std() * math.sqrt(values.size))
    assert len(scores) > 80
    assert within(np.mean(scores), 0, 1 / math.sqrt(len(scores)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"warranty": WARRANTIES["renewing"]},
        {"objective.horizon": 3.1, "departures.frailty": 0.5},
        {"policy.replace_after": "never", "pm.theta": 0.2},
    ],
)
def test_it_has_mean_zero_in_a_fleet(changes):
    assert has_mean_zero(residuals(BuiltIn(make(FLEET, changes), "batch"), 2000))


@pytest.mark.slow
def test_it_has_mean_zero_where_failures_tie_with_the_replacement():
    # A sixth of these lives end within rounding of 1.
    changes = {"lifetime": stats.beta(2, 0.05), "departures.replacement_time": 0.1}
    simulator = BuiltIn(make(unscheduled("age", period=1), changes), "batch")
    assert has_mean_zero(residuals(simulator, 20_000))


@pytest.mark.slow
@pytest.mark.parametrize("scrambles", [0, 32])
def test_a_corrected_rate_is_right_and_has_a_smaller_error(scrambles):
    long = {"policy.replace_after": 40, "pm.theta": 0.2}
    simulator = BuiltIn(make(long, {"departures.frailty": 0.001}), "batch")
    plain, corrected = (
        Paired([one], 4096, 1, (1,), scrambles=scrambles).rate(0)
        for one in (simulator, simulator.controlled())
    )
    # A frailty has mean 1, so under minimal repair it leaves the cost as it was.
    assert within(corrected.value, analytic.cost_rate(make(long)), corrected.stderr)
    assert corrected.stderr < plain.stderr / 2


@pytest.mark.slow
def test_a_comparison_that_sees_no_failure_is_sized_by_what_one_would_cost():
    changes = {"policy.period": 1e-6, "departures.pm_time": 0.1}
    scenario, request = make(changes), Request(command="compare", scenario=None, seed=1)
    size = compared([BuiltIn(scenario, "batch")], request, (1,), None).moments.size
    # Three failures that were missed should move the cost by a third of the tolerance.
    failure, cycle = 1.5, 3 * 0.8 + 9
    needed = 3 * failure / cycle / (request.tolerance / 3)
    assert needed / 1.5 < size <= 1.5 * needed  # Sobol points come in powers of two


@pytest.mark.slow
def test_a_pair_is_run_for_longer_if_the_second_is_the_noisy_one():
    thorough = {"pm.theta": 0, "policy.replace_after": 8, "departures.pm_time": 0.01}
    calm, noisy = make(thorough), make(thorough, {"departures.pm_skipped": 0.7})
    simulators = [BuiltIn(scenario, "batch") for scenario in (calm, noisy)]
    request = Request(command="compare", scenario=None, seed=1)
    gap = compared(simulators, request, (1,), None).excess(1, 0)
    assert 0 < gap.stderr < GAP_ERROR * request.tolerance * (1 + gap.value)


@pytest.mark.slow
def test_the_parts_of_a_stress_tests_run_add_up():
    (row,) = pmsim.stress(make(), {"departures.pm_skipped": [0.3]}, seed=1, jobs=1).rows
    run = row["simulated"]
    assert sum(run["components"].values()) == approx(run["cost_rate"], rel=1e-9)


@pytest.mark.slow
def test_a_written_models_runs_are_not_shortened():
    # They may have a rare, costly outcome that nothing announces, such as a sixth failure.
    @pmsim.model
    def plant(run, repair=1.0):
        units = [run.unit(Exponential(80)) for _ in range(40)]
        while (yield run.operate(*units, until=1)):
            run.pay("repair", repair)
        run.pay("upkeep", 0.1)

    options = {"tolerance": 0.02, "sampling": "plain", "seed": 1, "jobs": 1}
    run = pmsim.stress(plant, {"repair": [1]}, **options).baseline["simulated"]
    assert run["stderr"] == approx(math.sqrt(0.5 / run["cycles"]), rel=0.05)  # Poisson failures
