"""The expected cost over a finite horizon T, from the renewal equation.

Let c(t) be what a cycle has cost by time t, and U the expected number of cycles begun. The total
is ∫ c(T − t) dU(t). A cycle reaches its planned end L with some chance q, so U has jumps of q^k
at each kL. These are summed exactly, and only the smooth rest of U is solved on a grid. Planned
work that falls due at T itself is not done.
"""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from analytic.forms.course import Course, always, course
from analytic.forms.cycle import Counts
from analytic.forms.quadrature import Curve, annuity, discounted, graded, integral, panels
from analytic.forms.renewal import solve
from analytic.forms.schedule import failures_by
from analytic.forms.warranty import charges, cover
from analytic.model.checks import MAX_PERIODS, NEVER, InputError, Values, amount
from analytic.model.policies import Scheduled
from analytic.model.scenario import Scenario
from analytic.model.terms import HORIZON_EDGE, Objective

#: The grid resolves this many mean cycles. Later ones are priced at the long-run rate.
RESOLVED = 1024


def periods_of(scenario: Scenario) -> Values:
    """The periods of a cycle under a decided policy. One period stands for all if none ends it."""
    policy = scenario.policy
    decided = getattr(policy, policy.decision)
    if isinstance(decided, tuple):
        return np.array(decided)
    if policy.decision == "failures" or decided == NEVER:
        amount(decided)
        return np.array([math.inf])
    count = amount(getattr(policy, "replace_after", 1))
    return np.full(int(count) if count < math.inf else 1, amount(decided))


class Horizon:
    """The counts of a decided policy up to any time within its horizon."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.delta = scenario, scenario.objective.discount_rate
        self.horizon, self.w = scenario.objective.horizon or 0.0, scenario.covered
        self.start = start = cover(scenario, 0.0)
        x = periods_of(scenario)
        self.end = math.inf if scenario.endless else float(x.sum())
        if isinstance(scenario.policy, Scheduled) and x[0] < math.inf:
            if scenario.endless:
                if self.horizon / x[0] > MAX_PERIODS:
                    raise InputError(f"objective.horizon holds more than {MAX_PERIODS:,} periods.")
                x = np.full(math.ceil(self.horizon / x[0]) + 1, x[0])
            count = self._failures_in(x, 0.0)
            self.course = Course(count, count, always(start), x.cumsum())
            #: The failures and the repairs by a time after the warranty, discounted to its end.
            self.failures = self.repairs = self._failures_in(x, self.delta) if self.delta else count
        else:
            self.course = path = course(scenario.policy, scenario.lifetime, start)
            self.failures = partial(discounted, path.failures, path.knots, delta=self.delta)
            self.repairs = partial(discounted, path.repairs, path.knots, delta=self.delta)
        self.cycle = self.w + self.end
        self.q = float(self.course.running(np.float64(self.end))) if self.end < math.inf else 0.0
        self.pm_times = self.w + x[:-1].cumsum()
        self.random = self._going(np.float64(min(self.cycle, self.horizon))) < 1 - 1e-13

    def _failures_in(self, x: Values, delta: float) -> Curve:
        """`failures_by`, over the ages that the warranty may leave."""
        scenario, start = self.scenario, self.start
        # They are built on first use, since only cycles of random length need undiscounted ones.
        curves = cache(lambda: [failures_by(scenario, a, x, delta) for a in start.ages])
        return lambda t: sum(w * by(t) for w, by in zip(start.weights, curves(), strict=True))

    def _going(self, t: Values) -> Values:
        """The chance that no failure has ended the cycle by time t."""
        running = self.course.running(np.clip(t - self.w, 0, self.end))
        if not (self.scenario.warranty and self.scenario.warranty.renews):
            return running
        return np.where(t < self.w, np.exp(-self.scenario.lifetime.cumulative(t)), running)

    def _lumps(self, begun: Curve) -> Values:
        """The counts that fall at fixed times t into a cycle, each of them `begun(t)` times."""

        def total(times: Values, sizes: Values) -> float:
            return float((sizes * np.exp(-self.delta * times) * begun(times)).sum())

        planned = total(np.array([self.cycle]), self.q) if self.q else 0.0
        pms = total(self.pm_times, self.start.weights.sum())
        return np.array([0.0, 0.0, pms, planned, total(*charges(self.scenario))])

    def _first(self, left: float) -> Values:
        """c(left)."""
        span = np.float64(min(max(left - self.w, 0.0), self.end))
        worth = math.exp(-self.delta * self.w)
        failures = repairs = worth * self.failures(span)
        if self.repairs is not self.failures:
            repairs = worth * self.repairs(span)
        edge = left - HORIZON_EDGE * self.horizon
        return self._lumps(lambda t: t < edge) + _failing(repairs, failures)

    def _on_time(self, time: float) -> Values:
        """The cycles that start at 0, L, 2L, …"""
        whole = max(math.ceil((time - HORIZON_EDGE * self.horizon) / self.cycle) - 1, 0)
        if not whole or not self.q:
            return self._first(time)
        decay = min(math.log(self.q), 0.0) - self.delta * self.cycle
        series = math.expm1(decay * whole) / math.expm1(decay) if decay else whole
        rest = self._first(time - whole * self.cycle)
        return series * self._first(2 * self.cycle + time) + math.exp(decay * whole) * rest

    def _off_time(self, reach: float) -> Curve:
        """The smooth part of U, discounted, up to `reach`."""
        life = self.scenario.lifetime
        step = min(self.cycle, self.w + life.typical, reach) / 256
        step = max(step, reach / 2**15)
        per_cycle = math.ceil(self.cycle / step) if self.cycle < reach else 2**16
        step = self.cycle / per_cycle if self.cycle < reach else step
        grid = step * np.arange(math.ceil(reach / step) + 1)
        own = grid[: per_cycle + 1]
        knots = np.union1d(panels(life), self.w + np.append(self.course.knots, 1e-9 * step))
        survival = np.zeros(grid.size - 1)
        survival[: own.size - 1] = np.diff(integral(self._going, knots, own)) / step
        whole, part = np.divmod(np.arange(grid.size), per_cycle)
        forcing = 1 - self.q**whole * self._going(own)[part]  # an early end after whole cycles
        begun = np.diff(solve(forcing, survival)) * annuity(step, self.delta) / step
        begun = np.append(0, (begun * np.exp(-self.delta * grid[:-1])).cumsum())
        return lambda t: np.interp(t, grid, begun)

    def _with_off_time(self, time: float, begun: Curve) -> Values:
        spans = graded(0, min(max(time - self.w, 0.0), self.end), 2048)
        middles = self.w + (spans[:-1] + spans[1:]) / 2
        weights = np.exp(-self.delta * middles) * begun(time - middles)
        repairs, failures = (
            (weights * np.diff(count(spans))).sum()
            for count in (self.course.repairs, self.course.failures)
        )
        later = self._lumps(lambda t: begun(time - t)) + _failing(repairs, failures)
        return self._on_time(time) + later

    def counts(self, times: Values) -> Counts:
        """The counts by each of `times`, which are at most the horizon."""
        if not self.random:
            totals = [self._on_time(time) for time in times]
        else:
            knots = np.union1d(panels(self.scenario.lifetime), self.w + self.course.knots)
            mean = float(integral(self._going, knots, min(self.cycle, self.horizon)))
            stride = self.cycle if self.cycle < 64 * mean else mean  # whole cycles keep the phase
            near = times - stride * np.maximum(np.ceil((times - RESOLVED * mean) / stride), 0)
            begun = self._off_time(near.max())
            totals = [self._with_off_time(time, begun) for time in near]
            if (near < times).any():
                later = annuity(times, self.delta) - annuity(near, self.delta)
                totals = list(totals + np.outer(later, self._long_run(mean)))
        return Counts(*np.transpose(totals), annuity(times, self.delta))  # type: ignore[call-arg]

    def _long_run(self, mean: float) -> Values:
        plain = Horizon(replace(self.scenario, objective=Objective(horizon=self.horizon)))
        return plain._first(self.horizon) / mean


def _failing(repairs: Values, failures: Values) -> Values:
    """Counts for these failures: each one that is not repaired is replaced."""
    return np.array([repairs, failures, 0.0, failures - repairs if failures > repairs else 0, 0.0])
