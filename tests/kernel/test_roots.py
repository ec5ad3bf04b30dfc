"""The portable root-finder, on falling functions whose roots are known."""

import math

import pytest
from pytest import approx

from pmsim.kernel.roots import MOST_STEPS, root

#: Each falls through 0 where x is `at`.
SMOOTH = {
    "a line": lambda x, at: at - x,
    "a logarithm": lambda x, at: math.log(at / x),
    "a steep power": lambda x, at: 1 - (x / at) ** 9,
    "a survival function": lambda x, at: math.exp(-((x / at) ** 2)) - math.exp(-1),
}
ROUGH = {
    "a step": lambda x, at: 1.0 if x < at else -1.0,
    "a kink": lambda x, at: (at - x) * (1e6 if x > at else 1),
    "a flat root": lambda x, at: (1 - x / at) ** 5,
    "an upright root": lambda x, at: math.cbrt(at - x),
    "an infinite side": lambda x, at: at - x if x <= at else -math.inf,
}


@pytest.mark.parametrize("name", SMOOTH | ROUGH)
def test_a_root_is_found_to_twelve_digits_in_any_unit_and_from_any_side(name):
    for at in (3e-20, 0.7, 5e20):
        for off in (1e-9, 0.3, 1.0, 1.7, 1e9):
            assert root((SMOOTH | ROUGH)[name], at, at * off) == approx(at, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", SMOOTH | ROUGH)
def test_interpolation_beats_bisection_and_no_search_runs_out_of_steps(name):
    calls = []
    root(lambda x, at: calls.append(x) or (SMOOTH | ROUGH)[name](x, at), 0.7, 1.0)
    assert len(calls) < (20 if name in SMOOTH else MOST_STEPS)  # bisection takes 44


def test_a_function_that_never_passes_zero_has_its_root_at_an_end():
    assert root(lambda x, floor: floor + math.exp(-x), 0.1, 1.0) == math.inf
    assert root(lambda x, top: top - x, -0.1, 1.0) == 0
