"""A fleet on SimPy: each unit's story is a process of its own."""

import math
from collections.abc import Iterable

import simpy

from pmsim.engines import stories
from pmsim.engines.fleets.depot import Depot
from pmsim.engines.parameters import parameters_of
from pmsim.engines.plan import Plan
from pmsim.kernel.events import ENDED
from pmsim.kernel.ledger import Ledger
from pmsim.kernel.play import Steps
from pmsim.kernel.run import Run
from pmsim.kernel.streams import NEXT_CYCLE, RandomStream
from pmsim.kernel.tracer import Tracer


class Replication:
    """One run of a fleet. Each unit has its own random stream, runs and ledgers."""

    def __init__(self, plan: Plan, streams: Iterable[RandomStream]) -> None:
        assert plan.scenario.fleet
        self.plan, self.settings, self.streams = plan, plan.settings, list(streams)
        self.env = simpy.Environment()
        self.depot = Depot(self.env, plan.scenario.fleet)
        self.parameters = parameters_of(plan)._replace(depot=self.depot)

    def ledgers(self) -> list[Ledger]:
        """The samples that count, unit by unit."""
        ledgers = self._histories() if self.plan.stop < math.inf else self._steady_cycles()
        for ledger in ledgers if self.plan.logged else ():
            ledger.record(ENDED, ledger.span)
        return ledgers

    def _new_run(self, stream: RandomStream) -> Run:
        ledger = self.settings.new_ledger()
        return Run(self.env, stream, ledger, self.settings.departures, Tracer(counting=False))

    def _histories(self) -> list[Ledger]:
        """All from new, until the plan stops."""

        def live(run: Run) -> Steps:
            while True:
                yield from stories.cycle(run, self.parameters)

        runs = [self._new_run(stream) for stream in self.streams]
        for run in runs:
            self.depot.admit(live(run))
        self.env.run(until=self.plan.stop)
        for run in runs:
            run._close()
        return [run._ledger for run in runs]

    def _cycles(self, stream: RandomStream, finished: list[Ledger]) -> Steps:
        yield self.env.timeout(stream.uniform() * self.plan.stagger)
        while True:
            run = self._new_run(stream)
            unit = yield from stories.cycle(run, self.parameters)
            run._close()
            if self.plan.replaces:
                finished.append(run._ledger)
                # Each cycle starts afresh, so that policies keep common random numbers.
                stream = stream.substream(NEXT_CYCLE)
            elif unit:
                finished.append(run._ledger)
                break
        # A unit that is never replaced runs on, uncounted, while the others are counted.
        run._ledger = Ledger()
        while True:
            yield from stories.policy(run, unit, self.parameters)

    def _steady_cycles(self) -> list[Ledger]:
        """Every unit keeps working until the last one has finished its counted cycles."""
        env, (skipped, counted) = self.env, self.plan.fleet_cycles
        finished: list[list[Ledger]] = [[] for _ in self.streams]
        for stream, own in zip(self.streams, finished, strict=True):
            self.depot.admit(self._cycles(stream, own))
        while any(len(own) < skipped + counted for own in finished):
            env.run(until=max(env.now + self.plan.length / 4, env.peek() * (1 + 1e-9)))
        return [ledger for own in finished for ledger in own[skipped : skipped + counted]]
