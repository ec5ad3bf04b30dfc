"""A search by simulation, where a count and a period trade off along a flat valley."""

import math

import pytest
from pytest import approx

import pmsim
from pmsim import decision


def loss(period, count, best):
    """A steep valley along period · count = 8, whose floor is least at `best`.

    Bumps each side of a count of 8 stop a step of 1 as noise does, and need no long run.
    """
    floor = 0.1 * math.log(count / best) ** 2 + 0.012 * (count in (7, 9))
    return 1 + 2 * math.log(period * count / 8) ** 2 + floor


@pmsim.model
def valley(run, period=decision(0.2, 4.0), count=decision(1, 15), best=12):
    yield run.wait(1)
    run.pay("all", loss(period, count, best))


@pytest.mark.slow
@pytest.mark.parametrize("best", [6, 12])
def test_the_search_follows_the_valley(best):
    found = pmsim.optimize(valley(best=best), cycles=64, tolerance=0.05, seed=1, jobs=1)
    assert found.decisions == {"period": approx(8 / best, rel=0.02), "count": best}


@pytest.mark.slow
def test_the_policies_that_are_alike_are_not_given_as_a_range():
    @pmsim.model
    def flat(run, period=decision(0.2, 4.0), count=decision(1, 15)):
        yield run.wait(1)
        run.pay("all", 1)

    found = pmsim.optimize(flat, cycles=64, tolerance=0.05, seed=1, jobs=1)
    words = " ".join(str(found).split())
    claim = f"{len(found.alike)} nearby policies can't be told from it. One further off may be"
    assert claim in words and len(found.alike) > 1
