"""Decisions at which `math` has no value are passed over, in whatever words it says so."""

import math
from types import SimpleNamespace

import pytest

import pmsim
from pmsim.search import formulas


def claimed(formula):
    @pmsim.model
    def story(run, period=pmsim.decision(0.5, 5.0)):
        yield run.wait(period)

    story.formula(formula)
    return story


def reworded_log(value):
    if value <= 0:
        raise ValueError(f"expected a positive input, got {value}")
    return math.log(value)


@pytest.mark.parametrize("log", [math.log, reworded_log])
def test_a_logarithm_of_a_negative_number_is_passed_over(log, monkeypatch):
    monkeypatch.setattr(formulas, "math", SimpleNamespace(**vars(math) | {"log": log}))
    best = formulas.optimum_of(claimed(lambda m: m.period - log(m.period - 1)))
    assert best.scenario.decisions["period"] == pytest.approx(2, rel=1e-5)
    assert "passed over" in best.notes[0]


def test_another_value_error_is_a_mistake():
    with pytest.raises(pmsim.InputError, match="ValueError"):
        formulas.optimum_of(claimed(lambda m: m.period if m.period > 1 else float("one")))
