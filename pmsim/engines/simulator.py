"""A simulator: an experiment about maintenance, which can also say what its tally means.

Its ratio is always a *loss*, which is to be made small: a cost rate, the cost of one cycle, or the
share of time that is lost. `Objective.figure` turns that into the figure that users see.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from analytic.model import Objective
from analytic.model.checks import Values
from pmsim.engines.cycles import worth
from pmsim.kernel.tracer import Event
from pmsim.running.experiment import LENGTH, BlockSpec, Pace, Samples
from pmsim.running.tally import Tally
from pmsim.stats.moments import Estimate

Engine = Literal["simpy", "batch"]
PACES = {
    "batch": Pace(block=2e6, most_samples=32000, chunk=16, budget=1e9, second=3e7, sobol=2.0),
    "simpy": Pace(block=4e4, most_samples=4096, chunk=4, budget=3e7, second=1e5, sobol=1.5),
}
#: Sobol points settle a sample's first draws only. With more than this, they gain too little.
SOBOL_EVENTS = 64
HEAVY_TAIL = "the cycles have a heavy tail, which Sobol points misjudge"
TOO_LONG = "a sample has too many events for Sobol points to pay"


def lengths(objective: Objective, span: Values) -> Values:
    """What each sample adds to the denominator of the objective's ratio."""
    if objective.criterion in ("per-cycle", "total"):
        return np.ones_like(span)
    return span if objective.maximised else worth(0.0, span, objective.discount_rate)


class Constraint(NamedTuple):
    """Σ rows `top` / Σ row `bottom` is to be at most `limit`. `key` is its key in the objective."""

    key: str
    top: list[str]
    bottom: str
    limit: float


class Simulator(ABC):
    """Simulates one decided scenario or model. See `Experiment` for what runs it."""

    pace: Pace
    events: float
    block_size: int
    rows: tuple[str, ...]
    spreads: tuple[str, ...] = ("cost", "count")
    totals: Mapping[str, type] = {"failures": int, "yearly": list}
    cycles, fewest, logged = 1, 2, False
    engine: Engine = "simpy"
    no_sobol: str | None = None
    plain_only = knows_its_losses = False
    #: What one sample is: a "cycle", a "history" or a "window".
    sample: str
    objective: Objective

    @abstractmethod
    def run(self, spec: BlockSpec) -> Samples:
        """Simulate one block."""

    @abstractmethod
    def trace(self, seed: int, cycle: int) -> tuple[list[Event], str | None]:
        """One sample's events on SimPy, and the error that broke it off, if one did."""

    @abstractmethod
    def components(self, names: Sequence[str]) -> dict[str, str]:
        """Each component of the cost among these rows, with the name of its row."""

    @abstractmethod
    def largest_loss(self, tally: Tally) -> float:
        """The most that one rare event could add to the top of the ratio."""

    @abstractmethod
    def notes(self, tally: Tally) -> list[str]:
        """What a reader should know about this run."""

    def untried(self, tally: Tally) -> dict[str, float]:
        """Each random branch that was reached and never taken, with its expected count."""
        return {}

    def awaits_an_outcome(self, tally: Tally) -> bool:
        """Whether a branch that was never taken would be, in a run of a size that is affordable."""
        longest = self.pace.budget / (self.events * tally.moments.size)
        return any(expected * longest > 1 for expected in self.untried(tally).values())

    def for_comparison(self) -> "Simulator":
        """A simulator of the same ratio that may be quicker. Its other figures may be wrong."""
        return self

    def controlled(self) -> "Simulator":
        """The same, with its units' martingale residual as a control variate, if that is safe.

        It is only if it `knows_its_losses`. A story may have a rare and costly outcome that nothing
        announces, and a shorter run would miss that more often.
        """
        return self

    def counts(self, names: Sequence[str]) -> dict[str, str]:
        """Each of the story's counts among these rows, with the name of its row."""
        return {}

    @property
    def count_base(self) -> str:
        """The row that a count is divided by: as for a cost, but with no discounting."""
        return LENGTH if self.objective.criterion in ("per-cycle", "total") else "span"

    def count_step(self, tally: Tally, row: str) -> float:
        """What one event that is yet to be seen would add to a count: a typical sample's amount."""
        return tally.moments.size_of(row)

    def constraints(self, names: Sequence[str]) -> list[Constraint]:
        """The objective's constraints, on these rows."""
        least, found = self.objective.min_availability, []
        if least:
            found.append(Constraint("min_availability", ["down"], "span", 1 - least))
        costs, counts = self.components(names), self.counts(names)
        for name, limit in (self.objective.at_most or {}).items():
            rows = [own[name] for own in (costs, counts) if name in own]
            bottom = LENGTH if name in costs else self.count_base
            found.append(Constraint(f"at_most.{name}", rows, bottom, limit))
        return found

    def cases_met(self, tally: Tally) -> list[str]:
        """The special cases that the run met, among them any of `pmsim.engines.conventions`."""
        return []

    def shows_heavy_tail(self, tally: Tally) -> bool:
        """Whether the samples so far have a tail that was not foreseen, and rules Sobol out."""
        return False

    def tail_index(self, tally: Tally) -> float:
        """The power α by which the samples' tail seems to fall. Under 2, they have no variance."""
        return math.inf

    def may_pay(self, name: str) -> bool:
        """Whether a cost that no sample has shown could yet turn up."""
        return False

    def extras(self, tally: Tally) -> dict[str, Estimate]:
        """A fleet's figures."""
        return {}

    def log(self, tally: Tally) -> Any:
        """The event log as a frame, if one was kept."""
        return None

    @property
    def first_stage(self) -> int:
        """The samples with which a run on Sobol points starts, if it sets its own length."""
        return self.block_size

    def seconds(self, samples: float) -> float:
        """The nominal seconds that so many samples take."""
        return samples * self.events / self.pace.second

    def numerator(self, names: Sequence[str]) -> list[str]:
        """The rows whose sum is the loss."""
        return ["down"] if self.objective.maximised else list(self.components(names).values())

    def unseen(self, tally: Tally, alpha: float) -> float:
        """How much an interval is widened, to allow for events too rare to have been seen.

        A run with few of them has a standard error that is too small, or 0. So, as in the rule of
        three, the loss from the −ln(α / 2) events that could have been missed is added.
        """
        return -math.log(alpha / 2) * self.largest_step(tally)

    def largest_step(self, tally: Tally) -> float:
        """The most by which one sample could change the ratio."""
        largest_loss, exposure = (
            self.largest_loss(tally),
            tally.moments.size * tally.moments.mean_of(LENGTH),
        )
        return largest_loss / exposure if exposure else math.inf
