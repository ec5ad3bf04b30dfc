"""A unit as a SimPy process. Its failures, PMs and replacements are events on the clock.

At equal times, planned work comes before a failure, and the end of a history before both.
A unit keeps its own sums of operating time and downtime, so that its schedule does not drift
however far the shared clock has run.
"""

import math
from bisect import bisect_right
from collections.abc import Generator, Iterable
from itertools import pairwise
from typing import Any

import simpy

from analytic.model import InputError, Lifetime, State
from analytic.model.checks import MAX_FAILURES
from pmsim.engines import samples as row
from pmsim.engines.depot import PLANNED, URGENT, Depot
from pmsim.engines.luck import Luck
from pmsim.engines.plan import TOO_MANY, Plan
from pmsim.engines.samples import worth
from pmsim.kernel import rules

Process = Generator[simpy.Event, Any, Any]
NEW = State()


class Unit:
    def __init__(
        self, env: simpy.Environment, plan: Plan, luck: Luck, depot: Depot | None, logged: bool
    ) -> None:
        self.env, self.plan, self.luck, self.depot = env, plan, luck, depot
        self.scenario = scenario = plan.scenario
        self.timeout = env.timeout
        self.life, self.world, self.costs = scenario.lifetime, scenario.departures, scenario.costs
        self.delta, self.calendar = scenario.objective.discount_rate, self.world.clock == "calendar"
        self.years = scenario.years.tolist() if scenario.objective.horizon else []
        self.yearly = [0.0] * (len(self.years) - 1)
        self.logged, self.dated = logged, bool(self.delta or self.years)
        self.timed = logged or self.dated or bool(self.world.repair_cost_growth)
        self.simple = plan.simple and not luck.common
        self.width = len(row.ROWS) + (len(row.QUEUE_ROWS) if depot else 0)
        #: The finished samples: a row of sums for each, and its events.
        self.rows: list[list[float]] = []
        self.logs: list[list[tuple[float, int]]] = []
        self.weights: list[float] = []
        self.state, self.frailty, self.born, self.log_shift = NEW, 1.0, 0.0, 0.0
        #: While the unit is down, the time at which it stopped.
        self.stopped: float | None = None
        #: The sample in hand: its sums, its events, its operating time and its downtime.
        self.row = [0.0] * self.width
        self.log: list[tuple[float, int]] = []
        self.worked = self.down = 0.0

    # The ledger

    def close(self) -> None:
        """End a sample, and begin the next."""
        sums, down = self.row, self.down
        sums[row.SPAN] += self.worked + down
        sums[row.DOWN] += down
        self.rows.append(sums)
        if self.logged:
            self.record(row.ENDED)
            self.logs.append(self.log)
            self.log = []
        self.row, self.worked, self.down = [0.0] * self.width, 0.0, 0.0

    def forget(self) -> None:
        """Count nothing so far, because it belongs to the warm-up."""
        self.row = [0.0] * self.width
        self.row[row.SPAN], self.row[row.DOWN] = -self.worked - self.down, -self.down

    def halt(self) -> None:
        """End a history, whatever the unit is doing."""
        if self.stopped is not None:
            self.resume()
        self.worked = self.env.now - self.down
        self.close()

    def clock(self) -> float:
        return self.worked + self.down if self.calendar else self.worked

    def charge(self, component: int, cost: float, ahead: float = 0.0) -> None:
        if self.dated:
            when = self.worked + self.down + ahead
            cost *= math.exp(-self.delta * when) * (when < self.plan.stop)
            if self.years:
                year = bisect_right(self.years, when + 1e-9 * self.years[-1]) - 1
                self.yearly[min(year, len(self.yearly) - 1)] += cost
        self.row[component] += cost

    def record(self, event: int, ahead: float = 0.0) -> None:
        if self.logged:
            self.log.append((self.worked + ahead + self.log_shift, event))

    # Work

    def pause(self, duration: float | Lifetime, priority: int, spare: bool = False) -> Process:
        """Stop for some work. In a fleet, wait first for a spare, and then for a crew."""
        if isinstance(duration, Lifetime):
            duration = float(duration.inverse(self.luck.exponential()))
        self.stopped = self.env.now
        if self.depot:
            yield from self.depot.serve(duration, priority, spare, self.row)
            self.resume()
        else:
            yield self.timeout(duration)
            self.resume(duration)

    def resume(self, lost: float | None = None) -> None:
        lost = self.env.now - (self.stopped or 0.0) if lost is None else lost
        cuts = [0.0, lost]
        if self.years:  # each year pays for the downtime that falls within it
            now = self.worked + self.down
            cuts[1:1] = (edge - now for edge in self.years[1:-1] if now < edge < now + lost)
        for start, end in pairwise(cuts):
            cost = self.costs.downtime * worth(0.0, end - start, self.delta)
            self.charge(row.DOWNTIME, cost, start)
        self.down += lost
        self.stopped = None

    def renew(self) -> None:
        self.state, self.born = NEW, self.worked
        if self.world.frailty:
            self.frailty = self.luck.frailty()

    def replace(self, component: int, cost: float, priority: int) -> Iterable[simpy.Event]:
        if self.timed:
            self.charge(component, cost)
            self.record(row.REPLACED)
        else:
            self.row[component] += cost
        if not (self.world.replacement_time or self.depot):
            return ()
        from_stock = component == row.REPLACEMENT  # the seller supplies a unit under warranty
        return self.pause(self.world.replacement_time, priority, from_stock)

    def fail(self, component: int, harm: float) -> None:
        self.row[row.FAILURES] += 1
        self.charge(component, harm)
        self.record(row.FAILED)

    def pay_repair(self) -> None:
        growth = self.world.repair_cost_growth
        self.charge(row.REPAIR, self.costs.repair * (1 + growth * (self.worked - self.born)))

    def repair(self) -> Process:
        world = self.world
        self.pay_repair()
        if world.repair_time:
            yield from self.pause(world.repair_time, URGENT)
        if world.repair_theta < 1:
            self.state = rules.after_repair(world.repair_effect, world.repair_theta, self.state)
        if world.repair_renews and self.luck.uniform() < world.repair_renews:
            self.renew()

    def maintain(self, period: float) -> Process:
        world, effect = self.world, self.scenario.pm
        assert effect
        if world.pm_skipped and self.luck.uniform() < world.pm_skipped:
            return
        self.charge(row.PM, self.plan.pm_cost)
        self.record(row.MAINTAINED)
        if world.pm_time:
            yield from self.pause(world.pm_time, PLANNED)
        if world.pm_ineffective and self.luck.uniform() < world.pm_ineffective:
            return
        level = self.luck.level() if world.pm_spread else effect.level
        self.state = State(
            *map(float, rules.after_pm(effect, self.life, self.state, level, period))
        )

    # Running

    def next_failure(self, until: float) -> Process:
        """Run to the next failure, or until then on the schedule's clock. Says if it failed."""
        life, luck = self.life, self.luck
        while True:
            age, offset, factor, pm_age, repair_age = self.state
            left, weight = float(rules.time_left(until, self.clock())), factor * self.frailty
            draw = luck.needed(0)
            if self.plan.tilted:
                draw, tilt = map(float, self.plan.tilt(luck.uniform(), draw))
                self.weights.append(tilt)
            gap = wear = max(float(life.gap(age, draw / weight)), 0.0)
            if offset > 0:
                gap = min(wear, luck.needed(1) / (offset * self.frailty))
            failed, run = gap < left, min(gap, left)
            if luck.common:
                worn = failed and gap == wear
                luck.use(0, 0.0 if worn else weight * float(life.increase(age, run)), worn)
                luck.use(1, max(offset, 0.0) * self.frailty * run, failed and not worn)
            yield self.timeout(run)
            self.worked += run
            self.state = State(age + run, offset, factor, pm_age, repair_age)
            if offset >= 0 or rules.is_real(life, self.state, luck.uniform()) or not failed:
                return failed

    def operate(self, until: float) -> Process:
        """Run until then, meeting each failure. Says if a failure ended the cycle."""
        costs, count, most = self.costs, 0, 3 * MAX_FAILURES + 20 * self.plan.events
        while (yield from self.next_failure(until)):
            self.fail(row.FAILURE, costs.failure)
            count += 1
            if count < self.plan.fatal and self.scenario.policy.repairs:
                yield from self.repair()
            else:
                yield from self.replace(row.REPLACEMENT, costs.replacement, URGENT)
                if count == self.plan.fatal:
                    return True
                self.renew()
            if count > most:
                raise InputError(TOO_MANY)
        return False

    def poisson(self, until: float, level: float) -> Process:
        """`operate`, when failures change nothing: each is the inverse of a sum of draws."""
        start, offset, factor, pm_age, repair_age = self.state
        timeout, inverse = self.timeout, self.life.inverse
        opened, weight, rate = self.worked, factor * self.frailty, offset * self.frailty
        span = float(rules.time_left(until, self.clock()))
        age, end, count = start, start + span if span > 0 else start, 0
        if rate or self.timed:
            draw = self.luck.exponential
            wear = inverse(level := level + draw() / weight)
            flat = age + draw() / rate if rate else math.inf
            while (at := wear if wear < flat else flat) < end:
                yield timeout(at - age if at > age else 0.0)
                age, self.worked = at, opened + max(at - start, 0.0)
                self.fail(row.FAILURE, self.costs.failure)
                self.pay_repair()
                if at is wear:
                    wear = inverse(level := level + draw() / weight)
                else:
                    flat += draw() / rate
        else:  # the hot loop: when a failure comes has no bearing on its cost
            for step in self.luck.exponentials:
                if (wear := inverse(level := level + step / weight)) >= end:
                    break
                yield timeout(wear - age if wear > age else 0.0)
                age = wear
                count += 1
            sums, costs = self.row, self.costs
            sums[row.FAILURES] += count
            sums[row.FAILURE] += count * costs.failure
            sums[row.REPAIR] += count * costs.repair
        yield timeout(end - age)
        self.worked = opened + (span if span > 0 else 0.0)
        if self.plan.maintains or not self.plan.replaces:  # otherwise the state is not read again
            self.state = State(end, offset, factor, pm_age, repair_age)

    def warranty(self) -> Process:
        """Run through the warranty. Says if a failure ended the cycle."""
        terms, price, began = self.scenario.warranty, self.costs.replacement, self.clock()
        assert terms
        if terms.age_at_expiry is not None:
            last, count = terms.length - terms.age_at_expiry, terms.replacements or 0
            yield self.timeout(last)
            self.worked += last
            self.row[row.FAILURES] += count
            self.charge(
                row.WARRANTY, count * terms.failure_cost + price * rules.owner_share(terms, last)
            )
            self.born, self.log_shift = self.worked, -last
            yield self.timeout(terms.age_at_expiry)
            self.worked += terms.age_at_expiry
            self.state = State(terms.age_at_expiry)
            if last:
                self.record(row.STARTED)
            return False
        while (yield from self.next_failure(began + terms.length)):
            share = rules.owner_share(terms, self.clock() - began)
            self.fail(row.WARRANTY, terms.failure_cost)
            yield from self.replace(row.WARRANTY, price * share, URGENT)
            if terms.renews:
                return True
            self.renew()
        return False

    def live(self, samples: float) -> Process:
        """Cycle after cycle, until this many samples are done. A history is ended from outside."""
        plan, jitter, covered = self.plan, self.world.pm_jitter, self.scenario.covered
        schedule, closes, fresh = plan.schedule, plan.stop == math.inf, True
        while len(self.rows) < samples:
            if self.luck.common:
                self.luck.restart()
            if fresh:
                self.renew()
                if covered and (yield from self.warranty()):
                    if plan.warm_up:
                        self.forget()
                    if closes and not (plan.warm_up and self.depot):
                        self.close()
                    continue
            began = self.worked + self.down if self.calendar else self.worked
            for number, period, due, pm in schedule:
                if jitter and pm:
                    due += (2 * self.luck.uniform() - 1) * jitter * period
                    due = min(due, plan.dues[-1]) if plan.replaces else due
                age, offset, _, _, _ = self.state
                # At a high level of H, small draws would get lost in the sum.
                if (
                    self.simple
                    and offset >= 0
                    and (level := age and self.life.cumulative(age)) < 1e6
                ):
                    yield from self.poisson(began + due, level)
                elif (yield from self.operate(began + due)):
                    break
                if pm:
                    yield from self.maintain(period)
                if number == plan.warm_up:
                    self.forget()
            else:
                if plan.replaces:
                    yield from self.replace(row.REPLACEMENT, self.costs.replacement, PLANNED)
            if closes:
                self.close()
            # In a fleet, a unit that is never replaced runs on while the others are counted.
            fresh = plan.replaces or not self.depot
