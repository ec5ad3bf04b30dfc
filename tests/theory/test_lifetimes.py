import math

import mpmath as mp
import numpy as np
import pytest
from helpers import OPEN, decides, make, unscheduled
from pytest import approx
from scipy import stats

import analytic
from analytic.model import (
    Exponential,
    Gamma,
    Gompertz,
    HazardFunction,
    InputError,
    Loglogistic,
    Lognormal,
    Weibull,
)

EXACT = [
    (Weibull(0.5, 2), lambda z: mp.sqrt(z)),
    (Weibull(3, 2), lambda z: z**3),
    (Gamma(0.4, 2), lambda z: -mp.log(mp.gammainc(0.4, z, regularized=True))),
    (Gamma(7.5, 2), lambda z: -mp.log(mp.gammainc(7.5, z, regularized=True))),
    (Lognormal(0.5, 2), lambda z: -mp.log(mp.ncdf(-2 * mp.log(z)))),
    (Loglogistic(20, 2), lambda z: mp.log1p(z**20)),
    (Gompertz(0.1, 2), lambda z: mp.expm1(z) / 10),
    (Exponential(2), lambda z: z),
]


@pytest.mark.parametrize(("life", "exact"), EXACT, ids=lambda value: getattr(value, "family", ""))
def test_hazards_match_mpmath_far_into_the_tail(life, exact):
    for level in (1e-12, 1e-3, 0.7, 30.0, 800.0, 5000.0):
        age = float(life.inverse(level))
        with mp.workdps(60):
            z = mp.mpf(age) / 2
            cumulative, hazard = exact(z), mp.diff(exact, z, h=z * mp.mpf("1e-20")) / 2
        assert float(cumulative) == approx(level, rel=1e-9, abs=0)
        assert life.cumulative(age) == approx(float(cumulative), rel=1e-10, abs=0)
        assert life.hazard(age) == approx(float(hazard), rel=1e-9, abs=0)


@pytest.mark.parametrize("shape", [0.1, 0.5, 2, 30, 900])
def test_the_gamma_table_inverts_its_cumulative_hazard(shape):
    life, levels = Gamma(shape, 3), np.geomspace(1e-12, 1e8, 5000)
    assert life.cumulative(life.inverse(levels)) == approx(levels, rel=1e-9, abs=0)


def test_inversion_does_not_cancel_at_high_age():
    life = Weibull(3, 100)
    assert life.gap(1e9, 1.0) == approx(1e-12 / 3, rel=1e-9, abs=0)
    assert life.gap(np.array([1e9, 0.0]), np.ones(2)) == approx([1e-12 / 3, 100], rel=1e-9, abs=0)
    assert life.increase(1e9, 1e-12 / 3) == approx(1)


@pytest.mark.parametrize(
    ("frozen", "ours"),
    [
        (stats.weibull_min(2.4, scale=1.1), Weibull(2.4, 1.1)),
        (stats.gamma(a=2, scale=3), Gamma(2, 3)),
        (stats.lognorm(0.5, 0, 3), Lognormal(0.5, 3)),
        (stats.fisk(4), Loglogistic(4, 1)),
        (stats.gompertz(0.2, scale=3), Gompertz(0.2, 3)),
        (stats.expon(scale=3), Exponential(3)),
    ],
)
def test_parameters_mean_what_they_do_in_scipy(frozen, ours):
    assert make({"lifetime": frozen}).lifetime == ours
    assert ours.cumulative(1.7) == approx(-frozen.logsf(1.7))


@pytest.mark.parametrize(
    "same",
    [
        stats.exponweib(1, 2.4, scale=1.1),
        lambda t: 2.4 / 1.1 * (t / 1.1) ** 1.4,
        lambda t: 2.4 / 1.1 * math.pow(t / 1.1, 1.4),
    ],
)
def test_a_custom_lifetime_gives_the_built_in_optimum(same):
    ours, theirs = (analytic.optimize(make(OPEN, more)) for more in ({}, {"lifetime": same}))
    assert theirs.cost_rate == approx(ours.cost_rate, rel=1e-7)
    assert decides(theirs.scenario, ours.scenario.decisions, rel=1e-4)


def test_a_hazard_with_a_jump_and_a_bounded_support():
    life = HazardFunction(lambda t: 1.0 if t < 2 else 5.0)
    assert life.cumulative(3.0) == approx(7, rel=1e-7)
    assert life.inverse(7.0) == approx(3, rel=1e-7)
    # Uniform on [0, 1]: the rate (1 + 4τ) / (τ − τ²/2) is least at τ = 1/2.
    costs = {"costs": {"replacement": 1, "failure": 4}, "lifetime": stats.uniform()}
    best = analytic.optimize(make(unscheduled("age", period="optimal"), costs))
    assert (best.scenario.policy.period, best.cost_rate) == approx((0.5, 8), rel=1e-5)


@pytest.mark.parametrize(
    ("hazard", "limit"),
    [(lambda t: t, math.inf), (lambda t: t / (1 + t), 1), (lambda t: np.exp(-t / 2), 0)],
)
def test_the_limit_of_a_custom_hazard(hazard, limit):
    assert HazardFunction(hazard).final_hazard == approx(limit)


@pytest.mark.parametrize(
    "bad",
    [stats.norm(1), stats.norm([5, 6]), stats.Normal, stats.poisson(3), "weibull", lambda t: 1 - t],
)
def test_what_is_no_lifetime_is_refused(bad):
    with pytest.raises(InputError, match="lifetime"):
        analytic.optimize(make({"lifetime": bad}))


@pytest.mark.parametrize("mean", [0.3, 1])
def test_a_scipy_hazard_that_levels_off_gives_never_at_its_limit(mean):
    open_ = unscheduled("periodic", period="optimal", replace_after=1)
    best = analytic.optimize(make(open_, {"lifetime": stats.invgauss(mean)}))
    assert best.scenario.policy.period == "never"
    assert best.cost_rate == approx(1.5 / (2 * mean**2), rel=1e-5)


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(3, 1),
        stats.Normal(mu=3, sigma=1),
        stats.truncnorm(-3, np.inf, 3, 1),
    ],
)
def test_a_normal_lifetime_is_cut_off_at_zero_however_it_is_given(law):
    scenario, ages = make({"lifetime": law}), np.array([0.01, 1, 3, 9])
    level = stats.norm.logsf(-3) - stats.norm.logsf(ages - 3)
    assert scenario.lifetime.cumulative(ages) == approx(level, rel=1e-6)
    rate = stats.norm.pdf(ages - 3) / stats.norm.sf(ages - 3)
    assert scenario.lifetime.hazard(ages) == approx(rate, rel=1e-5)
    said = any("0.13% of its values below 0" in note for note in analytic.optimize(scenario).notes)
    assert said == (law.support()[0] < 0)


def test_scipys_slow_fallback_for_the_tail_is_not_used(monkeypatch):
    law, sizes = stats.foldnorm(3), []
    logsf = law.logsf
    monkeypatch.setattr(law, "logsf", lambda age: sizes.append(np.size(age)) or logsf(age))
    assert make({"lifetime": law}).lifetime.cumulative(4.0) == approx(-logsf(4.0), rel=1e-6)
    assert sum(sizes) <= 1
