import json
import os
import signal
import subprocess
import sys
import time
import tracemalloc
from contextlib import suppress
from functools import partial

import joblib
import numpy as np
import psutil
import pytest
from helpers import FIT, cli, cli_json, deadly, make
from pytest import approx

import pmsim
from analytic.model import HazardFunction
from pmsim.engines.simulator import PACES
from pmsim.running import chunks
from pmsim.running.workers import workers_for
from pmsim.stats.histogram import Histogram
from pmsim.stats.moments import Moments


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "cycles"), [("batch", 100_000), ("simpy", 12_000)])
def test_the_same_seed_gives_the_same_bits_on_any_workers(engine, cycles, eager):
    one, two = (
        pmsim.simulate(make(), seed=3, cycles=cycles, engine=engine, jobs=n) for n in (1, 2)
    )
    assert one.as_json() == two.as_json()


def test_a_run_with_no_seed_reports_one_that_repeats_it():
    first = pmsim.simulate(make())
    again = pmsim.simulate(make(), seed=first.seed)
    assert (again.cost_rate, again.stderr) == (first.cost_rate, first.stderr)
    assert pmsim.simulate(make(), cycles=10).seed != first.seed


def test_a_short_run_starts_no_workers(monkeypatch):
    monkeypatch.setattr(joblib, "Parallel", None)
    assert pmsim.simulate(make(), seed=1, cycles=100_000, jobs=2).cycles == 100_000


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lim", "failure-count"])
def test_a_short_last_stage_starts_no_workers(name, monkeypatch):
    monkeypatch.setattr(joblib, "Parallel", None)
    assert pmsim.validate(pmsim.load(name), seed=1, jobs=2).verdict == "agrees"


def test_a_stress_test_of_a_few_worlds_starts_no_workers(monkeypatch):
    monkeypatch.setattr(joblib, "Parallel", None)
    assert pmsim.stress(pmsim.load("age"), {"lifetime.shape": [4]}, seed=1, jobs=2).rows


@pytest.mark.slow
def test_workers_that_were_started_early_do_the_work():
    with workers_for({}, 1, {"jobs": 2}) as (workers, _):
        workers.start(partial(exec, "import graphlib"))
        tasks = [(str(number), ()) for number in range(8)]
        found = list(workers.map(lambda: "graphlib" in sys.modules, tasks, 10))
    assert any(found)


@pytest.mark.slow
def test_an_error_while_workers_start_is_the_only_message():
    words = "stress pump --jobs 2 --set costs.pm=0 --set pm.theta=0"
    ended = subprocess.run(
        [sys.executable, "-m", "pmsim", *words.split()], capture_output=True, text=True, timeout=120
    )
    assert ended.returncode == 2
    assert ended.stderr.startswith("Error: pump: There is no best policy")
    assert len(ended.stderr.splitlines()) == 1


@pytest.mark.slow
def test_a_worker_that_is_still_starting_does_not_hear_ctrl_c():
    command = [sys.executable, "-m", "pmsim", "stress", "age", "--jobs", "2"]
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "preexec_fn": listen}
    with psutil.Popen(command, **options) as process:
        while not (starting := list(filter(is_importing_worker, process.children()))):
            assert process.poll() is None
            time.sleep(0.005)
        starting[0].send_signal(signal.SIGINT)
        assert process.communicate()[1] == b""
    assert process.returncode == 0


def is_importing_worker(process):
    with suppress(psutil.Error):
        return "LokyProcess" in str(process.cmdline()) and process.cpu_times().user > 0.05
    return False


def test_a_callers_own_backend_is_used():
    class Counting(joblib.parallel.ThreadingBackend):
        calls = 0

        def submit(self, *arguments, **options):
            Counting.calls += 1
            return super().submit(*arguments, **options)

    with joblib.parallel_config(backend=Counting(), n_jobs=2):
        threaded = pmsim.simulate(make(), seed=1, cycles=50_000)
    assert Counting.calls > 1
    assert threaded.cost_rate == pmsim.simulate(make(), seed=1, cycles=50_000, jobs=1).cost_rate


@pytest.mark.slow
def test_what_a_run_keeps_does_not_grow_with_it():
    kept = []

    def progress(_):
        kept.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    pmsim.simulate(make(), seed=1, cycles=3_000_000, jobs=1, progress=progress)
    tracemalloc.stop()
    assert max(kept) - kept[0] < 3_000_000 / 8  # under one bit a cycle


def test_merged_summaries_equal_those_of_the_whole():
    table = np.random.default_rng(1).random((3, 1000)) + np.array([[1e6], [1], [0]])
    merged = Moments.of("abc", table[:, :300]).merged(Moments.of("abc", table[:, 300:]))
    assert merged.products == approx(np.cov(table) * 999)
    values = np.append(np.zeros(200), table[2] * 1e4 - 2e3)
    halves = [Histogram.of(half) for half in np.split(values, [700])]
    for share in (0.05, 0.25, 0.5, 0.99):
        exact = np.quantile(values, share, method="inverted_cdf")
        assert Histogram.merged(*halves).quantile(share) == pytest.approx(exact, rel=1e-3)


def test_the_ratio_estimator_allows_for_correlation():
    length = np.random.default_rng(1).exponential(size=1000)
    estimate = Moments.of("ab", np.array([3 * length, length])).ratio("a", "b")
    assert (estimate.value, estimate.stderr) == approx((3, 0), abs=1e-7)


@pytest.mark.slow
def test_a_killed_worker_costs_a_retry(tmp_path, eager):
    run = pmsim.simulate(deadly(tmp_path / "died", False), seed=1, cycles=50_000, jobs=2)
    assert (tmp_path / "died").exists()
    assert run.cost_rate == pmsim.simulate(make(), seed=1, cycles=50_000, jobs=1).cost_rate


@pytest.mark.slow
def test_a_chunk_that_always_kills_its_worker_is_an_error(tmp_path, eager):
    with pytest.raises(pmsim.RunError, match="died 3 times"):
        pmsim.simulate(deadly(tmp_path / "died", True), seed=1, cycles=50_000, jobs=2)


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_command_resumes_to_the_same_bits(tmp_path, stop, status):
    arguments = ["simulate", "lim", "--cycles", "4000000", "--jobs", "1"]
    folder = tmp_path / "saved"
    command = [sys.executable, "-m", "pmsim", *arguments, "--resume", folder]
    # A shell that runs the tests in the background would have its children ignore Ctrl-C.
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=listen
    ) as process:
        while len(list(folder.glob("chunk*"))) < 2 and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status
    resumed = cli_json(*arguments, "--resume", folder)
    assert resumed["seed"] == json.loads((folder / "run.json").read_text())["seed"]
    assert resumed == cli_json(*arguments, "--seed", resumed["seed"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ["validate", "lim", "--cycles", 500, "--neighbours", "--tolerance", 0.2],
        ["sweep", "lim", "--vary", "pm.p=0.7,0.8"],
        ["stress", "lim", "--vary", "departures.frailty=0.5", "--tolerance", 0.05],
        ["compare", "age", "--tolerance", 0.05],
        FIT,
    ],
)
def test_every_command_reads_its_saved_work_back(tmp_path, command, monkeypatch):
    plain = cli_json(*command, "--seed", 1)
    assert cli_json(*command, "--seed", 1, "--resume", tmp_path) == plain
    monkeypatch.setattr("pmsim.running.resume.Folder.write", None)
    assert cli_json(*command, "--resume", tmp_path) == plain


@pytest.mark.slow
def test_a_fit_has_the_same_bits_on_any_number_of_blas_threads():
    def output(threads):
        command = [sys.executable, "-m", "pmsim", *FIT, "--seed", "1", "--json"]
        return subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": threads})

    assert output("1") == output("2")


def test_a_folder_from_another_run_is_refused(tmp_path):
    def resume(scenario=None, seed=1, folder=tmp_path):
        pmsim.simulate(scenario or make(), seed=seed, cycles=100, resume=folder)

    resume()
    with pytest.raises(pmsim.InputError, match="another seed"):
        resume(seed=2)
    with pytest.raises(pmsim.InputError, match="another scenario"):
        resume(make({"costs.pm": 2}))
    with pytest.raises(pmsim.InputError, match="Python function"):
        resume(make({"lifetime": HazardFunction(np.sqrt)}), folder=tmp_path / "other")
    next(tmp_path.glob("chunk*")).write_text("{")
    with pytest.raises(pmsim.InputError, match="damaged"):
        resume()
    (tmp_path / "run.json").unlink()
    with pytest.raises(pmsim.InputError, match="not a resume folder"):
        resume()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_long_run_shows_progress_on_a_terminal():
    ours, theirs = os.openpty()
    arguments = ["simulate", "lim", "--cycles", "1000000000", "--jobs", "1"]
    command = [sys.executable, "-m", "pmsim", *arguments]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        try:
            while b"%" not in shown:
                shown += os.read(ours, 1000)
        finally:
            process.kill()
            os.close(ours)
    assert b"Working" in shown


def test_a_very_long_run_has_larger_chunks_and_no_block_twice(monkeypatch):
    blocks, whole = [], chunks.run_chunk

    def spy(experiment, seed, stream, first, size):
        blocks.append(range(first // 64, (first + size) // 64))
        return whole(experiment, seed, stream, first, 2)

    monkeypatch.setattr(chunks, "run_chunk", spy)
    monkeypatch.setitem(PACES, "batch", PACES["batch"]._replace(most_samples=64))
    pmsim.simulate(make(), seed=1, cycles=64 * 5000, jobs=1)
    assert [index for chunk in blocks for index in chunk] == list(range(5000))
    assert len(blocks[256]) == 2 * len(blocks[255])


@pytest.mark.slow
@pytest.mark.parametrize("content", ["{}", "[]", "null", '{"moments": 3}'])
@pytest.mark.parametrize(
    "command", [["simulate", "lim", "--cycles", 100], ["sweep", "lim", "--vary", "pm.p=0.7"]]
)
def test_a_file_that_is_json_but_no_result_is_named(tmp_path, command, content):
    cli_json(*command, "--resume", tmp_path)
    (file,) = set(tmp_path.iterdir()) - {tmp_path / "run.json"}
    file.write_text(content)
    result = cli(*command, "--resume", tmp_path)
    assert result.exit_code == 2 and f"{file.name}: is damaged" in result.stderr


def test_figures_from_two_versions_are_not_mixed_without_a_word(tmp_path, monkeypatch):
    def notes(version):
        monkeypatch.setattr("pmsim.running.resume.__version__", version)
        return " ".join(pmsim.simulate(make(), seed=1, cycles=70_000, resume=tmp_path).notes)

    assert notes("8.0") == notes("8.0") == ""
    max(tmp_path.glob("chunk*")).unlink()
    assert "figures from pmsim 8.0, and this is 9.0" in notes("9.0")
    assert "figures from pmsim 9.0, and this is 8.0" in notes("8.0")


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_callers_initializer_runs_and_a_killed_worker_is_replaced(tmp_path, backend, eager):
    marker = tmp_path / "initialized"
    with joblib.parallel_config(
        backend, n_jobs=2, initializer=os.makedirs, initargs=(marker, 0o777, True)
    ):
        run = pmsim.simulate(deadly(tmp_path / "died", False), seed=1, cycles=50_000)
    assert marker.exists() and (tmp_path / "died").exists() and run.cycles == 50_000


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_workers_end_with_their_parent(tmp_path, stop):
    arguments = ["simulate", "lim", "--cycles", "1000000000", "--jobs", "2", "--resume", tmp_path]
    with subprocess.Popen([sys.executable, "-m", "pmsim", *arguments]) as process:
        while not list(tmp_path.glob("chunk*")) and process.poll() is None:
            time.sleep(0.01)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(stop)

    def running(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() != psutil.STATUS_ZOMBIE

    patience = time.monotonic() + 60
    while (left := list(filter(running, children))) and time.monotonic() < patience:
        time.sleep(0.05)
    for child in left:
        child.kill()
    assert len(children) >= 2 and not left
