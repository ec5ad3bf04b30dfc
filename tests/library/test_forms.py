"""The closed forms of the library: reference rates, known cases, time scales and optima."""

import importlib
import itertools
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

from analytic import InputError
from analytic.model.custom import as_lifetime
from analytic.model.lifetimes import Exponential, Gamma, Lifetime, Lognormal, Weibull

INF = math.inf
DEFAULTS = {
    "two_failure_types": {
        "lifetime": Weibull(2.5, 1),
        "major": 0.1,
        "age": 1.5,
        "failures": 4,
        "repair": 1,
        "replacement": 5,
        "breakdown": 12,
    },
    "repair_window": {
        "lifetime": Weibull(2, 500),
        "units": 3,
        "needed": 2,
        "window": 320,
        "age": 410,
        "repair": 14,
        "replacement": 40,
        "breakdown": 59,
        "replacement_time": 2,
        "breakdown_time": 5,
    },
    "working_cycles": {
        "lifetime": Weibull(3, 10),
        "job_time": 4,
        "rule": "first",
        "age": 6,
        "replacement": 1,
        "failure": 6,
    },
    "geometric": {
        "lifetime": Weibull(2, 10),
        "shrink": 0.9,
        "repair_time": 0.5,
        "growth": 1.1,
        "failures": 6,
        "repair": 2,
        "downtime": 4,
        "replacement": 30,
    },
    "hidden_failure": {
        "lifetime": Weibull(1.5, 10),
        "interval": 1,
        "detection": 0.9,
        "inspection": 1,
        "downtime": 20,
        "replacement": 15,
    },
    "delay_time": {
        "lifetime": Weibull(2, 10),
        "delay": Exponential(2),
        "interval": 1,
        "inspection": 0.1,
        "replacement": 2,
        "failure": 18,
    },
    "gamma_wear": {
        "shape": 2,
        "scale": 1,
        "fails_at": 10,
        "interval": 1,
        "limit": 7,
        "inspection": 0.2,
        "replacement": 5,
        "failure": 15,
        "downtime": 25,
    },
    "shocks": {
        "rate": 1,
        "damage": 1,
        "strength": 10,
        "age": 8,
        "shocks": 7,
        "limit": 7,
        "replacement": 1,
        "failure": 4,
    },
    "reliability_limit": {
        "lifetime": Weibull(2.5, 10),
        "theta": 0.3,
        "factor": 1.1,
        "reliability": 0.7,
        "periods": 4,
        "repair": 8,
        "pm": 2,
        "replacement": 20,
    },
    "seller_warranty": {
        "lifetime": Weibull(2.5, 2),
        "usage": Lognormal(0.5, 1),
        "acceleration": 1.2,
        "length": 3,
        "usage_limit": 4,
        "interval": 0.8,
        "theta": 0.4,
        "repair": 100,
        "pm": 30,
    },
}
COUNTS = [*range(1, 13), INF]
GRIDS = {
    "two_failure_types": {"age": [*np.linspace(0.3, 4, 30), INF], "failures": COUNTS},
    "repair_window": {"window": [*range(0, 900, 40), INF], "age": [*range(100, 1500, 40), INF]},
    "working_cycles": {
        "rule": ["first", "last", "overtime"],
        "age": [*np.linspace(0.2, 12, 40), INF],
    },
    "geometric": {"failures": [*range(1, 60), INF]},
    "hidden_failure": {"interval": np.geomspace(0.1, 30, 60)},
    "delay_time": {"interval": [*np.geomspace(0.1, 30, 60), INF]},
    "gamma_wear": {"interval": np.linspace(0.3, 3, 10), "limit": np.linspace(0, 10, 30)},
    "shocks": {"age": [4, 6, 8, 12, INF], "shocks": COUNTS, "limit": np.linspace(0, 10, 21)},
    "reliability_limit": {"reliability": np.linspace(0.05, 0.95, 30), "periods": COUNTS},
    "seller_warranty": {"interval": [*np.linspace(0.2, 3, 57), INF]},
}
TIMES = {
    "age",
    "window",
    "interval",
    "length",
    "usage_limit",
    "job_time",
    "repair_time",
    "replacement_time",
    "breakdown_time",
}
UNIFORM = as_lifetime("lifetime", stats.uniform(2, 7))
LIVES = [Weibull(0.5, 3), Weibull(40, 10), Gamma(0.6, 8), Lognormal(0.7, 5), UNIFORM]


def module(name):
    return importlib.import_module(f"analytic.library.{name}")


def parts(name, **changes):
    return module(name).components(SimpleNamespace(**DEFAULTS[name] | changes))


def rate(name, **changes):
    return sum(parts(name, **changes).values())


def best(name, free, **changes):
    opened = DEFAULTS[name] | changes | dict.fromkeys(free, "optimal")
    return module(name).optimum(SimpleNamespace(**opened), list(free))


def rescaled(name, unit):
    """The default parameters, with every time multiplied by `unit`."""
    values = dict(DEFAULTS[name])
    for key, value in values.items():
        if key in TIMES:
            values[key] = value * unit
        elif key in ("rate", "shape", "downtime"):
            values[key] = value / unit
        elif isinstance(value, Lifetime) and key != "usage":
            values[key] = replace(value, scale=value.scale * unit)
    return values


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("two_failure_types", {}, 6.227165),
        ("repair_window", {}, 0.1464673),
        ("working_cycles", {}, 0.4659905),
        ("working_cycles", {"rule": "last"}, 0.4328165),
        ("working_cycles", {"rule": "overtime"}, 0.5717244),
        ("geometric", {}, 1.171223),
        ("hidden_failure", {}, 3.825746),
        ("delay_time", {}, 0.7267258),
        ("gamma_wear", {}, 2.035905),
        ("shocks", {}, 0.1825035),
        ("shocks", {"age": INF, "shocks": 6, "limit": INF}, 0.212913),
        ("reliability_limit", {}, 1.906891),
        ("seller_warranty", {}, 218.6911),
    ],
)
def test_reference_rates(name, changes, expected):
    assert rate(name, **changes) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("name", DEFAULTS)
def test_no_time_unit_is_special(name, unit):
    values = rescaled(name, unit)
    per = 1 if name == "seller_warranty" else unit
    scaled = {key: value * per for key, value in parts(name, **values).items()}
    assert scaled == pytest.approx(parts(name), rel=1e-8)
    found = rate(name, **values | best(name, GRIDS[name], **values))
    assert found * per == pytest.approx(rate(name, **best(name, GRIDS[name])), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFAULTS)
def test_no_grid_beats_an_optimum(name):
    grids = GRIDS[name]
    for size in range(1, len(grids) + 1):
        for free in itertools.combinations(grids, size):
            found = best(name, free)
            assert set(found) == set(free)
            points = itertools.product(*(grids[key] for key in free))
            least = min(rate(name, **dict(zip(free, x, strict=True))) for x in points)
            assert rate(name, **found) <= least * (1 + 1e-9)


@pytest.mark.parametrize("life", LIVES)
def test_three_models_reduce_to_age_replacement(life):
    with np.errstate(all="ignore"):
        length = integrate.quad(lambda t: math.exp(-life.cumulative(t)), 0, 8, points=[2])[0]
    expected = pytest.approx((1 - 6 * math.expm1(-life.cumulative(8.0))) / length, rel=1e-7)
    shared = {"lifetime": life, "age": 8, "replacement": 1}
    assert rate("two_failure_types", major=1, breakdown=7, **shared) == expected
    assert rate("working_cycles", job_time=1e12, **shared) == expected
    single = {"units": 1, "needed": 1, "replacement_time": 0, "breakdown_time": 0}
    assert rate("repair_window", window=0, breakdown=7, **single, **shared) == expected


@pytest.mark.parametrize("interval", [0.013, 0.9, 40])
@pytest.mark.parametrize("life", LIVES)
def test_hidden_failure_is_a_plain_sum(life, interval):
    with np.errstate(all="ignore"):
        length = interval * np.exp(-life.cumulative(interval * np.arange(400_000))).sum()
    found = parts("hidden_failure", lifetime=life, interval=interval, detection=1)
    assert found["replacement"] == pytest.approx(15 / length, rel=1e-7)


@pytest.mark.parametrize("T", [1e-3, 1, 50])
def test_delay_time_with_exponential_times(T):
    p = 1 - (math.exp(-T / 10) - math.exp(-T / 2)) / 4 / -math.expm1(-T / 10)
    found = parts("delay_time", lifetime=Exponential(10), interval=T)
    assert found["failure"] == pytest.approx(18 * p / (10 + 2 * p), rel=1e-7)


@pytest.mark.parametrize("interval", [0.01, 0.3, 0.5, 4])
def test_gamma_wear_with_no_limit_always_fails(interval):
    found = parts("gamma_wear", interval=interval, limit=INF)
    length = interval * (1 + stats.gamma.cdf(10, 2 * interval * np.arange(1, 9000)).sum())
    life = integrate.quad(lambda t: stats.gamma.cdf(10, 2 * t), 0, 50)[0]
    assert found["failure"] == pytest.approx(15 / length, rel=1e-7)
    assert found["downtime"] == pytest.approx(25 * (1 - life / length), rel=1e-7)


def test_a_pm_at_the_end_of_cover_is_not_done():
    found = parts("seller_warranty", usage_limit=INF, interval=1 - 1e-12, acceleration=0, theta=0)
    assert found == pytest.approx({"repair": 300 * 0.5**2.5, "pm": 60})


def test_cycles_that_never_end():
    flat = {"lifetime": Exponential(2), "age": INF}
    assert rate("two_failure_types", major=0, failures=INF, **flat) == 0.5
    assert rate("repair_window", window=INF, **flat) == 21
    assert rate("repair_window", window=INF, age=INF) == INF
    assert rate("geometric", failures=INF) == 4
    assert rate("geometric", failures=10**6) == pytest.approx(4)
    assert rate("reliability_limit", periods=INF) == INF
    far = rate("reliability_limit", factor=1, periods=10**9)
    assert rate("reliability_limit", factor=1, periods=INF) == pytest.approx(far)


@pytest.mark.parametrize(
    ("name", "free", "changes"),
    [
        ("two_failure_types", ["age", "failures"], {"lifetime": Weibull(0.7, 1)}),
        ("repair_window", ["window", "age"], {"lifetime": Weibull(0.7, 500)}),
        ("working_cycles", ["age"], {"lifetime": Exponential(10)}),
        ("geometric", ["failures"], {"shrink": 1, "growth": 1}),
        ("delay_time", ["interval"], {"inspection": 50}),
        ("shocks", ["age", "shocks", "limit"], {"failure": 0}),
        ("reliability_limit", ["periods"], {"factor": 1}),
        ("seller_warranty", ["interval"], {"theta": 1}),
    ],
)
def test_never_is_chosen_where_nothing_pays(name, free, changes):
    assert best(name, free, **changes) == dict.fromkeys(free, INF)


@pytest.mark.parametrize("name", ["hidden_failure", "delay_time", "gamma_wear", "seller_warranty"])
def test_free_visits_have_no_best_interval(name):
    changes = {"pm": 0} if name == "seller_warranty" else {"inspection": 0}
    with pytest.raises(InputError, match="no best policy"):
        best(name, ["interval"], **changes)


def test_a_narrow_life_is_repaired_until_just_before_it_ends():
    life = Weibull(200, 500)
    found = best("repair_window", ["window", "age"], lifetime=life)
    assert 480 < found["age"] < 500


def test_a_warranty_by_usage_alone_averages_over_buyers():
    # With a constant hazard, the repairs are E[r^1.2 · 4 / r] / 2.
    found = parts("seller_warranty", lifetime=Exponential(2), usage=Gamma(2, 0.5), length=INF)
    usage = stats.gamma(2, scale=0.5)
    assert found["repair"] == pytest.approx(200 * usage.expect(lambda r: r**0.2), rel=1e-7)
    assert found["pm"] == pytest.approx(30 * usage.cdf(5 / np.arange(1, 10**6)).sum(), rel=1e-5)
