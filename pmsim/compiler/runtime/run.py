"""What a story does with its run, as `kernel/run.py` does it for a story of one process."""

import math

from analytic.model.checks import LARGEST
from pmsim.compiler import lookups, tags
from pmsim.compiler.runtime import physics
from pmsim.compiler.runtime.branches import branch_number, offer
from pmsim.compiler.runtime.heap import ask, length, nth
from pmsim.compiler.runtime.jit import floats_at, inlined, linked, require
from pmsim.compiler.runtime.operators import truth, within
from pmsim.compiler.runtime.records import Part, Run
from pmsim.compiler.runtime.units import is_life, part_of, read_life, repair
from pmsim.compiler.tags import BOOL, FLOAT, INT, NONE, NOT_SET, NOTHING, RUN, Value
from pmsim.kernel import ageing, quantiles, rules, wearing
from pmsim.kernel.ledger import book, book_rate, is_horizon, operating_time
from pmsim.kernel.run import MAX_NAMES, ROUNDING
from pmsim.kernel.streams import as_exponential
from pmsim.kernel.tracer import DUE_AT_HORIZON, WENT_DOWN

#: A sample whose loops take more turns than this may never end, and SimPy is to judge it.
MOST_TURNS = 10**7


@inlined
def turn(run: Run) -> None:
    """Count an iteration of a loop."""
    run.turns += 1
    require(run.turns < MOST_TURNS)


@inlined
def step(run: Run) -> None:
    """Count an operate, a wait or a cycle. Each takes SimPy up to two steps."""
    run.steps += 2
    require(run.steps < run.most_steps)


@inlined
def advance(run: Run, due: float, until: float) -> None:
    """Move the clock on to `due`, or else stop the cycle where its time runs out."""
    step(run)
    if due >= run.left:
        require(run.left < math.inf)
        due, run.stopped = run.left, True
        if is_horizon(run.ledger, until + run.shift):
            run.conditions.tracer.kinds |= DUE_AT_HORIZON
    run.now = due


@linked
def _wear_lasts(run: Run, part: Part, limit: float) -> float:
    return wearing.lasts(run.conditions.stream, part.wearing, limit)


@inlined
def failure_of(run: Run, part: Part, tag: int, one: float, other: float) -> int:
    """The number of the branch that counts this unit's failures on the present line."""
    if part.site != run.site:
        part.site, part.branch = run.site, branch_number(run, tags.FAILURE, tag, one, other)
    return int(part.branch)


@linked
def _wear_by(run: Run, part: Part, span: float, fails: bool) -> None:
    record = part.wearing
    found = failure_of(run, part, part.law_tag, record.rate, record.spread)
    # How many failures were to be expected matters only while none has come.
    seen = run.branches[found].earlier.taken
    offer(run, found, 0.0 if seen else wearing.risk(record, span, fails), fails)
    wearing.age_by(record, span, fails)


@inlined
def _unit_lasts(run: Run, part: Part, limit: float) -> float:
    if part.ageing.broken:
        repair(run, part)
    if part.law_tag == tags.FUNCTION:  # the story may have changed what its hazard reads
        read_life(run, run.life, (part.law_tag, part.law), lookups.LIFE_OF)
        require(run.life.shape == part.ageing.life.shape)
    return ageing.lasts(run.conditions, part.ageing, limit)


@inlined
def _age_by(run: Run, part: Part, span: float, fails: bool) -> None:
    record = part.ageing
    life = record.life
    found = failure_of(run, part, life.family, life.shape, life.scale)
    seen = run.branches[found].earlier.taken
    offer(run, found, 0.0 if seen else ageing.risk(record, span), fails)
    ageing.age_by(record, span, fails)


@inlined
def part_lasts(run: Run, part: Part, limit: float) -> float:
    return _wear_lasts(run, part, limit) if part.wears else _unit_lasts(run, part, limit)


@inlined
def age_part(run: Run, part: Part, span: float, fails: bool) -> None:
    if part.wears:
        _wear_by(run, part, span, fails)
    else:
        _age_by(run, part, span, fails)


@inlined
def count_failure(run: Run, part: Part) -> None:
    part.failures += 1
    run.ledger.failures += 1


@linked
def operate(run: Run, owner: Value, units: Value, until: Value) -> Value:
    now, end, size = run.now, within(until, 0.0, math.inf), length(run, units)
    require(owner[0] == RUN and size > 0)
    run.turns += size
    span, first = rules.time_left(end, now), -1
    for index in range(size):
        part = part_of(run, nth(run, units, index))
        require(part.step != run.steps)  # each unit only once
        part.step = run.steps
        lasts = part_lasts(run, part, span)
        if lasts < span:
            span, first = lasts, index
    advance(run, now + span if first >= 0 and now + span < end else max(end, now), end)
    if run.stopped:
        span, first = min(run.now - now, span), -1
    for index in range(size):
        age_part(run, part_of(run, nth(run, units, index)), span, index == first)
    if first < 0:
        return NOTHING
    failed = nth(run, units, first)
    count_failure(run, part_of(run, failed))
    return failed


@inlined
def end_of_wait(run: Run, owner: Value, time: Value, until: Value) -> float:
    require(owner[0] == RUN and (time[0] == NONE) != (until[0] == NONE))
    if time[0] == NONE:
        return within(until, 0.0, math.inf)
    return float(run.now + max(within(time, -ROUNDING * run.now, LARGEST), 0.0))


@linked
def wait(run: Run, owner: Value, time: Value, down: Value, until: Value) -> Value:
    now, end = run.now, end_of_wait(run, owner, time, until)
    advance(run, max(end, now), end)
    if truth(run, down):
        run.conditions.tracer.kinds |= WENT_DOWN
        run.ledger.down += run.now - now
    return NOTHING


@inlined
def row_of(run: Run, owner: Value, name: Value, is_count: bool) -> int:
    """The place of a cost or a count in the ledger. A new name takes the next."""
    require(owner[0] == RUN and name[0] == tags.TEXT and name[1] != 0)
    text = int(name[1])
    if not run.rows[text]:
        require(run.names < MAX_NAMES)
        run.is_count[run.names] = is_count
        run.names += 1
        run.rows[text] = run.names
    require(run.is_count[run.rows[text] - 1] == is_count)
    return int(run.rows[text] - 1)


@linked
def pay(run: Run, owner: Value, name: Value, cost: Value) -> Value:
    amount = within(cost, -LARGEST, LARGEST)
    book(run.ledger, row_of(run, owner, name, False), amount, run.now + run.shift)
    return NOTHING


@linked
def settle(run: Run, row: int) -> None:
    """Book what a cost has accrued up to now."""
    now = run.now + run.shift
    if run.rates[row]:
        book_rate(run.ledger, row, run.rates[row], run.since[row], now)
    run.since[row] = now


@linked
def accrue(run: Run, owner: Value, name: Value, rate: Value) -> Value:
    row = row_of(run, owner, name, False)
    settle(run, row)
    run.rates[row] = within(rate, -LARGEST, LARGEST)
    return NOTHING


@linked
def count(run: Run, owner: Value, name: Value, amount: Value) -> Value:
    run.ledger.costs[row_of(run, owner, name, True)] += within(amount, -LARGEST, LARGEST)
    return NOTHING


@linked
def residual(run: Run, part: Part) -> float:
    """A unit's martingale residual, if the ledger wants it. Only built-in stories have that."""
    return ageing.residual(part.ageing) if run.ledger.controlled else 0.0


@linked
def end_warm_up(run: Run, owner: Value) -> Value:
    ledger = run.ledger
    ledger.residual = -residual(run, run.parts[1])
    for row in range(run.names):
        ledger.costs[row] = 0.0
    ledger.down_before += ledger.down
    ledger.failures, ledger.down, ledger.opened = 0, 0.0, run.now + run.shift
    return NOTHING


@linked
def add_to_log(run: Run, sample: int, time: float, event: int) -> None:
    """Add a row to the event log."""
    require(run.log_length < run.log_room)
    row = floats_at(run.log + 24 * run.log_length)
    row[0], row[1], row[2] = sample, time, event
    run.log_length += 1


@linked
def log(run: Run, owner: Value, event: Value) -> Value:
    add_to_log(run, run.sample, operating_time(run.ledger, run.now + run.shift), int(event[1]))
    return NOTHING


@linked
def pm_uniform(run: Run, owner: Value) -> Value:
    return FLOAT, physics.pm_uniform(run.conditions.stream)


@linked
def chance(run: Run, owner: Value, p: Value) -> Value:
    require(owner[0] == RUN)
    probability = within(p, 0.0, 1.0)
    happens = physics.uniform(run.conditions.stream) < probability
    offer(run, branch_number(run, tags.CHANCE, FLOAT, probability, 0.0), probability, happens)
    return BOOL, 1.0 * happens


@linked
def choose(run: Run, owner: Value, weights: Value) -> Value:
    require(owner[0] == RUN and tags.TUPLE <= weights[0] <= tags.ARRAY)
    size, total = length(run, weights), 0.0
    run.turns += size
    for index in range(size):
        total += within(nth(run, weights, index), 0.0, LARGEST)
    require(total > 0)
    share, chosen, below = physics.uniform(run.conditions.stream), 0, 0.0
    for index in range(size):
        probability = nth(run, weights, index)[1] / total
        if probability and below < share:
            chosen = index
        below += probability
    for index in range(size):
        probability = nth(run, weights, index)[1] / total
        if size <= quantiles.MOST_WATCHED or probability > quantiles.USUAL:
            found = branch_number(run, tags.DRAW, FLOAT, float(index), 0.0)
            offer(run, found, probability, index == chosen)
    return INT, float(chosen)


@inlined
def _discrete(run: Run, tables: Value, share: float) -> Value:
    address, watched = int(nth(run, tables, 0)[1]), floats_at(int(nth(run, tables, 1)[1]))
    value = quantiles.looked_up(floats_at(address + 8), int(floats_at(address)[0]) // 2, share)
    require(abs(value) < tags.WIDE)
    for place in range(1, int(watched[0]), 2):
        found = branch_number(run, tags.DRAW, FLOAT, watched[place], 0.0)
        offer(run, found, watched[place + 1], value == watched[place])
    return (INT, value + 0.0) if value == math.floor(value) else (FLOAT, value)


@inlined
def _continuous(run: Run, law: Value, share: float) -> float:
    z = quantiles.logit(share)
    address = int(ask(run, lookups.QUANTILES_FROM, law, (INT, float(math.floor(z))))[1])
    rows = int(floats_at(address)[0]) // quantiles.ROW
    return quantiles.interpolated(floats_at(address + 8), rows, z)


@linked
def draw(run: Run, owner: Value, law: Value) -> Value:
    require(owner[0] == RUN)
    share = physics.uniform(run.conditions.stream)
    source = law if is_life(law) else ask(run, lookups.DRAWN_FROM, law, NOT_SET)
    if source[0] == tags.TUPLE:
        return _discrete(run, source, share)
    if source[0] == NONE:
        value = _continuous(run, law, share)
    else:
        read_life(run, run.life, source, lookups.LIFE_OF)
        value = physics.inverse(run.life, as_exponential(share))
    require(abs(value) < math.inf)
    return FLOAT, value
