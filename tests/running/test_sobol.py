"""Sobol sampling: the points, the runs on them, and the intervals that those give."""

import shutil

import numpy as np
import pytest
from helpers import FIXTURES, cli_json, make, unscheduled, within
from pytest import approx
from scipy import stats

import analytic
import pmsim
from analytic.model import Objective
from pmsim.stats import sobol
from studies.calibration.stories import long_lived

HEAVY = {"lifetime": {"family": "loglogistic", "shape": 2.2, "scale": 1}}


def test_the_unscrambled_points_are_scipys():
    ours = [sobol.as_uniform(sobol.digits(place, 0, 4096)) for place in range(sobol.DIMENSIONS)]
    theirs = stats.qmc.Sobol(sobol.DIMENSIONS, scramble=False).random(4096)
    gray = np.arange(4096) ^ (np.arange(4096) >> 1)  # SciPy goes through them in this order
    assert (np.transpose(ours)[gray] == theirs).all()


def test_a_scramble_keeps_the_strata_and_gives_any_stretch_of_its_points():
    scramble = sobol.Scramble(np.random.default_rng(1))
    points = scramble.points(0, 1024)
    assert (np.arange(1024) == np.sort((1024 * points).astype(int), axis=0).T).all()
    assert len(set(map(tuple, (32 * points[:, :2]).astype(int)))) == 1024
    assert (scramble.points(300, 77) == points[300:377]).all()


@pytest.mark.parametrize("first", [0, 2**16 - 150, 2**32 - 150, 2**sobol.BITS - 300])
def test_whole_points_are_those_of_the_columns(first):
    # Both engines read one table for whole points, so the referee could not see a fault in it.
    scramble = sobol.Scramble(np.random.default_rng(1))
    columns = [scramble.column(place, first, 300) for place in range(sobol.DIMENSIONS)]
    assert (scramble.points(first, 300) == np.transpose(columns)).all()


def test_each_point_is_uniform_over_the_scrambles():
    rng = np.random.default_rng(1)
    points = np.array([sobol.Scramble(rng).column(3, 0, 4) for _ in range(3000)])
    assert min(stats.kstest(column, "uniform").pvalue for column in points.T) > 1e-4


@pytest.mark.parametrize(
    ("changes", "options", "sampling"),
    [
        ({}, {}, "sobol"),
        ({}, {"cycles": 100}, "plain"),
        ({}, {"cycles": 1000, "sampling": "sobol"}, "sobol"),
        ({}, {"sampling": "plain"}, "plain"),
        ({}, {"events": True, "sampling": "sobol"}, "plain"),
        ({"fleet.units": 2}, {"sampling": "sobol", "cycles": 400}, "plain"),
        ({"policy.period": 5}, {}, "plain"),
        (unscheduled("age", period="never"), {}, "sobol"),
        (unscheduled("age", period="never") | HEAVY, {"sampling": "sobol"}, "plain"),
        ({"departures.pm_time": HEAVY["lifetime"]}, {}, "plain"),
    ],
)
def test_which_sampling_is_used_and_why(changes, options, sampling):
    run = pmsim.simulate(make(changes), seed=1, tolerance=0.05, jobs=1, **options)
    assert run.figures()["sampling"] == sampling and run.cycles == options.get("cycles", run.cycles)
    fell_back = sampling == "plain" and options in ({}, options | {"sampling": "sobol"})
    assert any(note.startswith("Sampling is plain") for note in run.notes) == fell_back


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["batch", "simpy"])
@pytest.mark.parametrize("example", ["age", "lim", "jung-renewing", "zou", "horizon"])
def test_sobol_points_give_the_right_rate_with_a_smaller_error(example, engine):
    best, cycles = analytic.optimize(pmsim.load(example)), 4096 if engine == "simpy" else 2**16
    plain, run = (
        pmsim.simulate(best.scenario, seed=1, cycles=cycles, engine=engine, sampling=way, jobs=1)
        for way in ("plain", "sobol")
    )
    assert within(run.cost_rate, best.cost_rate, run.stderr, 32) and run.stderr < plain.stderr


@pmsim.model
def step(run, p=0.5 + 1e-4):
    yield run.wait(1)
    run.pay("repair", run.chance(p))


def test_scrambles_that_all_agree_still_have_an_error():
    run = pmsim.simulate(step(objective=Objective("total")), seed=1, cycles=2048, sampling="sobol")
    assert run.cost_rate == 0.5 and run.low < 0.5 + 1e-4 < run.high


@pytest.mark.slow
def test_intervals_cover_where_the_cost_jumps():
    scenario = make(unscheduled("age", period=0.3), {"costs.failure": 200})
    exact = analytic.cost_rate(scenario)
    runs = [pmsim.simulate(scenario, seed=seed, tolerance=0.05, jobs=1) for seed in range(100)]
    covered = sum(run.low <= exact <= run.high for run in runs)
    assert stats.binomtest(covered, 100, 0.95, alternative="less").pvalue > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    "subject", [["lim", "--tolerance", 0.001], ["shocks", "--tolerance", 0.03]]
)
def test_the_same_bits_on_any_workers_and_through_a_resume(subject, tmp_path, eager):
    command = ["simulate", *subject, "--seed", 1]
    alone = cli_json(*command, "--jobs", 1)
    assert cli_json(*command, "--jobs", 2, "--resume", tmp_path) == alone
    for file in sorted(tmp_path.glob("sobol*"))[::2]:
        file.unlink()
    assert cli_json(*command, "--resume", tmp_path) == alone


def test_a_folder_from_before_sobol_points_goes_on_without_them(tmp_path):
    stored = FIXTURES / "format-1"
    folder = shutil.copytree(stored / "resume", tmp_path / "resume")
    record = (folder / "run.json").read_text("utf-8").replace('"cycles": 70000, ', "")
    (folder / "run.json").write_text(record, "utf-8")
    flags = ["--engine", "batch", "--tolerance", 0.05, "--resume", folder]
    simulated = cli_json("validate", stored / "scenario.toml", *flags)["simulated"]
    assert (simulated["sampling"], simulated["cycles"]) == ("plain", 32_000)


def test_an_error_on_a_sobol_point_is_replayed():
    @pmsim.model
    def story(run):
        yield run.wait(1 / (not run.chance(0.001)))

    with pytest.raises(pmsim.InputError, match="ZeroDivisionError") as caught:
        pmsim.simulate(story, seed=1, jobs=1)
    with pytest.raises(pmsim.InputError, match="ZeroDivisionError"):
        pmsim.trace(story, seed=1, cycle=int(str(caught.value).split("--cycle ")[1]))
    assert pmsim.trace(story, seed=1).rows[-1]["time"] == approx(1)


def test_a_story_with_a_heavy_tail_goes_over_to_plain_sampling():
    run = pmsim.simulate(long_lived, seed=1, tolerance=0.2, jobs=1)
    assert run.sampling == "plain" and "heavy tail" in " ".join(run.notes)


@pytest.mark.parametrize(
    ("periods", "departures", "sampling"),
    [
        (100, {}, "sobol"),
        (100, {"pm_skipped": 0.1}, "sobol"),
        (100, {"pm_time": {"family": "exponential", "scale": 0.001}}, "plain"),
        (300, {}, "plain"),
    ],
)
def test_a_cycle_of_many_pms_and_few_draws_is_on_sobol_points(periods, departures, sampling):
    policy = {"kind": "periodic", "period": 0.05, "replace_after": periods}
    changes = {"policy": policy, "pm.theta": 0.9, "departures": departures}
    scenario = pmsim.changed(pmsim.load("hwang-park"), changes)
    assert pmsim.simulate(scenario, seed=1, tolerance=0.05).sampling == sampling
