"""The command that a report prints gives its result again."""

import pandas as pd
import pytest
from helpers import ROOT, cli_json, run_again

MODEL = ["--family", "weibull", "--pm-effect", "kijima1", "--repair-effect", "minimal"]
FITTED = [*MODEL, "--scenario", "pump-costs", "--bootstrap", 3, "--covariate", "site, area"]
KNOWN = ["--scenario", "pump", "--set", "policy.replace_after=4", "--end", 6]


@pytest.mark.slow
@pytest.mark.parametrize(("command", "options"), [("fit", FITTED), ("due", FITTED), ("due", KNOWN)])
def test_a_report_on_a_log_can_be_run_again(command, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = pd.read_csv(ROOT / "pmsim/examples/pump-log.csv", skiprows=1)
    log["site, area"] = log["asset"].str[1:].astype(int).mod(2).map({0: "north", 1: "south"})
    log.to_csv("my log.csv", index=False)
    result = cli_json(command, "my log.csv", *options, "--seed", 1, "--report", "out.html")
    assert run_again((tmp_path / "out.html").read_text("utf-8")) == result
