"""The policies of `stories` and `work` as a state machine, for the units of a compiled fleet.

Units meet only at the depot. So each runs ahead on its own clock until it needs a job done, and
stops there. What the job does to the unit is done at once, since no wait can change that.
"""

import math
from typing import Any

from pmsim.compiler import tags
from pmsim.compiler.runtime import physics
from pmsim.compiler.runtime.heap import nth
from pmsim.compiler.runtime.jit import floats_at, inlined, require
from pmsim.compiler.runtime.run import draw, residual
from pmsim.compiler.runtime.units import maintain, read_life, repair
from pmsim.compiler.tags import THE_RUN, Value
from pmsim.engines.fleets import records as sums
from pmsim.engines.parameters import BLOCK
from pmsim.kernel import ageing, rules
from pmsim.kernel.ledger import book, book_rate
from pmsim.kernel.streams import NEXT_CYCLE, splitmix

#: A unit's stages.
NEW_CYCLE, UNDER_WARRANTY, NEW_PERIOD, OPERATING, END_OF_CYCLE = range(5)
WIDTH = len(sums.SUMS)


@inlined
def _value(field: Any) -> Value:
    return field.tag, field.number


@inlined
def _nth_or(run: Any, field: Any, index: int, otherwise: float) -> float:
    if field.tag == tags.NONE:
        return otherwise
    require(field.tag == tags.TUPLE)
    return nth(run, _value(field), index)[1]


@inlined
def _pay(run: Any, unit: Any, row: int, cost: float) -> None:
    """All units share the run's ledger, which discounts a cost and books it in its year."""
    run.ledger.costs[row] = unit.sums[row]
    book(run.ledger, row, cost, unit.now)
    unit.sums[row] = run.ledger.costs[row]


@inlined
def _ask_for_job(run: Any, unit: Any, duration: Any, urgent: bool, spare: bool) -> None:
    is_random = duration.law.tag != tags.NONE
    unit.duration = draw(run, THE_RUN, _value(duration.law))[1] if is_random else duration.fixed
    unit.waiting = is_random or unit.duration > 0 or spare
    unit.urgent, unit.spare = urgent, spare


@inlined
def _fails_before(run: Any, unit: Any, due: float) -> bool:
    """Operate until the schedule's clock reads `due`. Says whether the unit failed first."""
    part, until = run.parts[unit.part], unit.start + due
    if part.ageing.broken:
        repair(run, part)
    span = rules.time_left(until, unit.now)
    lasts = ageing.lasts(run.conditions, part.ageing, span)
    failed: bool = lasts < span
    time_to_stop = run.stop - unit.now
    unit.now = unit.now + lasts if failed and unit.now + lasts < until else max(until, unit.now)
    if unit.now >= run.stop:
        require(run.stop < math.inf)
        ageing.age_by(part.ageing, min(lasts, span, max(time_to_stop, 0.0)), False)
        return False
    ageing.age_by(part.ageing, min(lasts, span), failed)
    unit.sums[sums.FAILURES] += failed
    return failed


@inlined
def _replace(run: Any, plan: Any, unit: Any, urgent: bool) -> None:
    _pay(run, unit, sums.REPLACEMENT, plan.replacement_cost)
    _ask_for_job(run, unit, plan.breakdown_time if urgent else plan.replacement_time, urgent, True)


@inlined
def _start_counting(unit: Any) -> None:
    for row in range(WIDTH):
        unit.sums[row] = 0.0
    unit.opened = unit.now


@inlined
def _start_policy(unit: Any) -> None:
    unit.start, unit.period, unit.failures, unit.stage = unit.now, 0, 0, NEW_PERIOD


@inlined
def _new_cycle(run: Any, plan: Any, unit: Any) -> None:
    terms = plan.warranty
    if run.repeats:
        unit.sums[sums.RESIDUAL] += residual(run, run.parts[unit.part])
    else:
        _start_counting(unit)
    ageing.start(run.conditions, run.parts[unit.part].ageing, terms.age_at_expiry, 1.0)
    if terms.known:
        last_claim = terms.length - terms.age_at_expiry
        unit.now += last_claim
        if unit.now < run.stop:
            unit.sums[sums.FAILURES] += terms.replacements
            share = rules.owner_share(terms, last_claim)
            cost = terms.replacements * terms.claim_cost + share * plan.replacement_cost
            _pay(run, unit, sums.WARRANTY, cost)
        unit.now += terms.age_at_expiry
    _start_policy(unit)
    if terms.length and not terms.known:
        unit.stage = UNDER_WARRANTY


@inlined
def _under_warranty(run: Any, plan: Any, unit: Any) -> None:
    terms = plan.warranty
    if not _fails_before(run, unit, terms.length):
        _start_policy(unit)
        return
    share = rules.owner_share(terms, unit.now - unit.start)
    _pay(run, unit, sums.WARRANTY, terms.claim_cost + share * plan.replacement_cost)
    _ask_for_job(run, unit, plan.breakdown_time, True, False)
    if terms.renews:
        unit.stage = END_OF_CYCLE if plan.replaces else NEW_CYCLE
    else:
        ageing.renew(run.conditions, run.parts[unit.part].ageing)


@inlined
def _end_of(run: Any, plan: Any, period: int) -> float:
    return _nth_or(run, plan.dues, period - 1, period * plan.period)


@inlined
def _ends_in_pm(plan: Any, unit: Any) -> Any:
    return plan.maintains and not (plan.replaces and unit.period == plan.number_of_periods)


@inlined
def _new_period(run: Any, plan: Any, unit: Any) -> None:
    if unit.period == plan.warm_up > 0:
        _start_counting(unit)
        unit.sums[sums.RESIDUAL] = -residual(run, run.parts[unit.part])
    if unit.period == plan.number_of_periods:
        if plan.replaces:
            _replace(run, plan, unit, False)
        unit.stage = END_OF_CYCLE
        return
    unit.period += 1
    unit.due, unit.stage = _end_of(run, plan, unit.period), OPERATING
    if plan.pm_jitter and _ends_in_pm(plan, unit):
        length = _nth_or(run, plan.periods, unit.period - 1, plan.period)
        unit.due += (2 * physics.pm_uniform(run.conditions.stream) - 1) * plan.pm_jitter * length
        if plan.replaces:
            unit.due = min(unit.due, _end_of(run, plan, plan.number_of_periods))


@inlined
def _fail(run: Any, plan: Any, unit: Any) -> None:
    record = run.parts[unit.part].ageing
    _pay(run, unit, sums.FAILURE, plan.failure_cost)
    unit.failures += 1
    if unit.failures == plan.fatal:
        _replace(run, plan, unit, True)
        unit.stage = END_OF_CYCLE
    elif plan.kind == BLOCK:
        _replace(run, plan, unit, True)
        ageing.renew(run.conditions, record)
    else:
        growth = plan.repair_cost_growth * record.served
        _pay(run, unit, sums.REPAIR, plan.repair_cost * (1 + growth))
        _ask_for_job(run, unit, plan.repair_time, True, False)


@inlined
def _maintain(run: Any, plan: Any, unit: Any) -> None:
    if plan.pm_skipped and physics.pm_uniform(run.conditions.stream) < plan.pm_skipped:
        return
    _pay(run, unit, sums.PM, plan.pm_cost)
    _ask_for_job(run, unit, plan.pm_time, False, False)
    length = _nth_or(run, plan.periods, unit.period - 1, plan.period)
    maintain(run, (tags.PART, float(unit.part)), _value(plan.effect), (tags.FLOAT, length))


@inlined
def _operate(run: Any, plan: Any, unit: Any) -> None:
    if _fails_before(run, unit, unit.due):
        _fail(run, plan, unit)
    elif unit.now < run.stop:
        if _ends_in_pm(plan, unit):
            _maintain(run, plan, unit)
        unit.stage = NEW_PERIOD


@inlined
def write_sample(run: Any, unit: Any, number: int) -> None:
    """Put the unit's sums in the table, as its sample of this number."""
    unit.sums[sums.SPAN] = min(unit.now, run.stop) - unit.opened
    unit.sums[sums.RESIDUAL] += residual(run, run.parts[unit.part])
    sample = floats_at(run.table + 8 * WIDTH * (unit.first_sample + number))
    for row in range(WIDTH):
        sample[row] = unit.sums[row]


@inlined
def _end_of_cycle(run: Any, plan: Any, fleet: Any, unit: Any) -> None:
    if not run.repeats:
        if fleet.skipped <= unit.cycles < fleet.skipped + fleet.counted:
            write_sample(run, unit, unit.cycles - fleet.skipped)
        unit.cycles += 1
        if plan.replaces:
            stream = run.conditions.stream
            unit.key = splitmix(unit.key, NEXT_CYCLE)
            stream.key, stream.used, stream.pms_used = unit.key, 0, 0
    unit.stage = NEW_CYCLE
    if not plan.replaces:  # it runs on, uncounted, and an empty job gives the others their turn
        _start_policy(unit)
        unit.waiting, unit.spare, unit.duration = True, False, 0.0


@inlined
def start(run: Any, plan: Any, fleet: Any, unit: Any) -> None:
    """Put a new unit in service, given its place and its key."""
    part, stream = run.parts[unit.part], run.conditions.stream
    part.wears = False
    read_life(run, part.ageing.life, _value(plan.lifetime), 0)
    ageing.clear_draws(part.ageing)
    stream.key, stream.used, unit.pms_used = unit.key, 0, 0
    unit.now = 0.0 if run.repeats else physics.uniform(stream) * fleet.stagger
    unit.used, unit.stage, unit.cycles, unit.waiting = stream.used, NEW_CYCLE, 0, False
    _start_counting(unit)


@inlined
def run_to_next_job(run: Any, plan: Any, fleet: Any, unit: Any) -> None:
    """Follow the policy until the unit is `waiting`, or its history is over."""
    stream = run.conditions.stream
    stream.key, stream.used, stream.pms_used = unit.key, unit.used, unit.pms_used
    while not unit.waiting and unit.now < run.stop:
        if unit.stage == OPERATING:
            _operate(run, plan, unit)
        elif unit.stage == NEW_PERIOD:
            _new_period(run, plan, unit)
        elif unit.stage == UNDER_WARRANTY:
            _under_warranty(run, plan, unit)
        elif unit.stage == END_OF_CYCLE:
            _end_of_cycle(run, plan, fleet, unit)
        else:
            _new_cycle(run, plan, unit)
    unit.used, unit.pms_used = stream.used, stream.pms_used


@inlined
def do_job(run: Any, plan: Any, fleet: Any, unit: Any, begins: float) -> None:
    """Be down until the job that begins then is done."""
    asked, ends, own = unit.now, begins + unit.duration, unit.sums
    if begins < run.stop:
        own[sums.JOBS] += unit.duration > 0 or (unit.spare and fleet.spares >= 0)
        own[sums.WAITED] += begins - asked
    if ends < run.stop:
        own[sums.WORK] += unit.duration
    own[sums.DOWN] += min(ends, run.stop) - asked
    run.ledger.costs[sums.DOWNTIME] = own[sums.DOWNTIME]
    book_rate(run.ledger, sums.DOWNTIME, plan.downtime_cost, asked, min(ends, run.stop))
    own[sums.DOWNTIME] = run.ledger.costs[sums.DOWNTIME]
    unit.now, unit.waiting = ends, False
    if not plan.calendar:
        unit.start += ends - asked
