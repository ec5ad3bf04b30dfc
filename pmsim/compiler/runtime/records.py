"""The layout of all that a compiled run holds. It is one record, so nothing is ever allocated."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pmsim.compiler import tags
from pmsim.kernel.ageing import Ageing
from pmsim.kernel.importance import Proposal
from pmsim.kernel.run import MAX_NAMES
from pmsim.kernel.wearing import Wearing
from pmsim.stats.sobol import DIMENSIONS, WORDS

#: The slots in the hash tables of look-ups and of branches. Each is kept at most half full.
LOOKUP_SLOTS, BRANCH_SLOTS = 2**16, 2**13
#: The room for a horizon's yearly costs. `Objective.years` cuts it into 200 years at most.
MOST_YEARS = 256


def _record(**kinds: Any) -> Any:
    return np.dtype(list(kinds.items()), align=True)


def _fields_of(kind: type, **nested: Any) -> dict[str, Any]:
    return {field.name: nested.get(field.name, field.type) for field in fields(kind)}


# The kernel's records.

#: For a tabulated lifetime, `shape` is the table's address and `scale` its length.
LIFE = _record(family=int, shape=float, scale=float, first_hazard=float)
STREAM = _record(
    key=np.uint64,
    used=int,
    pms_used=int,
    #: The cycle's place in its stream; and how many of its numbers are coordinates of that point.
    point=int,
    coordinates=int,
    #: For importance sampling. With a `top` of 0, there is none.
    proposal=_record(**dict.fromkeys(Proposal._fields, float)),
    weight=float,
    words=(np.uint64, (DIMENSIONS, WORDS)),
)
DEPARTURES = _record(
    frailty=float,
    repair_theta=float,
    repairs_by_kijima1=bool,
    repair_renews=float,
    pm_ineffective=float,
    pm_spread=float,
)
LEDGER = _record(
    discount_rate=float,
    horizon=float,
    year=float,
    years=int,
    costs=(float, MAX_NAMES),
    yearly=(float, MOST_YEARS),
    failures=int,
    span=float,
    down=float,
    opened=float,
    down_before=float,
    controlled=bool,
    residual=float,
)
PART = _record(
    wears=bool,
    failures=int,
    #: The last operate that it was in.
    step=int,
    #: The line of that operate, and the number of the branch that its failure there is.
    site=int,
    branch=int,
    #: The lifetime, the process or the rate that the story gave, as a value.
    law_tag=int,
    law=float,
    ageing=_record(**_fields_of(Ageing, life=LIFE)),
    wearing=_record(**_fields_of(Wearing)),
    #: As in `Arrivals`, with the number of the branch that a candidate is.
    arrivals=_record(at_most=float, left=float, site=int, branch=int),
)
ACCRUAL = _record(
    #: The address of the dict of rates.
    rates=float,
    began=float,
    usual=float,
    width=float,
    rest=float,
    #: When the next sample is due, and whether the clock has paused for it.
    due=float,
    is_due=bool,
    #: The line of the present operate or wait, and its `until`.
    site=int,
    end=float,
)

# The compiler's own.

#: How often an outcome was expected and came, and the same for its opposite.
COUNTS = _record(expected=float, taken=int, expected_not=float, taken_not=int)
BRANCH = _record(
    site=int,
    outcome=int,
    #: Its variety, as a tag and up to two numbers.
    tag=int,
    one=float,
    other=float,
    #: How many samples offered it; the last that did; and one in which it came, or did not.
    samples=int,
    last=int,
    taken_in=int,
    missed_in=int,
    #: The last sample's counts stand apart, to be dropped should that sample be broken off.
    earlier=COUNTS,
    latest=COUNTS,
)
#: A node of the trie that holds the look-ups: its parent, one more value, and an answer or none.
NODE = _record(parent=int, tag=int, bits=int, answered=bool, answer_tag=int, answer=float)
RUN = _record(
    # The block: the story's address, the stream's key, the first cycle's place in that stream, and
    # the address of the table to fill, which has `size` columns.
    story=int,
    key=np.uint64,
    first=int,
    size=int,
    table=int,
    # Sums over its samples.
    yearly=(float, MOST_YEARS),
    all_steps=int,
    # The address of the event log, which has three floats an event, or 0; the events that it has
    # room for; and those in it before the present sample, and now.
    log=int,
    log_room=int,
    log_kept=int,
    log_length=int,
    # As in `Settings`.
    stop=float,
    repeats=bool,
    most_steps=float,
    killing_rate=float,
    stagger=float,
    # The sample: its column, its end, its steps and turns of loops, and the story's line.
    sample=int,
    end=float,
    steps=int,
    turns=int,
    site=int,
    # The cycle: its clock, when it began, the time that it has, and whether that has run out.
    now=float,
    shift=float,
    left=float,
    stopped=bool,
    conditions=_record(stream=STREAM, departures=DEPARTURES, tracer=_record(kinds=int)),
    ledger=LEDGER,
    # Costs and counts: how many names there are, each text's row counted from 1, which of the rows
    # are counts, and what is accruing.
    names=int,
    rows=(int, tags.MOST_TEXTS),
    is_count=(np.int8, MAX_NAMES),
    rates=(float, MAX_NAMES),
    since=(float, MAX_NAMES),
    accrual=ACCRUAL,
    # Scratch space for the lifetime or the effect in use.
    life=LIFE,
    effect=_record(factor=float, restoration=float),
    # The look-up that is waiting for an answer, and the node that is to hold it.
    question=float,
    asked=int,
    node_count=int,
    branch_count=int,
    part_count=int,
    #: The first free place in the heap.
    top=int,
    #: For each text, a class of named tuples that has a field of that name, and the field's place.
    fields=(_record(mark=float, place=int), tags.MOST_TEXTS),
    branch_slots=(int, BRANCH_SLOTS),
    # On reuse, all above is zeroed. Below, only the branches and nodes that were used need it.
    branches=(BRANCH, BRANCH_SLOTS // 2),
    nodes=(NODE, LOOKUP_SLOTS),
    parts=(PART, tags.MOST_PARTS),
    tags=(int, tags.HEAP),
    numbers=(float, tags.HEAP),
)

if TYPE_CHECKING:
    Run: TypeAlias = Any
    Part: TypeAlias = Any
    Life: TypeAlias = Any
    RandomStream: TypeAlias = Any
else:  # an annotation is also what gives a linked function its signature
    Run, Part, Life, RandomStream = RUN, PART, LIFE, STREAM
