"""Compiles the kernel's portable functions, with a *twin* to replace each that Numba can't run.

Those are the ones that choose by an object's class, and the one that reads numbers drawn ahead.
"""

# The fields of a record have no type that mypy can see.
# mypy: disable-error-code="no-any-return"

import math
from typing import Any

import numpy as np

from analytic.model import Gompertz, Loglogistic, Lognormal, Weibull, gamma
from analytic.model.lifetimes import CANCELS
from pmsim.compiler import tags
from pmsim.compiler.runtime import gamma as _gamma  # noqa: F401
from pmsim.compiler.runtime.jit import floats_at, inlined, linked, mirrored, require, twin_of
from pmsim.compiler.runtime.records import Life, RandomStream
from pmsim.kernel import ageing, importance, rules, streams
from pmsim.kernel.portable import PORTABLE
from pmsim.kernel.quantiles import rows_below
from pmsim.stats.sobol import by_bytes, scrambled

#: A sample that draws more numbers than this is in a loop that may never end.
MOST_DRAWS = 10**7
SOBOL_BYTES = by_bytes()

_function: Any
for _function in (*PORTABLE, scrambled, gamma._far_hazard, gamma._log_density):
    inlined(_function)

_weibull_hazard, _weibull_cumulative, _weibull_inverse = map(
    inlined, (Weibull.hazard, Weibull.cumulative, Weibull.inverse)
)
_lognormal_hazard, _lognormal_cumulative, _lognormal_inverse = map(
    inlined, (Lognormal.hazard, Lognormal.cumulative, Lognormal.inverse)
)
_loglogistic_hazard, _loglogistic_cumulative, _loglogistic_inverse = map(
    inlined, (Loglogistic.hazard, Loglogistic.cumulative, Loglogistic.inverse)
)
_gompertz_hazard, _gompertz_cumulative, _gompertz_inverse = map(
    inlined, (Gompertz.hazard, Gompertz.cumulative, Gompertz.inverse)
)
for _function in (gamma.cumulative_at, gamma.hazard_at, gamma.inverse_at):
    linked(_function)


@twin_of(streams.uniform)
def uniform(own: RandomStream) -> float:
    """The sample's next uniform number: a scrambled Sobol coordinate, or else from SplitMix64."""
    place = own.used
    own.used = place + 1
    if place >= own.coordinates:
        require(place < MOST_DRAWS)
        return streams.share_of(streams.splitmix(own.key, np.uint64(place)))
    word, point, byte = np.uint64(0), own.point, 0
    while point:
        word ^= SOBOL_BYTES[byte, point & 255, place]
        point, byte = point >> 8, byte + 1
    word = scrambled(word, own.words[place, 0], own.words[place, 1], own.words[place, 2])
    word = scrambled(word, own.words[place, 3], own.words[place, 4], own.words[place, 5])
    return streams.share_of(mirrored(word))


@twin_of(streams.pm_uniform)
def pm_uniform(own: RandomStream) -> float:
    own.pms_used += 1
    key = streams.splitmix(own.key, streams.FOR_PMS)
    return streams.share_of(streams.splitmix(key, np.uint64(own.pms_used - 1)))


@linked
def _proposed(own: RandomStream, draw: float) -> float:
    draw = importance.proposed(own.proposal, uniform(own), draw)
    own.weight = importance.weight_of(own.proposal, draw)
    return draw


@twin_of(streams.exponential, inlined)
def exponential(own: RandomStream) -> float:
    draw = streams.as_exponential(uniform(own))
    return _proposed(own, draw) if own.proposal.top else draw


@twin_of(rules.either, inlined)
def _either(condition: bool, one: float, other: float) -> float:
    return one if condition else other


@twin_of(ageing.repairs_by_kijima1, inlined)
def _repairs_by_kijima1(departures: Any) -> Any:
    return departures.repairs_by_kijima1


@inlined
def _cell(life: Life, column: int, key: float) -> tuple[float, float, float, float]:
    """The last of a table's `Cells` whose start (column 0) or level (column 1) is below `key`."""
    table = floats_at(int(life.shape))
    searched = floats_at(int(life.shape) + 8 * column)
    row = 4 * max(rows_below(searched, int(life.scale), 4, key) - 1, 0)
    return table[row], table[row + 1], table[row + 2], table[row + 3]


@twin_of(rules.hazard)
def hazard(life: Life, age: float) -> float:
    if life.family == tags.WEIBULL:
        return _weibull_hazard(life, age)
    if life.family == tags.EXPONENTIAL:
        return 1 / life.scale
    if life.family == tags.GAMMA:
        return gamma.hazard_at(life.shape, age / life.scale) / life.scale
    if life.family == tags.LOGNORMAL:
        return _lognormal_hazard(life, age)
    if life.family == tags.LOGLOGISTIC:
        return _loglogistic_hazard(life, age)
    if life.family == tags.GOMPERTZ:
        return _gompertz_hazard(life, age)
    age = min(age, 1e150)
    start, _, rate, bend = _cell(life, 0, age)
    return rate + 2 * bend * (age - start) if age > 0 else life.first_hazard


@linked
def cumulative(life: Life, age: float) -> float:
    if life.family == tags.WEIBULL:
        return _weibull_cumulative(life, age)
    if life.family == tags.EXPONENTIAL:
        return age / life.scale
    if life.family == tags.GAMMA:
        return gamma.cumulative_at(life.shape, age / life.scale)
    if life.family == tags.LOGNORMAL:
        return _lognormal_cumulative(life, age)
    if life.family == tags.LOGLOGISTIC:
        return _loglogistic_cumulative(life, age)
    if life.family == tags.GOMPERTZ:
        return _gompertz_cumulative(life, age)
    age = min(age, 1e150)
    start, level, rate, bend = _cell(life, 0, age)
    return level + (age - start) * (rate + (age - start) * bend)


@linked
def inverse(life: Life, level: float) -> float:
    if life.family == tags.WEIBULL:
        return _weibull_inverse(life, level)
    if life.family == tags.EXPONENTIAL:
        return life.scale * level
    if life.family == tags.GAMMA:
        return life.scale * gamma.inverse_at(life.shape, level)
    if life.family == tags.LOGNORMAL:
        return _lognormal_inverse(life, level)
    if life.family == tags.LOGLOGISTIC:
        return _loglogistic_inverse(life, level)
    if life.family == tags.GOMPERTZ:
        return _gompertz_inverse(life, level)
    start, below, rate, bend = _cell(life, 1, math.nextafter(level, math.inf))
    square = rate * rate + 4 * bend * (level - below)
    span = 2 * (level - below) / (rate + math.sqrt(square if square > 0 else 0.0))
    return start + (span if span > 0 else 0.0)


@twin_of(ageing.increase)
def increase(life: Life, age: float, span: float) -> float:
    if span < CANCELS * age:
        return span * hazard(life, age + span / 2)
    return cumulative(life, age + span) - cumulative(life, age)


@twin_of(ageing.gap)
def gap(life: Life, age: float, draw: float) -> float:
    level = cumulative(life, age)
    require(level < math.inf)
    if draw < CANCELS * level:
        first = draw / hazard(life, age)
        if first < CANCELS * age:
            return draw / hazard(life, age + first / 2)
    return max(inverse(life, level + draw) - age, 0.0)
