"""The batch engine: thousands of independent samples in step, one to a lane of each array."""

import math
from collections import defaultdict
from functools import partial, reduce

import numpy as np

from analytic.model import InputError
from analytic.model.checks import MAX_FAILURES, Values
from pmsim.engines import samples as row
from pmsim.engines.arrivals import Source, arrivals, counted, of_lanes
from pmsim.engines.lane_luck import (
    CommonLaneLuck,
    LaneLuck,
    SobolLaneLuck,
    uniform,
)
from pmsim.engines.lane_work import LaneWork
from pmsim.engines.lanes import ALL, any_of, shared
from pmsim.engines.plan import TOO_MANY, Plan
from pmsim.engines.samples import Samples
from pmsim.kernel import rules
from pmsim.running.experiment import Lot

__all__ = ["ALL", "Batch", "luck_for", "run"]

#: Up to this many lanes, the time goes on the number of steps more than on the lanes in each.
FEW_LANES = 4096

# Once glibc has freed a block this large, it keeps that much memory for reuse. Otherwise each
# batch would fault its arrays in afresh, which can take a quarter of a run's time.
np.empty(2**21)


def _same(values: Values) -> Values:
    return values


class Batch(LaneWork):
    """The fast twin of `stories` and `Asset`. A test holds the two together."""

    def __init__(self, plan: Plan, luck: LaneLuck, logged: bool, by_year: bool = True) -> None:
        super().__init__(plan, luck, logged, by_year)
        #: The factor on the plan's periods. In a stack it goes by lane.
        self.stretch: Values = 1.0
        self.weights: Values = None
        self.steps = 0
        #: Whether it matters when a failure comes, and not only that it does.
        self.timed = (
            logged
            or self.years is not None
            or bool(self.delta or self.departures.repair_cost_growth)
        )
        #: A lane on common luck carries its draw from period to period. So where times don't
        #: matter, a cycle's failures can be drawn in one go, and are the same ones.
        self.defers = isinstance(luck, CommonLaneLuck) and not self.timed and plan.stop == math.inf
        #: For each source, the integral of its intensity for which no failures are drawn yet.
        self.deferred: dict[str, Values] = defaultdict(partial(np.zeros, luck.size))
        #: The lanes whose last drawn failure was thinned out, and which must draw again.
        self.thinned = self.index[:0]

    def next_failures(self, lanes: Values, due: Values) -> Values:
        """Run each lane to its next failure, or until `due`. Returns the lanes that failed."""
        self.steps += 1
        if self.steps > 3 * MAX_FAILURES + 20 * self.plan.events:
            raise InputError(TOO_MANY)
        life, luck, frailty = self.life, self.luck, of_lanes(self.frailty, lanes)
        age, offset = shared(self.state.age[lanes]), self.state.offset[lanes]
        weight, shifted = self.state.factor[lanes] * frailty, np.count_nonzero(offset)
        left = self.left(lanes, self.began[lanes] + of_lanes(due, lanes))
        draw = luck.needed("wear", lanes)
        if self.plan.tilted:
            pick = luck.take("tilt", lanes, uniform)
            draw, self.weights = self.plan.tilt(pick, draw)
        gap = wear = life.gap(age, draw / weight)
        if flat := shifted and np.count_nonzero(offset > 0):
            steady = np.maximum(offset * frailty, 0.0)
            gap = np.minimum(wear, luck.needed("offset", lanes) / steady)
        hit, run = gap < left, np.minimum(gap, left)
        if isinstance(luck, CommonLaneLuck):
            worn, used = hit & (gap == wear), np.zeros(run.size)
            rest = (~worn).nonzero()[0]
            if rest.size and (self.scenario.policy.repairs or self.scenario.warranty):
                used[rest] = weight[rest] * life.increase(of_lanes(age, rest), run[rest])
            luck.use("wear", lanes, used, worn)
            if flat:
                luck.use("offset", lanes, steady * run, hit & ~worn)
        self.state.age[lanes] += run
        self.worked[lanes] += run
        if not (shifted and np.count_nonzero(offset < 0)):
            return self.only(lanes, hit)
        real = rules.is_real(life, self.states(lanes), luck.take("thinning", lanes, uniform))
        self.thinned = self.index[lanes][hit & ~real]
        return self.index[lanes][hit & real]

    def step(self, lanes: Values, due: Values) -> Values:
        """Meet each lane's next failure, if it comes before `due`. Returns those with time left."""
        costs = self.scenario.costs
        self.thinned = self.index[:0]
        failed = self.next_failures(lanes, due)
        if not any_of(failed):
            return self.thinned
        self.fail(failed, "failure", costs.failure)
        if self.plan.fatal < math.inf:
            self.count[failed] += 1
            last = self.count[failed] == self.plan.fatal
            self.replace(self.only(failed, last), "replacement", costs.replacement)
            failed = self.only(failed, ~last)
        if any_of(failed) and self.scenario.policy.repairs:
            self.repair(failed)
        elif any_of(failed):
            self.replace(failed, "replacement", costs.replacement)
            self.renew(failed)
        if self.steps % 1024 == 0 and self.table[row.FAILURE_COUNT].sum() > 2e8:
            raise InputError(TOO_MANY)
        return np.append(failed, self.thinned) if self.thinned.size else failed

    def operate(self, lanes: Values, due: Values) -> Values:
        """Run until `due`, meeting each failure. Returns the lanes whose cycle goes on."""
        if self.plan.simple and self.poisson(lanes, due):
            return lanes
        active = lanes
        while any_of(active):
            active = self.step(active, due)
        return self.only(lanes, self.count[lanes] < self.plan.fatal)

    def poisson(self, lanes: Values, due: Values) -> bool:
        """`operate`, when failures change nothing. Returns False if it can't be done this way."""
        age, offset, factor = (shared(field[lanes]) for field in self.state[:3])
        level, frailty = self.life.cumulative(age), of_lanes(self.frailty, lanes)
        if np.count_nonzero((offset < 0) | (level > 1e6)):  # at such levels, small draws get lost
            return False
        span = shared(self.left(lanes, shared(self.began[lanes]) + of_lanes(due, lanes)))
        life, weight = self.life, factor * frailty
        sources = [Source("wear", life.cumulative, life.inverse, weight, age, span, level)]
        if np.count_nonzero(offset):
            sources.append(Source("offset", _same, _same, offset * frailty, 0.0, span, 0.0))
        self.draw_failures(sources, lanes)
        self.state.age[lanes] += span
        self.worked[lanes] += span
        return True

    def draw_failures(self, sources: list[Source], lanes: Values) -> None:
        if self.defers:
            for source in sources:
                self.deferred[source.purpose][lanes] += source.weight * source.rise
            return
        meet = self.meet if self.timed else None
        each = (arrivals(source, self.index[lanes], self.luck, meet) for source in sources)
        counts = reduce(np.add, each)
        if not self.timed:
            self.pay_for(counts.astype(float))

    def draw_deferred(self) -> None:
        for purpose, whole in self.deferred.items():
            assert isinstance(self.luck, CommonLaneLuck)
            self.pay_for(counted(purpose, self.index, whole, self.luck))

    def pay_for(self, counts: Values) -> None:
        """Pay for so many failures and repairs in each lane."""
        costs = self.scenario.costs
        self.table[row.FAILURE_COUNT] += counts
        self.charge("failure", ALL, costs.failure and costs.failure * counts)
        self.charge("repair", ALL, costs.repair and costs.repair * counts)

    def meet(self, lanes: Values, ahead: Values) -> None:
        """Pay for a failure and its repair in each of these lanes, some time ahead."""
        self.fail(lanes, "failure", self.scenario.costs.failure, ahead)
        self.pay_repair(lanes, ahead)

    def warranty(self, lanes: Values) -> Values:
        """Run through the warranty. Returns the lanes whose cycle goes on."""
        terms, price = self.scenario.warranty, self.scenario.costs.replacement
        assert terms
        if terms.age_at_expiry is not None:
            last, count = terms.length - terms.age_at_expiry, terms.replacements or 0
            cost = count * terms.failure_cost + price * rules.owner_share(terms, last)
            self.charge("warranty", lanes, cost, last)
            self.table[row.FAILURE_COUNT][lanes] += count * (
                self.now(lanes) + last < self.plan.stop
            )
            self.log_shift = -last
            if last:
                self.record(row.STARTED, lanes, terms.length)
            self.born[lanes] += last
            self.worked[lanes] += self.left(lanes, self.clock(lanes) + terms.length)
            self.state.age[lanes] = terms.age_at_expiry
            return lanes
        active, going = lanes, np.ones(self.index.size, bool)
        while any_of(active):
            active = self.next_failures(active, terms.length)
            share = rules.owner_share(terms, self.clock(active) - self.began[active])
            self.fail(active, "warranty", terms.failure_cost)
            self.replace(active, "warranty", price * share)
            if terms.renews:
                going[active] = False
                break
            self.renew(active)
        return self.only(lanes, going[lanes])

    def cycle(self, lanes: Values) -> Values:
        """One cycle from new. Returns the lanes that reached the end of its last period."""
        self.renew(lanes)
        self.count[lanes] = 0
        self.began[lanes] = self.clock(lanes)
        if self.scenario.covered:
            lanes = self.open(self.warranty(lanes))
            self.began[lanes] = self.clock(lanes)
        return self.policy(lanes)

    def start_counting(self) -> None:
        """Forget the costs and the time so far, which were a warm-up."""
        self.deferred.clear()
        self.table[:] = 0
        self.table[row.SPAN], self.table[row.DOWN] = -self.now(ALL), -self.down

    def drift(self, lanes: Values, done: int, last: int) -> Values:
        """Equal periods that end in PM, from after number `done` until number `last`.

        The lanes don't all wait for the one with the most failures in each period, but go on as
        soon as half of them can. Returns those that reached the end.
        """
        length, active = self.plan.periods[0], self.index[lanes]
        numbers = np.full(self.index.size, done + 1)
        while active.size:
            due, busy = numbers * length * self.stretch, active
            while 2 * busy.size > active.size:
                busy = self.step(busy, due)
            waiting = np.zeros(self.index.size, bool)
            waiting[active], waiting[busy] = True, False
            ready = self.open(waiting.nonzero()[0])
            if ready.size:
                self.maintain(ready, length * self.stretch)
                numbers[ready] += 1
            active = np.append(busy, ready[numbers[ready] <= last])
        return (numbers > last).nonzero()[0]

    def policy(self, lanes: Values) -> Values:
        """The periods of one cycle. Returns the lanes that reached the end of the last."""
        plan = self.plan
        alike = plan.maintains and not (plan.replaces or self.departures.pm_jitter)
        if alike and not plan.simple and self.index.size <= FEW_LANES:
            if plan.warm_up:
                lanes = self.drift(lanes, 0, plan.warm_up)
                self.start_counting()
            return self.drift(lanes, plan.warm_up, len(plan.periods))
        for number, length, end, pm in plan.schedule:
            if not any_of(lanes):
                break
            period, due = length * self.stretch, end * self.stretch
            if pm and self.departures.pm_jitter:
                shift = np.zeros(self.index.size)
                shift[lanes] = 2 * self.luck.take("pm_jitter", lanes, uniform) - 1
                due = due + shift * self.departures.pm_jitter * period
                due = np.minimum(due, plan.dues[-1] * self.stretch) if plan.replaces else due
            lanes = self.open(self.operate(lanes, due))
            if pm:
                self.maintain(lanes, period)
            if number == plan.warm_up:
                self.start_counting()
        if plan.replaces:
            self.replace(lanes, "replacement", self.scenario.costs.replacement, failed=False)
        return lanes

    def run(self) -> Samples:
        reached = self.cycle(ALL)
        while self.plan.stop < math.inf and any_of(lanes := self.open(ALL)):
            self.cycle(lanes)
        self.draw_deferred()
        self.table[row.SPAN] += self.now(ALL)
        self.table[row.DOWN] += self.down
        if self.plan.warm_up and not any_of(reached):  # every cycle ended within the warranty
            self.table[:] = 0
        log = None
        if self.log is not None:
            self.record(row.ENDED, ALL)
            log = np.concatenate(self.log, axis=1)
            log = log[:, np.lexsort(log[1::-1])]
        return Samples(self.table, self.weights, self.yearly, log)


def luck_for(plan: Plan, lot: Lot) -> LaneLuck:
    """The kind of luck that a lot asks for."""
    if lot.sobol:
        return SobolLaneLuck(lot, frail=bool(plan.scenario.departures.frailty))
    return CommonLaneLuck(lot) if lot.common else LaneLuck(lot)


@np.errstate(all="ignore")
def run(plan: Plan, lot: Lot, *, logged: bool) -> Samples:
    """The samples of one lot."""
    # Common luck is for comparing totals, and a cost is far dearer to book by its year.
    return Batch(plan, luck_for(plan, lot), logged, by_year=not lot.common).run()
