"""Turns a decided scenario into what every engine follows, and refuses what they can't run.

A *sample* is what the statistics treat as independent. It is one renewal cycle; or one history
from new until `stop`; or, for a unit that is never replaced, a window of periods after a warm-up.
"""

import math
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from analytic.model import Age, Block, Canfield, InputError, Lifetime, Scenario
from analytic.model.checks import MAX_FAILURES, MAX_PERIODS, NEVER, amount
from analytic.model.departures import DURATIONS
from analytic.model.terms import HORIZON_EDGE, INFINITE_MEAN
from pmsim.engines.forecast import rough_failures, warm_up_of
from pmsim.errors import CannotSimulate
from pmsim.kernel.importance import Proposal, proposal_for
from pmsim.kernel.play import Settings

#: A discounted history ends once δ · t reaches this, when a cost is worth 1e-13 of itself.
FADED = 30.0
#: In a fleet, each unit's first cycles are a warm-up, and the next ones are counted.
FLEET_WARM_UP, FLEET_WINDOW = 5, 20
#: The fewest periods in a window, so that a sample averages over several even with no warm-up.
SHORTEST_WINDOW = 16
#: A tail is judged where the cumulative hazard H reaches this, which 1 draw in 9 million does.
TAIL_LEVEL = 16.0
#: An exponential's age there is TAIL_LEVEL times that at H = 1. A heavy tail's is longer by this.
HEAVIER = 1.01
#: The variance needs a tail power above 2, and a mean of cost / length a head power above 1. Each
#: limit has a margin, so that a power on the boundary is refused however it is rounded.
LEAST_TAIL_POWER, LEAST_HEAD_POWER = 2.001, 1 + 1e-5
#: The count of events is rough, so a plan is refused only at this multiple of the limit.
LEEWAY = 1.1
#: A story is stopped as endless after this many steps for each failure that is allowed, plus this
#: many for each event that is expected. Both are ample, since an event takes a few steps.
STEPS_PER_FAILURE, STEPS_PER_EVENT = 6, 80
TOO_MANY = (
    f"A cycle or history would hold more than {MAX_FAILURES:,} failures and PMs, which is the "
    "limit. Check that lifetime.scale, the policy and the horizon use the same unit of time."
)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A decided scenario, as its periods, the failure that ends a cycle, and a time to stop."""

    scenario: Scenario
    #: The length of each period, and when it ends, counted from the end of the warranty.
    periods: tuple[float, ...]
    dues: tuple[float, ...]
    #: Whether a PM ends each period that replacement does not.
    maintains: bool
    #: Whether the last period ends in replacement.
    replaces: bool
    #: The number of the failure that ends the cycle.
    fatal: float
    #: How many periods go uncounted.
    warm_up: int = 0
    #: When a history ends; infinite if a sample is a cycle or a window.
    stop: float
    pm_cost: float
    #: A rough count of one unit's events in a sample, and a rough cycle length. They size the
    #: work, and never enter a result.
    events: float = 0.0
    length: float = 0.0
    #: Roughly how many of those events take a number from the main stream, as a PM seldom does.
    draws: float = 0.0
    #: For importance sampling, the density from which early failures are drawn more often.
    proposal: Proposal | None
    #: Whether an event log is kept.
    logged: bool
    #: For Russian roulette, the rate at which a history is cut off at random.
    killing_rate: float = 0.0
    #: Whether the unit's martingale residual is kept, for a control variate.
    controlled: bool = False

    @property
    def settings(self) -> Settings:
        """How its story is to be played."""
        scenario = self.scenario
        return Settings(
            scenario.departures,
            scenario.objective.discount_rate,
            scenario.years.tolist() if scenario.objective.horizon else [],
            stop=self.stop,
            repeats=self.stop < math.inf,
            most_steps=STEPS_PER_FAILURE * MAX_FAILURES + STEPS_PER_EVENT * self.events,
            proposal=self.proposal,
            logged=self.logged,
            killing_rate=self.killing_rate,
            controlled=self.controlled,
        )

    @property
    def stagger(self) -> float:
        """The span over which a fleet's units start, so that their PMs do not fall together."""
        return self.length if self.replaces else self.periods[0]

    @property
    def fleet_cycles(self) -> tuple[int, int]:
        """How many samples each unit of a fleet discards, and how many it then counts."""
        return (FLEET_WARM_UP, FLEET_WINDOW) if self.stop == math.inf and self.replaces else (0, 1)


@np.errstate(all="ignore")
def has_heavy_tail(plan: Plan) -> bool:
    """Whether a cycle's length has a tail that is heavier than an exponential's.

    Sobol points remove the error that comes from the bulk of a distribution. What is left comes
    from its few furthest values, and is too skewed for Student's t.
    """
    scenario = plan.scenario
    if plan.stop < math.inf or scenario.objective.per_cycle:
        return False
    durations = [getattr(scenario.departures, name) for name in DURATIONS]
    if plan.dues[-1] == math.inf:
        if scenario.departures.frailty:
            return True
        durations.append(scenario.lifetime)
    far, near = np.float64(TAIL_LEVEL), np.float64(1.0)  # levels of H
    stretches = (
        one.inverse(far) / one.inverse(near) for one in durations if isinstance(one, Lifetime)
    )
    return any(stretch > HEAVIER * far for stretch in stretches)


def intensity_may_vanish(plan: Plan) -> bool:
    """Whether chance could take the intensity below 0, though the policy as planned does not."""
    scenario, terms = plan.scenario, plan.scenario.warranty
    unknown_age = terms and not terms.renews and terms.age_at_expiry is None
    if not (plan.maintains and (unknown_age or not scenario.ideal)):
        return False
    if not isinstance(scenario.pm, Canfield):
        return False
    # That needs a hazard that falls somewhere, by more than rounding, on a grid of ages.
    ages = (scenario.covered + plan.dues[-1]) * np.geomspace(1e-6, 1, 200)
    with np.errstate(all="ignore"):
        return bool((np.diff(np.log(scenario.lifetime.hazard(ages))) < -1e-12).any())


def _periods(scenario: Scenario) -> list[float]:
    """The periods of one cycle. If nothing ends the cycle, one stands for all."""
    decisions, key = scenario.decisions, scenario.policy.decision
    if key == "failures":
        return [math.inf]
    if isinstance(decisions[key], tuple):
        return list(decisions[key])
    period, count = amount(decisions[key]), amount(decisions.get("replace_after", 1))
    return [period] * (int(count) if max(period, count) < math.inf else 1)


def _dues(periods: list[float]) -> tuple[float, ...]:
    """When each period ends."""
    if len(set(periods)) > 1:
        return tuple(accumulate(periods))
    return tuple((k + 1) * periods[0] for k in range(len(periods)))  # their sums would drift


def _has_infinite_variance(scenario: Scenario, periods: list[float]) -> bool:
    """Whether a cycle's length has no finite variance."""
    if periods[0] < math.inf or scenario.objective.per_cycle:
        return False
    return scenario.lifetime.tail_power(scenario.departures.frailty) <= LEAST_TAIL_POWER


def _stop(scenario: Scenario, has_cycles: bool) -> float:
    """When a history ends; or infinity, if a sample is not a history."""
    objective = scenario.objective
    stop = objective.horizon or math.inf
    if objective.discount_rate and (scenario.fleet or not has_cycles):
        stop = min(stop, FADED / objective.discount_rate)
    return stop * (1 - HORIZON_EDGE)


def _sure_pause(scenario: Scenario) -> float:
    """The time by which every PM is sure to put off the next one."""
    departures = scenario.departures
    if scenario.fleet or departures.pm_skipped or departures.clock == "calendar":
        return 0.0
    return 0.0 if isinstance(departures.pm_time, Lifetime) else departures.pm_time


def _for_ever(plan: Plan) -> Plan:
    """The plan of a unit that is never replaced: periods up to the stop, or a counted window."""
    period, warm_up = plan.periods[0], 0
    if plan.stop < math.inf:
        fitting = plan.stop / (period + _sure_pause(plan.scenario))
        if plan.maintains and fitting > MAX_PERIODS:
            raise InputError(f"A history would hold more than {MAX_PERIODS:,} periods.")
        count = math.ceil(fitting) + 1 if plan.maintains else 1
    else:
        period = period if plan.maintains else plan.scenario.lifetime.typical
        warm_up = warm_up_of(plan.scenario, period, plan.maintains)
        if warm_up > MAX_PERIODS:
            raise CannotSimulate(f"The warm-up would take more than {MAX_PERIODS:,} periods.")
        count = warm_up + max(warm_up, SHORTEST_WINDOW)
    periods = [period] * count
    return replace(plan, periods=tuple(periods), dues=_dues(periods), warm_up=warm_up)


def _sized(plan: Plan) -> Plan:
    """The plan with its rough count of events and its rough length. Too many events are refused."""
    scenario, life, terms = plan.scenario, plan.scenario.lifetime, plan.scenario.warranty
    span, failures = min(plan.dues[-1], plan.stop), plan.fatal
    if plan.fatal < math.inf:
        span = min(span, float(life.inverse(np.float64(plan.fatal))))
    else:
        failures = rough_failures(scenario, list(plan.periods), plan.maintains, span)
    events, length = failures + len(plan.periods), scenario.covered + span
    if terms and terms.renews:
        survives = float(np.exp(-life.cumulative(np.float64(scenario.covered))))
        length = min(scenario.covered, life.typical) + survives * span
    elif terms and terms.age_at_expiry is None:
        events += 2 * min(scenario.covered, plan.stop) / life.typical
    is_timed = isinstance(scenario.departures.pm_time, Lifetime)
    draws = events if is_timed else events - len(plan.periods) + 1
    cycles = max(plan.stop / length, 1.0) if plan.stop < math.inf and plan.replaces else 1.0
    if not events * cycles <= MAX_FAILURES * LEEWAY:
        raise InputError(TOO_MANY)
    length = min(length, plan.stop) if length < math.inf else life.typical
    return replace(plan, events=events * cycles + 1, draws=draws * cycles + 1, length=length)


@np.errstate(all="ignore")
def make_plan(scenario: Scenario, *, logged: bool = False) -> Plan:
    """The plan of a decided scenario, for a run that keeps an event log or not."""
    policy, objective, terms = scenario.policy, scenario.objective, scenario.warranty
    if objective.per_cycle and scenario.lifetime.head_power <= LEAST_HEAD_POWER:
        raise InputError(INFINITE_MEAN)
    periods = _periods(scenario)
    open_ended, is_infinite = periods[0] == math.inf, _has_infinite_variance(scenario, periods)
    fatal = 1.0 if isinstance(policy, Age) else amount(scenario.decisions.get("failures", NEVER))
    replaces = not (scenario.endless or (open_ended and fatal == math.inf))
    stop = _stop(scenario, has_cycles=replaces and not is_infinite)
    if stop == math.inf and is_infinite and (replaces or not policy.repairs):
        raise CannotSimulate(
            "Running to failure can't be simulated here: with this lifetime and frailty, the time "
            "to failure has no finite variance, so no interval would hold. Give a period, or set "
            "objective.horizon."
        )
    if stop == math.inf and open_ended and isinstance(policy, Block):
        return make_plan(replace(scenario, policy=Age(NEVER), warranty=None), logged=logged)
    if logged and stop < math.inf and terms and terms.replacements:
        raise InputError("A history has no event log when warranty.replacements is given.")
    weighted = objective.per_cycle and not logged
    plan = Plan(
        scenario=scenario,
        periods=tuple(periods),
        dues=_dues(periods),
        maintains=scenario.does_pm and not open_ended,
        replaces=replaces,
        fatal=fatal,
        stop=stop,
        pm_cost=scenario.pm_cost,
        proposal=proposal_for(scenario.lifetime, periods[0]) if weighted else None,
        logged=logged,
    )
    return _sized(plan if replaces else _for_ever(plan))
