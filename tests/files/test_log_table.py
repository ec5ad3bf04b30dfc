"""A log is described once: in the scenario's [log], which the first error offers to fill in."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest
from helpers import FIXTURES, cli, cli_json
from pytest import approx

import pmsim
from analytic.model import InputError

MODEL = ["--family", "weibull", "--repair-effect", "minimal", "--jobs", 1]
COSTS = 'time_unit = "days"\n[costs]\nrepair = 500\nreplacement = 6000\n'
ASSETS = ["--column", "asset=ASSET_NO", "--column", "asset=EQUIPMENT_ID"]
END = ["--end", "2023-12-31"]


@pytest.fixture(autouse=True)
def _among_the_exports(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "exports", tmp_path / "exports"))
    Path("costs.toml").write_text(COSTS)


def written():
    Path("plans").mkdir()
    flags = [*ASSETS, "--assets", "register-other-heading.csv", *END, "--bootstrap", 3]
    output = ["--scenario", "costs.toml", "--write-scenario", "plans/pumps.toml"]
    return cli_json("fit", "register-log.csv", *MODEL, *flags, *output)


def test_write_scenario_keeps_all_but_the_end_and_the_file_works_from_any_folder(monkeypatch):
    first = written()
    assert tomllib.loads(Path("plans/pumps.toml").read_text())["log"] == {
        "columns": {"asset": ["ASSET_NO", "EQUIPMENT_ID"]},
        "assets": "../register-other-heading.csv",
    }
    monkeypatch.chdir("..")
    due = cli_json(
        "due", "exports/register-log.csv", "--scenario", "exports/plans/pumps.toml", *END
    )
    assert len(due["rows"]) == 4
    assert due["options"]["log_sha256"] == first["options"]["log_sha256"]


def test_other_commands_and_python_take_a_scenario_with_a_log():
    written()
    assert cli("optimize", "plans/pumps.toml").exit_code == 0
    scenario = pmsim.load("plans/pumps.toml")
    pmsim.save(scenario, "copy.toml")
    assert pmsim.load("copy.toml").log == scenario.log
    layout = pmsim.LogFormat(end="2023-12-31")
    assert len(pmsim.due("register-log.csv", scenario=scenario, layout=layout, seed=1).rows) == 4


def test_the_register_is_not_written_over():
    written()
    register = Path("register-other-heading.csv")
    before = register.read_bytes()
    result = cli(
        "due", "register-log.csv", "--scenario", "plans/pumps.toml", *END, "--out", register
    )
    assert result.exit_code == 2 and register.read_bytes() == before


def test_a_flag_overrides_its_own_key_and_no_other():
    Path("log.toml").write_text(
        "[log]\nin_service = 2019-01-01\nend = 2023-12-31\n"
        'codes = { SWAP = "failure", NEW = "replacement" }\n'
    )
    flags = ["--in-service", "2020-01-01", "--code", "swap=failure+replacement"]
    result = cli_json("fit", "failed-and-swapped.csv", "--scenario", "log.toml", *MODEL, *flags)
    assert result["parameters"]["shape"] == approx(3.0613, rel=1e-4)
    assert result["options"]["layout"] == {
        "codes": {"NEW": "replacement", "swap": "failure+replacement"},
        "in_service": "2020-01-01",
        "end": "2023-12-31",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[log]\ncolums = {}", "Did you mean 'log.columns'"),
        ("log = 3", "log must be a table"),
        ('[log]\ndates = "?"\ncodes = { CM = "?" }', "log.dates, log.codes.CM"),
        ("[log]\nassets = 3", "assets must be a path"),
        ("[log]\nsheet = 3", "sheet must be text"),
        ("[log]\ncolumns = { time = [] }", "must be text"),
    ],
)
def test_a_mistake_in_the_table_is_named(text, message):
    Path("log.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        pmsim.fit("iso-dates.csv", scenario="log.toml")


def test_an_export_takes_two_tries():
    rows = Path("statuses.csv").read_text().replace("failure", "Brk dn").splitlines()[1:]
    Path("export.csv").write_text(
        "\n".join(["Orders, all sites", "Tag,Put in,Done on,Kind,St", *rows]).replace(
            ",20", ",2020-01-01,20"
        )
    )
    first = cli("fit", "export.csv")
    assert first.exit_code == 2 and "--end DATE" in first.stderr
    table = first.stderr[first.stderr.index("\n[log]") :]
    answers = {"asset": "Tag", "time": "Done on", "event": "Kind", "in_service": "Put in"}
    for key, answer in (answers | {'"Brk dn"': "failure"}).items():
        table = table.replace(f'\n{key} = "?"', f"\n{key} = {json.dumps(answer)}")
    Path("log.toml").write_text(table)
    second = cli_json("fit", "export.csv", "--scenario", "log.toml", *END, *MODEL)
    assert second["parameters"]["scale"] == approx(630.27, rel=1e-4)


def test_the_table_keeps_what_was_given_and_asks_for_the_order_of_dates():
    Path("export.csv").write_text(
        "Tag;Done;event\nA;01/02/2021;CM\nB;03/02/2021;XX\nB;04/02/2021;XX"
    )
    with pytest.raises(InputError) as error:
        layout = pmsim.LogFormat(columns={"asset": "Tag", "time": "Done"}, codes={"CM": "failure"})
        pmsim.fit("export.csv", layout=layout)
    table = tomllib.loads(str(error.value).partition("--end DATE.")[2])["log"]
    assert table == {
        "dates": "?",
        "columns": {"asset": "Tag", "time": "Done", "in_service": "?"},
        "codes": {"CM": "failure", "XX": "?"},
    }


def test_a_heading_cannot_add_a_line_to_the_message_or_steer_the_terminal():
    Path("export.csv").write_text('"Tag\n[evil]",When\x1b[2J,Kind\nA,1,x\nA,2,y\nB,3,x\n')
    message = cli("fit", "export.csv").stderr
    assert "\x1b" not in message and "\n[evil]" not in message and "[log.columns]" in message


def test_several_logs_are_named_in_the_report_and_in_errors():
    head, *rows = Path("iso-dates.csv").read_text().splitlines()
    Path("a.csv").write_text("\n".join([head, *rows[:9]]))
    Path("b.csv").write_text("\n".join([head, *rows[9:]]))
    flags = ["--in-service", "2020-01-01", *END, "--where", "asset!=X", "--where", "asset!=Y"]
    result = cli_json("fit", "a.csv", "b.csv", *MODEL, *flags, "--report", "fit.html")
    assert result["parameters"]["scale"] == approx(528.75, rel=1e-4)
    page = Path("fit.html").read_text("utf-8")
    assert "pmsim fit a.csv b.csv" in page and page.count("--where") == 2
    Path("b.csv").write_text(f"{head}\nP1,soon,failure")
    assert "row 2 of log 2: 'soon'" in cli("fit", "a.csv", "b.csv", *flags).stderr
    assert "given twice" in cli("fit", "a.csv", "a.csv").stderr
