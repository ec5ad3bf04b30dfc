"""How a unit with a lifetime ages, fails, and is repaired and maintained. All of it is portable.

The failure intensity is frailty · (offset + factor · h(age)). The unit fails when the integral of
that passes an exponential draw. The hazard and the offset each have their own draw, so neither
needs root-finding. What is left of a draw is kept through a PM and a renewal, which lets nearby
policies have common random numbers.
"""

import math
from dataclasses import dataclass

from analytic.model import Departures, Lifetime, State
from pmsim.kernel import rules
from pmsim.kernel.portable import portable
from pmsim.kernel.streams import RandomStream, exponential, pm_uniform, uniform
from pmsim.kernel.tracer import (
    CUT_STARTING_AGE,
    HAD_PM,
    NEGATIVE_INTENSITY,
    REPAIRED,
    Tracer,
)
from pmsim.kernel.wearing import gamma_quantile

#: Marks a draw that has not been made yet.
UNDRAWN = -1.0


@dataclass(slots=True)
class Conditions:
    """What a unit's physics needs of its run."""

    stream: RandomStream
    departures: Departures
    tracer: Tracer


@dataclass(slots=True, init=False)
class Ageing:
    """A unit's record. `start` fills it in."""

    life: Lifetime
    speed: float
    frailty: float
    # The fields of a `State`.
    age: float
    offset: float
    factor: float
    pm_age: float
    repair_age: float
    #: Whether it has failed, and is yet to be repaired.
    broken: bool
    #: Whether it began with an age, and has had no PM since.
    second_hand: bool
    #: The age that it has gained since it was new, and since its last PM.
    served: float
    since_pm: float
    #: What was left of the hazard's draw at the age `drawn_at`, and the age gained since.
    wear_left: float
    drawn_at: float
    gained: float
    #: The age still to be gained before that draw is used up; UNDRAWN until it is worked out.
    to_failure: float
    #: What is left of the offset's draw.
    flat_left: float
    #: Whether the failure that `lasts` foresaw comes from the hazard, and not the offset.
    wears_out: bool
    #: By how much all its draws so far have fallen short of their mean.
    deficit: float


def gap(life: Lifetime, age: float, draw: float) -> float:
    """`life.gap`, for a portable function."""
    try:
        return max(float(life.gap(age, draw)), 0.0)
    except OverflowError:  # H itself is beyond what a float can hold
        return 0.0 if age > life.typical else math.inf


def increase(life: Lifetime, age: float, span: float) -> float:
    """`life.increase`, for a portable function."""
    return float(life.increase(age, span))


def repairs_by_kijima1(departures: Departures) -> bool:
    """Whether a repair acts only on the age gained since the last, for a portable function."""
    return departures.repair_effect == "kijima1"


@portable
def state_of(unit: Ageing) -> State:
    """The part of the record that a PM acts on."""
    return State(unit.age, unit.offset, unit.factor, unit.pm_age, unit.repair_age)


@portable
def _unspent(unit: Ageing) -> float:
    """What is left of the hazard's draw now."""
    if unit.to_failure == UNDRAWN or not unit.gained:
        return unit.wear_left
    worn = unit.factor * unit.frailty * increase(unit.life, unit.drawn_at, unit.gained)
    return unit.wear_left - worn if worn < unit.wear_left else 0.0


@portable
def spend(unit: Ageing) -> None:
    """Bring `wear_left` up to date. This must come before any change to the intensity."""
    unit.wear_left, unit.to_failure = _unspent(unit), UNDRAWN


@portable
def _new_draw(conditions: Conditions, unit: Ageing) -> float:
    draw = exponential(conditions.stream)
    unit.deficit += 1 - draw
    return draw


@portable
def _unused(left: float) -> float:
    """What is to be taken back for a draw that is not used up: its failure, and what is left."""
    return left - 1 if left > 0 else 0.0


@portable
def residual(unit: Ageing) -> float:
    """Its martingale residual: its failures since it was made, less the integral of its intensity.

    The mean is 0 under any policy. Each draw that is used up stands for one failure, and adds its
    own size to the integral. Failures that come by thinning are left out of both.
    """
    return unit.deficit + _unused(_unspent(unit)) + _unused(unit.flat_left)


@portable
def put(unit: Ageing, state: State) -> None:
    """Give the unit another state."""
    spend(unit)
    unit.age, unit.offset, unit.factor = float(state.age), float(state.offset), float(state.factor)
    unit.pm_age, unit.repair_age = float(state.pm_age), float(state.repair_age)


@portable
def renew(conditions: Conditions, unit: Ageing) -> None:
    """Make it as good as new, with a new frailty."""
    spend(unit)
    unit.age = unit.offset = unit.pm_age = unit.repair_age = unit.served = unit.since_pm = 0.0
    unit.factor = unit.frailty = 1.0
    unit.broken = unit.second_hand = False
    variance = conditions.departures.frailty
    if variance:
        drawn = variance * gamma_quantile(1 / variance, uniform(conditions.stream))
        unit.frailty = max(drawn, rules.LEAST_FRAILTY)


@portable
def clear_draws(unit: Ageing) -> None:
    """Make it a unit that has drawn nothing."""
    unit.wear_left = unit.flat_left = unit.to_failure = UNDRAWN
    unit.deficit = 0.0


@portable
def start(conditions: Conditions, unit: Ageing, age: float, speed: float) -> None:
    """Fill in all of a new record but its `life`."""
    clear_draws(unit)
    unit.speed, unit.wears_out = speed, True
    renew(conditions, unit)
    unit.age = unit.served = age
    unit.second_hand = age > 0


@portable
def repair(conditions: Conditions, unit: Ageing) -> None:
    """Mend the last failure, if there is one.

    This waits until the unit is next used, so that a story can read the age at which it failed.
    """
    if not unit.broken:
        return
    unit.broken, departures = False, conditions.departures
    conditions.tracer.kinds |= REPAIRED
    if departures.repair_theta < 1:
        kept = unit.repair_age if repairs_by_kijima1(departures) else 0.0
        put(unit, rules.repaired(kept, departures.repair_theta, state_of(unit)))
    if departures.repair_renews and uniform(conditions.stream) < departures.repair_renews:
        renew(conditions, unit)


@portable
def set_age(unit: Ageing, age: float) -> None:
    """Give it another age, and cap `pm_age` and `repair_age` at that."""
    marks = min(unit.pm_age, age), min(unit.repair_age, age)
    put(unit, State(age, unit.offset, unit.factor, marks[0], marks[1]))


@portable
def begin_pm(conditions: Conditions, unit: Ageing, by_kijima1: bool) -> bool:
    """Do what every PM does. Says whether this one is to have its effect."""
    conditions.tracer.kinds |= HAD_PM
    if by_kijima1 and unit.second_hand:
        conditions.tracer.kinds |= CUT_STARTING_AGE
    unit.since_pm = 0.0
    ineffective = conditions.departures.pm_ineffective
    if ineffective and pm_uniform(conditions.stream) < ineffective:
        return False
    unit.second_hand = False
    return True


@portable
def spread_level(conditions: Conditions, level: float) -> float:
    """The level that a PM achieves, where that varies about the one that was meant."""
    one, other = rules.beta_shapes(level, conditions.departures.pm_spread)
    # A ratio of gamma variates. The beta's own quantile is slow, and fails for a tiny spread.
    u, v = pm_uniform(conditions.stream), pm_uniform(conditions.stream)
    part, rest = gamma_quantile(one, u), gamma_quantile(other, v)
    if part + rest > 0:
        return part / (part + rest)
    return 1.0 if math.log(u) / one > math.log(v) / other else 0.0  # both have underflowed


@portable
def _age_to_thinned_failure(conditions: Conditions, unit: Ageing, limit: float) -> float:
    """The age to gain before a failure under a negative offset, by thinning the hazard."""
    unit.deficit += _unused(_unspent(unit))  # that draw is given up
    unit.wear_left, unit.to_failure, unit.wears_out = UNDRAWN, UNDRAWN, True
    span = 0.0
    while span < limit:
        draw = exponential(conditions.stream) / (unit.factor * unit.frailty)
        span += gap(unit.life, unit.age + span, draw)
        then = State(unit.age + min(span, limit), unit.offset, unit.factor, 0.0, 0.0)
        if then.age < math.inf and not rules.is_sound(unit.life, then):
            conditions.tracer.kinds |= NEGATIVE_INTENSITY
        if rules.is_real(unit.life, then, uniform(conditions.stream)):
            break
    return span


@portable
def lasts(conditions: Conditions, unit: Ageing, limit: float) -> float:
    """The operating time until a repaired unit fails. Any from `limit` up means it does not."""
    if unit.offset < 0:
        return _age_to_thinned_failure(conditions, unit, limit * unit.speed) / unit.speed
    if unit.to_failure == UNDRAWN:
        if unit.wear_left == UNDRAWN:
            unit.wear_left = _new_draw(conditions, unit)
        unit.drawn_at, unit.gained = unit.age, 0.0
        unit.to_failure = gap(unit.life, unit.age, unit.wear_left / (unit.factor * unit.frailty))
    flat = math.inf
    if unit.offset:
        if unit.flat_left == UNDRAWN:
            unit.flat_left = _new_draw(conditions, unit)
        flat = unit.flat_left / (unit.offset * unit.frailty)
    unit.wears_out = unit.to_failure <= flat
    return (unit.to_failure if unit.wears_out else flat) / unit.speed


@portable
def risk(unit: Ageing, span: float) -> float:
    """The integral of the intensity over the coming `span`: how many failures to expect."""
    span *= unit.speed
    if not span:
        return 0.0
    worn = unit.factor * increase(unit.life, unit.age, span)
    return unit.frailty * max(worn + unit.offset * span, 0.0)


@portable
def age_by(unit: Ageing, span: float, fails: bool) -> None:
    """Operate for `span`, at the end of which it `fails` or not."""
    span *= unit.speed
    if fails and unit.wears_out:
        unit.wear_left = unit.to_failure = UNDRAWN
    elif unit.to_failure != UNDRAWN:
        unit.to_failure = unit.to_failure - span if span < unit.to_failure else 0.0
        unit.gained += span
    if unit.offset > 0 and unit.flat_left != UNDRAWN:
        left = max(unit.flat_left - unit.offset * unit.frailty * span, 0.0)
        unit.flat_left = UNDRAWN if fails and not unit.wears_out else left
    unit.age += span
    unit.served += span
    unit.since_pm += span
    if fails:
        unit.broken = True
