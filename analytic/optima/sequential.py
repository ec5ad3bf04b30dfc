"""The best unequal periods. Each count starts from its best equal periods, so it can't do worse.

The rate of `analytic.forms.cycle` is minimised over the vector of N periods by quasi-Newton steps,
which find a local minimum.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from analytic.forms.cycle import Pricer
from analytic.forms.quadrature import Curve
from analytic.forms.rates import priced
from analytic.model.checks import NEVER, OPTIMAL, InputError, Values
from analytic.model.policies import Periodic, Sequential
from analytic.model.scenario import Scenario
from analytic.model.terms import HORIZON_EDGE, Objective
from analytic.optima import horizon, periodic
from analytic.optima.search import Candidate, best, descend, minimize

#: The most periods that are searched; and the most where equal ones are best never replaced.
MAX_UNEQUAL, MAX_BESIDE_NEVER = 200, 48
#: How many of a long cycle's periods are free in the first, rough search.
KNOTS = 6
#: The step of a numerical slope, as a share of the mean period.
NUDGE = 1e-6
METHOD = "quasi-Newton search from the best equal periods"


def _unequal(equal: Candidate) -> Candidate:
    period, count = equal.decisions["period"], equal.decisions["replace_after"]
    periods = NEVER if period == NEVER else (period,) * (1 if count == NEVER else count)
    return equal._replace(decisions={"periods": periods, "replace_after": count})


def _equal(scenario: Scenario, count: int | str, cap: int | None) -> list[Candidate]:
    twin = replace(scenario, policy=Periodic(OPTIMAL, count, cap))  # type: ignore[arg-type]
    found = (horizon if scenario.objective.horizon else periodic).candidates(twin)
    return [_unequal(c if count == OPTIMAL else c.adding(replace_after=count)) for c in found]


def _starts(scenario: Scenario, equal: Candidate) -> list[Candidate]:
    """Where the steps may start: the best equal periods, and what those can't lead to."""
    periods, count = equal.decisions["periods"], equal.decisions["replace_after"]
    shapes = []
    if not any(periods) and count > 1:  # a first PM at once may make the old unit worth keeping
        shape = np.append(1e-3, np.ones(count - 1)) * scenario.lifetime.typical
        shapes = [shape * scale for scale in np.geomspace(0.05, 2, 12)]
    elif any(periods) and (end := scenario.objective.horizon):
        lasting = replace(scenario, objective=Objective())
        found = _refine(lasting, best(c for c in _equal(lasting, count, None) if not c.limit))
        if not found.edge and any(shape := np.array(found.decisions.get("periods", ()))):
            cycles, covered = int(end / (scenario.covered + shape.sum())), scenario.covered
            lengths = [
                shape.sum(),
                sum(periods),
                *(end / n - covered for n in (cycles, cycles + 1) if n),
            ]
            shapes = [shape * (length / shape.sum()) for length in lengths if length > 0]
    choices = ({"periods": tuple(x.tolist()), "replace_after": count} for x in shapes)
    other = best(Candidate(priced(scenario, **choice), choice, METHOD) for choice in choices)
    return [c for c in (equal, other) if c.rate < math.inf and any(c.decisions["periods"])]


def _refine(scenario: Scenario, equal: Candidate) -> Candidate:
    if equal.limit or equal.edge or equal.rate == math.inf:
        return equal
    return best([equal, *(_descend(scenario, start) for start in _starts(scenario, equal))])


def _within_horizon(scenario: Scenario, found: Candidate) -> Candidate:
    """Drops the periods that would begin at or after the horizon."""
    periods, end = found.decisions.get("periods"), scenario.objective.horizon
    if not (end and periods) or found.limit:
        return found
    count = 1 + int(np.sum(scenario.covered + np.cumsum(periods[:-1]) < end * (1 - HORIZON_EDGE)))
    return found.adding(periods=periods[:count], replace_after=count)


def _ramps(count: int) -> Values:
    """Shapes that join a few of the periods by straight lines, one to a row. They add up to 1.

    The first and the last period each stand alone, since they can be far longer than the others.
    """
    inner = np.linspace(1, count - 2, KNOTS - 2).round()
    knots = np.concatenate([[0], inner, [count - 1]])
    return np.array([np.interp(np.arange(count), knots, row) for row in np.eye(KNOTS)])


def _downhill(cost: Curve, start: Values, lowest: Values) -> Values:
    """The local minimum of a cost that takes many points at once, one to a row."""
    steps = NUDGE * np.eye(start.size)

    def with_gradient(y: Values) -> tuple[float, Values]:
        values = cost(np.vstack([y, y + steps, y - steps]))
        ahead, behind = values[1:].reshape(2, -1)
        # Each unknown has only its share in the cost, so the slopes are scaled back up to about 1.
        return values[0] * y.size, (ahead - behind) / (2 * NUDGE) * y.size

    bounds = scipy.optimize.Bounds(lowest, np.inf)
    options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 2000}
    return minimize(
        with_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def _least(cost: Curve, start: Values, lowest: Values) -> Values:
    """The periods that cost least, downhill from `start`.

    A slope takes two prices for each unknown, so a search over a few heights goes first.
    """
    if start.size <= 2 * KNOTS:
        return _downhill(cost, start, lowest)
    ramps = _ramps(start.size)
    knots = ramps.argmax(1)

    def joined(heights: Values) -> Values:  # in logarithms, since periods can shrink by decades
        return np.maximum(np.exp(heights @ ramps), lowest)

    first = np.log(np.maximum(start, lowest)[knots])
    heights = _downhill(lambda heights: cost(joined(heights)), first, -np.inf)
    rough = joined(heights)
    # The cost curves in a period about as 1 / its length, so these units even the curvature out.
    units = np.sqrt(rough)
    scaled = _downhill(lambda z: cost(z * units), rough / units, lowest / units)
    found = scaled * units
    shortest = scaled <= lowest / units
    bunched = (shortest[:-1] & ~shortest[1:]).any()
    if not bunched:
        return found
    # Where it pays to bunch PMs, each way to bunch them is a minimum, and ramps may mislead.
    return min(found, _downhill(cost, start, lowest), key=lambda y: cost(y[None])[0])


def _descend(scenario: Scenario, start: Candidate) -> Candidate:
    periods, count = np.array(start.decisions["periods"]), start.decisions["replace_after"]
    unit = periods.mean()
    pricer = Pricer(scenario)
    shortest = np.append(np.full(count - 1, periodic.shortest_period(scenario, count)), 0.0)

    def spread(y: Values) -> Values:
        x = np.maximum(y * unit, shortest)
        if scenario.objective.horizon:  # the cost jumps with the cycle's length, so that stays
            x = x * (count * unit / x.sum(-1, keepdims=True))
        return x

    def rates(y: Values) -> Values:
        if scenario.objective.horizon:
            return np.array([priced(scenario, periods=x, replace_after=count) for x in spread(y)])
        return pricer.rate(pricer.scheduled(spread(y)))[:, -1]

    def cost(y: Values) -> Values:
        return np.fmin(rates(y) / start.rate, 1e6)

    y = _least(cost, periods / unit, np.maximum(shortest / unit, NUDGE))
    decisions = {"periods": tuple(spread(y).tolist()), "replace_after": count}
    return best([start, Candidate(float(rates(y[None])[0]), decisions, METHOD)])


def candidates(scenario: Scenario) -> list[Candidate]:
    policy = scenario.policy
    assert isinstance(policy, Sequential)
    if policy.periods == NEVER:
        return [Candidate(priced(scenario, replace_after=1), {"replace_after": 1})]
    if isinstance(policy.replace_after, int) and policy.replace_after > MAX_UNEQUAL:
        raise InputError(f"policy.replace_after must be at most {MAX_UNEQUAL} to optimise periods.")
    found = _equal(scenario, policy.replace_after, policy.max_periods)
    if policy.replace_after != OPTIMAL:
        return [*found, _refine(scenario, best(found))]
    most = min(policy.max_periods or MAX_UNEQUAL, MAX_UNEQUAL)

    @cache
    def at(count: int) -> Candidate:
        equal = best(c for c in _equal(scenario, count, None) if not c.limit)
        fewer = _within_horizon(scenario, equal).decisions.get("replace_after", count)
        return at(fewer) if fewer < count else _refine(scenario, equal)

    equal = best(found)
    if equal.edge:
        return found
    open_ = equal.limit or not any(equal.decisions["periods"])  # its count says nothing
    counts = [2, 4, 8, 16, 32] if open_ else [2, equal.decisions["replace_after"]]
    start = best(at(min(count, most)) for count in counts).decisions.get("replace_after", 1)
    if equal.limit and at(start).rate >= equal.rate:
        return found
    found.append(
        descend(at, start, min(most, MAX_BESIDE_NEVER) if equal.limit else most, gain=1e-8)
    )
    return [_within_horizon(scenario, candidate) for candidate in found]
