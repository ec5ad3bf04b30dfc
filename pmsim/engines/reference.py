"""The SimPy engine: it plays the built-in stories, alone or as a fleet, and collects samples."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import simpy

from analytic.model import InputError
from analytic.model.checks import MAX_FAILURES
from analytic.model.terms import COMPONENTS
from pmsim.engines import stories
from pmsim.engines.asset import Asset, Records
from pmsim.engines.depot import Depot
from pmsim.engines.plan import TOO_MANY, Plan
from pmsim.engines.samples import ENDED, QUEUE_ROWS, Samples
from pmsim.kernel.ledger import Ledger
from pmsim.kernel.luck import Luck, lucks
from pmsim.kernel.play import Endless, Steps, Terms, play
from pmsim.kernel.run import Run
from pmsim.kernel.witness import Witness

Sample = tuple[Ledger, Records]


class TiltedLuck(Luck):
    """Luck whose first failure tends to come early. `weight` makes up for that."""

    def __init__(self, luck: Luck, plan: Plan) -> None:
        super().__init__(luck.ahead, luck.key, luck.seed, luck.cycle)
        self.tilt, self.weight = plan.tilt, 1.0

    def exponential(self) -> float:
        draw, self.weight = map(float, self.tilt(self.uniform(), super().exponential()))
        return draw


def terms_of(plan: Plan) -> Terms:
    """How the plan's story is to be played."""
    scenario = plan.scenario
    years = scenario.years.tolist() if scenario.objective.horizon else []
    return Terms(
        scenario.departures,
        scenario.objective.discount_rate,
        years,
        stop=plan.stop,
        repeats=plan.stop < math.inf,
        most_steps=6 * MAX_FAILURES + 80 * plan.events,
    )


def story(run: Run, plan: Plan, records: Records, depot: Depot | None = None) -> Steps:
    """One cycle, with its books closed however it ends."""
    asset = Asset(run, plan, records, depot)
    try:
        yield from stories.cycle(asset)
        if not asset.counting:  # a renewing warranty ended the cycle before its warm-up did
            asset.start_counting()
    finally:
        records.worked += asset.worked
    return asset


def _alone(plan: Plan, terms: Terms, luck: Luck, logged: bool) -> Sample:
    records = Records(logged)
    try:
        ledger = play(
            partial(story, plan=plan, records=records), luck, terms, Witness(counting=False)
        )
    except Endless:
        raise InputError(TOO_MANY) from None
    return ledger, records


class Fleet:
    """Units on one clock, which share a depot. Each has its own luck, runs and ledgers."""

    def __init__(self, plan: Plan, own: Iterator[Luck], logged: bool) -> None:
        assert plan.scenario.fleet
        self.plan, self.terms, self.lucks, self.logged = plan, terms_of(plan), list(own), logged
        self.env = simpy.Environment()
        self.depot = Depot(self.env, plan.scenario.fleet)

    def _open(self, luck: Luck) -> tuple[Run, Records]:
        ledger = Ledger(self.terms.discount_rate, self.terms.years)
        return Run(self.env, luck, ledger, self.terms.departures, Witness(counting=False)), Records(
            self.logged
        )

    def histories(self) -> list[Sample]:
        """All from new, until the plan stops."""

        def live(run: Run, records: Records) -> Steps:
            while True:
                yield from story(run, self.plan, records, self.depot)

        books = [self._open(luck) for luck in self.lucks]
        lives = [live(run, records) for run, records in books]
        for life in lives:
            self.env.process(life)
        self.env.run(until=self.plan.stop)
        for life, (run, _) in zip(lives, books, strict=True):
            life.close()
            run._close()
        return [(run._ledger, records) for run, records in books]

    def _cycles(self, luck: Luck, finished: list[Sample]) -> Steps:
        plan = self.plan
        # Spread over a cycle, so that the units' PMs do not all fall due together.
        yield self.env.timeout(luck.uniform() * (plan.length if plan.replaces else plan.periods[0]))
        while True:
            run, records = self._open(luck)
            asset = yield from story(run, plan, records, self.depot)
            run._close()
            if plan.replaces:
                finished.append((run._ledger, records))
            elif run._ledger.counted:
                finished.append((run._ledger, records))
                break
        # A unit that is never replaced runs on, uncounted, while the others are counted.
        run._ledger, asset.records = Ledger(), Records(logged=False)
        while True:
            asset.begin_policy()
            yield from stories.policy_of(asset)

    def steady(self) -> list[Sample]:
        """Every unit keeps working until the last one has finished its counted cycles."""
        env, (skipped, counted) = self.env, self.plan.fleet_cycles
        finished: list[list[Sample]] = [[] for _ in self.lucks]
        for luck, own in zip(self.lucks, finished, strict=True):
            env.process(self._cycles(luck, own))
        while any(len(own) < skipped + counted for own in finished):
            env.run(until=max(env.now + self.plan.length / 4, env.peek() * (1 + 1e-9)))
        return [sample for own in finished for sample in own[skipped : skipped + counted]]


def _row(ledger: Ledger, records: Records, queued: bool) -> list[float]:
    costs = [ledger.costs.get(name, 0.0) for name in COMPONENTS]
    queueing = [records.queueing[name] for name in QUEUE_ROWS] if queued else []
    return [*costs, ledger.failures, ledger.down, ledger.counted, 0.0, *queueing]


@np.errstate(all="ignore")
def run(plan: Plan, seed: int, first: int, size: int, *, logged: bool) -> Samples:
    """`size` samples from number `first` on; or all those of a fleet's replication `first`."""
    fleet, weights = plan.scenario.fleet, None
    if fleet:
        units = Fleet(plan, lucks(seed, first * fleet.units, fleet.units), logged)
        samples = units.histories() if plan.stop < math.inf else units.steady()
    else:
        own, terms = list(lucks(seed, first, size)), terms_of(plan)
        tilted = [TiltedLuck(luck, plan) for luck in own] if plan.tilted else []
        samples = [_alone(plan, terms, luck, logged) for luck in tilted or own]
        weights = np.array([luck.weight for luck in tilted]) if tilted else None
    events = [
        (number, *event)
        for number, (_, records) in enumerate(samples if logged else ())
        for event in (*records.log, (records.worked, ENDED))
    ]
    return Samples(
        np.array([_row(*sample, queued=bool(fleet)) for sample in samples]).T.copy(),
        weights,
        np.sum([ledger.yearly for ledger, _ in samples], axis=0),
        np.array(events).T if logged else None,
    )
