"""Policies and scrambles that share a call give what they would give alone."""

import numpy as np
import pytest
from helpers import Z

import pmsim
from pmsim.engines import batch, stacks
from pmsim.engines import samples as row
from pmsim.engines.abridged import PRICED, Abridged
from pmsim.engines.builtin import BuiltIn
from pmsim.running import bundles
from pmsim.running.experiment import Lot
from pmsim.running.paired import Paired
from pmsim.subjects import kind_of


def world(name, changes):
    scenario = pmsim.load(name)
    kind = kind_of(scenario)
    return kind.changed(kind.opened(scenario), changes)


@pytest.mark.parametrize("sobol", [False, True])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"departures.repair_theta": 0.6, "departures.pm_jitter": 0.5},
        {"departures.pm_skipped": 0.3, "departures.frailty": 0.5},
        {"objective.horizon": 11},
        {"objective.discount_rate": 0.1},
    ],
)
def test_a_stack_prices_each_policy_as_it_would_be_priced_alone(changes, sobol):
    open_ = world("hwang-park", changes)
    runs = [
        BuiltIn(open_.decide(period=period, theta=theta, replace_after=4), "batch")
        for period, theta in [(1.0, 0.5), (0.7, 0.5), (1.3, 0.2)]
    ]
    lot = Lot(1, (7, 0) if sobol else (7,), 0, 0, 256, True, sobol)
    alone = [Paired([run], 256, 1, (7,), scrambles=int(sobol)).rate(0).value for run in runs]
    assert stacks.rates([run.plan for run in runs], lot) == pytest.approx(alone, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("frailty", [0, 1.5])
def test_bundled_scrambles_are_unbiased_and_know_their_error(frailty):
    """A frailty of mean 1 leaves the cost of minimal repair as the theory has it."""
    best = pmsim.optimize(pmsim.load("pump"))
    frail = kind_of(best.scenario).changed(best.scenario, {"departures.frailty": frailty})
    run = BuiltIn(frail, "batch")
    rates = [Paired([run], 2048, seed, (1,), scrambles=32).rate(0) for seed in range(100)]
    errors = np.array([rate.value - best.cost_rate for rate in rates])
    assert abs(errors.mean()) < Z * errors.std() / 10
    stated = np.sqrt(np.mean([rate.stderr**2 for rate in rates]))
    assert errors.std() < stated * (1 + Z / np.sqrt(200))


@pytest.mark.parametrize(
    "changes", [{"departures.repair_renews": 0.2}, {"objective.discount_rate": 0.5}]
)
def test_an_abridged_run_is_shorter_and_ranks_by_the_same_cost(changes):
    scenario = world("pump", changes).decide(period=1.0, replace_after="never")
    full, short = BuiltIn(scenario, "batch"), Abridged(scenario, "batch", PRICED)
    assert short.events < 0.5 * full.events
    excess = Paired([full, short], 4096, 1, (1,), scrambles=32).excess(1, 0)
    assert abs(excess.value) < Z * excess.stderr + 0.005  # a search's own error


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("pump", {"departures.repair_time": 0.2, "costs.downtime": 5000}),
        ("pump", {"departures.repair_cost_growth": 1, "departures.frailty": 0.5}),
        ("pump", {"departures.pm_skipped": 0.3, "objective.discount_rate": 0.8}),
        ("pump", {"departures.pm_jitter": 0.5, "objective.horizon": 7.3}),
        ("lim", {"departures.repair_cost_growth": 1, "objective.discount_rate": 0.5}),
        ("jung-renewing", {"departures.pm_ineffective": 0.3, "objective.discount_rate": 0.5}),
    ],
)
def test_expected_failures_cost_what_counted_ones_do(name, changes):
    scenario = world(name, changes).decide(period=1.0, replace_after=3)
    counted, smoothed = BuiltIn(scenario, "batch"), Abridged(scenario, "batch", PRICED)
    assert smoothed.plan.smoothed
    assert not counted.plan.smoothed
    excess = Paired([counted, smoothed], 65536, 1, (1,)).excess(1, 0)
    assert abs(excess.value) < Z * excess.stderr


@pytest.mark.parametrize(
    "changes",
    [
        {"departures.repair_theta": 0.9},
        {"departures.repair_time": 0.2, "departures.clock": "calendar"},
        {"departures.repair_time": 0.2, "objective.discount_rate": 0.1},
        {"departures.repair_time": 0.2, "objective.horizon": 9},
        {"objective.discount_rate": 2},
        {"fleet.units": 3},
    ],
)
def test_failures_are_counted_where_their_times_or_their_effects_matter(changes):
    scenario = world("pump", changes).decide(period=1.0, replace_after=3)
    assert not Abridged(scenario, "batch", PRICED).plan.smoothed


@pytest.mark.parametrize("changes", [{}, {"objective.discount_rate": 0.1}])
def test_failures_cost_the_same_booked_by_their_times_or_by_their_count(changes):
    """A lot that is not common books each failure in its year, and many fall in one lane."""
    scenario = world("horizon", changes).decide(period=4.0, replace_after=2)
    run = BuiltIn(scenario, "batch")
    lots = [Lot(1, (7,), 0, 0, 4096, common, True) for common in (False, True)]
    by_year, plain = (batch.run(run.plan, lot, logged=False) for lot in lots)
    assert by_year.table == pytest.approx(plain.table)
    assert by_year.yearly.sum() == pytest.approx(plain.table[row.COSTS].sum())
    assert not len(plain.yearly)


@pytest.mark.parametrize("changes", [{}, {"departures.pm_skipped": 0.3}])
def test_a_cycles_failures_are_the_same_drawn_at_its_end_or_period_by_period(changes):
    plan = BuiltIn(world("lim", changes).decide(period=0.7, replace_after=9), "batch").plan
    lot = Lot(1, (7,), 0, 0, 512, common=True)
    at_end, by_period = (batch.run(plan, lot, logged=logged) for logged in (False, True))
    assert at_end.table[row.FAILURE_COUNT].sum() > 512
    assert at_end.table == pytest.approx(by_period.table)


@pytest.mark.parametrize(
    "changes",
    [
        {"departures.repair_renews": 0.3, "departures.pm_skipped": 0.2},
        {"departures.repair_theta": 0.5, "objective.discount_rate": 1},
        {"departures.repair_time": 0.1, "departures.clock": "calendar", "objective.horizon": 9},
    ],
)
def test_lanes_that_go_at_their_own_pace_meet_what_they_would_in_step(changes, monkeypatch):
    plan = BuiltIn(world("lim", changes).decide(period=0.7, replace_after="never"), "batch").plan
    lot = Lot(1, (7,), 0, 0, 256, common=True)
    apart = batch.Batch(plan, batch.luck_for(plan, lot), logged=True)
    together = batch.Batch(plan, batch.luck_for(plan, lot), logged=True)
    with np.errstate(all="ignore"):
        found = apart.run()
        monkeypatch.setattr(batch, "FEW_LANES", 0)
        expected = together.run()
    assert found.table == pytest.approx(expected.table)
    assert np.allclose(found.log, expected.log)
    assert apart.steps < together.steps


def test_a_plain_run_in_few_calls_starts_narrow_if_its_samples_are_very_long(monkeypatch):
    simulator = BuiltIn(world("lim", {}).decide(period=0.7, replace_after=3), "batch")
    sizes = []
    for events in (10, 1e6):
        monkeypatch.setattr(simulator, "events", events)
        monkeypatch.setattr(simulator, "block_size", 64)
        sizes.append(bundles.run_plain(simulator, seed=1, stream=1, growth=lambda _: 1).cycles)
    assert sizes == [bundles.FIRST_SAMPLES, 64]


def test_a_history_plans_only_the_periods_that_its_pms_leave_time_for():
    changes = {"departures.pm_time": 0.9, "objective.horizon": 10}
    scenario = world("pump", changes).decide(period=0.1, replace_after="never")
    run = BuiltIn(scenario, "batch")
    table = batch.run(run.plan, Lot(1, (7,), 0, 0, 8), logged=False).table
    assert len(run.plan.periods) < 15
    assert table[row.ROWS.index("pm")] == pytest.approx(10 * scenario.pm_cost)
