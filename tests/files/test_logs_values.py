"""Each kind of log gives the Weibull fit that a separate program found for its histories."""

import html
import re
import shlex

import pytest
from helpers import FIXTURES, cli, cli_json
from pytest import approx

MODEL = "--family weibull --pm-effect none --repair-effect minimal --jobs 1"
CUT = "--in-service 2020-01-01 --start 2021-01-01 --end 2022-12-31 --where site=North"
RULED = (
    "--column asset=Equip. --column time=Start --column event=Type --code PM01=failure "
    "--in-service 2021-01-01 --end 2023-12-31"
)


@pytest.fixture(autouse=True)
def _beside_the_logs(monkeypatch):
    monkeypatch.chdir(FIXTURES / "logs")


def fitted(words):
    found = cli_json(*shlex.split(words))["parameters"]
    return found["shape"], found["scale"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "shape", "scale"),
    [
        ("skipped.csv --code CM=failure --code GREASE=skip --end 1000", 2.4133, 1000),
        ("quote.csv", 2.4585, 499.16),
        ("sorted-lives.csv", 2.1153, 99.685),
        ("replaced.csv", 2.9839, 109.33),
        ("counts.csv --lives", 2.8717, 1400),
        ("counts.csv", 2.8717, 1400),
        ("gaps.csv --times gaps", 3.3943, 274.89),
        ("meter.csv --times meter", 2.0773, 791.41),
        ("lives.csv", 3.2233, 66.593),
        ("entry-ages.csv --column start=entered", 3.8336, 52.789),
        ("inspections.csv", 2.0275, 10.513),
        (f"cut.csv {CUT}", 2.9139, 671.38),
        ("orders.csv --assets register.csv --end 2023-12-31", 4.0779, 1438.2),
        ("windows.csv", 1.7484, 226.58),
        (f"ruled.txt {RULED}", 2.2386, 670.31),
        ("old-dates.csv --end 1980-12-31", 2.8045, 2655.6),
        ("polish.csv --code usterka_łożyska=failure", 2.547, 324.82),
    ],
)
def test_the_right_value(words, shape, scale):
    assert fitted(f"fit {words} {MODEL}") == approx((shape, scale), rel=5e-5)


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("gaps.csv", "--times gaps"),
        ("meter.csv", "--times meter"),
        ("sorted-lives.csv --lives", "Leave out --lives"),
        ("orders.csv --assets register.csv --where site=North", "no column 'site'"),
    ],
)
def test_a_log_with_two_readings_is_refused_with_the_flag(words, remedy):
    result = cli(*shlex.split(f"fit {words} {MODEL}"))
    assert result.exit_code == 2
    assert remedy in result.output


@pytest.mark.parametrize(
    "words",
    [
        f"cut.csv {CUT} --times age --shape 2",
        "orders.csv --assets register.csv --end 2023-12-31 --lives --column count=",
    ],
)
def test_the_reports_command_repeats_the_fit(words, tmp_path):
    report = tmp_path / "fit.html"
    first = fitted(f"fit {words} {MODEL} --report {report}")
    command = re.search(r"pmsim (fit \S+\.csv --seed [^<\n]*)", report.read_text(encoding="utf-8"))
    assert fitted(f"{html.unescape(command[1])} --jobs 1") == first
