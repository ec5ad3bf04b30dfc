"""Exports in the forms that public files have. Each fit is from a separate likelihood."""

import re
import shlex

import pytest
from helpers import FIXTURES, cli, cli_json
from pytest import approx
from scipy import integrate, stats

D = "--in-service 2020-01-01 --end 2023-12-31"
END = "--end 2023-12-31"
BOUNDS = "--column time=upper --column after=lower"
INSPECTED = f"{BOUNDS} --code Interval=failure --code Right=end"
DRIVES = (
    "--column asset=serial --column in_service=first_seen --column time=last_seen "
    f"--column event=failed --code 1=failure --code 0=end {END}"
)
PUMPS, GROUPED, INTERVALS, CLOSED = (
    (1.3943, 528.75),
    (2.2534, 2245.4),
    (0.63825, 28.512),
    (1.5983, 630.27),
)


@pytest.fixture(autouse=True)
def _among_the_exports(monkeypatch):
    monkeypatch.chdir(FIXTURES / "exports")


def words(command, name="fit"):
    return [name, *shlex.split(command), "--family", "weibull", "--repair-effect", "minimal"]


def fitted(command):
    return cli_json(*words(command))


def decided(command, costs, name="fit"):
    more = ["--scenario", f"{costs}-costs.toml", "--bootstrap", 39, "--seed", 1, "--jobs", 1]
    return cli_json(*words(command, name), *more)


def is_right(result, pair):
    found = result["parameters"]["shape"], result["parameters"]["scale"]
    return found == approx(pair, rel=3e-4)


def cautions(result):
    return [doubt for doubt in result["doubts"] if " give " in doubt.lower()]


def offered(message):
    """Each run of flags in a message, as it would be pasted."""
    one = r"--(?:column|code|where) (?:'[^']*'|[^\s,]*[^\s,.])|--dates excel|--times age|--lives"
    return re.findall(rf"(?:{one})(?: (?:{one}))*", message)


@pytest.mark.parametrize(
    ("command", "pair"),
    [
        (f"left-interval.csv {INSPECTED} --code Left=found-failed", INTERVALS),
        ("found-failed.csv --code Cracked=found-failed --code Sound=end", (1.2343, 42.986)),
        (f"iso-dates.csv {D}", PUMPS),
        (f"serial-dates.csv --dates excel {D}", PUMPS),
        ("serial-dates.csv --dates excel --in-service 43831 --end 45291", PUMPS),
        (f"packed-dates.csv {D}", PUMPS),
        (f"job-lines.csv {D} --column order=order", (2.241, 849.02)),
        (f"failed-and-swapped.csv {D} --code SWAP=failure+replacement", (3.0613, 293.0)),
        (f"replaced-same-day.csv {D}", (3.0613, 293.0)),
        ("events-per-row.csv --code fail=failure --column failures=count", (2.6311, 901.61)),
        (f"drives.csv {DRIVES}", (3.2008, 973.75)),
        (f"failures-only.csv {D} --column event=", PUMPS),
        (
            "register-log.csv --column asset=ASSET_NO --column asset=EQUIPMENT_ID "
            f"--assets register-other-heading.csv {END}",
            (1.9107, 1461.0),
        ),
        (f"open-ended.csv {BOUNDS}", INTERVALS),
        (f"open-ended-blank.csv {BOUNDS}", INTERVALS),
        (
            "still-running.csv --lives --column time=failed_on --column in_service=installed "
            f"{END}",
            (3.4706, 928.3),
        ),
        (f"statuses.csv {D} --where status=CLOSED --where status=COMP", CLOSED),
        (f"open-order.csv {D} --where date!=", CLOSED),
        ("day-zero.csv --lives --column in_service=installed --where serial!=A", (2.3055, 744.02)),
    ],
)
def test_an_export_gives_its_true_fit_with_no_caution(command, pair):
    result = fitted(command)
    assert is_right(result, pair)
    assert not cautions(result)


@pytest.mark.parametrize(
    ("command", "costs", "reading", "pair"),
    [
        ("category.csv", "part", "--column event=category --code F=failure --code C=end", GROUPED),
        ("counts-plural.csv", "part", "--column count=counts", GROUPED),
        (f"job-lines.csv {D}", "repair", "--column order=order", (2.241, 849.02)),
        (f"statuses.csv {D}", "repair", "--where status!=CANCELLED", CLOSED),
    ],
)
def test_a_column_that_could_change_the_answer_withholds_advice(command, costs, reading, pair):
    result = decided(command, costs)
    (caution,) = cautions(result)
    assert result["advice"]["action"] == "wait"
    assert result["advice"]["reasons"][0] == caution
    assert reading in offered(caution)
    assert is_right(fitted(f"{command} {reading}"), pair)
    for flags in offered(caution):
        assert caution not in fitted(f"{command} {flags}")["doubts"]
    assert cli(*words(command)).stdout.splitlines()[1] == f"Caution: {caution}"


@pytest.mark.parametrize(
    ("command", "remedy", "pair"),
    [
        (f"serial-dates.csv {D}", "--dates excel", PUMPS),
        (f"failures-only.csv {D}", "--column event=", PUMPS),
        ("events-per-row.csv --code fail=failure", "--column failures=count", (2.6311, 901.61)),
        (f"placeholder-1900.csv {END}", "--where in_service!=1900-01-01", (2.1978, 541.82)),
        ("total-row.csv", "--where part!=Total", (3.7019, 978.51)),
        (f"open-order.csv {D}", "--where date!=", CLOSED),
    ],
)
def test_the_hint_in_an_error_leads_to_the_true_fit(command, remedy, pair):
    refused = cli(*words(command))
    assert refused.exit_code == 2
    hints = [one for one in offered(refused.stderr.splitlines()[0]) if "HEADING" not in one]
    assert hints[0] == remedy
    assert is_right(fitted(f"{command} {remedy}"), pair)


@pytest.mark.parametrize("name", ["serial-dates.csv", "packed-dates.csv"])
def test_dates_written_as_numbers_are_never_taken_for_ages(name):
    assert cli(*words(name)).exit_code == 2


def test_failures_found_at_an_inspection_are_not_taken_for_wear():
    wrong = decided(f"left-interval.csv {INSPECTED} --code Left=failure", "part")
    assert wrong["advice"]["action"] == "wait"
    assert "share one inspection's time" in wrong["advice"]["reasons"][0]
    assert "--code Left=found-failed" in offered(wrong["advice"]["reasons"][0])
    right = decided(f"left-interval.csv {INSPECTED} --code Left=found-failed", "part")
    assert right["policy"]["period"] == "never"
    (caution,) = cautions(fitted("found-failed.csv --code Cracked=failure --code Sound=end"))
    assert "--code Cracked=found-failed" in offered(caution)


def test_lives_that_end_in_replacement_show_todays_practice():
    result = decided("planned-lives.csv", "part")
    assert 400 < result["current"]["policy"]["period"] < 600
    shape, scale = (result["parameters"][name] for name in ("shape", "scale"))

    def cost(age):
        life = stats.weibull_min(shape, scale=scale)
        return (1000 + 4000 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]

    today, best = (one["policy"]["period"] for one in (result["current"], result))
    assert result["current"]["saving"] == approx(1 - cost(best) / cost(today), rel=1e-4)
    assert result["current"]["saving"] < 0.05
    hidden = decided("planned-lives.csv --code replacement=end", "part")
    assert hidden["advice"]["action"] != "change"
    assert hidden["parameters"] == approx(result["parameters"])


def test_hours_are_not_priced_as_days():
    command = words("hours.csv --column time=hours --scenario part-costs.toml")
    refused = cli(*command)
    assert refused.exit_code == 2
    assert "in hours, but the time unit is 'days'" in refused.stderr
    result = cli_json(*command, "--set", "time_unit=hours", "--bootstrap", 3)
    assert result["policy"]["period"] == approx(4025, rel=1e-3)


def test_job_lines_do_not_pass_for_wear():
    result = decided(f"job-lines.csv {D} --column order=order", "repair")
    assert result["advice"]["action"] in ("wait", "keep")


def test_short_windows_show_their_trend():
    trend = fitted("short-windows.csv")["checks"]["trend"]
    assert trend["score"] > 0 and trend["p"] < 0.001


def test_an_export_that_starts_late_gets_no_advice():
    advice = decided(f"recent-export.csv {END}", "repair")["advice"]
    assert advice["action"] == "wait"
    assert "--start" in advice["reasons"][0]


def test_drives_that_failed_are_not_in_service():
    rows = decided(f"drives.csv {DRIVES}", "part", "due")["rows"]
    assert {row["asset"] for row in rows} == {"D10", "D26"}
