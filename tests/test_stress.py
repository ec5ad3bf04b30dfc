import numpy as np
import pytest
from helpers import EFFECTS, OPEN, make, unscheduled, within
from pytest import approx
from scipy import stats

import analytic
import pmsim
from analytic.model import Weibull
from pmsim.analyses import apart, robust
from pmsim.analyses.estimates import estimate
from pmsim.running.request import Request
from pmsim.search.policies import Search
from pmsim.subjects import following
from pmsim.subjects.battery import matched

FRAIL = {"departures.frailty": 0.2}


@pytest.mark.parametrize(
    ("world", "twin"),
    [
        # Each world has departures, and a twin with none whose closed form is the same.
        (OPEN | {"pm": EFFECTS["kijima1"]} | FRAIL, OPEN | {"pm": EFFECTS["kijima1"]}),
        (OPEN | {"departures.pm_ineffective": 1}, OPEN | {"pm.theta": 1}),
        (OPEN | {"pm.theta": 0.2} | FRAIL, OPEN | {"pm.theta": 0.2}),
    ],
)
@pytest.mark.slow
def test_the_search_by_simulation_comes_within_half_a_percent(world, twin):
    found = pmsim.optimize(make(world), seed=1, jobs=1)
    exact = analytic.cost_rate(
        make(twin).decide(**{k: found.scenario.decisions[k] for k in ("period", "replace_after")})
    )
    assert exact < 1.005 * analytic.optimize(make(twin)).cost_rate
    assert within(found.best.cost_rate, exact, found.best.stderr)


def test_the_search_moves_far_from_the_theory_when_it_should():
    times = {"repair_time": 0.3, "pm_time": 0.01, "replacement_time": 0.1}
    scenario = make(OPEN, {"pm": EFFECTS["kijima1"], "departures": times, "costs.downtime": 60})

    def exact(period, replace_after, **_):
        parts = analytic.components(scenario.decide(period=period, replace_after=replace_after))
        down = 0.3 * parts["repair"] + 0.01 * parts["pm"] / 0.8 + 0.1 * parts["replacement"] / 9
        return (sum(parts.values()) + 60 * down) / (1 + down)

    best = min(exact(x, n) for x in np.geomspace(0.1, 1, 60) for n in range(1, 12))
    found = pmsim.optimize(scenario, seed=1, jobs=1)
    assert exact(**found.scenario.decisions) < 1.005 * best
    regret = exact(**found.analytic.scenario.decisions) / exact(**found.scenario.decisions) - 1
    assert regret > 0.2 and within(found.regret.value, regret, found.regret.stderr)
    assert all(exact(**policy) < 1.02 * best for policy in found.alike)


@pytest.mark.parametrize("example", ["hwang-park", "failure-count", "age", "sequential", "horizon"])
def test_the_search_handles_every_kind_of_decision(example):
    # With no help from the theory's start or its policy as a rival.
    scenario = pmsim.load(example)
    search = Search(scenario, Request(command="optimize", scenario=scenario, seed=1), 1)
    if example not in ("sequential", "horizon"):
        search.theory = lambda **_: {}
    assert analytic.cost_rate(search.best()) < 1.005 * analytic.optimize(scenario).cost_rate


def searching(example, changes):
    world = pmsim.changed(pmsim.load(example), changes)
    return Search(world, Request(command="optimize", scenario=world, seed=1), 1)


def test_never_replacing_is_only_sketched_where_it_is_plainly_beaten():
    search = searching("discounted", {"departures.repair_theta": 0.9})
    assert search.best().decisions["replace_after"] < 16
    assert search.found["never"].rate < np.inf
    assert not any("('replace_after', 'never')" in name for name in search.prices.rates)


def test_the_walk_over_counts_stops_once_it_only_nears_never():
    search = searching("pump", {"departures.repair_renews": 0.2})
    assert search.best().decisions["replace_after"] == "never"
    assert len(search.found) <= 5


def test_the_walk_over_failures_is_left_to_never():
    search = searching("failure-count", {"departures.repair_theta": 0.2})
    assert search.best().decisions == {"failures": "never"}
    assert not any("256" in name for name in search.prices.rates)


@pytest.mark.slow
def test_the_search_starts_elsewhere_if_the_world_rules_out_the_theorys_level():
    # The theory's θ of 0.91 can't vary so much. One of 0.75 can, and costs far less than no PM.
    search = searching("hwang-park", {"departures.pm_spread": 0.387, "policy.period": "optimal"})
    allowed = search.price(period=0.3, replace_after=100, theta=0.75).rate
    assert search.candidates()[0].rate < allowed < 0.95 * search.found[1].rate


def test_the_search_starts_elsewhere_if_a_period_is_too_short_for_its_pm():
    scenario = make(OPEN, {"pm": EFFECTS["canfield-restoration"]}, FRAIL)
    search = Search(scenario, Request(command="optimize", scenario=scenario, seed=1), 1)
    found = search.timed(0.15, replace_after=4).decisions
    least = analytic.optimize(scenario.decide(replace_after=4)).cost_rate
    assert analytic.cost_rate(scenario.decide(**found)) < 1.005 * least


@pytest.mark.slow
@pytest.mark.parametrize(
    "best",
    [
        {"policy.period": 0.25, "policy.replace_after": 40},
        # A long history, which is too long for Sobol points.
        {"policy.replace_after": "never", "objective.discount_rate": 0.1},
    ],
)
def test_unlike_policies_are_priced_apart_to_a_third_of_the_tolerance(best):
    best = make(best, {"pm.theta": 0.2}, FRAIL)  # a frailty leaves the mean as it is
    kept = best.decide(period=0.5, replace_after=2)
    request = Request(command="stress", scenario=kept, seed=1)
    simulated = estimate(kept, request)
    assert apart.is_priced_apart(simulated, best, request)
    regret = apart.excess_apart(simulated, best, request, 1)
    ratio = analytic.cost_rate(kept) / analytic.cost_rate(best)
    assert within(regret.value, ratio - 1, regret.stderr)
    assert regret.stderr < ratio * request.tolerance / 3


def test_a_glance_saves_runs_and_leaves_the_robust_policy_as_it_is(monkeypatch):
    vary = {"departures.frailty": [0.5], "departures.repair_cost_growth": [0.05, 1]}
    runs, regret = [], robust._Yardstick.regret

    def counted(*args, far):
        runs.append(args)
        return regret(*args, far=False)

    monkeypatch.setattr(robust._Yardstick, "regret", counted)

    def found():
        runs.clear()
        return pmsim.stress(pmsim.load("pump"), vary, seed=1, jobs=1).robust, len(runs)

    glanced, few = found()
    monkeypatch.setattr(robust._Yardstick, "bounds", lambda *_: (-np.inf, np.inf))
    full, many = found()
    assert glanced == full and few < many


def test_a_world_that_rules_out_one_policy_is_met_first_by_the_next():
    scenario = pmsim.load("hwang-park")
    row = {"method": "closed form", "best": {"cost_rate": 100.0}}
    worlds = [scenario, pmsim.changed(scenario, {"policy.max_periods": 5})]
    trials = [robust._Trial(n, robust.World(world, row), None) for n, world in enumerate(worlds)]
    policy = {"replace_after": 9, "theta": 0.5}
    assert len(list(robust._worst(policy, trials))) == 2
    assert list(robust._worst(policy, trials)) == [np.inf]


def test_no_run_is_spent_on_a_policy_that_a_later_world_rules_out():
    scenario = pmsim.load("hwang-park")
    row = {"method": "simulation", "best": {"policy": {}}}
    worlds = [scenario, pmsim.changed(scenario, {"policy.max_periods": 5})]
    # With no yardstick, a run would raise.
    trials = [robust._Trial(n, robust.World(world, row), None) for n, world in enumerate(worlds)]
    assert list(robust._worst({"replace_after": 9, "theta": 0.5}, trials)) == [np.inf]


def test_a_world_with_a_closed_form_is_priced_by_it():
    scenario = pmsim.load("pump")
    result = pmsim.stress(scenario, {"lifetime.scale": [1.2, 1.5, 1.7]}, seed=1, jobs=1)
    for row in result.rows:
        change = {"lifetime.scale": row["value"]}
        true, best = (
            analytic.cost_rate(pmsim.changed(result.scenario, change)),
            analytic.optimize(pmsim.changed(scenario, change)),
        )
        assert row["regret"] == row["regret_low"] == approx(true / best.cost_rate - 1)
        assert row["closed_form_error"] == approx(result.analytic.cost_rate / true - 1)
        assert within(row["simulated"]["cost_rate"], true, row["simulated"]["stderr"])
    (size,) = result.ranking[0]["passes_5_percent_at"]
    assert pmsim.stress(scenario, {"lifetime.scale": [size]}, seed=1).rows[0]["regret"] == approx(
        0.05, abs=0.003
    )

    def worst(policy):
        worlds = [
            pmsim.changed(scenario, {"lifetime.scale": scale}) for scale in (1.2, 1.5, 1.7, 2)
        ]
        return max(
            analytic.cost_rate(following(w, policy)) / analytic.optimize(w).cost_rate - 1
            for w in worlds
        )

    assert result.robust["worst_regret"] == approx(worst(result.robust["policy"]))
    assert result.robust["worst_regret"] < result.robust["kept_worst_regret"] / 3


def test_the_best_policy_is_chosen_afresh_even_if_the_file_fixes_it():
    (row,) = pmsim.stress(
        make({"pm": EFFECTS["kijima1"]}), {"departures.frailty": [0.3]}, seed=1
    ).rows
    best = analytic.optimize(make(OPEN, {"pm": EFFECTS["kijima1"]})).cost_rate
    assert row["method"] == "simulation"
    assert row["regret"] == approx(
        analytic.cost_rate(make({"pm": EFFECTS["kijima1"]})) / best - 1, abs=0.005
    )


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("gamma", stats.gamma),
        ("lognormal", stats.lognorm),
        ("loglogistic", stats.fisk),
        ("gompertz", stats.gompertz),
    ],
)
def test_another_family_keeps_the_mean_and_variance(family, law):
    other = matched(Weibull(2.5, 40), family)
    assert law.stats(other.shape, scale=other.scale) == approx(
        stats.weibull_min.stats(2.5, scale=40)
    )


def test_the_battery_covers_what_has_a_meaning_and_ranks_it():
    result = pmsim.stress(pmsim.load("age"), seed=1, tolerance=0.05, jobs=1)
    keys = {
        "departures.replacement_time",
        "departures.frailty",
        "lifetime.shape",
        "lifetime.scale",
        "lifetime.family",
    }
    assert {row["key"] for row in result.rows} == keys
    regrets = [entry["regret"] for entry in result.ranking]
    assert regrets == sorted(regrets, reverse=True) and len(result.table) == len(result.rows)


@pytest.mark.parametrize("key", ["departures.pm_skipped", "policy.period", "departures.nonsense"])
def test_a_case_with_no_meaning_is_refused_by_name(key):
    with pytest.raises(pmsim.InputError, match=key):
        pmsim.stress(make(unscheduled("age", period=1)), {key: [0.5]}, seed=1)


def test_compare_ranks_each_kind_at_its_own_optimum():
    result = pmsim.compare(
        pmsim.load("pump", {"costs.failure": 20_000}), seed=1, tolerance=0.02, jobs=1
    )
    rows = {row["name"]: row for row in result.rows}
    assert list(rows)[:2] == ["sequential PM", "periodic PM"] and len(rows) == 7
    assert rows["run to failure"]["cost_rate"] == approx(
        29_000 / stats.weibull_min.mean(2.5, scale=2)
    )
    for row, scenario in zip(result.rows[1:], result.scenarios[1:], strict=True):
        assert row["saving"] == approx(
            1 - analytic.cost_rate(scenario) / rows["run to failure"]["cost_rate"]
        )
        gap = row["cost_rate"] / result.rows[0]["cost_rate"] - 1
        # Two Weibull optima of one count expect the same failures, up to the optimiser's accuracy.
        # Common random numbers then see no difference between them, and give no standard error.
        assert within(row["excess"], gap, max((row["excess_high"] - row["excess"]) / 2.64, 1e-7))
        assert row["confirmed"] or gap < 0.01


def test_a_hazard_that_falls_from_the_start_still_gives_a_regret():
    (row,) = pmsim.stress(make(), {"lifetime.shape": [0.7]}, seed=1).rows
    best = analytic.cost_rate(following(make({"lifetime.shape": 0.7}), row["best"]["policy"]))
    assert 0 < row["best"]["cost_rate"] == approx(best)
    assert row["regret"] == approx(row["cost_rate"] / best - 1) and "lower bound" in row["note"]


@pytest.mark.parametrize("command", [pmsim.sweep, pmsim.stress])
def test_a_varied_cost_that_is_never_paid_gets_a_note(command):
    found = command(make(), {"costs.downtime": [1, 2], "costs.pm": [0, 2]}, seed=1, cycles=50)
    notes = getattr(found, "result", found).notes
    assert [note.split()[0] for note in notes if "never paid" in note] == ["costs.downtime"]
