"""The probability plot's points follow the true lifetime, however the units were observed."""

import numpy as np
import pandas as pd
import pytest
from helpers import Z
from pytest import approx

import pmsim
from pmsim.files.layout import LogFormat
from pmsim.files.logs.read import read_log
from pmsim.reports.plot_fit import figures
from pmsim.reports.probability import first_lives, points


def plotted(frame):
    return points(first_lives(read_log(frame, LogFormat())), np.square)


def test_censored_lives_give_nelsons_estimate():
    frame = pd.DataFrame({"time": [1, 2, 3, 4], "event": ["failure", "end", "failure", "end"]})
    ages, hazard = plotted(frame)
    assert list(ages) == [1, 3] and hazard == approx([1 / 8, 1 / 4 + 1 / 4])


def test_a_count_is_as_many_rows():
    frame = pd.DataFrame({"time": [1, 2, 3], "event": ["failure", "end", "failure"]})
    counts = [3, 5, 2]
    rows = frame.loc[frame.index.repeat(counts)]
    assert plotted(frame.assign(count=counts))[1] == approx(plotted(rows)[1])


def test_a_history_shows_each_new_unit_up_to_its_first_failure_or_pm():
    events = ["failure", "failure", "replacement", "pm", "failure", "replacement", "failure", "end"]
    frame = pd.DataFrame({"asset": "A", "time": [1, 2, 3, 5, 6, 7, 10, 11], "event": events})
    lives = first_lives(read_log(frame, LogFormat()))
    assert list(lives.end) == [1, 2, 3] and list(lives.failed) == [True, False, True]


@pytest.mark.parametrize("inspected", [False, True])
def test_late_entry_and_inspections_leave_the_points_on_the_true_line(inspected):
    rng, size = np.random.default_rng(1), 4000
    start = rng.choice([0.1, 0.4, 0.7], size)
    life = np.sqrt(start**2 + rng.standard_exponential(size))
    frame = pd.DataFrame({"start": start, "time": life, "event": "failure"})
    if inspected:
        step = rng.choice([0.1, 0.3], size)
        after = start + (life - start) // step * step
        frame = frame.assign(after=after.round(6), time=(after + step).round(6))
    ages, hazard = plotted(frame)
    # The error is at most that of the sixth of the units that enter first and are seen most often.
    error = np.sqrt(np.expm1(1.0) / (size / 3 / 2))
    assert abs(np.interp(1.0, ages, hazard) - 1) < Z * error


def test_a_fit_with_no_costs_has_the_plot():
    lives = pd.DataFrame({"time": [30, 40], "event": ["failure", "end"]})
    assert figures(pmsim.fit(lives, shape=2))[1].caption.startswith("Weibull probability plot")


def test_a_dated_log_gives_the_points_of_the_same_lives_in_days():
    rng = np.random.default_rng(1)
    days = rng.integers(1, 60, (30, 8))
    failed = rng.random(days.shape) < 0.6
    rows = []
    for asset, (spans, fails) in enumerate(zip(days, failed, strict=True)):
        start = pd.Timestamp("2018-01-01") + pd.Timedelta(days=asset)
        for day, fail in zip(spans.cumsum(), fails, strict=True):
            date = start + pd.Timedelta(days=day)
            events = ["failure"] * int(fail) + ["replacement"]
            rows += [(f"A{asset}", start, date, event) for event in events]
    frame = pd.DataFrame(rows, columns=["asset", "in_service", "time", "event"])
    ages, hazard = points(first_lives(read_log(frame, LogFormat(time_unit="years"))), np.square)
    events = np.where(failed, "failure", "end").ravel()
    whole = plotted(pd.DataFrame({"time": days.ravel(), "event": events}))
    assert ages * 365.25 == approx(whole[0]) and hazard == approx(whole[1])


def test_failures_at_very_different_ages_all_count():
    ages, hazard = plotted(pd.DataFrame({"time": [1e-15, 2e-15, 1], "event": "failure"}))
    assert list(ages) == [1e-15, 2e-15, 1]
    assert hazard == approx([1 / 6, 1 / 3 + 1 / 4, 1 / 3 + 1 / 2 + 1 / 2])
