"""What an unused column could mean, and whether what was read makes sense."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import FIXTURES, PLAIN
from pytest import approx

import pmsim
from analytic.model import InputError
from pmsim import LogFormat
from pmsim.files.logs import dates
from pmsim.files.logs.read import read_log

DATED = {"in_service": "2020-01-01", "end": "2023-12-31"}


def export(name):
    return pd.read_csv(FIXTURES / "exports" / f"{name}.csv", dtype=str, keep_default_na=False)


def cautions(frame, **layout):
    return " ".join(read_log(frame, LogFormat(**layout)).cautions)


def lives(rng, size=60):
    ages, ends = 1000 * rng.weibull(2, size), rng.uniform(300, 2000, size)
    events = np.where(ages < ends, "failure", "end")
    return pd.DataFrame({"time": np.ceil(np.minimum(ages, ends)), "event": events})


def harmless(rng, size):
    """What exports hold beside the events, none of which changes their meaning."""
    return {
        "no": np.arange(size) + 1,
        "order": [f"WO{number}" for number in rng.permutation(size)],
        "site": rng.choice(["North", "South"], size),
        "fitter": rng.choice(list("ABCDEFG"), size),
        "cost": rng.integers(80, 5000, size),
        "hours": rng.exponential(4, size).round(1),
        "year": rng.integers(2015, 2024, size),
        "temperature": rng.choice([40, 60, 80], size),
        "state": rng.choice(["CLOSED", "COMP"], size),
    }


@pytest.mark.parametrize("seed", range(20))
def test_harmless_columns_draw_no_caution(seed):
    rng = np.random.default_rng(seed)
    events = pmsim.simulate(pmsim.load("pump"), seed=seed, cycles=15, events=True).events
    more = {"priority": rng.integers(1, 5, len(events)), **harmless(rng, len(events))}
    assert not cautions(events.assign(**more))
    assert not cautions(lives(rng).assign(**harmless(rng, 60)))


@pytest.mark.parametrize("heading", ["dead", "c", "in_study_repair", "Spalte 3"])
@pytest.mark.parametrize("codes", [("1", "0"), ("ausgefallen", "läuft"), ("", "x")])
def test_a_status_is_found_under_any_heading(heading, codes):
    plain = lives(np.random.default_rng(1))
    meanings = dict(zip(codes, ("failure", "end"), strict=True))
    coded = plain["event"].map({meaning: code for code, meaning in meanings.items()})
    frame = plain[["time"]].assign(**{heading: coded})
    assert f"{heading!r} could say which units failed" in cautions(frame)
    assert not cautions(frame, columns={"event": ""})
    settled = read_log(frame, LogFormat(columns={"event": heading}, codes=meanings))
    assert settled.digest() == read_log(plain, LogFormat()).digest()


@pytest.mark.parametrize("heading", ["n", "Frequency", "Number in State"])
def test_a_count_is_found_under_any_heading_and_in_any_order(heading):
    frame = export("counts-plural").rename(columns={"counts": heading})
    for rows in (frame, frame.sample(frac=1, random_state=1)):
        assert f"{heading!r} could be a count of units" in cautions(rows)


def test_a_count_of_failures_and_an_order_number_are_found_under_any_heading():
    frame = export("events-per-row").rename(columns={"count": "k"})
    assert "--column failures=k" in cautions(frame, codes={"fail": "failure"})
    frame = export("job-lines").rename(columns={"order": "Ref"})
    assert "--column order=Ref" in cautions(frame.assign(site="North"), **DATED)


def test_an_asset_is_found_under_any_heading():
    events = pmsim.simulate(pmsim.load("failure-count"), seed=1, cycles=8, events=True).events
    frame = events[events["event"] == "failure"].rename(columns={"asset": "Pumpe"})
    assert "--column asset=Pumpe" in cautions(frame)
    assert not cautions(frame, lives=True)


@pytest.mark.parametrize("none", ["", "N/A", "0"])
def test_an_order_with_two_kinds_of_work_gives_one_of_each_at_its_first_time(none):
    rows = [("W1", 10, "failure"), ("W1", 11, "failure"), ("W1", 12, "replacement")]
    rows += [(none, 20, "failure"), (none, 20, "failure"), ("", 30, "end")]
    frame = pd.DataFrame(rows, columns=["job", "time", "event"]).assign(asset="A")
    log = read_log(frame, LogFormat(columns={"order": "job"}))
    assert log.time.tolist() == [0, 10, 10, 20, 20, 30]
    assert log.renewed.sum() == 1


@pytest.mark.parametrize(
    ("times", "kind"),
    [([43972, 44683, 44405], "day numbers"), ([2015, 2019, 2021], "years"), ([1.6e9] * 3, "1970")],
)
def test_ages_that_look_like_dates(times, kind):
    frame = pd.DataFrame({"time": times})
    assert kind in cautions(frame)
    assert not cautions(frame, times="age")


def test_a_shape_that_no_machine_has_withholds_advice():
    frame = pd.DataFrame({"time": 5000 + np.arange(20.0)})
    costs = {"costs": {"replacement": 1, "failure": 9}}
    fit = pmsim.fit(frame, **PLAIN, scenario=costs, bootstrap=3, seed=1, jobs=1)
    assert fit.advice.action == "wait" and "no machine has" in fit.advice.reasons[0]
    assert not pmsim.fit(frame, shape=90).cautions


@pytest.mark.parametrize("heading", ["Hours", "run_hrs", "Time (h)", "operatingHours"])
def test_a_headings_unit_must_be_the_scenarios(heading):
    frame, columns = pd.DataFrame({heading: [3, 5, 9]}), {"time": heading}
    with pytest.raises(InputError, match="in hours, but the time unit is 'days'"):
        read_log(frame, LogFormat(columns=columns, time_unit="days"))
    assert read_log(frame, LogFormat(columns=columns, time_unit="engine hours")).oldest == 9


def test_a_total_with_no_label_is_pointed_out_and_a_total_loss_is_not():
    frame = export("total-row")
    assert "sum of all the others" in cautions(frame[["time"]])
    damage = (["partial", "total"] * 8)[1:]
    assert read_log(frame[:15].assign(part=damage[::-1]), LogFormat()).rows == 15


@pytest.mark.parametrize("date", ["1899-12-30", "1970-01-01", "1753-01-01"])
def test_other_placeholder_dates(date):
    frame = export("placeholder-1900").replace("1900-01-01", date)
    with pytest.raises(InputError, match=f"rows 23, .*'{date}' stands in for no date"):
        read_log(frame, LogFormat(end="2023-12-31"))


def test_suspended_is_no_failure_mode():
    frame = pd.DataFrame({"time": range(1, 9), "Cause": ["Wear", "Crack", "Wear", "Suspended"] * 2})
    flags = "--column event=Cause --code Wear=failure --code Crack=failure --code Suspended=end"
    with pytest.raises(InputError, match=flags):
        read_log(frame, LogFormat(columns={"mode": "Cause"}))
    codes = {"Wear": "failure", "Crack": "failure", "Suspended": "end"}
    log = read_log(frame, LogFormat(columns={"mode": "Cause", "event": "Cause"}, codes=codes))
    assert log.modes == ("Crack", "Wear")


def test_logs_that_overlap():
    frame = export("iso-dates")
    assert "rows 1, 2 of log 2" in cautions([frame[:20], frame[18:]], **DATED)
    assert not cautions([frame[:20], frame[20:]], **DATED)


def test_a_caution_stands_first_in_a_due_list_with_a_known_lifetime():
    result = pmsim.due(export("statuses"), scenario="pump", layout=LogFormat(**DATED), seed=1)
    assert result.advice.action == "wait"
    assert repr(result).splitlines()[1].startswith("Caution: 'status' could say")


def hours_of(*texts):
    return (dates.dates(pd.Series(texts, dtype=object), None, []) % dates.DAY / 3600).tolist()


def test_a_span_of_time_is_no_offset():
    assert hours_of("31/03/2024 08:00-16:00", "30/03/2024 22:00-06:00") == [8, 22]
    assert hours_of("31/03/2024 08:00-12:00") == [8]
    assert hours_of("2024-03-31 03:00-05:00", "2024-03-31 14:00-05:00") == [8, 19]
    assert hours_of("2024-03-31 2 PM GMT+2", "2024-03-31 2 PM") == [12, 14]
    for text in ("2024-03-31 2 PM EST", "2024-03-31 08:00+16:00"):
        with pytest.raises(InputError, match="neither a number nor a full date"):
            hours_of(text)


@pytest.mark.parametrize("address", ["T1048576", "XFD1048576"])
def test_a_stray_cell_far_from_the_table(address, tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "log.xlsx"
    for row in (["time"], [3], [], [5], ["#N/A"]):
        book.active.append(row)
    book.active[address] = " "
    book.save(file)
    with pytest.raises(InputError, match="row 5: '#N/A'"):
        read_log(file, LogFormat())
    book.active["A5"] = 9
    book.save(file)
    assert read_log(file, LogFormat()).summary()["exposure"] == approx(17)
    book.active[address] = "note"
    book.save(file)
    with pytest.raises(InputError, match="row 1048576: the time is blank"):
        read_log(file, LogFormat())


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str, keep_default_na=False)


def test_logs_in_two_units_are_not_pooled():
    logs = [table("Days 420 610"), table("Hours 12000 16000")]
    with pytest.raises(InputError, match="'Days' and 'Hours' are in different units"):
        read_log(logs, LogFormat(columns={"time": ["Days", "Hours"]}))


def test_a_filter_on_other_values_does_not_settle_a_status():
    frame = export("statuses")
    caution = cautions(frame, **DATED, where={"status!": "COMP"})
    assert "--where status!=COMP --where status!=CANCELLED" in caution
    assert not cautions(frame, **DATED, where={"status!": ["COMP", ""]})


def test_a_count_in_only_one_of_several_logs():
    logs = [
        table("time,event 420,failure 610,failure 750,failure"),
        table("time,event,N 1000,end,36"),
    ]
    assert "--column count=N" in cautions(logs)
    assert read_log(logs, LogFormat(columns={"count": "N"})).summary()["assets"] == 39


@pytest.mark.parametrize(
    ("text", "layout", "words"),
    [
        ("time,event,Qty 4,failure,1 6,failure,2 9,end,0", {}, "is 0 for all that had not failed"),
        ("time,Why 1,seal 2,shaft 3,leak 4,belt 5,coil 6, 7,", {}, "--code =end"),
        ("time,Cost 1,510 2,620 3,730 4,840 5,950 6,0 7,0", {}, "--code 0=end"),
        ("time,n,left 4,1,3 6,2,5 7,1,9 9,3,20", {"columns": {"count": "n"}}, "had not failed"),
    ],
)
def test_units_that_had_not_failed_are_not_lost(text, layout, words):
    assert words in cautions(table(text), **layout)


def test_the_cost_of_a_failure_is_no_count():
    rng = np.random.default_rng(1)
    frame = lives(rng)
    assert not cautions(frame.assign(cost=rng.integers(500, 900, 60) * (frame["event"] != "end")))


def test_a_standing_order_is_not_one_job():
    frame = export("job-lines").assign(order="S1")
    assert "several jobs" in cautions(frame, **DATED, columns={"order": "order"})


def test_a_dated_export_needs_its_end():
    assert "--end" in cautions(export("iso-dates"), in_service="2020-01-01")


def test_a_filter_that_empties_the_register_is_named():
    register = pd.DataFrame({"asset": [f"M{n}" for n in range(1, 7)], "status": "Active"})
    with pytest.raises(InputError, match="--where status=Active"):
        cautions(export("statuses"), **DATED, assets=register, where={"status": "CLOSED"})


def test_the_open_side_of_an_interval_as_minitab_writes_it():
    plain, columns = export("open-ended"), {"time": "upper", "after": "lower"}
    starred = plain.replace({"upper": {"inf": "*"}, "lower": {"0": "*"}})
    one, other = (read_log(frame, LogFormat(columns=columns)) for frame in (plain, starred))
    assert one.digest() == other.digest()


def test_failures_that_were_found_late_still_get_advice():
    rng = np.random.default_rng(1)
    ages, visits = 1000 * rng.weibull(3, 400), rng.choice(np.arange(200, 2001, 200), 400)
    frame = pd.DataFrame({"time": visits, "event": np.where(ages < visits, "found-failed", "end")})
    costs = {"costs": {"replacement": 1, "failure": 9}}
    fit = pmsim.fit(frame, **PLAIN, scenario=costs, bootstrap=39, seed=1, jobs=1)
    assert fit.advice.action == "change"
