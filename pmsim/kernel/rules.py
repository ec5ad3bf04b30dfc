"""What a PM, a repair and a warranty do, written once. Each rule takes floats or arrays."""

from functools import singledispatch

import numpy as np

from analytic.model import (
    Canfield,
    CustomEffect,
    Effect,
    Hybrid,
    ImprovementFactor,
    InputError,
    Kijima1,
    Kijima2,
    Lifetime,
    State,
    Warranty,
)
from analytic.model.checks import Values
from pmsim.kernel.own_rule import after_own_rule

#: A frailty of exactly 0 would divide by zero; this is as good as never failing.
LEAST_FRAILTY = 1e-12
#: Two spans of time are the same if they differ by less than this share. An age is a difference
#: of readings of a clock that may have run for a million periods, so it has lost six digits.
SAME_SPAN = 1e-9
#: Two readings of a clock are the same if they differ by less than this share.
SAME_TIME = 1e-15


def time_left(until: Values, clock: Values) -> Values:
    """The time until then, which is exactly 0 if only rounding separates the two.

    A new unit whose H goes as age^0.1 fails within 1e-16 of its life once in 40 times.
    """
    left = until - clock
    return left * (left > SAME_TIME * clock)


def _either(condition: Values, one: Values, other: Values) -> Values:
    """`np.where`, which would take one unit longer than all the rest of a PM."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, one, other)
    return one if condition else other


def intensity(life: Lifetime, state: State) -> Values:
    return state.offset + state.factor * life.hazard(state.age)


@singledispatch
def rule(effect: Effect, life: Lifetime, state: State, level: Values, period: Values) -> State:
    """The state just after a PM of this `level`, at the end of a period of this length."""
    raise InputError(f"pm: {type(effect).__name__} has no rule. Use CustomEffect(rule).")


@rule.register
def _(effect: Kijima1, life: Lifetime, state: State, level: Values, period: Values) -> State:
    return State(state.pm_age + level * (state.age - state.pm_age), state.offset, state.factor)


@rule.register
def _(effect: Kijima2, life: Lifetime, state: State, level: Values, period: Values) -> State:
    return State(level * state.age, state.offset, state.factor)


@rule.register
def _(effect: Hybrid, life: Lifetime, state: State, level: Values, period: Values) -> State:
    return State(level * state.age, state.offset, effect.factor * state.factor)


@rule.register
def _(
    effect: ImprovementFactor, life: Lifetime, state: State, level: Values, period: Values
) -> State:
    return State(0.0, level * intensity(life, state), state.factor)


@rule.register
def _(effect: Canfield, life: Lifetime, state: State, level: Values, period: Values) -> State:
    alpha: Values = effect.restoration if level is None else level * period
    # A hazard that goes as age^0.05 is 0.16 at an age of 1e-16, so where the age should go back
    # to 0 it must do so exactly. The age gained is therefore rounded to the period, or to α.
    gained = state.age - state.pm_age
    for exact in (alpha, period):
        gained = _either(abs(gained - exact) <= SAME_SPAN * exact, exact, gained)
    age = np.maximum(state.pm_age + (gained - alpha), 0.0)
    jump = _either((alpha > 0) & (state.age > 0), life.hazard(state.age) - life.hazard(age), 0.0)
    return State(age, state.offset + state.factor * jump, state.factor)


@rule.register
def _(effect: CustomEffect, life: Lifetime, state: State, level: Values, period: Values) -> State:
    return after_own_rule(effect.rule, state)


def after_pm(effect: Effect, life: Lifetime, state: State, level: Values, period: Values) -> State:
    age, offset, factor, _, _ = rule(effect, life, state, level, period)
    # The last repair's mark shrinks with the age, so that a useless PM changes nothing.
    return State(age, offset, factor, age, state.repair_age * (age / (state.age + 1e-300)))


def after_repair(kind: str, theta: float, state: State) -> State:
    """Kijima's imperfect repair. It acts on the age alone, and θ = 1 is minimal."""
    kept = state.repair_age if kind == "kijima1" else 0.0
    age = kept + theta * (state.age - kept)
    pm_age = min(state.pm_age, age) if isinstance(age, float) else np.minimum(state.pm_age, age)
    return State(age, state.offset, state.factor, pm_age, age)


def is_real(life: Lifetime, state: State, uniform: Values) -> Values:
    """Whether a failure drawn from the hazard alone survives thinning by a negative offset.

    None does where the intensity would be negative. A scenario is refused beforehand if that
    happens as planned, so that whether a scenario runs does not depend on its luck.
    """
    wear = state.factor * life.hazard(state.age)
    return uniform * wear <= state.offset + wear


def is_negative(life: Lifetime, state: State) -> bool:
    """Whether the intensity is negative in this state, or in any of these."""
    wear = state.factor * life.hazard(state.age)
    return not np.all((state.offset + wear >= -1e-9 * wear) & (state.offset > -np.inf))


def owner_share(terms: Warranty, elapsed: Values) -> Values:
    """The part of the price that the owner pays for a replacement under warranty."""
    if terms.free == terms.length:
        return 0.0 * elapsed
    if terms.ramps:
        return (elapsed > terms.free) * (elapsed - terms.free) / (terms.length - terms.free)
    return (elapsed > terms.free) * elapsed / terms.length


def spread_shapes(mean: float | None, spread: float) -> tuple[float, float]:
    """The shapes of the beta law of PM levels that has this mean and standard deviation."""
    if mean is None or spread**2 >= mean * (1 - mean):
        raise InputError(
            f"departures.pm_spread = {spread:g} needs a PM level from 0 to 1 that can vary so much."
        )
    strength = mean * (1 - mean) / spread**2 - 1
    return mean * strength, (1 - mean) * strength
