"""A random history, written in any supported form, gives the fit of its plain form."""

import csv
import datetime
import io

import numpy as np
import pandas as pd
import pytest
import tomli_w
from helpers import PLAIN
from pytest import approx

import pmsim
from pmsim import LogFormat
from pmsim.files.log_table import to_log_table
from pmsim.files.logs.read import read_log

pytestmark = pytest.mark.slow

MODEL = PLAIN | {"jobs": 1}
EPOCH = datetime.datetime(1985, 3, 1)
SPELLINGS = ("%Y-%m-%d", "%d.%m.%Y", "%d-%b-%y", "%Y%m%d", "%Y-%m-%d 02:00 GMT+2", "Y+M+D")
SPELLINGS += ("excel", "%d/%m/%Y 00:00-16:00")
FAILURE = "usterka łożyska"


class Form:
    """A random way to write a log, which gathers the options that it needs."""

    def __init__(self, rng, folder):
        self.rng, self.folder = rng, folder
        self.layout = {"columns": {}, "codes": {}, "where": {}}
        self.accounts = {"skipped": 0, "filtered": 0, "cut": 0}
        self.medium = self.pick("text", "text", "ruled", "workbook", "frame")

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def maybe(self):
        return self.rng.random() < 0.5

    def shuffled(self, table):
        return table.iloc[self.rng.permutation(len(table))]

    def as_dates(self, table, column, spelling):
        dates = [EPOCH + datetime.timedelta(day) for day in table[column]]
        if spelling == "excel":
            self.layout["dates"] = "excel"
            days = [(date - datetime.datetime(1899, 12, 30)).days for date in dates]
            return table.assign(**{column: days})
        if spelling != "Y+M+D":
            return table.assign(**{column: [date.strftime(spelling) for date in dates]})
        if column != "time":
            return table.assign(**{column: [date.strftime("%Y-%m-%d") for date in dates]})
        self.layout["columns"]["time"] = spelling
        parts = {
            part[0].upper(): [getattr(d, part) for d in dates] for part in ("year", "month", "day")
        }
        return table.drop(columns="time").assign(**parts)

    def in_own_words(self, table):
        if self.maybe():
            self.layout["codes"][FAILURE] = "failure"
            table = table.assign(event=table["event"].replace("failure", FAILURE))
        if self.maybe():
            self.layout["columns"]["event"] = "Order type"
            table = table.rename(columns={"event": "Order type"})
        return table[list(self.rng.permutation(list(table.columns)))]

    def in_files(self, table):
        """One file, or the first rows in one and the rest in another with a heading of its own."""
        if self.maybe():
            return self.saved(table, "log.csv")
        cut = self.rng.integers(1, len(table))
        first, second = table[:cut], table[cut:]
        if "asset" in table:
            self.layout["columns"]["asset"] = ["asset", "Unit"]
            second = second.rename(columns={"asset": "Unit"})
        return [self.saved(first, "first.csv"), self.saved(second, "second.csv")]

    def described(self):
        """The options for `fit`, as a layout or as a scenario's table."""
        if self.medium == "frame" or self.maybe():
            return {"layout": LogFormat(**self.layout)}
        file = self.folder / "plant.toml"
        file.write_text(tomli_w.dumps({"log": to_log_table(LogFormat(**self.layout))}), "utf-8")
        return {"scenario": file}

    def saved(self, table, name):
        path = self.folder / name
        if self.medium == "frame":
            return table
        if self.medium == "workbook":
            table.to_excel(path.with_suffix(".xlsx"), index=False, startrow=self.pick(0, 2))
            return path.with_suffix(".xlsx")
        rows = [list(table.columns), *table.astype(str).to_numpy().tolist()]
        if self.medium == "ruled":
            head, *lines = ("|" + " |".join(row) + "|" for row in rows)
            pages = [lines[first : first + 7] for first in range(0, len(lines), 7)]
            text = "".join(
                "\n".join([f"List, page {number}", "-" * 30, head, "|-----|", *page, "-" * 30, ""])
                for number, page in enumerate(pages)
            )
        else:
            buffer, separator = io.StringIO(), self.pick(",", ";", "\t")
            for number, row in enumerate(rows):
                csv.writer(buffer, delimiter=separator, lineterminator="").writerow(row)
                remark = self.pick("", "seal", '"leak', 'a 3" hose', 'pipe 2"', '"two\nlines"')
                buffer.write(f"{separator}{remark if number else 'remark'}\r\n")
            text = buffer.getvalue()
        path.write_bytes(text.encode(self.pick("utf-8", "utf-16", "cp1250")))
        return path


def random_history(rng):
    """Rows of whole days, in order. Some assets never fail, and some are not seen for a while."""
    rows = []
    for asset in "ABCDEFGH":
        days = np.sort(rng.choice(np.arange(1, 900), rng.integers(1, 12), replace=False)).tolist()
        events = rng.choice(["failure", "failure", "failure", "pm", "replacement"], len(days))
        events = [*events[:-1], "end"]
        if len(days) > 8:
            events[3:5] = ["end", "start"]
        rows += [(asset, 0, "start")] * (len(days) > 8)
        for day, event in zip(days, events, strict=True):
            rows += [(asset, day, "failure")] * (event == "replacement" and rng.random() < 0.5)
            rows += [(asset, day, event)] * (1 + (event == "failure") * rng.choice([0, 0, 0, 1, 2]))
    return pd.DataFrame(rows, columns=["asset", "time", "event"])


def cut_short(history, ends):
    """The plain form of a history whose assets are not observed beyond these ages."""
    rows = []
    for asset, own in history.groupby("asset"):
        kept = [tuple(row) for row in own.to_numpy() if row[1] < ends[asset]]
        if not kept or kept[-1][2] != "end":
            kept.append((asset, ends[asset], "end"))
        rows += kept
    return pd.DataFrame(rows, columns=history.columns)


def with_events_joined(form, table):
    """Perhaps makes one row of a failure and its replacement, or of failures at one time."""
    if form.maybe():
        form.layout["codes"]["SWAP"] = "failure+replacement"
        later = (table["event"] == "replacement") & table.duplicated(["asset", "time"])
        table = table.assign(event=table["event"].mask(later, "SWAP"))
        table = table[~later.shift(-1, fill_value=False)]
    if form.maybe():
        form.layout["columns"]["failures"] = "n"
        table = table.groupby(list(table), sort=False).size().reset_index(name="n")
        table = table.assign(n=table["n"].where(table["event"].isin(["failure", "SWAP"]), 0))
    return table.reset_index(drop=True)


def with_job_lines(form, table):
    """Perhaps numbers the jobs, and gives some of them a second row."""
    if form.maybe():
        return table
    form.layout["columns"]["order"] = "Job"
    table = table.assign(Job=[f"W{number}" for number in range(len(table))])
    work = table[table["event"].isin(["failure", "pm"]) & (table["site"] == "North")]
    lines = form.shuffled(work)[:5]
    form.accounts["skipped"] += len(lines)
    return pd.concat([table, lines]).sort_index(kind="stable").reset_index(drop=True)


def with_other_rows(form, table):
    """Adds rows to skip and to filter out, on the days of other rows."""
    table = table.assign(site="North")
    inner = table[table["event"].isin(["failure", "pm"])]
    skipped = form.shuffled(inner)[: form.pick(0, 4)].assign(event="GREASE")
    filtered = form.shuffled(inner)[: form.pick(0, 3)].assign(site="South")
    form.layout["codes"]["GREASE"] = "skip"
    form.layout["where"] |= form.pick(
        {"site": "north"}, {"site": ["North", "East"]}, {"site!": "South"}
    )
    form.accounts |= {"skipped": len(skipped), "filtered": len(filtered)}
    return pd.concat([table, skipped, filtered]).sort_index(kind="stable").reset_index(drop=True)


def as_readings(form, table, times):
    form.layout["times"] = times
    replaced = table["event"].isin(["replacement", "SWAP"])
    previous = table["time"].where(replaced | (times == "gaps"))
    previous = previous.groupby(table["asset"]).shift().groupby(table["asset"]).ffill()
    return table.assign(time=table["time"] - previous.fillna(0))


def check_same(form, table, plain):
    source = form.in_files(form.in_own_words(table))
    layout = LogFormat(**form.layout)
    log, expected = read_log(source, layout), read_log(plain, LogFormat())
    used = len(table) - sum(form.accounts.values())
    assert log.accounts == {"read": len(table), "used": used, **form.accounts}
    fit, right = pmsim.fit(source, **form.described(), **MODEL), pmsim.fit(plain, **MODEL)
    for name in ("shape", "scale"):
        assert fit.parameters[name] == approx(right.parameters[name], rel=1e-5)
    return log, expected


@pytest.mark.parametrize("seed", range(80))
def test_histories(seed, tmp_path):
    rng = np.random.default_rng(seed)
    form, plain = Form(rng, tmp_path), random_history(rng)
    times = form.pick("age", "gaps", "meter", "dates", "dates")
    table = with_other_rows(form, with_events_joined(form, plain))
    entered = pd.Series(rng.integers(0, 200, 8) * (times == "dates"), list("ABCDEFGH"))
    if form.maybe():
        # Half a day keeps a number clear of the events. A date takes in its whole day.
        end = 701 if times == "dates" else 700.5
        form.layout["end"] = (EPOCH + datetime.timedelta(700)).date() if times == "dates" else end
        late = table["time"] + table["asset"].map(entered) >= end
        wanted = (table["site"] == "North") & (table["event"] != "GREASE")
        form.accounts["cut"] = int((late & wanted).sum())
        plain = cut_short(plain, end - entered)
    table = with_job_lines(form, table)
    if times == "dates":
        spelling = form.pick(*SPELLINGS)
        table = table.assign(time=table["time"] + table["asset"].map(entered))
        if form.maybe():
            register = entered.rename_axis("asset").reset_index(name="in_service")
            register = form.as_dates(register, "in_service", spelling)
            form.layout["assets"] = form.saved(register, "register.csv")
        else:
            table = table.assign(in_service=table["asset"].map(entered))
            table = form.as_dates(table, "in_service", spelling)
        table = form.as_dates(table, "time", spelling)
    in_order = times in ("gaps", "meter")
    table = as_readings(form, table, times) if in_order else form.shuffled(table)
    log, expected = check_same(form, table, plain)
    observed = expected.span > 0
    assert log.time[log.span > 0] == approx(expected.time[observed])
    assert log.event[log.span > 0].tolist() == expected.event[observed].tolist()


@pytest.mark.parametrize("seed", range(16))
def test_lives(seed, tmp_path):
    rng = np.random.default_rng(seed)
    form = Form(rng, tmp_path)
    table = pd.DataFrame(
        {
            "start": rng.integers(0, 20, 25) * form.maybe(),
            "time": 20 + np.ceil(100 * rng.weibull(2, 25)).astype(int),
            "event": rng.choice(["failure", "failure", "end", form.pick("end", "replacement")], 25),
            "qty": rng.integers(1, form.pick(2, 5), 25),
        }
    )
    start, end = form.pick(0, 50.5), form.pick(np.inf, 150.5)
    rows = []
    for unit, life in enumerate(table.loc[table.index.repeat(table["qty"])].itertuples()):
        if life.time > start:
            rows += [(unit, max(life.start, start), "start"), (unit, min(life.time, end), "end")]
            rows += [(unit, life.time, life.event)] * (life.event != "end" and life.time < end)
    plain = pd.DataFrame(rows, columns=["asset", "time", "event"]).sort_values(["asset", "time"])
    form.accounts["cut"] = int((~table["time"].between(start, end)).sum())
    form.layout |= {"start": start or None, "end": end if end < np.inf else None}
    if form.maybe():
        form.layout["lives"] = True
        table = table.assign(asset=rng.choice(["batch 1", "batch 2"], 25))
    log, expected = check_same(form, table, plain)
    assert log.lives
    assert log.summary()["events"] == expected.summary()["events"]
    assert log.summary()["exposure"] == approx(expected.summary()["exposure"])


@pytest.mark.parametrize("seed", range(16))
def test_inspected_lives(seed, tmp_path):
    rng = np.random.default_rng(seed)
    form, visits = Form(rng, tmp_path), np.append(0, np.cumsum(rng.integers(5, 20, 4)))
    plain = pd.DataFrame(
        {
            "after": [*visits[:-1], visits[-1]],
            "time": [*visits[1:], visits[-1]],
            "event": ["failure"] * 4 + ["end"],
            "count": rng.integers(1, 40, 5),
        }
    )
    table = plain.astype(object)
    if form.maybe():
        form.layout["codes"]["Left"] = "found-failed"
        table.loc[0, ["after", "event"]] = form.pick("", visits[1]), "Left"
    else:
        table.loc[4, "time"] = form.pick("", "inf", "Inf")
        table = table.drop(columns="event")
    fit = pmsim.fit(form.in_files(form.shuffled(table)), **form.described(), **MODEL)
    right = pmsim.fit(plain, **MODEL)
    for name in ("shape", "scale"):
        assert fit.parameters[name] == approx(right.parameters[name], rel=1e-5)
    assert not fit.cautions
