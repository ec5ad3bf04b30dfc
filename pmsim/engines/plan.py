"""Turns a decided scenario into what both engines follow, and refuses what they can't run.

A *sample* is what the statistics treat as independent. It is one renewal cycle; or one history
from new until `stop`; or, for a unit that is never replaced, a window of periods after a warm-up.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, islice, repeat

import numpy as np

from analytic.model import Age, Block, Canfield, InputError, Kijima1, Kijima2, Scenario, State
from analytic.model.checks import MAX_FAILURES, MAX_PERIODS, NEVER, amount
from analytic.model.terms import HORIZON_EDGE, INFINITE_MEAN
from pmsim.kernel import rules

#: A discounted history ends once δ · t reaches this.
FADED = 30.0
MAX_WARM_UP = 4096
#: In a fleet, each unit's first cycles are a warm-up, and the next ones are counted.
FLEET_WARM_UP, FLEET_WINDOW = 5, 20
TOO_MANY = (
    f"A cycle or history would hold more than {MAX_FAILURES:,} failures and PMs, which is the "
    "limit. Check that lifetime.scale, the policy and the horizon use the same unit of time."
)


class CannotSimulate(InputError):
    """The scenario is a limit that no finite run can estimate. The message says why."""


@dataclass(frozen=True)
class Plan:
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
    warm_up: int
    stop: float
    pm_cost: float
    #: A rough count of one unit's events in a sample, and a rough cycle length. They size the
    #: work, and never enter a result.
    events: float
    length: float
    #: Whether early failures are drawn more often, with importance weights.
    tilted: bool

    @property
    def simple(self) -> bool:
        """Whether a failure changes nothing, so that a period's failures are a Poisson process."""
        departures = self.scenario.departures
        repaired = self.scenario.policy.repairs and self.fatal == math.inf
        return repaired and departures.minimal_repair and not departures.repair_time

    @cached_property
    def tilt(self) -> rules.Tilt:
        return rules.Tilt(self.scenario.lifetime, self.dues[0])

    @cached_property
    def schedule(self) -> list[tuple[int, float, float, bool]]:
        """Each period's number, its length, when it is due to end, and whether a PM ends it."""
        last = len(self.periods) if self.replaces else 0
        numbered = enumerate(zip(self.periods, self.dues, strict=True), 1)
        return [(k, period, due, self.maintains and k != last) for k, (period, due) in numbered]

    @property
    def fleet_cycles(self) -> tuple[int, int]:
        """How many samples each unit of a fleet discards, and how many it then counts."""
        return (FLEET_WARM_UP, FLEET_WINDOW) if self.stop == math.inf and self.replaces else (0, 1)


def _loads(scenario: Scenario, periods: Iterator[float], maintains: bool) -> Iterator[float]:
    """The integral of the intensity over each period, for a unit that follows the PM rule."""
    life, effect, terms = scenario.lifetime, scenario.pm, scenario.warranty
    known = terms.age_at_expiry if terms else None
    state = State(np.float64(scenario.covered if known is None else known))
    for period in periods:
        yield period and float(
            state.offset * period + state.factor * life.increase(state.age, period)
        )
        aged = state._replace(age=state.age + period)
        if state.offset < 0:
            ages = state.age + period * np.linspace(0, 1, 5)
            rules.refuse_negative(life, state._replace(age=ages))
        state = (
            rules.after_pm(effect, life, aged, effect.level, period)
            if effect and maintains
            else aged
        )


def intensity_may_vanish(plan: Plan) -> bool:
    """Whether luck could take the intensity below 0, though the policy as planned does not."""
    scenario, terms = plan.scenario, plan.scenario.warranty
    unknown_age = terms and not terms.renews and terms.age_at_expiry is None
    if not (plan.maintains and (unknown_age or not scenario.ideal)):
        return False
    if not isinstance(scenario.pm, Canfield):
        return False
    ages = (scenario.covered + plan.dues[-1]) * np.geomspace(1e-6, 1, 200)
    with np.errstate(all="ignore"):
        return bool((np.diff(np.log(scenario.lifetime.hazard(ages))) < -1e-12).any())


def _forgetting(scenario: Scenario) -> float:
    """The share of a unit's past that one repair wipes out."""
    departures = scenario.departures
    wipes = departures.repair_effect == "kijima2" or departures.repair_theta == 0
    on_age = not scenario.does_pm or isinstance(scenario.pm, Kijima1 | Kijima2)
    return max(departures.repair_renews, (1 - departures.repair_theta) * (wipes and on_age))


def _warm_up(scenario: Scenario, period: float, maintains: bool) -> int:
    """The periods after which a unit that is never replaced has forgotten that it was new."""
    departures, reason = scenario.departures, "A unit that is never replaced can't be simulated"
    growing = departures.repair_cost_growth and scenario.costs.repair
    if growing and not departures.repair_renews:
        raise CannotSimulate(f"{reason} here: its repair cost grows without limit.")
    if departures.frailty and departures.repair_renews:
        raise CannotSimulate(
            f"{reason} here: renewals weed out the frail units, too slowly for any warm-up. Give "
            "a finite policy, or set objective.horizon."
        )
    forgetting = departures.repair_renews if growing else _forgetting(scenario)
    works = (1 - departures.pm_skipped) * (1 - departures.pm_ineffective)
    stream, count = _loads(scenario, repeat(period), maintains and works > 0), 4
    loads: list[float] = []
    while count <= (MAX_WARM_UP if maintains else 256):
        loads += list(islice(stream, 2 * count + 1 - len(loads)))
        if not growing and abs(loads[-1] - loads[count]) < 1e-5 * loads[count]:
            erratic = maintains and (0 < works < 1 or departures.pm_spread > 0)
            return math.ceil(max(2 * count, 16) / (works or 1)) if erratic else count
        if sum(loads) * forgetting >= 1:  # wait ten times as long as the first forgetting takes
            first = 1 + np.searchsorted(np.cumsum(loads), 1 / forgetting)
            return math.ceil(10 * first * (1 + 4 * departures.frailty))
        count *= 2
    raise CannotSimulate(
        f"{reason} here: its failure intensity is still changing after {len(loads):,} periods, so "
        "no finite run shows the limit. Give a finite policy, or set objective.horizon."
    )


def _failures(scenario: Scenario, periods: list[float], maintains: bool, span: float) -> float:
    """Roughly how many failures the periods hold, as far as `span` into them."""
    life, departures = scenario.lifetime, scenario.departures
    reached = zip(periods, accumulate(periods, initial=0.0), strict=False)
    clipped = (min(period, span - start) for period, start in reached if start < span)
    renewing = 2 * span / life.typical + 1
    if not scenario.policy.repairs:
        return renewing
    counts = [sum(_loads(scenario, clipped, maintains))]
    if forgetting := _forgetting(scenario):
        counts.append(renewing / forgetting)
    if 0 < (theta := departures.repair_theta) < 1:
        counts.append(renewing + float(life.cumulative(np.float64(theta * span))) / theta)
    return min(count if count >= 0 else math.inf for count in counts)


@np.errstate(all="ignore")
def make_plan(scenario: Scenario, *, logged: bool = False) -> Plan:
    policy, life, objective = scenario.policy, scenario.lifetime, scenario.objective
    decided = {
        key: v if isinstance(v, tuple) else amount(v) for key, v in scenario.decisions.items()
    }
    if objective.per_cycle and life.head_power <= 1 + 1e-5:
        raise InputError(INFINITE_MEAN)
    main = math.inf if policy.decision == "failures" else decided[policy.decision]
    periods = list(main) if isinstance(main, tuple) else [main]
    fatal = 1.0 if isinstance(policy, Age) else amount(scenario.decisions.get("failures", NEVER))
    maintains = scenario.does_pm and periods[0] < math.inf
    count = amount(scenario.decisions.get("replace_after", 1))
    if len(periods) < count < math.inf and maintains:
        periods *= int(count)

    open_ended = periods[0] == math.inf
    replaces = not (scenario.endless or (open_ended and fatal == math.inf))
    heavy = open_ended and life.tail_power(scenario.departures.frailty) <= 2.001
    wild = heavy and not objective.per_cycle
    stop, warm_up = objective.horizon or math.inf, 0
    if objective.discount_rate and (not replaces or wild or scenario.fleet):
        stop = min(stop, FADED / objective.discount_rate)
    if stop < math.inf:
        stop *= 1 - HORIZON_EDGE
        if not replaces and maintains:
            if stop / periods[0] > MAX_PERIODS:
                raise InputError(f"A history would hold more than {MAX_PERIODS:,} periods.")
            periods *= math.ceil(stop / periods[0]) + 1
    elif wild and (replaces or not policy.repairs):
        raise CannotSimulate(
            "Running to failure can't be simulated here: with this lifetime and frailty, the time "
            "to failure has no finite variance, so no interval would hold. Give a period, or set "
            "objective.horizon."
        )
    elif isinstance(policy, Block) and open_ended:
        return make_plan(replace(scenario, policy=Age(NEVER), warranty=None), logged=logged)
    elif not replaces:
        period = periods[0] if maintains else life.typical
        warm_up = _warm_up(scenario, period, maintains)
        if warm_up > MAX_PERIODS:
            raise CannotSimulate(f"The warm-up would take more than {MAX_PERIODS:,} periods.")
        periods = [period] * (warm_up + max(warm_up, 16))

    dues = [(k + 1) * periods[0] for k in range(len(periods))]  # sums of equal periods would drift
    dues = dues if len(set(periods)) == 1 else list(accumulate(periods))
    span = min(dues[-1], stop, float(life.inverse(np.float64(fatal))) if fatal < math.inf else stop)
    failures = fatal if fatal < math.inf else _failures(scenario, periods, maintains, span)
    events, length = failures + len(periods), scenario.covered + span
    if scenario.warranty and scenario.warranty.renews:
        survives = float(np.exp(-life.cumulative(np.float64(scenario.covered))))
        length = min(scenario.covered, life.typical) + survives * span
    elif scenario.warranty and scenario.warranty.age_at_expiry is None:
        events += 2 * min(scenario.covered, stop) / life.typical
    if stop < math.inf:
        events *= max(stop / length, 1.0)
    if not events <= MAX_FAILURES * 1.1:
        raise InputError(TOO_MANY)
    if logged and stop < math.inf and scenario.warranty and scenario.warranty.replacements:
        raise InputError("A history has no event log when warranty.replacements is given.")
    return Plan(
        scenario=scenario,
        periods=tuple(periods),
        dues=tuple(dues),
        maintains=maintains,
        replaces=replaces,
        fatal=fatal,
        warm_up=warm_up,
        stop=stop,
        pm_cost=scenario.pm_cost,
        events=events + 1,
        length=min(length, stop) if length < math.inf else life.typical,
        tilted=objective.per_cycle and not logged,
    )
