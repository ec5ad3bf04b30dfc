"""The simulated cost of the policies that a search tries, all on the same luck."""

import math
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from analytic.model import InputError, Scenario
from analytic.optima.search import Candidate
from pmsim.engines import stacks
from pmsim.engines.abridged import PRICED, SKETCHED, Abridged
from pmsim.engines.batch import FEW_LANES
from pmsim.engines.builtin import BuiltIn
from pmsim.engines.simulator import Engine
from pmsim.running.experiment import Lot
from pmsim.running.paired import Paired, budget_for, lanes_for, samples_for
from pmsim.running.request import Request
from pmsim.running.scrambles import power_of_two
from pmsim.running.workers import Workers

#: The samples of a sketch.
SKETCH = 64
Decisions = dict[str, Any]


class Size(NamedTuple):
    """The run that prices a policy. One scramble is enough, since no error is asked of it."""

    samples: int
    block: int
    sobol: bool


def _name(decisions: Decisions) -> str:
    return repr(sorted(decisions.items()))


class Prices:
    """Prices each policy of a world once."""

    length, lanes = PRICED, FEW_LANES

    def __init__(self, world: Scenario, engine: Engine, request: Request, stream: int) -> None:
        self.world, self.engine, self.stream = world, engine, stream
        # A ranking gives no interval, so Sobol points can do it no harm.
        self.request = replace(request, cycles=None, sampling=request.sampling or "sobol")
        #: The run for each class of policy. Those with far more events than the first one tried
        #: need fewer samples, and so do those that never replace, or are smoothed.
        self.sizes: dict[Hashable, Size] = {}
        self.events = 0.0
        self.rates: dict[str, float] = {}
        #: Why the first policy that was ruled out was so.
        self.refusal: InputError | None = None

    def _simulator(self, decisions: Decisions) -> BuiltIn:
        return Abridged(self.world.decide(**decisions), self.engine, self.length)

    def _size(self, simulator: BuiltIn) -> Size:
        """The run for a policy, which all those of its class share."""
        plan, error = simulator.plan, self.request.tolerance
        self.events = self.events or plan.events
        longer = max(int(math.log(plan.events / self.events, 4)), 0)
        # All the noise of a smoothed policy may come from its PMs.
        kind = longer, plan.warm_up > 0, plan.smoothed, plan.smoothed and plan.maintains
        if kind not in self.sizes:
            seed, key = self.request.seed, (self.stream, 1)
            sobol, block = self.request.uses_sobol(simulator), lanes_for(simulator)
            samples = samples_for(
                [simulator],
                seed,
                key,
                error=error,
                seconds=1e-3 / error,
                sobol=sobol,
                smooth=plan.smoothed,
            )
            if sobol:
                samples, block = power_of_two(1.5 * samples), power_of_two(block)
            self.sizes[kind] = Size(samples, block, sobol)
        return self.sizes[kind]

    def afresh(self, rivals: Sequence[BuiltIn], workers: Workers | None) -> list[float]:
        """The cost of each rival on new luck, with half the error of a price."""
        sizes = [
            self._size(Abridged(one.plan.scenario, self.engine, self.length)) for one in rivals
        ]
        seconds = budget_for(self.request.tolerance, rivals) * 2 / 3  # its samples are abridged
        most = min(max(seconds / rival.seconds(1), SKETCH) for rival in rivals)
        run = Paired(
            rivals,
            min(4 * max(size.samples for size in sizes), most),
            self.request.seed,
            (self.stream, 2),
            workers,
            block=min(map(lanes_for, rivals)),
            scrambles=int(all(size.sobol for size in sizes)),
        )
        return [run.rate(index).value for index in range(len(rivals))]

    def _stacked(
        self, decisions: Decisions, simulator: BuiltIn, size: Size, nearby: Iterable[Decisions]
    ) -> bool:
        """Price it together with as many of `nearby` as come cheaply, if any do."""
        # A line needs three policies, and a stack may be a little wider than a block for that.
        room = min(self.lanes, size.block * 3 // 2) // size.samples - 1
        form = stacks.form_of(simulator.plan)
        if self.engine != "batch" or form is None or room < 1:
            return False
        plans = {_name(decisions): simulator.plan}
        for other in islice((one for one in nearby if _name(one) not in self.rates), room):
            with suppress(InputError):
                plan = self._simulator(other).plan
                if stacks.form_of(plan) == form:
                    plans[_name(other)] = plan
        # This is the one lot that `Paired` would run, so the luck is the same either way.
        stream = (self.stream, 1, 1, 0) if size.sobol else (self.stream, 1, 1)
        lot = Lot(self.request.seed, stream, 0, 0, size.samples, True, size.sobol)
        try:
            self.rates.update(zip(plans, stacks.rates(list(plans.values()), lot), strict=True))
        except InputError:  # the fault may be a neighbour's
            return False
        return True

    def _run(self, decisions: Decisions, nearby: Iterable[Decisions]) -> None:
        simulator = self._simulator(decisions)
        samples, block, sobol = size = self._size(simulator)
        if not self._stacked(decisions, simulator, size, nearby):
            seed, key = self.request.seed, (self.stream, 1, 1)
            run = Paired([simulator], samples, seed, key, block=block, scrambles=int(sobol))
            self.rates[_name(decisions)] = run.rate(0).value

    def of(self, decisions: Decisions, nearby: Iterable[Decisions] = ()) -> Candidate:
        """The simulated cost; infinite for a policy that is ruled out.

        `nearby` are those likely to be asked for next, the likeliest first. They may differ from
        this one in θ and in the scale of their periods.
        """
        name = _name(decisions)
        if name not in self.rates:
            try:
                self._run(decisions, nearby)
            except InputError as error:
                self.refusal = self.refusal or error
                self.rates[name] = math.inf
        rate = self.rates[name]
        return Candidate(rate if rate >= 0 else math.inf, decisions)


class Sketches(Prices):
    """Prices from a few short samples, which show only whether a policy is worth a closer look."""

    # Its steps are long, so a neighbour far ahead would make the whole stack dear.
    length, lanes = SKETCHED, 3 * SKETCH

    def _size(self, simulator: BuiltIn) -> Size:
        return Size(SKETCH, lanes_for(simulator), self.request.uses_sobol(simulator))
