"""Cost rates by the renewal-reward theorem: a cycle's expected cost over its expected length.

With a discount rate δ, costs are discounted to the cycle's start and its length becomes
E ∫ exp(−δt) dt. The same ratio is then δ times the present value of all cycles.

Cycles are independent and alike, work takes no time, and repair is minimal. With no warranty and no
discounting, and with the prices in `Costs`, the rates are:

    N periods x_k   ((N − 1) · pm + replacement + (repair + failure) · M) / Σ x_k
    age τ           (replacement + failure · F(τ)) / ∫₀^τ S
    block τ         (replacement + (replacement + failure) · R(τ)) / τ
    nth failure     ((n − 1) · repair + replacement + n · failure) / E[time of the nth failure]

M is the expected number of failures in the N periods, F = 1 − S is the lifetime's distribution, and
R is its renewal function. A warranty adds its own cost and length, and sets the starting age. Zou's
per-cycle criterion is E[cost / length] instead, which for age replacement is

    (replacement + failure) · ∫₀^τ dF(t) / t + replacement · S(τ) / τ.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from analytic.forms.course import course
from analytic.forms.effects import steady
from analytic.forms.quadrature import FADED, Curve, annuity, discounted, integral, panels
from analytic.forms.schedule import after, per_period
from analytic.forms.warranty import cover
from analytic.model.checks import MAX_PERIODS, InputError, Values
from analytic.model.policies import Age, Block, Policy
from analytic.model.scenario import Scenario
from analytic.model.terms import INFINITE_MEAN

#: Up to this many periods, a call costs little more than one for a single period.
SHORT = 512


class Counts(NamedTuple):
    """What happens in a cycle, expected and discounted. `warranty` is a cost."""

    repairs: Values = 0.0
    failures: Values = 0.0
    pms: Values = 0.0
    replacements: Values = 0.0
    warranty: Values = 0.0
    length: Values = 1.0


def _after_fading(failures: Curve, delta: float) -> float:
    """The discounted failures from δt = FADED on, if their rate goes on growing as it does there.

    They matter only where it grows about as fast as the discount shrinks them.
    """
    before, then = np.diff(failures((FADED + np.array([-1.0, 0.0, 1.0])) / delta))
    if not then < math.inf:
        return math.inf
    if not then > before * 1.001 > 0:
        return 0.0
    growth = math.log(then / before)  # in units of δ
    if growth >= 1:
        return math.inf
    rate = then * growth / math.expm1(growth)
    return float(math.exp(-FADED) * rate / (1 - growth))


class Pricer:
    """Prices many periods and counts at once, for one unit, warranty and PM level."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.life = scenario.lifetime
        self.delta = scenario.objective.discount_rate
        self.start = cover(scenario, self.delta)
        self.mass = float(self.start.weights.sum())
        self.pm_cost = scenario.pm_cost

    def split(self, counts: Counts) -> dict[str, Values]:
        """The cost by component. What is free costs nothing, even if it happens without end."""
        costs = self.scenario.costs
        parts = {
            "repair": (costs.repair, counts.repairs),
            "failure": (costs.failure, counts.failures),
            "pm": (self.pm_cost, counts.pms),
            "replacement": (costs.replacement, counts.replacements),
            "warranty": (1.0, counts.warranty),
        }
        return {name: price * count if price else 0.0 for name, (price, count) in parts.items()}

    def cost(self, counts: Counts) -> Values:
        invalid = np.isnan(counts.failures)
        return np.where(invalid, np.nan, sum(self.split(counts).values()))

    def rate(self, counts: Counts) -> Values:
        """The cost rate, infinite for a policy that the model rules out."""
        return np.fmin(self.cost(counts) / counts.length, np.inf)

    def _mean(self, figure: Callable[[Values, Values], Values], x: Values) -> Values:
        """The weighted sum of figure(age, x) over the starting ages.

        A short call is nearly all overhead, so the ages then share one, along a new first axis.
        """
        ages, weights = self.start.ages, self.start.weights
        if ages.size > 1 and x.size <= SHORT:
            stacked = np.broadcast_to(x, (ages.size, *x.shape))
            values = figure(ages.reshape(-1, *[1] * x.ndim), stacked)
        else:
            values = [figure(age, x) for age in ages]
        pairs = zip(weights, values, strict=True)
        return sum(weight * value if weight else np.zeros_like(value) for weight, value in pairs)

    def scheduled(self, x: Values) -> Counts:
        """The cycles that end after 1, 2, … of the periods along the last axis of x."""
        delta, ends = self.delta, x.cumsum(-1)
        failures = self._mean(partial(per_period, self.scenario, delta=delta), x)
        worth = np.ones_like(x)
        if delta:
            opens, worth = np.exp(-delta * (ends - x)), np.exp(-delta * ends)
            failures = np.where(opens > math.exp(-FADED), opens * failures, 0.0)
        failures = failures.cumsum(-1)
        pms = self.mass * (worth.cumsum(-1) - worth)
        length = self.start.length + self.mass * annuity(ends, delta)
        return Counts(failures, failures, pms, self.mass * worth, self.start.cost, length)

    def periodic(self, x: Values, count: int) -> Counts:
        """The cycles of 1 to `count` periods, along a new last axis, for each period x."""
        return self.scheduled(np.multiply.outer(x, np.ones(count)))

    def steady(self, x: Values) -> Values:
        """The limit of the failures in one period x."""
        return self._mean(partial(steady, self.scenario.pm, self.life), x) / self.mass

    def maintained_for_ever(self, x: Values, most: int = MAX_PERIODS) -> Counts:
        """PM every x, and no replacement. At most `most` periods are discounted one by one."""
        x, delta = np.asarray(x, dtype=float), self.delta
        if not self.mass:
            return Counts(warranty=self.start.cost + 0 * x, length=self.start.length)
        if not delta:
            limit = self.steady(x)
            return Counts(limit, limit, 1.0, length=x)
        first = np.clip(np.ceil(FADED / (delta * x)), 1, most)
        summed = self.periodic(x, int(first.max())).failures[..., -1]
        rest = self._mean(partial(after, self.scenario, first=first, delta=delta), x)
        failures, step = summed + rest, -np.expm1(-delta * x)
        pms = self.mass * (1 - step) / step
        return Counts(failures, failures, pms, 0.0, self.start.cost, self.endless_length)

    @property
    def endless_length(self) -> float:
        """The discounted length of a cycle in which the unit is never replaced."""
        return self.start.length + self.mass / self.delta

    def left_alone(self, policy: Policy) -> Counts:
        """No planned work at all: each failure is met as `policy` says."""
        if self.delta or isinstance(policy, Age):
            return self.until(policy, math.inf)
        if not self.mass:
            return Counts(warranty=self.start.cost, length=self.start.length)
        if isinstance(policy, Block):
            knots = panels(self.life)
            mean = integral(lambda t: np.exp(-self.life.cumulative(t)), knots, math.inf)
            return Counts(failures=1.0, replacements=1.0, length=mean)
        return Counts(self.life.final_hazard, self.life.final_hazard)

    def until(self, policy: Policy, end: Values) -> Counts:
        """A policy with no PM, whose planned replacement comes at `end`."""
        end, delta = np.asarray(end, dtype=float), self.delta
        path = course(policy, self.life, self.start)
        if self.scenario.objective.per_cycle:
            return self._per_cycle(path.knots, end)
        failures = discounted(path.failures, path.knots, end, delta)
        repairs = discounted(path.repairs, path.knots, end, delta) if policy.repairs else 0.0
        if delta and policy.repairs and np.isinf(end).all():
            rest = _after_fading(path.failures, delta)
            if rest == math.inf:
                return Counts(math.inf, math.inf)
            failures, repairs = failures + rest, repairs + rest
        planned = np.where(np.isinf(end), 0.0, np.exp(-delta * end) * path.running(end))
        lasts = np.minimum(end, FADED / delta) if delta else end
        length = integral(lambda t: np.exp(-delta * t) * path.running(t), path.knots, lasts)
        replacements = failures - repairs + planned
        return Counts(
            repairs, failures, 0.0, replacements, self.start.cost, self.start.length + length
        )

    def _per_cycle(self, knots: Values, end: Values) -> Counts:
        """Zou's (4): ∫₀^τ dF/t for a failure, and S(τ)/τ for a planned replacement."""
        life = self.life
        if life.head_power <= 1 + 1e-5:
            raise InputError(INFINITE_MEAN)

        def density_over_time(t: Values) -> Values:
            return np.nan_to_num(life.hazard(t) * np.exp(-life.cumulative(t)) / t, posinf=0.0)

        early = integral(density_over_time, knots, end)
        return Counts(failures=early, replacements=early + np.exp(-life.cumulative(end)) / end)
