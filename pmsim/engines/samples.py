"""What an engine returns: one column of numbers for each sample."""

from typing import NamedTuple

import numpy as np

from analytic.model.checks import Values
from analytic.model.terms import COMPONENTS

#: The rows. Costs are discounted; `span` is the time that passed, and `down` the part of it lost.
#: `length`, the denominator of the cost rate, is left for the simulator to fill in.
#: Fleets add the time spent queueing, the jobs, the crews' work, the spares asked for and missed.
ROWS = (*COMPONENTS, "failures", "down", "span", "length")
QUEUE_ROWS = ("waited", "jobs", "work", "demands", "stockouts")
COSTS = slice(len(COMPONENTS))
FAILURE_COUNT, DOWN, SPAN, LENGTH = range(len(COMPONENTS), len(ROWS))

#: The events of a log, in the order that they take at equal times.
EVENTS = ("start", "failure", "pm", "replacement", "end")
STARTED, FAILED, MAINTAINED, REPLACED, ENDED = range(len(EVENTS))


class Samples(NamedTuple):
    """A row for each of ROWS, and a column for each sample."""

    table: Values
    #: The importance weight of each sample, if the draws were tilted.
    weights: Values = None
    #: With a horizon, the cost in each year, summed over the samples.
    yearly: Values = ()
    #: On request, three rows: the sample, its operating time, and an index into EVENTS.
    log: Values = None


def worth(start: Values, span: Values, delta: float) -> Values:
    """The present value of paying at rate 1 for `span`, from time `start`."""
    return np.exp(-delta * start) * -np.expm1(-delta * span) / delta if delta else span
