"""What a run has found so far, summed up in constant memory and stored as JSON."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np

from analytic.model.checks import Floats
from pmsim.running.experiment import LENGTH, Experiment, Samples
from pmsim.running.resume import has_shape
from pmsim.stats.histogram import Histogram
from pmsim.stats.moments import Estimate, Moments, across_scrambles

NUMBER = (float, int)


def _added(one: Any, other: Any) -> Any:
    """The sum of two numbers, or of two lists or dicts of them."""
    if isinstance(one, dict):
        both = {key: _added(one[key], other[key]) for key in one if key in other}
        return one | other | both
    if isinstance(one, list):
        return list(starmap(_added, zip(one, other, strict=True)))
    return one + other


def moments_shape(rows: int) -> list[Any]:
    """What the stored moments of so many rows look like."""
    return [int, [NUMBER] * rows, [[NUMBER] * rows] * rows]


def _is_table(value: Any) -> bool:
    """Whether it is some rows of numbers, all of one length."""
    if not (isinstance(value, list) and all(isinstance(row, list) for row in value)):
        return False
    kinds = {kind for row in value for kind in set(map(type, row))}
    return len(set(map(len, value))) == 1 and kinds <= set(NUMBER)


def _is_whole(experiment: Experiment, sobol: bool, chunk: Any) -> bool:
    """Whether a stored chunk has all its parts, and their lengths fit each other."""
    spreads = {name: [list, list] for name in experiment.spreads}
    if not has_shape(
        chunk, {**spreads, **experiment.totals, "early": list, "log": (None, _is_table)}
    ):
        return False
    names, scrambles = chunk.get("names", list(experiment.rows)), chunk.get("scrambles", {})
    if not (isinstance(names, list) and isinstance(scrambles, dict)) or (sobol and not scrambles):
        return False
    return (
        all(isinstance(name, str) for name in names)
        and LENGTH in names
        and has_shape(chunk.get("moments"), moments_shape(len(names)))
        and all(_is_table(chunk[name]) for name in experiment.spreads)
        and all(has_shape(step, [NUMBER] * len(Estimate._fields)) for step in chunk["early"])
        and all(has_shape(sums, {LENGTH: NUMBER}) for sums in scrambles.values())
    )


@dataclass
class Tally:
    """The summary of some consecutive blocks of an experiment."""

    experiment: Experiment
    moments: Moments
    spreads: dict[str, Histogram]
    totals: dict[str, Any]
    #: The estimate at some earlier sizes of the run, by the number of samples.
    trace: dict[int, Estimate]
    logs: list[Floats]
    #: On Sobol points: the sum of each row over each scramble.
    scrambles: dict[str, dict[str, float]]
    out_of_budget: bool = False

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        block: Samples,
        *,
        opening: bool = False,
        scramble: int | None = None,
    ) -> "Tally":
        """The summary of one block. The `opening` one of a run traces its first steps too."""
        names, table = block.names, block.table
        sizes = [table.shape[1] >> halvings for halvings in range(6, 0, -1)] if opening else []
        top = experiment.numerator(names)
        trace = {n: Moments.of(names, table[:, :n]).ratio(top, LENGTH) for n in sizes if n >= 16}
        spreads = {name: Histogram.of(row, block.weights) for name, row in block.spreads.items()}
        logs = [] if block.log is None else [block.log]
        moments, sums = Moments.of(names, table), {}
        if scramble is not None:
            sums[str(scramble)] = dict(zip(names, table.sum(1).tolist(), strict=True))
        return cls(experiment, moments, spreads, dict(block.totals), trace, logs, sums)

    def stored(self) -> dict[str, Any]:
        """As JSON data: a chunk of a resume folder."""
        return {
            "names": list(self.moments.names),
            "moments": self.moments.listed(),
            **{name: histogram.listed() for name, histogram in self.spreads.items()},
            **self.totals,
            "early": [list(step) for step in self.trace.values()],
            "scrambles": self.scrambles,
            "log": np.concatenate(self.logs, axis=1).tolist() if self.logs else None,
        }

    @staticmethod
    def shape(experiment: Experiment, *, sobol: bool = False) -> Callable[[Any], bool]:
        """What `stored` looks like. It may lack `names`, if its rows are the usual ones."""
        return partial(_is_whole, experiment, sobol)

    @classmethod
    def restored(cls, experiment: Experiment, chunk: dict[str, Any]) -> "Tally":
        """The reverse of `stored`."""
        return cls(
            experiment,
            Moments.from_list(chunk.get("names", experiment.rows), chunk["moments"]),
            {name: Histogram(*map(np.array, chunk[name])) for name in experiment.spreads},
            {name: chunk[name] for name in experiment.totals},
            {step[-1]: Estimate(*step) for step in chunk["early"]},
            [np.array(chunk["log"])] if chunk["log"] else [],
            chunk.get("scrambles", {}),
        )

    def merged(self, later: "Tally") -> "Tally":
        """Take in the blocks that come next."""
        for log in later.logs:
            log[0] += self.cycles
        self.logs += later.logs
        self.moments = self.moments.merged(later.moments)
        self.spreads = {name: own.merged(later.spreads[name]) for name, own in self.spreads.items()}
        self.totals = _added(self.totals, later.totals)
        self.scrambles = _added(self.scrambles, later.scrambles)
        return self

    def mark(self) -> None:
        """Add the present estimate to the trace, if the run has grown enough since the last."""
        if not self.trace or self.moments.size >= 1.2 * max(self.trace):
            self.trace[self.moments.size] = self.estimate

    @property
    def cycles(self) -> int:
        """How many of the user's cycles it holds."""
        return self.moments.size * self.experiment.cycles

    @property
    def estimate(self) -> Estimate:
        """The experiment's ratio."""
        return self.ratio(self.experiment.numerator(self.moments.names))

    def ratio(self, top: Sequence[str], bottom: str = LENGTH) -> Estimate:
        """Σ rows `top` / Σ row `bottom`, with the error that suits how they were sampled."""
        value, gradient = self.moments.slope(top, bottom)
        plain = self.moments.estimate(value, gradient)
        if not self.scrambles:
            return plain
        names, points = self.moments.names, self.moments.size / len(self.scrambles)
        sums = [[own.get(name, 0.0) for own in self.scrambles.values()] for name in names]
        between = Moments.of(names, np.array(sums) / points).estimate(value, gradient)
        step = self.experiment.largest_step(self) if bottom == LENGTH else math.inf
        return across_scrambles(between, plain, step)
