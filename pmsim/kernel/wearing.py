"""How a level of wear grows, and first passes its limit. All is portable, with no time step.

Let K(t, y) be the chance that the level has gained at most y by time t, without having reached the
limit, which is d above where it began. One uniform number u settles a whole stretch of operation.
The unit fails at the t for which K(t, d) = u. If it is stopped sooner, at s, its gain is the y for
which K(s, y) = u, and that has the right distribution given that it has not failed.

In time t, a gamma process gains a gamma variate of shape `rate` · t and scale `spread`, in jumps.
A Wiener process gains a normal one, of mean `rate` · t and variance `spread`² · t.
An inverse Gaussian process gains one of mean `rate` · t and shape `spread` · t², in jumps.

Those times are on the process's own clock, which reads age^`power`. A `span` is on the run's clock.
"""

import math
from dataclasses import dataclass

import scipy

from pmsim.kernel import inverse_gaussian
from pmsim.kernel.portable import portable
from pmsim.kernel.roots import root
from pmsim.kernel.streams import RandomStream, uniform

#: A Wiener path's chance to have met the limit is ignored below exp(−this), far under rounding.
OUT_OF_REACH = 50.0
#: A power of a time is cut off here, far beyond any run, so that its products stay finite.
LATEST = 1e200
#: The kinds of process, in the order of their tags in the compiler.
GAMMA, WIENER, INVERSE_GAUSSIAN = range(3)


@dataclass(slots=True, init=False)
class Wearing:
    """The record of a unit that wears. `start` fills it in."""

    kind: int
    rate: float
    spread: float
    power: float
    fails_at: float
    speed: float
    age: float
    level: float
    #: The level just after the previous PM.
    pm_level: float
    #: The number that settles the present stretch of operation; 0 until it is drawn.
    u: float
    #: The time of the stretch in which it failed, until the last jump is drawn; else 0.
    passage: float
    #: How far below the limit that stretch began.
    passage_room: float


def gamma_below(shape: float, x: float, u: float) -> float:
    """The gamma distribution function at x. The compiled twin uses `u` to choose its method."""
    return float(scipy.special.gammainc(shape, x))


def gamma_quantile(shape: float, u: float) -> float:
    """The gamma quantile function, for a portable function."""
    return float(scipy.special.gammaincinv(shape, u))


@portable
def renew(unit: Wearing) -> None:
    """Forget all wear."""
    unit.age = unit.level = unit.pm_level = unit.u = unit.passage = 0.0


@portable
def start(
    unit: Wearing, kind: int, rate: float, spread: float, power: float, fails_at: float
) -> None:
    """Fill in a new record."""
    unit.kind, unit.rate, unit.spread, unit.power = kind, rate, spread, power
    unit.fails_at, unit.speed = fails_at, 1.0
    renew(unit)


@portable
def _raised(base: float, power: float) -> float:
    return math.pow(min(base, math.pow(LATEST, min(1 / power, 1.0))), power)


@portable
def _rise(base: float, step: float, power: float) -> float:
    """(base + step)^power − base^power, with all its digits however short the step."""
    if step < base:
        return _raised(base, power) * math.expm1(power * math.log1p(step / base))
    return _raised(base + step, power) - _raised(base, power) if step < math.inf else step


@portable
def _time_in(unit: Wearing, span: float) -> float:
    """How far the process's clock moves in the coming `span`."""
    ageing = span * unit.speed
    return ageing if unit.power == 1 else _rise(unit.age, ageing, unit.power)


@portable
def _span_of(unit: Wearing, time: float) -> float:
    """The inverse of `_time_in`."""
    if unit.power == 1:
        return time / unit.speed
    ageing = _rise(_raised(unit.age, unit.power), time, 1 / unit.power)
    return ageing / unit.speed if ageing < LATEST / 2 else math.inf  # one that was cut off is never


@portable
def _wiener_below(unit: Wearing, time: float, gap: float) -> float:
    """K(time, d − gap), by the reflection principle."""
    room = unit.fails_at - unit.level
    mean, deviation = unit.rate * time, unit.spread * math.sqrt(time)
    mirrored = scipy.special.log_ndtr((-room - gap - mean) / deviation)
    reflected = math.exp(min(2 * unit.rate * room / (unit.spread * unit.spread) + mirrored, 0.0))
    return float(scipy.special.ndtr((room - gap - mean) / deviation)) - reflected


@portable
def _survives(unit: Wearing, time: float) -> float:
    """K(time, d)."""
    if unit.kind == WIENER:
        return _wiener_below(unit, time, 0.0)
    room = unit.fails_at - unit.level
    if unit.kind == INVERSE_GAUSSIAN:
        return inverse_gaussian.cdf(unit.rate, unit.spread, time, room)
    return gamma_below(unit.rate * time, room / unit.spread, unit.u)


@portable
def _is_far_from_failing(unit: Wearing, time: float) -> bool:
    """Whether Cantelli's inequality alone shows that K(time, d) > u, as it mostly does."""
    if unit.kind != GAMMA:
        return False
    shape = unit.rate * time  # the gain's mean and its variance, in units of the scale
    slack = (unit.fails_at - unit.level) / unit.spread - shape
    return slack > 0 and (1 - unit.u) * (shape + slack * slack) > shape


@portable
def _survival_over_u(time: float, unit: Wearing) -> float:
    return _survives(unit, time) - unit.u


@portable
def _below_over_u(gap: float, stretch: tuple[Wearing, float]) -> float:
    unit, time = stretch
    return _wiener_below(unit, time, gap) - unit.u


@portable
def _gain(unit: Wearing, time: float) -> float:
    """The y for which K(time, y) = u."""
    if unit.kind == INVERSE_GAUSSIAN:
        return inverse_gaussian.quantile(unit.rate, unit.spread, time, unit.u)
    if unit.kind == GAMMA:
        gain = unit.spread * gamma_quantile(unit.rate * time, unit.u)
        return gain if gain > 0 else 0.0  # a tiny shape gives NaN
    room = unit.fails_at - unit.level
    # A search for the gap to a far limit would lose the gain's digits, and is not needed there.
    deviation = unit.spread * math.sqrt(time)
    free = unit.rate * time + deviation * float(scipy.special.ndtri(unit.u))
    if 2 * room * (room - free) > OUT_OF_REACH * deviation * deviation:
        return free
    return room - root(_below_over_u, (unit, time), room)


@portable
def _usual_time(unit: Wearing) -> float:
    """Roughly how long the level takes to reach the limit."""
    room = unit.fails_at - unit.level
    if unit.kind == INVERSE_GAUSSIAN:
        return max(room / unit.rate, math.sqrt(room) / math.sqrt(unit.spread))
    if unit.kind == GAMMA:
        return max(room / unit.spread, 0.1) / unit.rate
    by_chance = (room / unit.spread) * (room / unit.spread)
    return min(by_chance, room / unit.rate) if unit.rate > 0 else by_chance


@portable
def _overshoot(stream: RandomStream, unit: Wearing) -> float:
    """How far past the limit a process with jumps is, given when it first passed it."""
    if unit.kind == INVERSE_GAUSSIAN:
        return inverse_gaussian.overshoot(
            stream, unit.rate, unit.spread, unit.passage, unit.passage_room
        )
    # In units of the scale, let z be the room before the last jump, and x the overshoot. Jumps of
    # size j come at the rate exp(−j) / j, so the joint density goes as
    # (d − z)^(shape · time − 1) · exp(−x) / (z + x). Since z + x ≥ 2√(z x), they are drawn by
    # rejection from a beta and a gamma distribution, the latter of shape ½: half a squared normal.
    while True:
        share = scipy.special.betaincinv(0.5, unit.rate * unit.passage, uniform(stream))
        left = max(float(share) * unit.passage_room / unit.spread, 1e-300)
        normal = float(scipy.special.ndtri((1 - uniform(stream)) / 2))
        beyond = normal * normal / 2
        if uniform(stream) * (left + beyond) < 2 * math.sqrt(left * beyond):
            return unit.spread * beyond


@portable
def level_of(stream: RandomStream, unit: Wearing) -> float:
    """Its level. The jump by which it failed is drawn only now, since few stories ask for it."""
    if unit.passage:
        unit.level, unit.passage = unit.level + _overshoot(stream, unit), 0.0
    return unit.level


@portable
def set_level(unit: Wearing, level: float) -> None:
    """Give it another level."""
    unit.level, unit.passage = level, 0.0


@portable
def maintain(stream: RandomStream, unit: Wearing, by_kijima1: bool, theta: float) -> None:
    """Keep the share θ of all the wear, or by Kijima's first rule of that since the last PM."""
    kept = unit.pm_level if by_kijima1 else 0.0
    unit.level = unit.pm_level = kept + theta * (level_of(stream, unit) - kept)


@portable
def lasts(stream: RandomStream, unit: Wearing, limit: float) -> float:
    """The operating time until it fails. Any time from `limit` up means that it does not."""
    if unit.level >= unit.fails_at:
        return 0.0
    if not unit.u:
        unit.u = uniform(stream)
    time = _time_in(unit, limit)
    if not time or _is_far_from_failing(unit, time):
        return math.inf
    if time < math.inf and _survives(unit, time) > unit.u:
        return math.inf
    return _span_of(unit, root(_survival_over_u, unit, _usual_time(unit)))


@portable
def risk(unit: Wearing, span: float, fails: bool) -> float:
    """About how many failures are to be expected in the coming `span`."""
    if fails:
        return 1.0
    time = _time_in(unit, span)
    if not time or unit.level >= unit.fails_at:
        return 0.0
    return 1 - _survives(unit, time)


@portable
def age_by(unit: Wearing, span: float, fails: bool) -> None:
    """Operate for `span`, at the end of which it `fails` or not."""
    if not unit.u or unit.level >= unit.fails_at or not (span or fails):
        return
    time = _time_in(unit, span)
    unit.age += span * unit.speed
    if fails:
        unit.passage = 0.0 if unit.kind == WIENER else time
        unit.passage_room = unit.fails_at - unit.level
        unit.level = unit.fails_at
    elif time:
        unit.level = min(unit.level + _gain(unit, time), math.nextafter(unit.fails_at, 0.0))
    unit.u = 0.0
