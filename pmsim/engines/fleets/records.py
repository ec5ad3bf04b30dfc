"""The records that a compiled fleet works on."""

from typing import Any

import numpy as np

from analytic.model.terms import COMPONENTS
from pmsim.engines.fleets import QUEUE_COUNTS
from pmsim.engines.parameters import Parameters

#: A sample's sums. The costs come first, so that their places are those of a ledger's.
SUMS = (*COMPONENTS, "failures", "down", "span", "residual", *QUEUE_COUNTS)
REPAIR, FAILURE, PM, REPLACEMENT, WARRANTY, DOWNTIME, FAILURES, DOWN, SPAN, RESIDUAL = range(10)
WAITED, JOBS, WORK, DEMANDS, STOCKOUTS = range(10, len(SUMS))
#: A field that can hold anything has a tagged value.
TAGGED = np.dtype([("tag", int), ("number", float)])


def _layout(kind: Any) -> Any:
    """The type of a field, which may be a named tuple."""
    if kind is Any:
        return TAGGED
    if issubclass(kind, tuple):
        fields = [(name, _layout(own)) for name, own in kind.__annotations__.items()]
        return np.dtype(fields, align=True)
    return kind


PLAN = _layout(Parameters)
FLEET = np.dtype(
    [
        ("crews", int),
        # A stock that is unlimited is -1.
        ("spares", int),
        ("lead_time", float),
        # As in `Plan`: how far apart the units start, and the cycles that each skips and counts.
        ("stagger", float),
        ("skipped", int),
        ("counted", int),
    ],
    align=True,
)
UNIT = np.dtype(
    [
        # Its place among the run's parts, and the first of its samples in the table.
        ("part", int),
        ("first_sample", int),
        # Its random stream.
        ("key", np.uint64),
        ("used", int),
        ("pms_used", int),
        # Where it is in its story.
        ("stage", int),
        ("cycles", int),
        ("period", int),
        ("failures", int),
        # Its own clock; the time at which the schedule's clock read 0; when the period ends on
        # that; and since when its sums have run.
        ("now", float),
        ("start", float),
        ("due", float),
        ("opened", float),
        # The job that it asked for at `now`, if it is `waiting` for one.
        ("waiting", bool),
        ("urgent", bool),
        ("spare", bool),
        ("duration", float),
        ("sums", float, len(SUMS)),
    ],
    align=True,
)
