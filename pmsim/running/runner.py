"""Runs one scenario for a number of cycles, or until its estimate is good enough.

A chunk is some consecutive blocks. Its size depends on its index alone, and chunks are merged in
order, so the result has the same bits on any number of workers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from analytic.model import InputError
from analytic.model.checks import Values, number
from pmsim.engines import samples as row
from pmsim.engines.plan import Plan
from pmsim.engines.samples import COSTS, LENGTH
from pmsim.running import blocks
from pmsim.running.blocks import MAX_EVENTS, PACES, Engine
from pmsim.running.workers import Task, Workers
from pmsim.stats.moments import Estimate, Histogram, Moments

MAX_LOGGED = 5e6
#: The fewest replications of a fleet.
REPLICATIONS = 10
#: What a chunk looks like in a resume folder.
CHUNK = {
    "moments": [int, list, list],
    "cost": [list, list],
    "count": [list, list],
    "failures": int,
    "yearly": list,
    "early": list,
    "log": (list, None),
}


def run_chunk(
    plan: Plan, engine: Engine, seed: int, stream: int, first: int, size: int, logged: bool
) -> dict[str, Any]:
    """`size` samples, from block number `first` on, summed up as plain JSON data."""
    block = blocks.block_size(plan, engine)
    moments, costs, counts, logs, early = [], [], [], [], []
    failures, seen, yearly = 0.0, 0, np.zeros(plan.scenario.years.size - 1)
    for index, done in enumerate(range(0, size, block), first):
        samples = blocks.run_block(
            plan, engine, min(block, size - done), seed, (stream, index), logged=logged
        )
        table = blocks.columns(plan, samples)
        moments.append(Moments.of(table))
        costs.append(Histogram.of(Histogram.key(samples.table[COSTS].sum(0)), samples.weights))
        counts.append(Histogram.of(Histogram.key(samples.table[row.FAILURES]), samples.weights))
        failures += samples.table[row.FAILURES].sum()
        yearly += 0 if samples.yearly is None else samples.yearly
        if logged:
            samples.log[0] += seen
            logs.append(samples.log)
        seen += samples.table.shape[1]
        if index == 0:  # the first steps of the estimate, for the plot of its convergence
            steps = [n for k in range(6, 0, -1) if (n := table.shape[1] >> k) >= 16]
            early = [Moments.of(table[:, :n]).ratio(COSTS, LENGTH) for n in steps]

    def listed(summary: Moments | Histogram) -> list[Any]:
        return [np.asarray(part).tolist() for part in summary]

    return {
        "moments": listed(reduce(Moments.merged, moments)),
        "cost": listed(Histogram.merged(*costs)),
        "count": listed(Histogram.merged(*counts)),
        "failures": int(failures),
        "yearly": yearly.tolist(),
        "early": [list(step) for step in early],
        "log": np.concatenate(logs, axis=1).tolist() if logged else None,
    }


@dataclass
class Tally:
    """All that the chunks so far have returned."""

    plan: Plan
    moments: Moments
    cost: Histogram
    count: Histogram
    failures: int
    yearly: Values
    trace: list[Estimate]
    logs: list[Values] = field(default_factory=list)
    out_of_budget: bool = False

    @classmethod
    def of(cls, plan: Plan, chunk: dict[str, Any]) -> "Tally":
        size, mean, products = chunk["moments"]
        moments = Moments(size, np.array(mean), np.array(products))
        cost, count = (Histogram(*map(np.array, chunk[name])) for name in ("cost", "count"))
        trace = [*(Estimate(*step) for step in chunk["early"]), moments.ratio(COSTS, LENGTH)]
        logs = [np.array(chunk["log"])] if chunk["log"] else []
        return cls(
            plan, moments, cost, count, chunk["failures"], np.array(chunk["yearly"]), trace, logs
        )

    def merged(self, other: "Tally") -> "Tally":
        for log in other.logs:
            log[0] += self.cycles
        self.moments = self.moments.merged(other.moments)
        self.cost, self.count = self.cost.merged(other.cost), self.count.merged(other.count)
        self.failures += other.failures
        self.yearly = self.yearly + other.yearly
        self.logs += other.logs
        if self.moments.size >= 1.2 * self.trace[-1].samples:
            self.trace.append(self.rate)
        return self

    @property
    def cycles(self) -> int:
        return self.moments.size * blocks.cycles_in(self.plan)

    @property
    def rate(self) -> Estimate:
        return self.moments.ratio(COSTS, LENGTH)

    def margin(self, estimate: Estimate, alpha: float) -> float:
        """Half the width of an interval that also allows for failures too rare to have been seen.

        A run with few failures has a standard error that is too small, or 0. So the cost of the
        most failures that could have been missed, at this level, is added.
        """
        scenario, costs = self.plan.scenario, self.plan.scenario.costs
        dearest = costs.failure + (
            costs.repair if self.plan.simple else costs.repair + costs.replacement
        )
        if scenario.warranty:
            dearest = max(dearest, scenario.warranty.failure_cost + costs.replacement)
        exposure = (
            self.moments.size
            * self.moments.mean[row.SPAN if scenario.objective.per_cycle else LENGTH]
        )
        unseen = -math.log(alpha / 2) * dearest / exposure if exposure else math.inf
        return estimate.margin(alpha) + float(unseen)


def samples_in(plan: Plan, cycles: int, logged: bool) -> int:
    cycles = number("cycles", cycles, 2, 1e12, whole=True)
    samples = max(
        math.ceil(cycles / blocks.cycles_in(plan)), REPLICATIONS if plan.scenario.fleet else 2
    )
    most, what = (MAX_LOGGED, "an event log") if logged else (MAX_EVENTS, "a run")
    if samples * blocks.events_in(plan) > most:
        raise InputError(
            f"cycles = {cycles:,} would take about {samples * blocks.events_in(plan):.2g} events, "
            f"and the limit for {what} is {most:.0g}."
        )
    return samples


def run(
    plan: Plan,
    engine: Engine,
    seed: int,
    workers: Workers,
    cycles: int | None,
    shortfall: Callable[[Tally], float],
    *,
    stream: int = 0,
    logged: bool = False,
) -> Tally:
    """Run `cycles`; or, with None, lengthen the run by the factor `shortfall` until that is ≤ 1."""
    pace, block = PACES[engine], blocks.block_size(plan, engine)
    budget = max(pace.budget / blocks.events_in(plan), REPLICATIONS)
    pilot = REPLICATIONS if plan.scenario.fleet else min(64, budget)
    samples_in(plan, 2, False)
    target = pilot if cycles is None else samples_in(plan, cycles, logged)
    largest = max(
        1, min(pace.chunk, int(4 * pace.chunk * pace.block / (block * blocks.events_in(plan))))
    )
    tally, done, index = None, 0, 0
    while True:
        tasks: list[Task] = []
        began = done
        while done < target:
            # Chunks grow again in a very long run, so that one process can feed a large cluster.
            size = block * min(2 ** min(index // 2, 10), largest) * 2 ** min(index // 256, 5)
            size = size if cycles is None else min(size, int(target) - done)
            arguments = (plan, engine, seed, stream, done // block, size, logged)
            tasks.append((f"chunk-{stream}-{done}-{size}", arguments))
            done, index = done + size, index + 1
        for chunk in workers.map(
            run_chunk, tasks, blocks.seconds_for(plan, engine, done - began), CHUNK
        ):
            tally = tally.merged(Tally.of(plan, chunk)) if tally else Tally.of(plan, chunk)
        assert tally
        if cycles is not None or (factor := shortfall(tally)) <= 1:
            return tally
        if done >= budget:
            tally.out_of_budget = True
            return tally
        # An interval from a small pilot is too wide to size a long run by, so growth is capped.
        target = min(done * min(1.05 * factor, 4 if done < 64 else 256), budget)
