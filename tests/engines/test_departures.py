import math

import numpy as np
import pytest
from helpers import EFFECTS, WARRANTIES, Z, make, slow_except, unscheduled, weibull, within
from pytest import approx
from scipy.stats import poisson

import analytic
import pmsim
from analytic.model import Departures
from pmsim.engines.builtin import BuiltIn
from pmsim.running.paired import Paired

CYCLES = {"simpy": 2500, "batch": 60_000}
both = pytest.mark.parametrize("engine", CYCLES)
NO_PM = weibull(3) | unscheduled("periodic", period=2, replace_after=1)
RANDOM_TIME = {"family": "gamma", "shape": 2, "scale": 0.05}
EACH = {
    "repair_theta": {"repair_theta": 0.5},
    "repair_effect": {"repair_theta": 0.3, "repair_effect": "kijima1"},
    "repair_renews": {"repair_renews": 0.4},
    "repair_time": {"repair_time": RANDOM_TIME},
    "pm_time": {"pm_time": 0.1},
    "replacement_time": {"replacement_time": RANDOM_TIME},
    "breakdown_time": {"breakdown_time": 0.3},
    "clock": {"clock": "calendar", "repair_time": 0.4, "pm_time": 0.1, "replacement_time": 0.2},
    "pm_skipped": {"pm_skipped": 0.4},
    "pm_ineffective": {"pm_ineffective": 0.4},
    "pm_jitter": {"pm_jitter": 0.9},
    "pm_spread": {"pm_spread": 0.4},
    "frailty": {"frailty": 0.8},
    "repair_cost_growth": {"repair_cost_growth": 2},
}
EVERY = {key: value for departures in EACH.values() for key, value in departures.items()}
del EVERY["breakdown_time"]  # only a policy that replaces a failed unit takes it
REPAIRS = {key: value for key, value in EVERY.items() if not key.startswith("pm_")}
REPLACES = {key: value for key, value in REPAIRS.items() if not key.startswith("repair_")}
WORLDS = {
    **{name: {"departures": departures} for name, departures in EACH.items()},
    **{
        f"every-{name}": {"departures": EVERY, "warranty": terms}
        for name, terms in WARRANTIES.items()
    },
    **{
        f"every-{name}": {"departures": EVERY, "pm": EFFECTS[name]}
        for name in ("kijima1", "improvement-factor", "canfield", "hybrid")
    },
    "every-horizon": {"departures": EVERY, "objective": {"horizon": 5, "discount_rate": 0.2}},
    "every-sequential": {
        "departures": EVERY,
        "policy": {"kind": "sequential", "periods": [0.7, 0.5, 0.3]},
    },
    **{
        f"breakdown-{name}": {"departures": {"breakdown_time": time, "replacement_time": 0.1}}
        | world
        for name, time, world in (
            ("block", RANDOM_TIME, unscheduled("block", period=2)),
            ("count", 0, unscheduled("failure-count", failures=2)),
        )
    },
    "breakdown_time": {
        "departures": EACH["breakdown_time"],
        "warranty": WARRANTIES["non-renewing"],
    },
    "count": {"departures": REPAIRS} | unscheduled("failure-count", failures=3),
    "age": {"departures": REPLACES, "warranty": WARRANTIES["renewing"]}
    | unscheduled("age", period=0.8),
    "block": {"departures": REPLACES} | unscheduled("block", period=2),
    "per-cycle": {"departures": REPLACES, "objective.criterion": "per-cycle"}
    | unscheduled("age", period=1),
}


def run(engine, *changes, **options):
    return pmsim.simulate(
        make(*changes), seed=1, cycles=CYCLES[engine], engine=engine, jobs=1, **options
    )


def test_no_departure_is_left_out():
    assert set(EACH) == set(vars(Departures()))


@pytest.mark.parametrize("name", slow_except(WORLDS, "every-non-renewing"))
def test_the_engines_agree(name):
    one, other = (run(engine, WORLDS[name], {"costs.downtime": 7}) for engine in CYCLES)
    assert within(one.cost_rate, other.cost_rate, math.hypot(one.stderr, other.stderr))
    figures = [result.components | {"availability": result.availability} for result in (one, other)]
    for part in figures[0]:
        assert within(
            figures[0][part], figures[1][part], math.hypot(one.errors[part], other.errors[part])
        ), part


@pytest.mark.slow
@both
@pytest.mark.parametrize("name", ["every-non-renewing", "every-improvement-factor", "count", "age"])
def test_common_random_numbers_leave_the_mean_alone(name, engine):
    plain = run("batch", WORLDS[name])
    common = Paired([BuiltIn(plain.scenario, engine)], CYCLES[engine], 2, (0,)).rate(0)
    assert within(common.value, plain.cost_rate, math.hypot(common.stderr, plain.stderr))


@pytest.mark.slow
@both
def test_neutral_values_give_the_closed_form_back(engine):
    # Exactly neutral is no departure at all, so each is also taken a hair's breadth from it.
    assert make({"departures": vars(Departures())}).ideal
    nearly = {key: 1e-9 for key, value in EVERY.items() if not isinstance(value, str)}
    result = run(engine, {"departures": nearly | {"repair_theta": 1 - 1e-9, "clock": "calendar"}})
    assert within(result.cost_rate, analytic.cost_rate(make()), result.stderr)


@both
def test_durations_lengthen_the_cycle(engine):
    exact = analytic.components(make())
    down = exact["repair"] * 2 * 0.1 + 3 * 0.05 + 0.3
    times = {"repair_time": RANDOM_TIME, "pm_time": 0.05, "replacement_time": 0.3}
    result = run(engine, {"departures": times, "costs.downtime": 7})
    assert within(
        result.cost_rate, (2 * sum(exact.values()) + 7 * down) / (2 + down), result.stderr
    )
    assert within(result.availability, 2 / (2 + down), result.errors["availability"])


@both
def test_on_the_calendar_clock_a_pm_eats_into_the_next_period(engine):
    changes = {"pm.theta": 0, "departures": {"clock": "calendar", "pm_time": 0.2}}
    result = run(engine, weibull(2), changes)
    assert result.availability == approx(1 - 0.6 / 2)
    assert within(result.components["repair"], (0.5**2 + 3 * 0.3**2) / 2, result.errors["repair"])


@pytest.mark.slow
@both
def test_frailty_keeps_the_mean_count_and_widens_it(engine):
    log = run(engine, NO_PM, {"departures.frailty": 0.5}, events=True).events
    counts = (log["event"] == "failure").groupby(log["asset"]).sum().to_numpy()
    squares = (counts - 8.0) ** 2
    assert within(counts.mean(), 8, counts.std() / math.sqrt(counts.size))
    assert within(squares.mean(), 8 + 0.5 * 64, squares.std() / math.sqrt(counts.size))


@pytest.mark.slow
@both
@pytest.mark.parametrize(
    ("departures", "failures", "rounding"),
    [
        ({"repair_theta": 0}, 1.801075, 0),
        ({"repair_renews": 1}, 1.801075, 0),
        ({"repair_theta": 0.5, "repair_effect": "kijima1"}, 3.49, 0.005),
        ({"repair_theta": 0.5}, 2.79, 0.005),
    ],
)
def test_imperfect_repair_gives_the_known_counts(engine, departures, failures, rounding):
    result = run(engine, NO_PM, {"departures": departures})
    assert (
        abs(2 * result.components["repair"] - failures)
        <= Z * 2 * result.errors["repair"] + rounding
    )


@both
def test_a_unit_left_alone_with_perfect_repair_fails_once_a_mean_life(engine):
    changes = {"policy.period": "never", "departures.repair_theta": 0}
    result = pmsim.simulate(make(NO_PM, changes), seed=1, cycles=CYCLES[engine] // 5, engine=engine)
    assert within(result.components["repair"], 1 / math.gamma(4 / 3), result.errors["repair"])


@both
def test_a_skipped_pm_is_not_paid_and_an_ineffective_one_is(engine):
    useless = analytic.components(make({"pm.theta": 1}))
    for name, paid in (("pm_skipped", 0), ("pm_ineffective", useless["pm"])):
        result = run(engine, {f"departures.{name}": 1})
        assert result.components["pm"] == approx(paid)
        assert within(result.components["repair"], useless["repair"], result.errors["repair"])


@both
def test_useless_pm_does_not_disturb_kijima_repair(engine):
    repair = {"departures": {"repair_theta": 0.3, "repair_effect": "kijima1"}}
    useless, none = run(engine, weibull(3), {"pm.theta": 1}, repair), run(engine, NO_PM, repair)
    error = math.hypot(useless.errors["repair"], none.errors["repair"])
    assert within(useless.components["repair"], none.components["repair"], error)


@pytest.mark.slow
@both
def test_jitter_spread_and_growth_have_their_exact_means(engine):
    two = weibull(2) | {"policy.period": 2, "policy.replace_after": 2}
    cases = [
        (two | {"pm.theta": 0, "departures.pm_jitter": 0.9}, 2 * (4 + 1.8**2 / 3) / 4),
        (
            two | weibull(3) | {"departures.pm_spread": 0.4},
            (16 + 24 * 0.6 + 24 * (0.36 + 0.16)) / 4,
        ),
        (NO_PM | {"departures.repair_cost_growth": 2}, (8 + 2 * 0.75 * 16) / 2),
    ]
    for changes, exact in cases:
        result = run(engine, changes)
        assert within(result.components["repair"], exact, result.errors["repair"])


@both
def test_quantiles_of_the_count_are_poissons(engine):
    result = run(engine, NO_PM)
    for share, count in result.quantiles["failures"].items():
        error = Z * np.sqrt(share * (1 - share) / CYCLES[engine])
        assert poisson.ppf(share - error, 8) <= count <= poisson.ppf(share + error, 8)
        assert result.quantiles["cost"][share] == 9 + 1.5 * count


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        (unscheduled("age", period=1) | {"departures.repair_theta": 0.5}, "repair_theta"),
        (unscheduled("block", period=1) | {"departures.repair_time": 0.5}, "repair_time"),
        (NO_PM | {"departures.pm_jitter": 0.1}, "pm_jitter"),
        ({"policy.period": "never", "departures.pm_skipped": 0.1}, "pm_skipped has no meaning"),
        ({"departures.pm_spread": 0.495}, "pm_spread"),
        ({"pm": EFFECTS["canfield-restoration"], "departures.pm_spread": 0.1}, "pm_spread"),
        ({"fleet": {"units": 3, "lead_time": 1}}, "lead_time"),
    ],
)
def test_a_departure_with_no_meaning_is_refused_by_name(changes, name):
    with pytest.raises(pmsim.InputError, match=name):
        run("batch", changes)


@pytest.mark.parametrize(
    "policy",
    [
        unscheduled("failure-count", failures=3),
        unscheduled("age", period="never"),
        {"policy.replace_after": "never", "departures.repair_renews": 0.5},
    ],
)
def test_a_frailty_that_makes_the_tail_heavy_is_refused(policy):
    assert make().lifetime.tail_power(1.5) == approx(2.4 / 1.5, rel=1e-3)
    with pytest.raises(pmsim.CannotSimulate, match="frail"):
        pmsim.simulate(make(policy, {"departures.frailty": 1.5}), seed=1)


def test_the_neighbours_of_a_policy_with_no_pm_meet_the_departures_on_pm():
    dear = {"costs.pm": 100, "costs.downtime": 1e4, "departures.pm_time": 1}
    world = make({"policy.replace_after": "optimal"}, dear)
    result = pmsim.validate(world, seed=1, cycles=2000, engine="batch", neighbours=True)
    assert result.scenario.policy.replace_after == 1
    (row,) = (row for row in result.neighbours if row["policy"]["replace_after"] == 2)
    assert row["cost_rate"] > 1e4 / 2


@both
@pytest.mark.parametrize("discount", [0, 0.1])
def test_each_year_pays_for_its_own_downtime(engine, discount):
    world = make(
        unscheduled("age", period=0.9) | weibull(3, 1e6),
        {"departures.replacement_time": 1.5, "costs.downtime": 100},
        {"objective": {"horizon": 3, "discount_rate": discount}},
    )
    edges = np.array([0.9, 1, 2, 2.4])
    down = -np.diff(np.exp(-discount * edges)) / discount if discount else np.diff(edges)
    years = pmsim.simulate(world, seed=1, cycles=5, engine=engine).cost_by_year
    assert years == approx(100 * down + [9 * math.exp(-0.9 * discount), 0, 0])
