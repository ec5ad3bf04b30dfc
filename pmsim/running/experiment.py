"""What can be run: anything that gives a block of independent samples on request."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from analytic.model.checks import Floats, Values
from pmsim.running.seeds import first_number

#: The row that every block has, and that is the denominator of the ratio to be estimated.
LENGTH = "length"


class Pace(NamedTuple):
    """Figures, in events, that size an engine's work. None depends on the machine."""

    #: The events in a block, and the most samples in one.
    block: float
    most_samples: int
    #: The most blocks in a chunk, until a run is very long.
    chunk: int
    #: Where a run stops if it is given no number of cycles.
    budget: float
    #: The events in a *nominal second*, which is about a real one. Budgets of searches and of
    #: comparisons are in those, and so is the work for which workers are worth starting.
    second: float
    #: How many times longer that work takes in a run on Sobol points, whose blocks start short.
    sobol: float = 1.0


class BlockSpec(NamedTuple):
    """Says which samples a block is to hold."""

    seed: int
    stream: tuple[int, ...]
    #: The block's place in the stream, that of its first sample, and how many it holds.
    block: int
    first: int
    size: int
    #: Whether each sample must have the same random numbers in every experiment.
    common: bool = False
    #: Whether the samples are points of the scramble that `stream` names, and not independent.
    sobol: bool = False

    @property
    def number(self) -> int:
        """The number of its first sample, among all those of the seed."""
        return first_number(self.stream, self.sobol) + self.first

    @property
    def opens_a_run(self) -> bool:
        """Whether it is the very first block of a run, other than a comparison."""
        return not (self.first or self.common or (self.sobol and self.stream[-1]))


class Samples(NamedTuple):
    """The samples of one block, as an experiment returns them."""

    #: A table with a row for each name, and a column for each sample.
    names: tuple[str, ...]
    table: Floats
    #: Values whose quantiles are wanted, by name, and the weight of each.
    spreads: Mapping[str, Floats]
    weights: Values
    #: Sums over the block, as JSON data: numbers, and lists and dicts of them.
    totals: Mapping[str, Any]
    #: On request, a table of events. Its first row is the number of each one's cycle.
    log: Values = None

    def total(self, rows: Sequence[str]) -> Values:
        """The sum of some rows, for each sample. One that the block lacks is 0."""
        return self.table[[self.names.index(name) for name in rows if name in self.names]].sum(0)


class Experiment(Protocol):
    """A way to get samples, in which Σ `numerator` rows / Σ LENGTH is the figure of interest."""

    pace: Pace
    #: Roughly how many events a sample takes.
    events: float
    #: How many of the user's cycles a sample holds, and the fewest samples that make a run.
    cycles: int
    fewest: int
    block_size: int
    #: Why it is not run on Sobol points by default; None if it is.
    no_sobol: str | None
    #: Whether Sobol points are refused even on request, because their error could not be trusted.
    plain_only: bool
    logged: bool
    #: Whether `largest_step` also holds for events that have not been seen.
    knows_its_losses: bool
    #: The rows that every block has, and the names of its spreads and totals.
    rows: tuple[str, ...]
    spreads: tuple[str, ...]
    totals: Mapping[str, type]

    @property
    def first_stage(self) -> int:
        """The samples with which a run on Sobol points starts, if it sets its own length."""

    def seconds(self, samples: float) -> float:
        """The nominal seconds that so many samples take."""

    def for_comparison(self) -> "Experiment":
        """An experiment with the same ratio that may be quicker. Its other figures may be wrong."""

    def controlled(self) -> "Experiment":
        """The same, with a control variate as one more row, if it has one."""

    def largest_step(self, tally: Any) -> float:
        """The most by which one sample of this tally could change the ratio."""

    def numerator(self, names: Sequence[str]) -> list[str]:
        """Those of the rows whose sum is the top of the ratio."""

    def run(self, spec: BlockSpec) -> Samples:
        """Simulate one block. The same specification always gives the same samples."""
