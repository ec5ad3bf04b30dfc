"""The martingale residual has mean 0, and a ratio that is corrected by it keeps its mean."""

import math
from contextlib import suppress

import numpy as np
import pytest
from helpers import WARRANTIES, make, within
from pytest import approx

import analytic
import pmsim
from analytic.model import Exponential, GammaProcess, Kijima1, Weibull
from analytic.model.terms import HORIZON_EDGE
from pmsim.engines.builtin import BuiltIn
from pmsim.engines.compiled import Compiled
from pmsim.engines.written import Written
from pmsim.running.experiment import LENGTH, BlockSpec
from pmsim.running.paired import Paired, compared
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
    @pmsim.model
    def maintained(run):
        unit = run.unit(Weibull(2, 1), speed=2)
        unit.offset = 0.25
        for end in (0.5, 1):
            while (yield run.operate(unit, until=end)):
                pass
            unit.maintain(Kijima1(0.5))

    block = Written(maintained, 1).controlled().run(BlockSpec(1, (0,), 0, 0, 50))
    integral = 1**2 + (1.5**2 - 0.5**2) + 0.25 * 2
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
def test_it_has_mean_zero_on_both_engines_where_parts_of_each_kind_compete():
    @pmsim.model
    def competing(run):
        if run.chance(0.5):  # so that a compiled part is now of one kind and now of another
            run.arrivals(lambda: 1, at_most=1)
        parts = [run.unit(Weibull(3, 1)), run.unit(Exponential(2))]
        parts.append(run.wear(GammaProcess(2, 1), 5))
        while (yield run.operate(*parts, until=2)) is parts[0]:
            run.pay("repair", 1)
            parts[1].renew()

    fast = residuals(Compiled(competing, 1, {}), 30_000)
    assert has_mean_zero(fast)
    assert fast[:100] == approx(residuals(Written(competing, 1), 100), abs=1e-9)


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
def test_the_parts_and_the_years_of_a_stress_tests_run_add_up():
    scenario = make({"objective.horizon": 5})
    (row,) = pmsim.stress(scenario, {"departures.pm_skipped": [0.3]}, seed=1, jobs=1).rows
    run = row["simulated"]
    assert sum(run["components"].values()) == approx(run["cost_rate"], rel=1e-9)
    assert sum(run["cost_by_year"]) == approx(run["total_cost"], rel=2 * HORIZON_EDGE)
