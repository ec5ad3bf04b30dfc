"""A hazard that changes within a cycle is followed, or is refused in words that show the way."""

import math
from types import SimpleNamespace

import pytest
import simpy
from helpers import within

import pmsim
from analytic.model import GammaProcess, HazardFunction, Lifetime, Objective

REFUSED, LOAD = [], [1.0]


class Loaded(Lifetime):
    """A user's own family, with a constant hazard that a story can change."""

    family = "loaded"
    final_hazard = property(lambda self: self.load)

    def __init__(self):
        self.load = 1.0

    def hazard(self, age):
        return self.load + 0 * age

    def cumulative(self, age):
        return self.load * age

    def inverse(self, level):
        return level / self.load


def refused(story):
    REFUSED.append(story)
    return story


def failures(story, cycles=2000):
    model = pmsim.model(story)(objective=Objective("total"))
    run = pmsim.simulate(model, seed=1, cycles=cycles, jobs=1)
    return run.components["failure"], run.errors["failure"]


def repaired(run, unit, until):
    while (yield run.operate(unit, until=until)):
        run.pay("failure", 1)


@refused
def counts_its_failures(run):
    n = 0
    unit = run.unit(lambda t: (1 + 0.5 * n) * 2 * t)
    while (yield run.operate(unit, until=1)):
        n += 1


@refused
def is_wrapped(run):
    state = SimpleNamespace(load=1)
    unit = run.unit(HazardFunction(lambda t: state.load * t))
    yield from repaired(run, unit, 1)
    state.load = 2
    yield from repaired(run, unit, 2)


@refused
def reads_a_global(run):
    LOAD[0] = 1.0
    unit = run.unit(lambda t: LOAD[0] * t)
    LOAD[0] = 2.0
    yield from repaired(run, unit, 1)


@refused
def is_changed_by_another_process(run):
    state = {"load": 1e-9}

    def storm():
        yield run.wait(0.5)
        state["load"] = 5

    run.env.process(storm())
    yield run.operate(run.unit(lambda t: state["load"]), until=1)


@refused
def reads_a_level_of_wear(run):
    wear = run.wear(GammaProcess(1, 1), 10)
    yield run.operate(wear, run.unit(lambda t: 1 + wear.level), until=1)


@refused
def reads_its_own_unit(run):
    unit = run.unit(lambda t: 1 + unit.failures)
    yield from repaired(run, unit, 1)


@refused
def reads_the_clock(run):
    yield from repaired(run, run.unit(lambda t: 1 + run.now), 1)


@refused
def reads_simpys_clock(run):
    env = run.env
    yield from repaired(run, run.unit(lambda t: 1 + env.now), 1)


@refused
def reads_a_container(run):
    tank = simpy.Container(run.env, init=1)
    unit = run.unit(lambda t: tank.level)
    yield tank.put(1)
    yield from repaired(run, unit, 1)


@refused
def is_a_family_that_changes_in_mid_operation(run):
    life = Loaded()

    def storm():
        yield run.wait(0.5)
        life.load = 5.0

    run.env.process(storm())
    yield from repaired(run, run.unit(life), 1)


@pytest.mark.slow
@pytest.mark.parametrize("story", REFUSED, ids=lambda story: story.__name__)
def test_a_change_that_cannot_be_followed_is_refused(story):
    with pytest.raises(pmsim.InputError, match=r"test_changing_hazards.py, line .*unit\.factor"):
        failures(story, 50)


@pytest.mark.slow
def test_the_way_that_the_refusal_shows_gives_the_right_value():
    def story(run):
        unit = run.unit(lambda t: 2 * t)
        while (yield run.operate(unit, until=1)):
            run.pay("failure", 1)
            unit.factor = 1 + 0.5 * unit.failures

    found, error = failures(story, 4000)
    assert within(found, 2 * math.expm1(0.5), error)


def test_a_family_of_ones_own_may_change_between_operates():
    def story(run):
        life = Loaded()
        unit = run.unit(life)
        yield from repaired(run, unit, 1)
        life.load = 4.0
        yield from repaired(run, unit, 2)

    found, error = failures(story)
    assert within(found, 5, error)


@pytest.mark.slow
def test_a_hazard_may_differ_from_one_cycle_or_unit_to_the_next():
    def story(run):
        for until in (1, 2):
            load = until * (3 if run.chance(0.5) else 1)
            yield from repaired(run, run.unit(lambda t: load * 2 * t), until)  # noqa: B023

    found, error = failures(story, 1000)
    assert within(found, 2 + 4, error)
