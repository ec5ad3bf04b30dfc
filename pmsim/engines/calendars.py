"""A fleet on the calendar clock, where a wait eats into a period, so no life can be drawn ahead.

The built-in stories are told as on SimPy, but straight to `queueing`: a unit runs on to its next
job as soon as it knows when it will be up again.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from analytic.model import Lifetime
from pmsim.engines import queueing, stories
from pmsim.engines import samples as row
from pmsim.engines.asset import Asset, Records
from pmsim.engines.plan import Plan
from pmsim.engines.queueing import LAST, SPARE, URGENT, Waits
from pmsim.engines.samples import Samples
from pmsim.engines.surprises import PURPOSES
from pmsim.kernel import ageing, rules
from pmsim.kernel.luck import ABOVE_ZERO, AHEAD, Luck
from pmsim.kernel.play import Steps
from pmsim.kernel.units import Unit
from pmsim.kernel.witness import Witness
from pmsim.running.experiment import Lot
from pmsim.running.seeds import generator

#: A cycle's sums: the rows of a fleet's sample, and then its surprises.
SUMS = (*row.ROWS, *row.QUEUE_ROWS, *PURPOSES)
#: The work that each kind of job is.
WORK = ("pm_time", "repair_time", "replacement_time", "breakdown_time")


class _Cycle(Luck):
    """A cycle's luck, clock and sums. It is as much of a `Run` as an asset and its unit need."""

    def __init__(self, plan: Plan, rng: np.random.Generator, witness: Witness) -> None:
        ahead = (rng.random(AHEAD) + ABOVE_ZERO).tolist()
        super().__init__(ahead, rng.bit_generator.random_raw())
        self._conditions = ageing.Conditions(self, plan.scenario.departures, witness)
        self.now, self.sums = 0.0, dict.fromkeys(SUMS, 0.0)

    @property
    def _luck(self) -> Luck:
        return self

    def exponential(self, purpose: str = "wear") -> float:
        draw = Luck.exponential(self)
        self.sums[purpose] += draw - 1
        return draw

    def chance(self, probability: float) -> bool:
        return self.uniform() < probability

    def pay(self, component: str, cost: float) -> None:
        self.sums[component] += cost

    def unit(self, lifetime: Lifetime) -> Unit:
        return Unit(self, "unit", lifetime, 0.0, 1.0)

    def _note(self, event: str, subject: Any = "", value: Any = None) -> None:
        """No trace is kept."""


class _Post:
    """One of a fleet's places, and what it is told of its waits."""

    def __init__(self, waits: Waits, number: int) -> None:
        self.waits, self.stockouts = waits.times[number], waits.stockouts[number]
        #: The time for which it has been up since its last job.
        self.up = 0.0


class _Asset(Asset):
    """An asset that yields jobs, in place of SimPy's events."""

    def __init__(self, cycle: _Cycle, plan: Plan, post: _Post) -> None:
        super().__init__(cycle, plan, Records(logged=False), post)  # type: ignore[arg-type]
        self.cycle, self.sums, self.post = cycle, cycle.sums, post
        self.stocked = bool(plan.scenario.fleet and plan.scenario.fleet.spares is not None)

    def fails_before(self, due: float, covered: bool = False) -> Steps:
        yield from ()  # operating asks nothing of the depot
        cycle, until = self.cycle, self._zero + due
        left = rules.time_left(until, cycle.now)
        lasts = self.unit._lasts(left)
        failed = lasts < left
        span = lasts if failed else left
        self.unit._age_by(span, failed)
        self.post.up += span
        if not failed:
            cycle.now = max(cycle.now, until)
            return False
        cycle.now += span
        self.sums["failures"] += 1
        self._pay_for_failure(covered)
        return True

    def _stop(self, duration: float | Lifetime, urgent: bool, spare: bool = False) -> Any:
        post, sums, kind = self.post, self.sums, URGENT * urgent + SPARE * spare
        if not isinstance(duration, float | int):
            duration = float(duration.inverse(self.cycle.exponential(WORK[kind])))
        yield post.up, duration, kind
        post.up, wait = 0.0, post.waits[-1]
        self.cycle.now += wait + duration
        sums["waited"] += wait
        sums["work"] += duration
        sums["jobs"] += bool(duration) or (spare and self.stocked)
        if spare:
            sums["demands"] += 1
            sums["stockouts"] += len(post.waits) - 1 in post.stockouts[-1:]

    def closed(self) -> list[float]:
        """The cycle's column of the table."""
        sums = self.sums
        sums["down"], sums["span"] = sums["waited"] + sums["work"], self.cycle.now
        sums["downtime"] = self.costs.downtime * sums["down"]
        ageing.spend(self.unit._record)
        if (left := self.unit._record.wear_left) != ageing.UNDRAWN:
            sums["wear"] -= left - 1  # see `WatchedLuck._unspent`
        return list(sums.values())


def _replication(plan: Plan, lot: Lot, number: int) -> list[list[float]]:
    """The counted cycles. Every unit keeps working until the last one has finished its own."""
    fleet, (skipped, counted) = plan.scenario.fleet, plan.fleet_cycles
    assert fleet
    waits, witness, unfinished = Waits.of(fleet.units), Witness(counting=False), fleet.units
    columns: list[list[float]] = []

    def life(unit: int) -> Iterator[Any]:
        nonlocal unfinished
        post, rng = _Post(waits, unit), generator(lot.seed, *lot.stream, number, unit)
        # Spread over a cycle, so that the units' PMs do not all fall due together.
        post.up = rng.random() * plan.length
        for done in count(1):
            asset = _Asset(_Cycle(plan, rng, witness), plan, post)
            yield from stories.cycle(asset)
            if skipped < done <= skipped + counted:
                columns.append(asset.closed())
            unfinished -= done == skipped + counted
            if not unfinished:
                yield LAST

    queueing.play(fleet, [life(unit) for unit in range(fleet.units)], waits)
    return columns


@np.errstate(all="ignore")
def run(plan: Plan, lot: Lot) -> Samples:
    """All the samples of a lot's replications, one replication after another."""
    numbers = range(lot.first, lot.first + lot.size)
    return Samples(np.hstack([np.transpose(_replication(plan, lot, n)) for n in numbers]))
