"""The watchdog counts the time of the thread that it watches, and of no other."""

import sys
import threading
import time

import pytest

from pmsim.kernel import watchdog
from pmsim.kernel.watchdog import Stuck, Watchdog

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.gettrace() is not None, reason="it does not watch under a tracer"),
]


@pytest.fixture(autouse=True, params=["own clock", "shared clock"])
def impatient(request, monkeypatch):
    monkeypatch.setattr(watchdog, "PATIENCE", 0.4)
    monkeypatch.setattr(watchdog, "TICK", 0.02)
    if request.param == "shared clock":
        monkeypatch.delattr(time, "pthread_getcpuclockid", raising=False)


def work(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        sum(range(1000))
    return "done"


def test_the_work_of_other_threads_is_not_counted():
    finished, together = [], threading.Barrier(8)

    def cycle():
        with Watchdog():
            together.wait()
            outcome = work(0.15)
            together.wait(60)
        finished.append(outcome)

    threads = [threading.Thread(target=cycle) for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert finished == ["done"] * 8


def test_a_cycle_that_is_too_long_is_broken_off():
    with pytest.raises(Stuck), Watchdog():
        work(30)


def test_making_a_table_is_excused():
    def _tabulate():
        return work(0.9)

    with Watchdog():
        assert _tabulate() == "done"
