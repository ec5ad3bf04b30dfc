import json
import math
from collections import defaultdict

import joblib
import numpy as np
import pytest
import simpy
from helpers import EFFECTS, WARRANTIES, make, slow_except, unscheduled, within
from pytest import approx

import analytic
import pmsim
from analytic.model import Fleet
from pmsim.engines.builtin import BuiltIn
from pmsim.engines.fleets.depot import Depot
from pmsim.running.experiment import BlockSpec

EXPONENTIAL = {"lifetime": {"family": "exponential", "scale": 1}}


@pytest.fixture(params=["simpy", "batch"])
def engine(request):
    return request.param


def fleet(engine, *changes, cycles=4000):
    run = pmsim.simulate(make(*changes), seed=1, cycles=cycles, engine=engine, jobs=1)
    figures = run.fleet | {"availability": run.availability, "rate": run.cost_rate}
    errors = run.errors | {"rate": run.stderr}
    return lambda name, exact: within(figures[name], exact, errors[name], run.trace[-1].samples)


@pytest.mark.slow
@pytest.mark.parametrize("crews", [1, 2])
def test_shared_crews_are_the_finite_source_queue(engine, crews):
    units, mean = 5, 0.4
    weights = np.cumprod([1, *((units - n) * mean / min(n + 1, crews) for n in range(units))])
    down = weights @ np.arange(units + 1) / weights.sum()
    meets = fleet(
        engine,
        EXPONENTIAL,
        unscheduled("periodic", period=3, replace_after=1),
        {"departures.repair_time": {"family": "exponential", "scale": mean}},
        {"fleet": {"units": units, "crews": crews}},
        cycles=6000,
    )
    assert meets("availability", 1 - down / units)
    assert meets("crew_use", (units - down) * mean / crews)
    assert meets("waiting_time", down / (units - down) - mean)  # Little's law


@pytest.mark.slow
def test_spares_with_a_lead_time_follow_the_closed_queueing_network(engine):
    # Orders wait in an infinite-server station, so only the mean lead time matters.
    units, spares, lead = 4, 2, 0.6
    working = np.minimum(units, units + spares - np.arange(units + spares + 1))
    weights = np.cumprod([1, *(working[:-1] * lead / np.arange(1, working.size))])
    stock = {"fleet": {"units": units, "spares": spares, "lead_time": lead}}
    meets = fleet(engine, EXPONENTIAL, unscheduled("age", period="never"), stock, cycles=20_000)
    assert meets("availability", weights @ working / weights.sum() / units)
    assert meets("stock_outs", (weights * working)[spares:].sum() / (weights @ working))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"warranty": WARRANTIES["renewing"]},
        {"policy.replace_after": "never", "warranty": WARRANTIES["renewing"]},
        {"objective.horizon": 5},
        {"objective.discount_rate": 2},
    ],
)
def test_a_fleet_that_shares_nothing_gives_the_closed_form_per_unit(engine, changes):
    cycles = 6000 if len(changes) == 1 and "warranty" in changes else 400
    assert fleet(engine, changes, {"fleet.units": 8}, cycles=cycles)(
        "rate", analytic.cost_rate(make(changes))
    )


def test_a_failure_goes_before_waiting_pm_but_breaks_off_no_work():
    env, done = simpy.Environment(), {}
    depot = Depot(env, Fleet(units=3, crews=1))

    def job(name, arrives, urgent):
        yield env.timeout(arrives)
        yield from depot.serve(0, 1.0, urgent, False, defaultdict(float))
        done[name] = env.now

    for arguments in (
        ("first pm", 0, False),
        ("second pm", 0.1, False),
        ("repair", 0.2, True),
    ):
        env.process(job(*arguments))
    env.run()
    assert done == {"first pm": 1, "repair": 2, "second pm": 3}


def test_a_unit_that_waits_at_the_horizon_is_down_until_then(engine):
    changes = {"fleet": {"units": 2, "spares": 0, "lead_time": 100}, "objective.horizon": 5}
    run = pmsim.simulate(make(changes, {"costs.downtime": 1}), seed=1, cycles=20, engine=engine)
    assert run.availability == approx(2 / 5)
    assert run.components["downtime"] == approx(3 / 5)
    assert math.isclose(run.fleet["stock_outs"], 1)


BUSY = {
    "fleet": {"units": 5, "crews": 1, "spares": 1, "lead_time": 0.5},
    "costs.downtime": 6,
    "departures.replacement_time": 0.15,
}
REPAIRS = {"departures.repair_time": {"family": "exponential", "scale": 0.06}}
WORK = REPAIRS | {"departures.pm_time": 0.04}
UNEVEN = {"departures.pm_skipped": 0.2, "departures.pm_jitter": 0.3, "departures.frailty": 0.3}
CALENDAR = {"departures.clock": "calendar"}
#: Each fleet's changes from BUSY, and the cycles to run it for on SimPy.
FLEETS = {
    "one crew": (WORK, 2000),
    "two crews, uneven work": (WORK | UNEVEN | {"fleet.crews": 2, "fleet.spares": 0}, 2000),
    "instant repairs": ({"pm": EFFECTS["improvement-factor"]}, 2000),
    "age": (unscheduled("age", period=0.8), 4000),
    "block": (unscheduled("block", period=1.2), 3000),
    "failure count": (unscheduled("failure-count", failures=3) | REPAIRS, 2000),
    "renewing": (WORK | {"warranty": WARRANTIES["renewing"]}, 2000),
    "non-renewing": (WORK | {"warranty": WARRANTIES["non-renewing"]}, 2000),
    "horizon": (WORK | {"objective.horizon": 5.5}, 600),
    "horizon, instant repairs": (
        {"objective.horizon": 6, "warranty": WARRANTIES["known-expiry"]},
        600,
    ),
    "discount": (WORK | {"objective.discount_rate": 1.5}, 200),
    "never": (WORK | {"policy.replace_after": "never"}, 150),
    "calendar": (CALENDAR | WORK | UNEVEN, 2000),
    "calendar, block": (CALENDAR | unscheduled("block", period=1.2), 3000),
    "calendar, warranty": (CALENDAR | WORK | {"warranty": WARRANTIES["non-renewing"]}, 2000),
}


#: With every job taking 0.25, these make many fall due at one instant.
TIES = {"fleet.lead_time": 2, "fleet.spares": 1, "lifetime.scale": 3}


@pytest.mark.slow
@pytest.mark.parametrize("ties", [{}, TIES, TIES | {"fleet.crews": 2}], ids=["few", "ties", "two"])
@pytest.mark.parametrize("clock", [{}, CALENDAR], ids=["operating", "calendar"])
@pytest.mark.parametrize("name", [name for name in FLEETS if "calendar" not in name])
def test_a_compiled_fleet_gives_the_replications_of_simpy(name, clock, ties):
    changes = BUSY | FLEETS[name][0]
    fixed = {key: 0.25 for key in changes if ties and key.endswith("_time")}
    scenario = make(changes, fixed, ties, clock)
    spec = BlockSpec(1, (3,), 0, 2, 3)
    fast, slow = (BuiltIn(scenario, engine).controlled().run(spec) for engine in ("batch", "simpy"))
    assert fast.table == approx(slow.table, rel=1e-6)
    assert fast.totals["yearly"] == approx(slow.totals["yearly"])


@pytest.mark.parametrize("name", slow_except(FLEETS, "age"))
def test_the_compiled_fleet_gives_the_figures_of_the_reference(name):
    changes, cycles = FLEETS[name]
    scenario = make(BUSY, changes)
    slow = pmsim.simulate(scenario, seed=1, cycles=cycles, engine="simpy", jobs=1)
    fast = pmsim.simulate(scenario, seed=1, cycles=10 * cycles, jobs=1)
    assert (slow.engine, fast.engine) == ("simpy", "batch")

    def figures(run):
        return run.components | run.fleet | {"availability": run.availability}

    samples = slow.trace[-1].samples
    for figure, value in figures(slow).items():
        error = math.hypot(slow.errors[figure], fast.errors[figure])
        assert within(figures(fast)[figure], value, error, samples), figure
    assert within(fast.cost_rate, slow.cost_rate, math.hypot(slow.stderr, fast.stderr), samples)
    if scenario.objective.horizon:
        assert sum(fast.cost_by_year) == approx(fast.total_cost)


def test_with_no_luck_the_compiled_fleet_books_each_year_as_the_reference_does():
    changes = {"lifetime.scale": 1e9, "objective.horizon": 5.5, "objective.discount_rate": 0.1}
    scenario = make(BUSY, changes, {"departures.pm_time": 0.043, "fleet.lead_time": 0.71})
    slow, fast = (pmsim.simulate(scenario, seed=1, cycles=2, engine=e) for e in ("simpy", "batch"))
    assert fast.cost_by_year == approx(slow.cost_by_year)
    assert fast.fleet == approx(slow.fleet)


def test_a_verdict_on_a_fleet_rests_on_the_failures_that_were_counted():
    scenario = make({"fleet.units": 4, "costs.pm": 0, "costs.replacement": 0})
    run = pmsim.validate(scenario, engine="batch", cycles=20_000, seed=1, jobs=1).simulated
    policy = scenario.policy
    time = run.cycles * policy.period * policy.replace_after
    each = scenario.costs.repair + scenario.costs.failure
    assert run.cost_rate == approx(run.failures * each / time)


@pytest.mark.slow
def test_stress_on_a_fleet_that_shares_nothing_finds_the_regrets_of_the_closed_form():
    vary, tolerance = {"lifetime.scale": [0.6, 2]}, 0.02
    alone = pmsim.stress(make(), vary, seed=1, tolerance=tolerance, jobs=1)
    found = pmsim.stress(make({"fleet.units": 4}), vary, seed=1, tolerance=tolerance, jobs=1)

    def true_rate(scale, policy):
        decisions = {f"policy.{key}": policy[key] for key in ("period", "replace_after")}
        return analytic.cost_rate(make({"lifetime.scale": scale}, decisions))

    worst = 0.0
    for exact, row in zip(alone.rows, found.rows, strict=True):
        best = true_rate(row["value"], row["best"]["policy"])
        assert best < exact["best"]["cost_rate"] * (1 + tolerance)
        stderr = (row["regret_high"] - row["regret"]) / 2
        assert within(row["regret"], exact["cost_rate"] / best - 1, stderr)
        worst = max(worst, true_rate(row["value"], found.robust["policy"]) / best - 1)
    assert within(found.robust["worst_regret"], worst, (1 + worst) * 2 * tolerance / 3)
    assert worst < found.robust["kept_worst_regret"]


@pytest.mark.parametrize(
    ("changes", "events"), [({"pm": lambda state: state._replace(age=0.0)}, False), ({}, True)]
)
def test_a_fleet_with_its_own_rule_or_a_log_stays_on_simpy_and_says_so(changes, events):
    run = pmsim.simulate(make(BUSY, changes), seed=1, cycles=2, jobs=1, events=events)
    assert run.engine == "simpy"
    assert any("ran on SimPy" in note for note in run.notes)


@pytest.mark.slow
@pytest.mark.parametrize("clock", [{}, CALENDAR])
def test_the_compiled_fleet_has_the_same_bits_on_any_workers_and_through_a_resume(tmp_path, clock):
    def figures(**execution):
        return pmsim.simulate(make(BUSY, WORK, clock), seed=1, cycles=4500, **execution).figures()

    whole = figures(jobs=1, resume=tmp_path)
    min(tmp_path.glob("chunk-*")).unlink()
    assert figures(jobs=1, resume=tmp_path) == whole
    with joblib.parallel_config("threading"):
        assert figures(jobs=2) == whole


def test_a_resume_folder_of_the_first_version_goes_on_with_simpy(tmp_path):
    options = {"seed": 1, "cycles": 2, "jobs": 1, "resume": tmp_path}
    whole = pmsim.simulate(make(BUSY), engine="simpy", **options)
    record = json.loads((tmp_path / "run.json").read_text())
    del record["versions"], record["engine"]
    (tmp_path / "run.json").write_text(json.dumps(record))
    min(tmp_path.glob("chunk-*")).unlink()
    assert pmsim.simulate(make(BUSY), **options).figures() == whole.figures()
