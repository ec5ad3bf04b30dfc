"""Written models on the compiled engine: true values, the referee, and the way back to SimPy."""

import json
import math
import os
import pickle
import signal
import subprocess
import sys
import time
from collections import deque

import cloudpickle
import numpy as np
import pytest
from helpers import FIXTURES, cli, cli_json, within
from pytest import approx

import pmsim
from analytic.model import Departures, Exponential, InputError, Objective, Weibull
from pmsim.compiler.machine import Machine
from pmsim.library.catalogue import MODELS

pytestmark = pytest.mark.slow

STORIES = FIXTURES / "stories"
#: Each story's decisions and its true value, which is good to its last digit.
TRUTHS = {
    "finite_life": ({}, "11.564"),
    "imperfect_inspection": ({"T": 0.787, "M": 11}, "0.21618"),
    "markov_limit": ({"limit": 4}, "0.43379"),
    "opportunistic": ({}, "15.99"),
    "polya": ({"T": 1.287}, "5.8884"),
    "thresholds": ({"early": 2.0, "late": 0.8, "limit": 7.0}, "1.8191"),
    "usage_warranty": ({}, "237.89"),
    "wiener_shocks": ({"limit": 7.985}, "2.0707"),
}
OTHERS = {
    "never_renewed": {"objective": Objective(horizon=20)},
    "seasonal": {"objective": Objective(horizon=96)},
    "spares": {"s": 3, "Q": 13, "objective": Objective(horizon=7)},
}


def story(name):
    return pmsim.load(STORIES / f"{name}.py")(**(OTHERS.get(name) or TRUTHS[name][0]))


@pmsim.model
def repaired(run, period=2.0, lifetime=Weibull(3, 1)):
    unit = run.unit(lifetime)
    while (yield run.operate(unit, until=period)):
        run.pay("repair", 1)
    run.pay("replacement", 5)


@pmsim.model
def with_a_process(run):
    yield run.env.timeout(1)
    run.pay("rent", 2)


def is_true_value(run, name):
    truth = TRUTHS[name][1]
    last_digit = 10.0 ** -len(truth.partition(".")[2])
    return within(run.cost_rate, float(truth), math.hypot(run.stderr, last_digit / 2))


@pytest.mark.parametrize("name", TRUTHS)
def test_a_researchers_story_gives_its_true_value(name):
    run = pmsim.simulate(story(name), cycles=200_000, seed=1)
    assert run.engine == "batch" and is_true_value(run, name)


@pytest.mark.parametrize("name", ["finite_life", "markov_limit", "thresholds", "usage_warranty"])
def test_one_that_computes_its_rates_or_chances_gives_it_on_simpy_too(name):
    run = pmsim.simulate(story(name), cycles=1000, seed=1, engine="simpy", jobs=1)
    assert is_true_value(run, name)


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
@pytest.mark.parametrize("name", [*TRUTHS, *OTHERS, *MODELS])
def test_both_engines_give_one_result(name, sampling):
    model = MODELS[name] if name in MODELS else story(name)
    options = {"cycles": 256, "seed": 1, "sampling": sampling}
    fast, slow = (pmsim.simulate(model, engine=one, **options) for one in ("batch", "simpy"))
    assert (fast.engine, slow.engine) == ("batch", "simpy")
    assert (fast.failures, fast.notes) == (slow.failures, slow.notes)
    assert fast.components == approx(slow.components, rel=1e-9)
    assert fast.cost_by_year == approx(slow.cost_by_year, rel=1e-9)
    assert (fast.stderr, fast.availability) == approx((slow.stderr, slow.availability), rel=1e-7)


def test_the_compiled_incomplete_gamma_is_scipys():
    import numba
    from scipy import special

    from pmsim.compiler.runtime import loading
    from pmsim.kernel import wearing

    loading._link_for(["gamma_below", "gamma_quantile"])
    below = numba.njit(lambda a, x, u: wearing.gamma_below(a, x, u))
    quantile = numba.njit(lambda a, u: wearing.gamma_quantile(a, u))
    for a in np.geomspace(1e-3, 300, 60):
        for u in special.expit(np.linspace(-30, 30, 241)):
            x = special.gammaincinv(a, u)
            assert quantile(a, u) == approx(x, rel=1e-10, abs=0)
            assert below(a, x, u) == approx(special.gammainc(a, x), rel=1e-12, abs=0)


def test_the_default_is_the_engine_that_saves_time():
    assert pmsim.simulate(repaired, cycles=500, seed=1).engine == "simpy"
    assert pmsim.simulate(repaired, tolerance=0.2, seed=1).engine == "simpy"
    assert pmsim.simulate(repaired, cycles=50_000, seed=1).engine == "batch"
    assert pmsim.validate(repaired, claim=6.5, seed=1).simulated.engine == "batch"
    long_cycles = repaired(period=8.0)
    assert pmsim.simulate(long_cycles, cycles=500, seed=1).engine == "batch"


def test_a_story_that_does_not_compile_runs_on_simpy_with_one_note():
    waited_for = pmsim.simulate(with_a_process, seed=1, jobs=1)
    (note,) = (note for note in waited_for.notes if "SimPy" in note)
    assert "yield run.env.timeout(1)" in note and "test_compiled.py, line" in note
    assert (waited_for.engine, waited_for.cost_rate) == ("simpy", 2)
    assert not pmsim.simulate(with_a_process, cycles=100, seed=1).notes
    with pytest.raises(InputError, match=r"line \d+ \(`yield run.env.timeout\(1\)`\).*compiled"):
        pmsim.simulate(with_a_process, engine="batch")
    result = cli("validate", STORIES / "shot_noise.py", "--engine", "batch")
    assert result.exit_code == 2 and "shot_noise.py, line" in result.stderr


@pytest.mark.parametrize("engine", [None, "batch"])
@pytest.mark.parametrize("wrong", [lambda costs: 0, np.argmax], ids=["first", "costliest"])
def test_the_referee_sends_a_wrong_run_to_simpy(wrong, engine, monkeypatch):
    right = Machine.costs.fget

    def costs(machine):
        rows = right(machine)
        rows["repair"][wrong(rows["repair"])] += 1e-3
        return rows

    monkeypatch.setattr(Machine, "costs", property(costs))
    monkeypatch.setattr("pmsim.subjects.compiling.START", 0)
    run = pmsim.simulate(repaired, cycles=300, seed=1, engine=engine)
    assert run.engine == "simpy" and "differs when it is compiled" in run.notes[0]
    assert run.cost_rate == pmsim.simulate(repaired, cycles=300, seed=1, engine="simpy").cost_rate


def test_a_mistake_in_a_rare_cycle_names_its_line_and_can_be_traced():
    @pmsim.model
    def slip(run):
        yield run.wait(1)
        if run.chance(1e-4):
            run.pay("loss", math.nan)

    with pytest.raises(InputError, match=r'run.pay\("loss", math.nan\)') as error:
        pmsim.simulate(slip, cycles=200_000, seed=1, engine="batch")
    cycle = int(str(error.value).partition("--cycle ")[2])
    assert cycle > 16
    with pytest.raises(InputError, match="A cost must be a finite number"):
        pmsim.trace(slip, seed=1, cycle=cycle)


def test_state_that_is_kept_between_cycles_is_caught():
    @pmsim.model
    def hoards(run, seen=[]):  # noqa: B006
        yield run.wait(1)
        if run.chance(1e-3):
            seen.append(1)
        run.pay("rent", 1 + len(seen))

    @pmsim.model
    def rotates(run, prices=deque([1, 2, 3, 4, 5, 6, 7])):  # noqa: B006
        yield run.wait(1)
        prices.rotate()
        run.pay("rent", prices[0])

    for model in (hoards, rotates):
        with pytest.raises(InputError, match="does not repeat"):
            pmsim.simulate(model, cycles=200_000, seed=1, jobs=1)


def test_a_branch_that_never_came_withholds_the_verdict():
    @pmsim.model
    def rare(run):
        yield run.wait(1)
        run.pay("rent", 1)
        if run.chance(1e-12):
            run.pay("disaster", 1e13)

    result = pmsim.validate(rare, claim=1, seed=1)
    assert (result.simulated.engine, result.verdict) == ("batch", "inconclusive")


def test_a_global_that_changes_is_seen_by_the_next_run(monkeypatch):
    prices = {"rent": 2.0}

    @pmsim.model
    def rented(run):
        yield run.wait(1)
        run.pay("rent", prices["rent"])

    for price in (2.0, 3, 4.5):
        prices["rent"] = price
        assert pmsim.simulate(rented, cycles=50, engine="batch").cost_rate == price


def test_a_search_a_sweep_and_a_stress_test_run_compiled():
    opened = repaired(period=pmsim.decision(0.3, 4.0))
    best = pmsim.optimize(opened, seed=1)
    assert best.best.engine == "batch"
    period = best.decisions["period"]
    assert (period**3 + 5) / period < 1.005 * 7.5 / 2.5 ** (1 / 3)
    swept = pmsim.sweep(repaired, {"period": [1.0, 2.0]}, seed=1, jobs=1).result.rows
    for row, truth in zip(swept, (6, 6.5), strict=True):
        figures = row["simulated"]
        assert figures["engine"] == "batch"
        assert within(figures["cost_rate"], truth, figures["stderr"], 32)
    (row,) = pmsim.stress(opened, {"lifetime.scale": [2.0]}, seed=1, jobs=1).rows
    assert row["simulated"]["engine"] == "batch"
    assert row["regret"] == approx(
        ((period / 2) ** 3 + 5) / period / (3.75 / 2.5 ** (1 / 3)) - 1, abs=0.01
    )


def test_workers_and_a_resume_folder_change_nothing(eager, tmp_path):
    model = repaired(departures=Departures(frailty=0.3), lifetime=lambda t: 1 + t)
    options = {"cycles": 100_000, "seed": 1, "engine": "batch"}
    alone = pmsim.simulate(model, jobs=1, **options).as_json()
    assert pmsim.simulate(model, jobs=2, resume=tmp_path, **options).as_json() == alone
    chunks = sorted(tmp_path.glob("compiled-chunk-*"))
    chunks[1].unlink()
    assert pmsim.simulate(model, jobs=1, resume=tmp_path, **options).as_json() == alone
    assert chunks[1].exists()


def test_a_cluster_gives_the_local_bits():
    from distributed import LocalCluster

    model, options = repaired(lifetime=Exponential(1)), {"cycles": 100_000, "seed": 1}
    with LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=2,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        remote = pmsim.simulate(model, scheduler=cluster.scheduler_address, **options)
    assert remote.engine == "batch"
    assert remote.as_json() == pmsim.simulate(model, jobs=1, **options).as_json()


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=300, env=os.environ | environment
    )


def test_it_works_without_numba():
    run = python(
        "import sys; sys.modules['numba'] = None\n"
        "sys.argv = 'pmsim validate geometric --seed 1 --jobs 1 --json'.split()\n"
        "from pmsim.cli import main; main()"
    )
    result = json.loads(run.stdout)
    assert (result["verdict"], result["simulated"]["engine"]) == ("agrees", "simpy")
    assert "Numba can't be used" in result["notes"][0]


def test_a_command_that_needs_no_compiler_does_not_import_one():
    run = python(
        "import sys, pmsim\n"
        "model = pmsim.load('delay-time')\n"
        "pmsim.optimize(model), pmsim.trace(model), pmsim.simulate(model, cycles=100)\n"
        "pmsim.simulate(pmsim.load('lim'))\n"
        "print('numba' in sys.modules, 'pmsim.compiler.program' in sys.modules)"
    )
    assert run.stdout.split() == ["False", "False"], run.stderr


def test_it_compiles_where_no_cache_can_be_written_and_says_what_it_is_doing(tmp_path):
    (tmp_path / "file").touch()
    run = python(
        "import pmsim\n"
        "print(pmsim.simulate(pmsim.load('two-failure-types'), cycles=50, engine='batch').engine)",
        XDG_CACHE_HOME=str(tmp_path / "file"),
    )
    assert run.stdout.strip() == "batch" and "compiling its engine" in run.stderr


def test_ctrl_c_stops_a_compiled_run(tmp_path):
    arguments = [
        "simulate",
        "shocks",
        "--cycles",
        "10000000000",
        "--jobs",
        "1",
        "--resume",
        tmp_path,
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "pmsim", *arguments],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while not any(tmp_path.glob("compiled-*")) and process.poll() is None:
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()


def test_the_json_says_which_engine_ran():
    result = cli_json("validate", STORIES / "polya.py", "--seed", 1)
    assert (result["verdict"], result["simulated"]["engine"]) == ("agrees", "batch")
    assert "engine" not in result["options"]


def test_a_story_still_compiles_in_a_worker_of_the_users_own():
    @pmsim.model
    def run_to_failure(run):
        yield run.operate(run.unit(Weibull(2, 1)))
        run.pay("replacement", 1)

    sent = pickle.loads(cloudpickle.dumps(run_to_failure))  # as joblib.Parallel does
    here, there = (
        pmsim.simulate(one, seed=1, cycles=50, engine="batch") for one in (run_to_failure, sent)
    )
    assert there.cost_rate == here.cost_rate
