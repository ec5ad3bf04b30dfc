"""A user's PM rule gives each unit its own state, though the batch engine has many at once."""

import math

import numpy as np
import pytest
from helpers import make, within
from pytest import approx

import analytic
import pmsim
from analytic.model import InputError, State
from pmsim.kernel.own_rule import after_own_rule

WEIGHTS = np.array([0.1, 0.2, 0.3, 0.1])


def in_place(state):
    age = state.age
    age *= 0.5
    return state._replace(age=age)


def aged(new_age):
    return lambda state: state._replace(age=new_age(state))


FOR_ONE_UNIT = {
    "a sum": aged(lambda s: np.sum([0.2 * s.age, 0.3 * s.pm_age])),
    "a mean": aged(lambda s: np.mean([s.age, s.pm_age])),
    "the larger": aged(lambda s: np.max([s.age - 1, s.pm_age])),
    "as many weights as units": aged(lambda s: (WEIGHTS * s.age).sum()),
    "a test with any": aged(lambda s: 0.0 if np.any(s.age > 2) else s.age),
    "a test that one unit meets": aged(lambda s: 0.0 if np.allclose(s.age, 1.5) else s.age),
    "a method of floats": aged(lambda s: 0.0 if s.age.is_integer() else s.age),
    "if and math": aged(lambda s: math.sqrt(s.age) if s.age > 1 else s.age),
}
FOR_MANY = {
    "arithmetic": aged(lambda s: s.pm_age + 0.5 * (s.age - s.pm_age)),
    "a constant": lambda s: State(factor=1.1 * s.factor),
    "where and clip": aged(lambda s: np.where(s.age > 1, np.clip(s.age, 0, 2), np.exp(-s.age))),
    "a count of steps": aged(lambda s: 0.1 * ((s.age > 1) + (s.age > 2))),
    "a change in place": in_place,
}


def four_units():
    return State(np.array([0.5, 1.5, 3.0, 0.5]), 0.0, np.ones(4), np.array([0.1, 0.9, 0.4, 0.1]))


def table(state):
    return np.array([np.broadcast_to(field, 4) for field in state]).T


@pytest.mark.parametrize("name", FOR_ONE_UNIT | FOR_MANY)
def test_each_unit_gets_what_it_would_alone(name):
    rule, before = (FOR_ONE_UNIT | FOR_MANY)[name], four_units()
    alone = [rule(State(*row)) for row in table(before).tolist()]
    assert table(after_own_rule(rule, before)) == approx(np.array(alone))
    assert (table(before) == table(four_units())).all()


@pytest.mark.parametrize("name", FOR_MANY)
def test_a_rule_of_plain_arithmetic_is_called_once_for_all(name):
    calls = []
    after_own_rule(lambda state: calls.append(1) or FOR_MANY[name](state), four_units())
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("rule", "error", "words"),
    [
        (lambda s: s.age, InputError, "must return a State, not 0.5"),
        (aged(lambda s: s.age - 1), InputError, "finite age of 0 or more"),
        (aged(lambda s: s.wear), AttributeError, "wear"),
    ],
)
def test_a_mistake_in_a_rule_is_not_hidden(rule, error, words):
    with pytest.raises(error, match=words):
        after_own_rule(rule, four_units())


@pytest.mark.parametrize("engine", ["batch", "simpy"])
def test_a_rule_with_a_sum_costs_what_its_built_in_twin_does(engine):
    own = make({"pm": aged(lambda s: np.sum([0.2 * s.age, 0.4 * s.age]))})
    found = pmsim.simulate(own, engine=engine, cycles=2000, sampling="plain", seed=1, jobs=1)
    assert within(found.cost_rate, analytic.cost_rate(make()), found.stderr)
