"""Rates that the story computes, as in `kernel/arrivals.py` and `kernel/accrual.py`.

Only a story can call its own functions. So these are the pieces of an operate or a wait between two
such calls, and `prelude/rates.py` has the loop around them.

Arrivals have a record among the units. Their value is minus its number, which `part_of` refuses.
"""

import math

from analytic.model.checks import LARGEST
from pmsim.compiler import tags
from pmsim.compiler.runtime.branches import branch_number, offer
from pmsim.compiler.runtime.heap import empty, length, nth
from pmsim.compiler.runtime.jit import inlined, linked, require
from pmsim.compiler.runtime.operators import truth, within
from pmsim.compiler.runtime.physics import uniform
from pmsim.compiler.runtime.records import Part, Run
from pmsim.compiler.runtime.run import (
    accrue,
    advance,
    age_part,
    count_failure,
    end_of_wait,
    failure_of,
    part_lasts,
    row_of,
)
from pmsim.compiler.runtime.units import any_part
from pmsim.compiler.tags import BOOL, NOTHING, PART, RUN, Value
from pmsim.kernel import accrual, rules
from pmsim.kernel.ageing import UNDRAWN
from pmsim.kernel.arguments import TINY
from pmsim.kernel.arrivals import SLACK, time_to_candidate
from pmsim.kernel.ledger import book
from pmsim.kernel.tracer import WENT_DOWN


@linked
def clear_rates(run: Run) -> None:
    """Begin a cycle."""
    run.accrual.rates = empty(run, tags.DICT, 2)[1]


@inlined
def accruing(run: Run) -> Value:
    """The dict from each cost's name to its rate function."""
    return tags.DICT, run.accrual.rates


@inlined
def is_function(run: Run, value: Value) -> Value:
    """Whether it may be a function. A call of any other object hands the cycle over."""
    return BOOL, 1.0 * (value[0] == tags.FUNCTION or value[0] == tags.OBJECT)


@linked
def arrivals(run: Run, owner: Value, rate: Value, at_most: Value) -> Value:
    require(owner[0] == RUN and is_function(run, rate)[1] != 0)
    require(run.part_count + 1 < tags.MOST_PARTS)
    run.part_count += 1
    part = run.parts[run.part_count]
    part.failures, part.step, part.site = 0, -1, -1
    part.law_tag, part.law = rate
    source = part.arrivals
    source.at_most, source.left, source.site = (
        within(at_most, TINY, LARGEST),
        UNDRAWN,
        run.site,
    )
    source.branch = branch_number(run, tags.CANDIDATE, PART, float(run.site), source.at_most)
    return PART, -float(run.part_count)


@linked
def _pace(run: Run, unit: Value, limit: float) -> float:
    part = any_part(run, unit)
    if unit[1] < 0:
        return float(part.arrivals.at_most)
    if part.wears:
        return accrual.wear_pace(run.conditions.stream, part.wearing, limit)
    return accrual.unit_pace(part.ageing)


@inlined
def _begin(run: Run, end: float, pace: float) -> None:
    own = run.accrual
    own.site, own.end, own.began, own.rest = run.site, end, run.now, 0.0
    own.usual = accrual.usual_length(rules.time_left(end, run.now), pace)
    own.is_due, own.due = length(run, accruing(run)) > 0, math.inf


@linked
def begin_operate(run: Run, owner: Value, units: Value, until: Value) -> Value:
    end, pace = within(until, 0.0, math.inf), 0.0
    require(owner[0] == RUN and length(run, units) > 0)
    if length(run, accruing(run)):
        for index in range(length(run, units)):
            pace += _pace(run, nth(run, units, index), rules.time_left(end, run.now))
    _begin(run, end, pace)
    return NOTHING


@linked
def begin_wait(run: Run, owner: Value, time: Value, until: Value) -> Value:
    _begin(run, end_of_wait(run, owner, time, until), 0.0)
    return NOTHING


@inlined
def sample_is_due(run: Run) -> Value:
    """Whether the step has paused so that the cost rates can be sampled."""
    return BOOL, 1.0 * run.accrual.is_due


@linked
def take_sample(run: Run, name: Value, rate: Value) -> Value:
    own = run.accrual
    if not own.rest:
        return accrue(run, tags.THE_RUN, name, rate)
    row = row_of(run, tags.THE_RUN, name, False)
    excess = within(rate, -LARGEST, LARGEST) - run.rates[row]
    book(run.ledger, row, own.width * excess, run.now + run.shift)
    return NOTHING


@linked
def plan_sample(run: Run) -> Value:
    own = run.accrual
    if own.rest:
        delay, own.rest = own.rest, 0.0
    else:
        own.width = accrual.stratum_width(run.ledger, own.usual, own.began, run.now, run.shift)
        share = uniform(run.conditions.stream)
        delay, own.rest = own.width * share, own.width * (1 - share)
    own.due = run.now + delay
    return NOTHING


@inlined
def _reaches(run: Run, due: float) -> bool:
    """Move the clock towards `due`. Says if it got there, before a sample and the horizon."""
    own = run.accrual
    advance(run, min(due, own.due), own.end)
    own.is_due = own.due < due and not run.stopped
    return not (own.is_due or run.stopped)


@linked
def wait_on(run: Run, down: Value) -> Value:
    now = run.now
    _reaches(run, max(run.accrual.end, now))
    if truth(run, down):
        run.conditions.tracer.kinds |= WENT_DOWN
        run.ledger.down += run.now - now
    return NOTHING


@inlined
def _offer_arrival(run: Run, part: Part, chance: float, came: bool) -> None:
    source = part.arrivals
    offer(
        run,
        failure_of(run, part, PART, float(source.site), source.at_most),
        chance,
        came,
    )


@linked
def operate_on(run: Run, units: Value) -> Value:
    """Operate until a sample is due, or a unit fails or has a candidate. Gives that unit."""
    now, end, size = run.now, run.accrual.end, length(run, units)
    run.site, run.turns = run.accrual.site, run.turns + size
    span, first = rules.time_left(end, now), -1
    for index in range(size):
        part = any_part(run, nth(run, units, index))
        require(part.step != run.steps)  # each unit only once
        part.step, source = run.steps, part.arrivals
        if nth(run, units, index)[1] < 0:
            source.left = time_to_candidate(run.conditions.stream, source.left, source.at_most)
            lasts = source.left
        else:
            lasts = part_lasts(run, part, span)
        if lasts < span:
            span, first = lasts, index
    if not _reaches(run, now + span if first >= 0 and now + span < end else max(end, now)):
        span, first = min(run.now - now, span), -1
    for index in range(size):
        part = any_part(run, nth(run, units, index))
        if nth(run, units, index)[1] < 0:
            source = part.arrivals
            source.left = UNDRAWN if index == first else max(source.left - span, 0.0)
            offer(run, source.branch, span * source.at_most, index == first)
            _offer_arrival(run, part, 0.0, False)
        else:
            age_part(run, part, span, index == first)
            if index == first:
                count_failure(run, part)
    return NOTHING if first < 0 else nth(run, units, first)


@inlined
def rate_of(run: Run, unit: Value) -> Value:
    """The rate function, if `unit` is arrivals; else None."""
    if unit[1] >= 0:
        return NOTHING
    part = any_part(run, unit)
    return part.law_tag, part.law


@linked
def accepts_candidate(run: Run, unit: Value, rate: Value) -> Value:
    part, run.site = any_part(run, unit), run.accrual.site
    chance = within(rate, 0.0, SLACK * part.arrivals.at_most) / part.arrivals.at_most
    accepted = uniform(run.conditions.stream) < chance
    _offer_arrival(run, part, chance, accepted)
    if accepted:
        count_failure(run, part)
    return BOOL, 1.0 * accepted
