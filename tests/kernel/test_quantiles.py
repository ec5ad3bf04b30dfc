"""The tables that `run.draw` reads, against SciPy's own quantile functions."""

import numpy as np
import pytest
from helpers import within
from pytest import approx
from scipy import special, stats

import pmsim
from pmsim.kernel.quantiles import quantiles

TAILS = np.array([1e-17, 1e-13, 1e-9, 1e-5])
BODY = np.random.default_rng(1).random(200)
SHARES = np.concatenate([BODY, TAILS, 1 - TAILS[1:]])
CHANCES = [0.1, 0.6, 0.7, 0.8]


class Triangle(stats.rv_discrete):
    """A user's own law, known by its chances alone."""

    def _pmf(self, k):
        return k / 10


CONTINUOUS = {
    "normal": stats.norm(3, 2),
    "far from 0": stats.norm(1e9, 1),
    "tiny": stats.expon(scale=1e-12),
    "a heavy tail": stats.pareto(0.7),
    "two heavy tails": stats.cauchy(),
    "a steep start": stats.gamma(0.05),
    "two poles": stats.beta(0.3, 0.4),
    "a kink": stats.triang(0.3, loc=1, scale=4),
    "truncated": stats.truncnorm(-1, 2, loc=5),
    "a gap": stats.rv_histogram(([1, 0, 3], [0, 1, 5, 6]), density=False)(),
    "not frozen": stats.rv_histogram(([1, 2], [0, 1, 2]), density=False),
    "a new class": stats.Normal(mu=1, sigma=3),
    "transformed": stats.exp(stats.Normal()),
}
DISCRETE = {
    "bernoulli": stats.bernoulli(0.3),
    "poisson": stats.poisson(4.5),
    "far from 0": stats.poisson(1e6),
    "shifted": stats.binom(9, 0.4, loc=-3),
    "shifted by a half": stats.binom(n=9, p=0.4, loc=0.5),
    "both signs": stats.skellam(2, 3),
    "wider than a table": stats.geom(1e-6),
    "many equal chances": stats.randint(0, 10**6),
    "listed": stats.rv_discrete(values=([7, 0.5, -2], [0.2, 0.3, 0.5])),
    "listed and shifted": stats.rv_discrete(values=([1, 5], [0.2, 0.8]))(loc=2),
    "a user's class": Triangle(a=1, b=4),
    "hypergeometric": stats.hypergeom(20, 7, 12),
}
if hasattr(stats, "Binomial"):  # from SciPy 1.16
    DISCRETE["a new class"] = stats.Binomial(n=9, p=0.4)


def scipys(law, shares):
    return law.ppf(shares) if hasattr(law, "ppf") else law.icdf(shares)


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_continuous_table_gives_scipys_quantiles(name):
    law = CONTINUOUS[name]
    table = quantiles(law)
    found = np.array([table.at(share) for share in SHARES.tolist()])
    # A value may be off by 1e-11 of itself, or be that of a share that is off by as little.
    slack = 1e-12 * np.sqrt(SHARES)
    low, high = (scipys(law, np.clip(SHARES + side * slack, 0, 1)) for side in (-1, 1))
    assert (low - 1e-11 * abs(low) <= found).all() and (found <= high + 1e-11 * abs(high)).all()


@pytest.mark.parametrize("name", DISCRETE)
def test_a_discrete_table_gives_scipys_quantiles(name):
    law, shares = DISCRETE[name], [*BODY.tolist(), 1e-9, 1 - 1e-9]
    table = quantiles(law)
    found = [table.at(share) for share in shares]
    assert found == scipys(law, shares).tolist()
    assert all(isinstance(value, int) == (value % 1 == 0) for value in found)


def test_a_value_does_not_depend_on_which_were_asked_for_before():
    one, other = quantiles(stats.gamma(0.5)), quantiles(stats.gamma(0.5))
    shares = BODY.tolist()
    assert [one.at(u) for u in shares] == [other.at(u) for u in shares[::-1]][::-1]


def test_scipy_is_not_asked_again_once_a_table_is_made(monkeypatch):
    table = quantiles(stats.norm())
    table.at(0.6)
    monkeypatch.setattr(table, "law", None)
    assert table.at(0.7) == approx(special.ndtri(0.7), rel=1e-11)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.poisson_binom(CHANCES), 2.2),
        (stats.poisson_binom(p=CHANCES), 2.2),
        (stats.poisson_binom(CHANCES, 1), 3.2),
        (stats.poisson_binom([0.25]), 0.25),
        (stats.nchypergeom_fisher(4, 2, 2, 2.0), 16 / 13),
        (stats.zipf(6), special.zeta(5) / special.zeta(6)),
        (stats.Mixture([stats.Normal(), stats.Normal(mu=10, sigma=1)], weights=[0.7, 0.3]), 3),
    ],
)
@pytest.mark.slow
def test_a_story_draws_the_mean_of_a_law_with_unusual_parameters(law, mean):
    @pmsim.model
    def story(run):
        yield run.wait(1)
        run.pay("drawn", run.draw(law))

    run = pmsim.simulate(story, seed=1, cycles=1000, jobs=1)
    assert within(run.components["drawn"], mean, run.errors["drawn"])


@pytest.mark.parametrize(
    "law", [stats.gamma, stats.norm(0, -1), stats.norm([0, 1]), stats.poisson_binom([[0.1], [0.2]])]
)
def test_what_is_not_one_valid_distribution_is_refused(law):
    with pytest.raises(pmsim.InputError, match=r"run\.draw needs"):
        quantiles(law)
