"""A scenario with departures runs its story compiled, and gives the cycles that SimPy does."""

import json
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from helpers import WARRANTIES, Z, make, unscheduled, within
from pytest import approx
from scipy import stats

import analytic
import pmsim
from analytic.model import Weibull
from pmsim.compiler.machine import Machine
from pmsim.compiler.runtime import loading
from pmsim.engines.builtin import BuiltIn
from pmsim.running.experiment import BlockSpec
from pmsim.running.paired import Paired
from studies.calibration.random_scenarios import Dice

pytestmark = pytest.mark.slow
DEPARTED = {"departures.repair_theta": 0.7, "departures.pm_time": 0.05}


@np.errstate(all="ignore")
def assert_same_cycles(scenario, spec, logged=False):
    fast, slow = (BuiltIn(scenario, engine, logged).controlled() for engine in ("batch", "simpy"))
    assert fast.engine == "batch"
    one, other = fast._compiled(spec), slow._on_simpy(spec)  # with no way back to SimPy
    assert np.array_equal(one.failures, other.failures)
    for name in ("down", "span", "weights", "yearly", *["log"] * logged):
        assert np.allclose(getattr(one, name), getattr(other, name), rtol=1e-7, atol=0), name
    assert one.residuals == approx(other.residuals, abs=1e-6)
    for name in {*one.costs, *other.costs}:
        assert one.costs.get(name, 0) == approx(other.costs.get(name, 0), rel=1e-7), name


def test_random_scenarios_give_the_same_cycles_on_both_engines(monkeypatch):
    monkeypatch.setattr("pmsim.compiler.machine.SPARE", -1)  # a cycle that is handed over fails it
    monkeypatch.setattr("pmsim.compiler.machine.MOST_HANDED", 0)
    compared, met = 0, set()
    for seed in range(300):
        scenario = Dice(seed).departed()
        with suppress(pmsim.InputError):  # its cycles are too long, or never settle
            if BuiltIn(scenario, "simpy").events < 300 and not scenario.ideal:
                assert_same_cycles(scenario, BlockSpec(seed, (1, 0), 0, 0, 8, sobol=bool(seed % 2)))
                compared, met = compared + 1, met | set(scenario.departures.active)
    assert compared > 150
    assert met == set(vars(make().departures))


@pytest.mark.parametrize("warranty", WARRANTIES)
@pytest.mark.parametrize("policy", [{}, {"policy.replace_after": "never"}])
def test_the_event_log_is_the_same(warranty, policy):
    scenario = make(DEPARTED, policy, {"warranty": WARRANTIES[warranty]})
    assert_same_cycles(scenario, BlockSpec(1, (0,), 0, 0, 10), logged=True)


class Own(Weibull):
    def hazard(self, age):
        return super().hazard(age)


@pytest.mark.parametrize(
    "changes",
    [
        {"lifetime": stats.invgauss(0.8)},
        {"lifetime": lambda age: 1 + age},
        {"lifetime": Own(2, 1)},
        {"departures.repair_time": stats.uniform(0, 0.1)},
        {"pm": lambda state: state._replace(age=state.age / 2 if state.age > 0.6 else 0.1)},
    ],
)
def test_a_users_own_lifetime_or_rule_runs_compiled(changes):
    assert_same_cycles(make(DEPARTED, changes), BlockSpec(1, (0,), 0, 0, 50))


def test_a_rule_that_does_not_compile_runs_on_simpy_with_a_note():
    ages = []

    def rule(state):
        ages.append(state.age)
        return state._replace(age=0.0)

    run = pmsim.simulate(make(DEPARTED, {"pm": rule}), cycles=100, seed=1, engine="batch", jobs=1)
    assert run.engine == "simpy" and any("can't be compiled" in note for note in run.notes)


def test_one_compiled_form_serves_every_world_of_a_stress_test():
    pmsim.simulate(make(DEPARTED), cycles=10, seed=1)
    before = loading.story_address.cache_info().misses
    result = pmsim.stress(make(unscheduled("block", period=1)), tolerance=0.1, seed=1, jobs=1)
    assert {row["simulated"]["engine"] for row in result.rows} == {"batch"}
    pmsim.simulate(make({"departures.frailty": 1, "warranty": WARRANTIES["renewing"]}), cycles=10)
    assert loading.story_address.cache_info().misses == before


def test_a_second_process_compiles_nothing():
    code = (
        "import pmsim\n"
        "from pmsim.compiler.runtime import loading\n"
        "for name in ('pump', 'fleet'):\n"
        "    pmsim.simulate(pmsim.load(name, {'departures.frailty': 0.3}), cycles=50, jobs=1)\n"
        "print([one.__name__ for one in loading._ALIVE if one.stats.cache_misses])"
    )
    command = [sys.executable, "-c", code]
    runs = [subprocess.run(command, capture_output=True, text=True, timeout=600) for _ in range(2)]
    assert runs[1].stdout.strip() == "[]"


def test_a_wrong_compiled_run_is_done_again_on_simpy(monkeypatch):
    right = Machine.costs.fget
    wrong = property(lambda machine: {name: 1.01 * row for name, row in right(machine).items()})
    monkeypatch.setattr(Machine, "costs", wrong)
    run = pmsim.simulate(make(DEPARTED), cycles=100, seed=1, jobs=1)
    assert run.engine == "simpy" and "differs when it is compiled" in run.notes[0]


def test_russian_roulette_keeps_the_mean_of_a_discounted_history():
    changes = {"policy.replace_after": "never", "pm.theta": 0.2, "objective.discount_rate": 0.1}
    whole = BuiltIn(make(changes, {"departures.frailty": 0.2}), "batch")
    short = whole.for_comparison()
    rate = Paired([short], 50_000, 1, (1,)).rate(0)
    assert short.events < whole.events / 10
    assert within(rate.value, analytic.cost_rate(make(changes)), rate.stderr)
    assert Z * rate.stderr < 0.01 * rate.value


@pytest.mark.parametrize("example", ["pump --set departures.frailty=0.3", "fleet"])
def test_the_batch_engine_works_without_numba(example):
    code = (
        "import sys; sys.modules['numba'] = None\n"
        f"sys.argv = 'pmsim simulate {example} --engine batch --cycles 50 --json'.split()\n"
        "from pmsim.cli import main; main()"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    result = json.loads(run.stdout)
    assert result["simulated"]["engine"] == "simpy"
    assert any("Numba can't be used" in note for note in result["notes"])


@pytest.mark.parametrize("kind", ["renewing", "non-renewing"])
def test_no_failure_is_counted_past_a_horizon_within_the_warranty(kind):
    changes = {"warranty": {"kind": kind, "length": 1}, "objective.horizon": 0.5}
    scenario = make(changes, {"lifetime": {"family": "exponential", "scale": 1}})
    run = pmsim.simulate(scenario, cycles=10_000, seed=1, jobs=1)
    assert within(run.failures, 5000, 5000**0.5)


def test_a_fleet_whose_failures_run_away_is_refused():
    changes = {"lifetime.shape": 12, "policy.period": 1, "policy.replace_after": 20, "pm.theta": 0}
    scenario = make(changes, {"departures.pm_skipped": 0.9, "fleet.units": 2})
    with pytest.raises(pmsim.InputError, match="failures and PMs"):
        pmsim.simulate(scenario, cycles=10, seed=1, jobs=1)


def test_availability_is_judged_on_the_whole_of_a_discounted_history():
    objective = {"objective": {"discount_rate": 0.1, "min_availability": 0.5}}
    simulator = BuiltIn(make(DEPARTED, objective, {"policy.replace_after": "never"}), "batch")
    assert simulator.for_comparison() is simulator


@pytest.mark.parametrize(
    "changes",
    [
        {"departures.pm_ineffective": 0.3},
        {"departures.pm_skipped": 0.3},
        {"departures.pm_jitter": 0.3},
        {"departures.pm_spread": 0.1},
        {"fleet.units": 5},
    ],
    ids=str,
)
def test_nearby_policies_keep_common_random_numbers(changes):
    """A cycle has dozens of failures, so draws that slipped out of step would show in most."""
    policy = {"policy.period": 2.0, "policy.replace_after": 6, "lifetime.scale": 1.5}
    world, spec = pmsim.load("pump", policy | changes), BlockSpec(1, (1,), 0, 0, 200, common=True)
    one, other = (
        BuiltIn(pmsim.changed(world, {"policy.period": period}), "batch").run(spec).spreads["count"]
        for period in (2.0, 2.04)
    )
    # On common random numbers, more exposure can only add failures.
    assert (other >= one).all() and (other > one).any()
