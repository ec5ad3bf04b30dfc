"""`validate` waits for a rare branch, and for none that is an accident of one cycle."""

import math

import pytest
from scipy import stats

import pmsim
from analytic.model import GammaProcess, Weibull

pytestmark = pytest.mark.slow
UNIFORM = stats.uniform()
#: Laws whose usual value is 0, and that give another about once in 1e7 draws.
RARE = {
    "binom": stats.binom(1, 1e-7),
    "poisson": stats.poisson(1e-7),
    "shifted": stats.geom(1 - 1e-7, loc=-1),
    "poisson_binom": stats.poisson_binom([5e-8, 5e-8]),
    "listed": stats.rv_discrete(values=([0, 1], [1 - 1e-7, 1e-7])),
}
if hasattr(stats, "Binomial"):  # from SciPy 1.16
    RARE["Binomial"] = stats.Binomial(n=1, p=1e-7)
    RARE["make_distribution"] = stats.make_distribution(stats.poisson)(mu=1e-7)


def validated(story, claim):
    return pmsim.validate(pmsim.model(story), claim=claim, seed=1, tolerance=0.1, jobs=1)


def never_came(result):
    return result.verdict == "inconclusive" and "never came" in " ".join(result.notes)


@pytest.mark.parametrize("name", RARE)
def test_a_claim_that_leaves_out_a_rare_value_does_not_agree(name):
    law = RARE[name]

    def story(run):
        yield run.wait(1)
        run.pay("upkeep", 1 + 1e8 * run.draw(law))

    assert never_came(validated(story, 1))


def test_nor_does_one_that_leaves_out_a_rare_value_in_a_list_of_common_ones():
    law = stats.rv_discrete(values=([0, 1, 2], [0.5, 0.5 - 1e-7, 1e-7]))

    def story(run):
        yield run.wait(1)
        run.pay("upkeep", 1 + 1e8 * (run.draw(law) == 2))

    assert never_came(validated(story, 1))


def test_nor_one_that_leaves_out_a_rare_chance_on_a_line_with_drawn_ones():
    def story(run):
        yield run.wait(1)
        for p, cost in ((run.draw(UNIFORM), 0), (1e-7, 1e8)):
            run.pay("upkeep", 0.5 + cost * run.chance(p))

    assert never_came(validated(story, 1))


def twice(run):
    p = run.draw(UNIFORM)
    yield run.wait(1)
    run.pay("repair", run.chance(p) + run.chance(p))


def in_a_loop(run):
    p = run.draw(UNIFORM) ** 9
    yield run.wait(1)
    for _ in range(10):
        run.pay("repair", run.chance(p))


def a_drawn_lifetime(run):
    unit = run.unit(Weibull(1, 0.5 / run.draw(UNIFORM)))
    for until in (0.5, 1):
        while (yield run.operate(unit, until=until)):
            run.pay("repair", 1)


def a_drawn_process(run):
    unit = run.wear(GammaProcess(1, 1 / (1 + run.draw(UNIFORM))), fails_at=1)
    if not (yield run.operate(unit, until=0.5)):
        yield run.operate(unit, until=1)
    run.pay("repair", unit.failures / (math.exp(-1) - math.exp(-2)))
    yield run.wait(until=1)


@pytest.mark.parametrize("story", [twice, in_a_loop, a_drawn_lifetime, a_drawn_process])
def test_a_chance_that_each_cycle_draws_for_itself_is_not_waited_for(story):
    result = validated(story, 1)
    assert result.verdict == "agrees" and "never came" not in " ".join(result.notes)
    assert result.simulated.cycles < 50_000
