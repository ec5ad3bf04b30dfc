"""Evaluates policies by simulation, on common random numbers.

An evaluation is one run, on one Sobol scramble where that is allowed. Its error comes from batch
means. On Sobol points that overstates it, which is safe, and no reported interval rests on it.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from analytic.model import InputError
from analytic.model.checks import Floats, Values
from pmsim.engines.simulator import Simulator
from pmsim.kernel.mistakes import StoryError
from pmsim.running.experiment import LENGTH, BlockSpec, Samples
from pmsim.running.request import Request
from pmsim.running.scrambles import power_of_two
from pmsim.running.tally import Tally
from pmsim.running.workers import Workers
from pmsim.stats.moments import Estimate, Moments

#: Gives the simulator of a decided subject.
Simulating = Callable[[Any], Simulator]
#: The batches of a run. A power of two, so that each holds a balanced set of Sobol points.
BATCHES = 16
#: Where one sample is long, as a fleet's is, a run may have only this many, and each is a batch.
FEWEST = 4
#: The events in a first run. Fewer would take hardly less time, since each run has to be set up.
PILOT_EVENTS = 4000
#: One run may take BUDGET / tolerance nominal seconds: 0.2 by default.
BUDGET = 1e-3
#: A run grows by at most this factor at once, since the error of a short one is itself rough.
MOST_GROWTH = 16
#: The error of a constraint that binds counts this many times. The margin by which it is kept is a
#: loss in itself, while noise in the loss costs only its square.
BINDING = 10


class Evaluation(NamedTuple):
    """One run of a policy. If that is ruled out, the loss is infinite and `refusal` says why."""

    loss: float = math.inf
    #: Each batch's loss, linearised about the whole run's as in the delta method.
    batches: Sequence[float] = ()
    #: For each constraint, the share by which its figure may exceed its limit; and its error.
    excesses: Sequence[float] = ()
    excess_errors: Sequence[float] = ()
    #: By how much an event that is too rare to have been seen could change the loss.
    unseen: float = 0.0
    samples: int = 0
    seconds: float = 0.0
    refusal: str = ""

    @property
    def estimate(self) -> Estimate:
        """The loss, with its error."""
        return _estimate(self.loss, self.batches) if self.batches else Estimate(self.loss, 0.0, 2)

    @property
    def relative_error(self) -> float:
        """The relative error of the loss; or of a constraint near its limit, if that is larger."""
        if self.loss == math.inf:
            return 0.0
        error = math.hypot(self.estimate.stderr, self.unseen)
        pairs = zip(self.excesses, self.excess_errors, strict=True)
        binding = [BINDING * own for excess, own in pairs if abs(excess) < 6 * own]
        return max([error / abs(self.loss) if self.loss else math.inf, *binding])

    @property
    def violation(self) -> float:
        """By how much it may break the constraints, in all."""
        return sum(max(one, 0.0) for one in self.excesses) if self.loss < math.inf else math.inf

    def above(self, other: "Evaluation") -> Estimate:
        """By what share its loss lies above the other's, with the error of that difference."""
        size = abs(other.loss) or 1.0
        count = min(len(self.batches), len(other.batches))
        own, others = (np.reshape(run.batches, (count, -1)).mean(1) for run in (self, other))
        return _estimate((self.loss - other.loss) / size, (own - others) / size)


def _estimate(value: float, batches: Values) -> Estimate:
    return Estimate(value, float(np.std(batches, ddof=1) / math.sqrt(len(batches))), len(batches))


def _ratio(
    moments: Moments, blocks: Sequence[Samples], top: Sequence[str], bottom: str
) -> tuple[float, Floats]:
    """Σ rows `top` / Σ row `bottom`, and each batch's share in its error."""
    ratio, gradient = moments.slope(top, bottom)
    slopes = dict(zip(moments.names, gradient, strict=True))
    shares = np.concatenate(
        [np.einsum("i,ij->j", [slopes[name] for name in one.names], one.table) for one in blocks]
    )
    batches = shares.reshape(min(BATCHES, shares.size), -1).mean(1)
    return ratio, ratio + batches - batches.mean()


def _run(simulator: Simulator, request: Request, key: tuple[int, ...], samples: int) -> Evaluation:
    sobol = request.sampling != "plain" and not simulator.plain_only
    size = min(power_of_two(simulator.block_size), samples)
    blocks = [
        simulator.run(BlockSpec(request.seed, key, first // size, first, size, True, sobol))
        for first in range(0, samples, size)
    ]
    tally = reduce(Tally.merged, (Tally.of(simulator, block) for block in blocks))
    moments = tally.moments
    if not moments.mean_of(LENGTH):
        return Evaluation()
    loss, batches = _ratio(moments, blocks, simulator.numerator(moments.names), LENGTH)
    excesses, errors = [], []
    for constraint in simulator.constraints(moments.names):
        figure, own = _ratio(moments, blocks, constraint.top, constraint.bottom)
        # A rare event may have come once more, or not yet at all.
        largest = max(np.abs(block.total(constraint.top)).max() for block in blocks)
        exposure = samples * moments.mean_of(constraint.bottom)
        step = float((largest or bool(constraint.limit)) / exposure)
        found = _estimate(figure, own)
        found = found._replace(stderr=math.hypot(found.stderr, step))
        scale = abs(constraint.limit) or 1.0
        excesses.append((figure + found.margin() - constraint.limit) / scale)
        errors.append(found.stderr / scale)
    unseen = math.inf if simulator.awaits_an_outcome(tally) else simulator.largest_step(tally)
    seconds = simulator.seconds(samples)
    return Evaluation(loss, batches.tolist(), excesses, errors, unseen, samples, seconds)


def evaluate(
    simulating: Simulating,
    subject: Any,
    request: Request,
    key: tuple[int, ...],
    samples: int,
    seconds: float,
) -> list[Any]:
    """An `Evaluation` as JSON data: of so many samples, or of those that fit in so many seconds."""
    try:
        simulator = simulating(subject).for_comparison().controlled()
        fewest = max(power_of_two(PILOT_EVENTS / simulator.events), FEWEST)
        affordable = power_of_two(seconds / simulator.seconds(1))
        return list(_run(simulator, request, key, max(min(samples, affordable), fewest)))
    except StoryError:
        raise
    except InputError as error:
        return list(Evaluation(refusal=str(error)))


class Evaluator:
    """Evaluates the policies of one world on one stream of random numbers, and remembers them."""

    def __init__(
        self,
        simulating: Simulating,
        request: Request,
        key: tuple[int, ...],
        workers: Workers | None = None,
    ) -> None:
        self.simulating, self.request, self.key = simulating, request.bare(), key
        self.workers = workers or Workers()
        self.budget = BUDGET / request.tolerance
        self.known: dict[str, Evaluation] = {}
        #: The nominal seconds of the latest run, as a guess at those of the next.
        self._seconds = 0.0

    def _name(self, subject: Any, samples: int, seconds: float) -> str:
        """A task's name, which does not depend on the order in which policies are tried."""
        task = repr((self.key, subject.decisions, samples, samples and seconds))
        return f"policy-{hashlib.sha256(task.encode()).hexdigest()[:24]}"

    def many(
        self, subjects: Sequence[Any], samples: int = 0, seconds: float | None = None
    ) -> list[Evaluation]:
        """Evaluate each subject on so many samples, within a budget; with 0, on a pilot run."""
        seconds = seconds or self.budget
        names = [self._name(subject, samples, seconds) for subject in subjects]
        tasks = {
            name: (self.simulating, subject, self.request, self.key, samples, seconds)
            for name, subject in zip(names, subjects, strict=True)
            if name not in self.known
        }
        shape = [float, list, list, list, float, int, float, str]
        found = self.workers.map(evaluate, list(tasks.items()), self._seconds * len(tasks), shape)
        for name, figures in zip(tasks, found, strict=True):
            self.known[name] = Evaluation(*figures)
            self._seconds = self.known[name].seconds
        return [self.known[name] for name in names]

    def until(self, subject: Any, wanted: Callable[[float], float]) -> tuple[Evaluation, int]:
        """Lengthen a run until it has the relative error `wanted` at its loss, or meets the budget.

        It gives the evaluation, and the `samples` with which `many` would return the same one.
        """
        (found,), asked = self.many([subject]), 0
        while found.relative_error > wanted(found.loss) and 2 * found.seconds <= self.budget:
            growth = min((found.relative_error / wanted(found.loss)) ** 2, MOST_GROWTH)
            asked = found.samples * max(power_of_two(growth), 2)
            (found,) = self.many([subject], asked)
        return found, asked
