"""No table, and nothing that was worked out from one, outlives a change to its law."""

import math
from functools import partial

import numpy as np
import pytest
from helpers import WARRANTIES, make, unscheduled, within
from pytest import approx
from scipy import stats

import analytic
import pmsim
from analytic.model import HazardFunction, Weibull
from pmsim.library import delay_time

pytestmark = pytest.mark.slow
SCALE = 1.0


def by_a_global(age):
    return 2 * age / SCALE**2


def by_a_keyword(age, *, scale=1.0):
    return 2 * age / scale**2


def by_a_helper(age):
    return by_a_global(age)


class Pump:
    scale = 1.0

    def hazard(self, age):
        return 2 * age / self.scale**2


SCALES = np.ones(1)
#: Each is the hazard of a Weibull(2, scale), with the scale that `rescale` last set.
HAZARDS = {
    "a global": by_a_global,
    "a keyword-only default": by_a_keyword,
    "a helper's global": by_a_helper,
    "a class attribute": Pump().hazard,
    "an array": partial(lambda scales, age: 2 * age / scales[0] ** 2, SCALES),
    "a HazardFunction": HazardFunction(by_a_global),
}


def rescale(scale):
    global SCALE
    SCALE = Pump.scale = SCALES[0] = by_a_keyword.__kwdefaults__["scale"] = scale


def histogram(scale):
    return stats.rv_histogram(([1, 1], [scale, 1.5 * scale, 2 * scale]), density=False)()


@pmsim.model
def lives(run, life=Weibull(2, 1)):
    yield run.operate(run.unit(life))
    run.pay("replacement", 1)


@pmsim.model
def draws(run, life=Weibull(2, 1)):
    yield run.wait(run.draw(life))
    run.pay("replacement", 1)


def has_mean_life(story, mean):
    run = pmsim.simulate(story, seed=1, cycles=300, jobs=1)
    return within(run.components["replacement"], 1 / mean, run.errors["replacement"])


@pytest.mark.parametrize("story", [lives, draws], ids=["unit", "draw"])
@pytest.mark.parametrize(
    "law",
    [
        histogram,
        lambda scale: stats.Uniform(a=scale, b=2 * scale),
        lambda scale: stats.uniform(1, 1).dist(scale, scale),
    ],
    ids=["histogram", "a new class", "one family"],
)
def test_two_laws_of_one_kind_each_have_their_own_table(story, law):
    for scale in (1, 100):
        assert has_mean_life(story(life=law(scale)), 1.5 * scale)


def test_two_lists_of_values_each_have_their_own_table():
    for scale in (1, 100):
        law = stats.rv_discrete(values=([scale, 2 * scale], [0.5, 0.5]))()
        assert has_mean_life(draws(life=law), 1.5 * scale)


def test_a_formula_reads_its_own_histogram():
    story = pmsim.model(lives.story)
    story.formula(lambda m: 1 / m.life.inverse(math.log(2)))  # the median is the mean
    for scale in (1, 100):
        result = pmsim.validate(story(life=histogram(scale)), seed=1, tolerance=0.05, jobs=1)
        assert result.analytic.cost_rate == approx(1 / (1.5 * scale), rel=1e-6)
        assert result.verdict == "agrees"


@pytest.mark.parametrize("name", HAZARDS)
def test_a_story_follows_a_hazard_that_changed_between_calls(name):
    story = lives(life=HAZARDS[name])
    for scale in (1.0, 100.0, 1.0):
        rescale(scale)
        assert has_mean_life(story, scale * math.gamma(1.5))


@pytest.mark.parametrize("engine", ["simpy", "batch"])
def test_so_does_a_scenario(engine):
    scenario = make({"lifetime": by_a_global})
    for scale in (1.0, 0.5):
        rescale(scale)
        run = pmsim.simulate(scenario, seed=1, cycles=300, engine=engine, jobs=1)
        exact = analytic.components(make({"lifetime": Weibull(2, scale)}))
        assert within(run.components["repair"], exact["repair"], run.errors["repair"])


def test_so_does_the_closed_form_of_a_library_model():
    def rate(life):
        model = delay_time(lifetime=life).decide(interval=0.7)
        return pmsim.validate(model, seed=1, cycles=50, jobs=1).analytic.cost_rate

    for scale in (1.0, 3.0):
        rescale(scale)
        assert rate(by_a_global) == approx(rate(Weibull(2, scale)), rel=1e-6)


def on(*changes):
    """A scenario that is made once for each lifetime, and so keeps its table."""
    return lambda life: make({"lifetime": life}, *changes)


SEARCHED = {"policy.replace_after": "optimal", "policy.max_periods": 4, "pm.theta": "optimal"}
CALLS = {
    "cost_rate": (on(), analytic.cost_rate),
    "components": (on(), analytic.components),
    "a warranty": (on({"warranty": WARRANTIES["non-renewing"]}), analytic.cost_rate),
    "block replacement": (on(unscheduled("block", period=0.8)), analytic.cost_rate),
    "optimize": (on({"policy.period": "optimal"}), lambda it: analytic.optimize(it).cost_rate),
    "branch_and_bound": (on(SEARCHED), lambda it: analytic.branch_and_bound(it).cost_rate),
    "renewal_function": (lambda life: life, lambda life: analytic.renewal_function(life, 2.0)),
    "optimal_ages": (lambda life: life, lambda life: float(analytic.optimal_ages(life, 1, 4)[1])),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("wrap", [HazardFunction, lambda it: it], ids=["wrapped", "bare"])
def test_the_theory_follows_a_hazard_that_changed_between_direct_calls(name, wrap):
    build, call = CALLS[name]
    subject = build(wrap(by_a_global))
    for scale in (1.0, 4.0, 1.0):
        rescale(scale)
        assert call(subject) == approx(call(build(Weibull(2, scale))), rel=1e-5)


@pytest.mark.parametrize("above", [5.0, math.inf])
def test_the_theory_sees_a_jump_in_a_hazard_move_by_a_little(above):
    def hazard(age):
        return np.where(age < SCALE, 1.0, above)

    scenario = make({"lifetime": hazard}, unscheduled("age", period=2))
    for jump in (1.0, 1.0001):
        rescale(jump)
        afresh = make({"lifetime": hazard}, unscheduled("age", period=2))
        assert analytic.cost_rate(scenario) == analytic.cost_rate(afresh)


def test_a_hazard_that_has_not_changed_keeps_its_table():
    scenario = make({"lifetime": by_a_global})
    edition = scenario.lifetime.edition
    analytic.cost_rate(scenario)
    assert scenario.lifetime.edition is edition
