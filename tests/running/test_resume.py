"""A resume folder refuses changed code, and names a file that is damaged."""

import json
from dataclasses import dataclass, replace

import pytest
from helpers import cli, cli_json

import pmsim
from analytic.model import Weibull

STORY = """
import functools
import pandas as pd
import pmsim
{}

@pmsim.model
def story(run):
    yield run.wait(1)
    run.pay("pm", {})
"""
#: Where a price, `@@`, is kept, and how the story reads it.
PRICES = {
    "class attribute": ("class Prices: pm = @@", "Prices.pm"),
    "series": ("PRICES = pd.Series({'pm': @@})", "PRICES['pm']"),
    "frame": ("PRICES = pd.DataFrame({'pm': [@@]})", "PRICES.pm[0]"),
    "method": ("class Shop:\n def pm(self): return @@\nSHOP = Shop()", "SHOP.pm()"),
    "private": ("class Shop: pass\nSHOP = Shop(); SHOP._pm = @@", "SHOP._pm"),
    "function in a dict": ("PRICES = {'pm': lambda: @@}", "PRICES['pm']()"),
    "partial": ("pm = functools.partial(lambda n: n * @@, 1)", "pm()"),
    "deep": ("PRICES = [[[[[[[[[@@]]]]]]]]]", "PRICES[0][0][0][0][0][0][0][0][0]"),
    "module beside it": ("import prices", "prices.PM"),
    "imported late": ("def pm():\n import prices\n return prices.PM", "pm()"),
}


@pytest.mark.parametrize("place", PRICES)
def test_a_changed_price_is_refused(place, tmp_path):
    def write(price):
        source = STORY.format(*PRICES[place]).replace("@@", str(price))
        (tmp_path / "own.py").write_text(source)
        (tmp_path / "prices.py").write_text(f"PM = {price}")

    command = ["simulate", tmp_path / "own.py", "--cycles", 10, "--resume", tmp_path / "saved"]
    write(5)
    first = cli_json(*command)
    assert first["simulated"]["cost_rate"] == 5 and cli_json(*command) == first
    write(6)
    assert "belongs to a run with another scenario" in cli(*command).stderr


@pytest.mark.parametrize("name", ["age", "reliability-limit"])
def test_a_changed_method_of_a_subclass_is_refused(name, tmp_path):
    def run(power):
        @dataclass(frozen=True)
        class Own(Weibull):
            def inverse(self, level):
                return super().inverse(level) ** power

        subject = pmsim.load(name)
        if name == "age":
            subject = replace(subject, lifetime=Own(2, 1))
        else:
            subject = subject(lifetime=Own(2, 1), reliability=0.7, periods=2)
        return pmsim.simulate(subject, cycles=10, resume=tmp_path, jobs=1).cost_rate

    assert run(1.0) == run(1.0)
    with pytest.raises(pmsim.InputError, match="another scenario"):
        run(1.01)


DAMAGE = {
    "few means": lambda chunk: chunk["moments"][1].pop(),
    "few products": lambda chunk: chunk["moments"][2].pop(),
    "a short row": lambda chunk: chunk["moments"][2][0].pop(),
    "text for a mean": lambda chunk: chunk["moments"][1].__setitem__(0, "1"),
    "few names": lambda chunk: chunk["names"].pop(0),
    "few weights": lambda chunk: chunk["cost"][1].pop(),
    "a short step": lambda chunk: chunk["early"].append([1.0]),
    "an empty scramble": lambda chunk: chunk["scrambles"].update({"0": {}}),
}


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_chunk_whose_parts_do_not_fit_is_named(damage, sampling, tmp_path):
    command = ["simulate", "lim", "--cycles", 64, "--sampling", sampling, "--resume", tmp_path]
    cli_json(*command)
    file = min(tmp_path.glob("*-*.json"))
    DAMAGE[damage](chunk := json.loads(file.read_text()))
    file.write_text(json.dumps(chunk))
    result = cli(*command)
    assert result.exit_code == 2 and f"{file.name}: is damaged" in result.stderr


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_a_comparison_with_too_few_means_is_named(sampling, tmp_path):
    command = ["validate", "lim", "--neighbours", "--cycles", 64, "--engine", "batch"]
    command += ["--sampling", sampling, "--seed", 1, "--resume", tmp_path]
    cli(*command)
    file = min([*tmp_path.glob("paired*"), *tmp_path.glob("bundle*")])
    saved = json.loads(file.read_text())
    (saved[0] if file.name.startswith("bundle") else saved)[1].pop()
    file.write_text(json.dumps(saved))
    assert f"{file.name}: is damaged" in cli(*command).stderr
