"""What a story does with its units, as `kernel/units.py` and `kernel/wear.py` do it."""

import math
from typing import Any

import numpy as np

from analytic.model import State
from analytic.model.checks import LARGEST
from pmsim.compiler import lookups, tags
from pmsim.compiler.runtime import physics
from pmsim.compiler.runtime.heap import ask, empty, mark_of, nth, push
from pmsim.compiler.runtime.jit import inlined, linked, require
from pmsim.compiler.runtime.objects import class_of, field_of, has_class, set_field
from pmsim.compiler.runtime.operators import measure, number, whole, within
from pmsim.compiler.runtime.records import Life, Part, Run
from pmsim.compiler.tags import BOOL, FLOAT, INT, NOT_SET, NOTHING, PART, RUN, Value
from pmsim.kernel import ageing, rules, wearing
from pmsim.kernel.arguments import TINY
from pmsim.kernel.tracer import MADE_UNIT

#: For each tag and text, where an instance of that class has the field of that name; or -1.
FIELD_PLACES = np.full((tags.SET + 1, len(tags.TEXTS)), -1)
for _tag, _names in tags.FIELDS.items():
    FIELD_PLACES[_tag, [tags.TEXTS.index(name) for name in _names]] = range(len(_names))
KNOWN_TEXTS = len(tags.TEXTS)


@inlined
def is_life(value: Value) -> bool:
    return tags.HAZARD_TABLE <= value[0] <= tags.EXPONENTIAL


@inlined
def part_of(run: Run, value: Value) -> Any:
    """The record of a unit. Units are numbered from 1, so that each is true in an `if`."""
    require(value[0] == PART and value[1] > 0)
    return run.parts[int(value[1])]


@inlined
def any_part(run: Run, value: Value) -> Any:
    """The same, or the record of some arrivals, whose number is negative."""
    require(value[0] == PART)
    return run.parts[abs(int(value[1]))]


@linked
def read_life(run: Run, life: Life, value: Value, helper: int) -> None:
    """Fill in a lifetime's record. Any other value is first converted by the look-up `helper`."""
    if not is_life(value):
        value = ask(run, helper, value, NOT_SET)
        require(is_life(value))
    life.family, life.shape = value[0], nth(run, value, 0)[1]
    life.scale = nth(run, value, 0 if value[0] == tags.EXPONENTIAL else 1)[1]
    if value[0] == tags.HAZARD_TABLE:
        life.first_hazard = nth(run, value, 2)[1]


@linked
def repair(run: Run, part: Part) -> None:
    ageing.repair(run.conditions, part.ageing)


@inlined
def _new_part(run: Run, owner: Value, law: Value, wears: bool) -> Any:
    require(owner[0] == RUN and run.part_count + 1 < tags.MOST_PARTS)
    run.part_count += 1
    part = run.parts[run.part_count]
    part.wears, part.failures, part.step, part.site = wears, 0, -1, -1
    part.law_tag, part.law = law
    return part


@linked
def unit(run: Run, owner: Value, lifetime: Value, age: Value, speed: Value) -> Value:
    record = _new_part(run, owner, lifetime, False).ageing
    read_life(run, record.life, lifetime, lookups.LIFE_OF)
    ageing.start(run.conditions, record, within(age, 0.0, LARGEST), within(speed, TINY, 1 / TINY))
    run.conditions.tracer.kinds |= MADE_UNIT
    return PART, float(run.part_count)


@linked
def wear(run: Run, owner: Value, process: Value, fails_at: Value) -> Value:
    require(tags.GAMMA_PROCESS <= process[0] <= tags.INVERSE_GAUSSIAN_PROCESS)
    record = _new_part(run, owner, process, True).wearing
    rate, spread, power = nth(run, process, 0)[1], nth(run, process, 1)[1], nth(run, process, 2)[1]
    limit = min(within(fails_at, 0.0, math.inf), LARGEST)
    wearing.start(record, process[0] - tags.GAMMA_PROCESS, rate, spread, power, limit)
    return PART, float(run.part_count)


@linked
def renew(run: Run, owner: Value) -> Value:
    part = any_part(run, owner)
    if owner[1] > 0 and part.wears:
        wearing.renew(part.wearing)
    elif owner[1] > 0:
        ageing.renew(run.conditions, part.ageing)
    part.failures = 0
    return NOTHING


@linked
def _level(run: Run, part: Part) -> float:
    return wearing.level_of(run.conditions.stream, part.wearing)


@linked
def _spend(part: Part) -> None:
    ageing.spend(part.ageing)


@linked
def _attribute(run: Run, owner: Value, name: int) -> Value:
    if has_class(run, owner):
        return field_of(run, owner, name)
    if owner[0] != PART:
        if name < KNOWN_TEXTS and FIELD_PLACES[owner[0], name] >= 0:
            return nth(run, owner, FIELD_PLACES[owner[0], name])
        return ask(run, lookups.ATTRIBUTE, owner, (tags.TEXT, float(name)))
    if name == tags.FAILURES:
        return INT, float(any_part(run, owner).failures)
    part = part_of(run, owner)
    if name == tags.SPEED:
        return FLOAT, part.wearing.speed if part.wears else part.ageing.speed
    if part.wears:
        require(name == tags.LEVEL or name == tags.FAILS_AT)
        return FLOAT, _level(run, part) if name == tags.LEVEL else part.wearing.fails_at
    if name == tags.SERVED:
        return FLOAT, part.ageing.served
    if name == tags.LIFETIME:
        require(is_life((part.law_tag, part.law)))
        return part.law_tag, part.law
    require(name == tags.FACTOR or name == tags.OFFSET)
    repair(run, part)
    return FLOAT, part.ageing.factor if name == tags.FACTOR else part.ageing.offset


@inlined
def attribute(run: Run, owner: Value, name: int) -> Value:
    """The attribute whose name is this text."""
    if name == tags.NOW and owner[0] == RUN:
        return FLOAT, run.now
    if name == tags.AGE and owner[0] == PART:
        part = part_of(run, owner)
        return FLOAT, part.wearing.age if part.wears else part.ageing.age
    if owner[0] == tags.TUPLE and run.fields[name].mark == mark_of(run, owner) != 0:
        return nth(run, owner, run.fields[name].place)
    return _attribute(run, owner, name)


@inlined
def is_of(run: Run, value: Value, kind: Value) -> bool:
    """Whether a value is of just this class."""
    return value[0] >= tags.OBJECT and class_of(run, value)[1] == kind[1]


@linked
def set_attribute(run: Run, owner: Value, name: int, value: Value) -> None:
    if owner[0] == tags.INSTANCE or owner[0] == tags.RECORD:
        set_field(run, owner, name, value)
        return
    part = any_part(run, owner) if name == tags.FAILURES else part_of(run, owner)
    record = part.ageing
    if name == tags.FAILURES:
        require(value[0] == INT)
        part.failures = whole(value)
    elif name == tags.SPEED:
        record.speed = part.wearing.speed = within(value, TINY, 1 / TINY)
    elif part.wears and name == tags.LEVEL:
        wearing.set_level(part.wearing, measure(value, -LARGEST, LARGEST))
    elif part.wears:
        require(name == tags.FAILS_AT)
        _level(run, part)
        part.wearing.fails_at = min(within(value, 0.0, math.inf), LARGEST)
    else:
        repair(run, part)
        _spend(part)
        if name == tags.AGE:
            ageing.set_age(record, measure(value, 0.0, LARGEST))
        elif name == tags.FACTOR:
            record.factor = within(value, TINY, 1 / TINY)
        elif name == tags.OFFSET:
            record.offset = within(value, -LARGEST, LARGEST)
        else:
            require(name == tags.LIFETIME)
            read_life(run, record.life, value, lookups.LIFE_OF)
            part.law_tag, part.law, part.site = value[0], value[1], -1


@inlined
def _after_rule(run: Run, record: Any, tag: int, level: float, period: float) -> State:
    """What `rules.rule` gives. A level of NaN stands for none."""
    effect, life, state = run.effect, record.life, ageing.state_of(record)
    if tag == tags.KIJIMA1:
        return rules.kijima1(effect, life, state, level, period)
    if tag == tags.KIJIMA2:
        return rules.kijima2(effect, life, state, level, period)
    if tag == tags.HYBRID:
        return rules.hybrid(effect, life, state, level, period)
    if tag == tags.IMPROVEMENT_FACTOR:
        return rules.improvement_factor(effect, life, state, level, period)
    if math.isnan(level):
        return rules.canfield(effect, life, state, None, period)
    return rules.canfield(effect, life, state, level, period)


@linked
def maintain(run: Run, owner: Value, effect: Value, period: Value) -> Value:
    """Do a PM by one of the built-in effects. Says whether the effect was one of those."""
    part, tag = part_of(run, owner), effect[0]
    if not tags.KIJIMA1 <= tag <= tags.CANFIELD:
        return BOOL, 0.0
    given = nth(run, effect, 0)
    level = math.nan if given[0] == tags.NONE else number(given)
    if part.wears:
        require(tag <= tags.KIJIMA2 and period[0] == tags.NONE)
        _level(run, part)
        wearing.maintain(run.conditions.stream, part.wearing, tag == tags.KIJIMA1, level)
        return BOOL, 1.0
    record = part.ageing
    since = record.since_pm if period[0] == tags.NONE else number(period)
    repair(run, part)
    if ageing.begin_pm(run.conditions, record, tag == tags.KIJIMA1 and level != 1):
        spread = run.conditions.departures.pm_spread
        if spread:
            require(spread * spread < level * (1 - level))
            level = ageing.spread_level(run.conditions, level)
        if tag == tags.HYBRID or tag == tags.CANFIELD:
            run.effect.factor = run.effect.restoration = nth(run, effect, 1)[1]
        after = _after_rule(run, record, tag, level, since)
        ageing.put(record, rules.marked(ageing.state_of(record), after))
    return BOOL, 1.0


@linked
def state_before_pm(run: Run, owner: Value) -> Value:
    """Begin a PM by the story's own rule. Gives the State for it, or None if it has no effect."""
    part = part_of(run, owner)
    require(not part.wears and not run.conditions.departures.pm_spread)
    repair(run, part)
    if not ageing.begin_pm(run.conditions, part.ageing, False):
        return NOTHING
    state = empty(run, tags.STATE, 5)
    for field in ageing.state_of(part.ageing):
        push(run, state, (FLOAT, field))
    return state


@linked
def end_pm(run: Run, owner: Value, state: Value) -> Value:
    """Give a unit the State that the story's own rule made."""
    require(state[0] == tags.STATE)
    age, offset = number(nth(run, state, 0)), number(nth(run, state, 1))
    factor, record = number(nth(run, state, 2)), part_of(run, owner).ageing
    require(age >= 0 and factor > 0 and abs(age + offset) < math.inf)
    ageing.put(record, rules.marked(ageing.state_of(record), State(age, offset, factor, 0.0, 0.0)))
    return NOTHING


@linked
def lifetime_method(run: Run, owner: Value, which: Value, one: Value, other: Value) -> Value:
    """Method number `which` of `hazard`, `cumulative`, `inverse`, `increase` and `gap`."""
    read_life(run, run.life, owner, lookups.METHOD_OWNER)
    x, y = within(one, 0.0, LARGEST), within(other, 0.0, LARGEST)
    if which[1] == 0:
        result = physics.hazard(run.life, x)
    elif which[1] == 1:
        result = physics.cumulative(run.life, x)
    elif which[1] == 2:
        result = physics.inverse(run.life, x)
    else:
        result = physics.increase(run.life, x, y) if which[1] == 3 else physics.gap(run.life, x, y)
    require(abs(result) < math.inf)
    return FLOAT | tags.NUMPY, result
