"""A real Dask scheduler and workers, on 127.0.0.1 with the dashboard off."""

import logging
import socket

import pytest
from distributed import LocalCluster
from helpers import FIT, cli, cli_json, deadly, make

import pmsim
from pmsim.running import cluster

pytestmark = pytest.mark.slow


def start(workers):
    return LocalCluster(
        host="127.0.0.1",
        n_workers=workers,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={
            "allowed_failures": 0,
            "dashboard": False,
            "dashboard_address": "127.0.0.1:0",
        },
        silence_logs=logging.CRITICAL,
    )


def test_a_cluster_gives_the_local_bits_and_survives_a_lost_worker(tmp_path):
    commands = [
        ["simulate", "pump", "--cycles", 50_000],
        ["validate", "lim", "--tolerance", 0.05],
        ["sweep", "lim", "--vary", "pm.p=0.7,0.8"],
        ["stress", "lim", "--vary", "departures.frailty=0.5", "--tolerance", 0.05],
        FIT,
    ]
    with start(2) as running:
        address = running.scheduler_address
        for command in commands:
            before = running.scheduler.n_tasks
            assert cli_json(*command, "--seed", 1, "--scheduler", address) == cli_json(
                *command, "--seed", 1
            )
            assert running.scheduler.n_tasks > before
        options = {"seed": 1, "cycles": 30_000}
        run = pmsim.simulate(deadly(tmp_path / "once", False), scheduler=address, **options)
        assert (tmp_path / "once").exists()
        assert run.cost_rate == pmsim.simulate(make(), **options).cost_rate
        with pytest.raises(pmsim.RunError, match="died 3 times"):
            pmsim.simulate(deadly(tmp_path / "always", True), seed=1, cycles=100, scheduler=address)


def test_a_missing_scheduler_or_missing_workers_give_an_error(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.5)
    with socket.socket() as unused:  # a port of our own, on which nothing listens
        unused.bind(("127.0.0.1", 0))
        result = cli("simulate", "lim", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert result.exit_code == 2 and "No Dask scheduler answers" in result.stderr
    with start(0) as running:
        result = cli("simulate", "lim", "--scheduler", running.scheduler_address)
    assert result.exit_code == 4 and "no workers" in result.stderr


def test_a_cluster_that_goes_away_gives_an_error(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 1)
    with start(1) as running, pytest.raises(pmsim.RunError, match="lost"):
        address = running.scheduler_address
        pmsim.simulate(
            make(), seed=1, cycles=10**8, scheduler=address, progress=lambda _: running.close()
        )


def test_a_worker_with_another_version_or_none_is_named():
    with start(1) as running, running.get_client() as client:
        options = {"seed": 1, "cycles": 100, "scheduler": running.scheduler_address}
        client.run(exec, "import pmsim.version; pmsim.version.__version__ = '0.0.1'")
        with pytest.raises(pmsim.RunError, match=r"worker has pmsim 0\.0\.1"):
            pmsim.simulate(make(), **options)
        client.run(exec, "import sys; sys.modules['pmsim.version'] = None")
        with pytest.raises(pmsim.RunError, match="can't import pmsim"):
            pmsim.simulate(make(), **options)


def test_a_model_that_is_defined_in_a_function_runs_on_a_cluster():
    price = 3

    @pmsim.model
    def story(run, life=make().lifetime):  # noqa: B008
        yield run.operate(run.unit(life))
        run.pay("replacement", price)

    with start(1) as running:
        there = pmsim.simulate(story, seed=1, cycles=3000, scheduler=running.scheduler_address)
    assert there.as_json() == pmsim.simulate(story, seed=1, cycles=3000).as_json()


def test_dask_s_logger_is_left_as_it_was():
    logger = logging.getLogger("distributed.client")
    with start(1) as running:
        before = logger.level, list(logger.filters)
        logger.setLevel(logging.INFO)
        pmsim.simulate(make(), seed=1, cycles=100, scheduler=running.scheduler_address)
        after = logger.level, logger.filters
        logger.setLevel(before[0])
    assert after == (logging.INFO, before[1])
