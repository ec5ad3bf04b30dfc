"""The best period and count of a periodic policy, at a given PM level.

Every count is scanned on a grid of periods. The best of each octave of counts is polished, and
the two limits, no replacement and no planned work at all, stand as candidates beside them.

With no warranty and no discounting, and M(x, N) expected failures in N periods x, the aim is

    min ((N − 1) · pm + replacement + (repair + failure) · M(x, N)) / (N · x).
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from analytic.forms.cycle import Pricer
from analytic.forms.quadrature import FADED
from analytic.model.checks import MAX_PERIODS, NEVER, OPTIMAL, Values, amount
from analytic.model.effects import Canfield
from analytic.model.policies import Periodic
from analytic.model.scenario import Scenario
from analytic.model.terms import Objective
from analytic.optima import explicit
from analytic.optima.search import STEP, TIE, Candidate, best, descend, dips, period_minima, scan

#: With the period free too, the scan covers this many counts. The descent may go beyond.
SCANNED = 8192
#: A search for the period discounts this many periods one by one.
DISCOUNTED = 2048


def _rates(pricer: Pricer, x: Values, count: float) -> Values:
    """The rate at each period x, for one count."""
    x = np.asarray(x, dtype=float)
    if count == math.inf:
        coarse = x.max() > 1.01 * x.min()  # only the last grids of a polish need all the digits
        return pricer.rate(pricer.maintained_for_ever(x, 128 if coarse else DISCOUNTED))
    if x.size > 1 and x.size * count * (24 if pricer.delta else 1) > 2e6:  # bounds the memory
        return np.concatenate([_rates(pricer, part, count) for part in np.array_split(x, 2)])
    return pricer.rate(pricer.periodic(x, int(count)))[..., -1]


def shortest_period(scenario: Scenario, count: float) -> float:
    """The shortest period that the PM effect allows, in a cycle of so many."""
    pm = scenario.pm
    return (pm.restoration or 0.0) if isinstance(pm, Canfield) and count > 1 else 0.0


def _walls(scenario: Scenario) -> bool:
    """Whether the longest period that Canfield's rule allows can count as a minimum.

    Where keeping a unit for ever is free, it is only a point on the way down to that limit.
    """
    return bool(scenario.lifetime.final_hazard or scenario.objective.discount_rate)


def _scan(pricer: Pricer, count: float, rival: float = math.inf) -> Values:
    """The periods to scan. A discounted price is dear, so those that can't win are left out."""
    x, delta = scan(pricer.scenario), pricer.delta
    if not delta:
        return x
    # Work that is due once all has faded costs nothing, so all such periods are alike.
    last = max(int(x.searchsorted(FADED / delta)) + 2, 3)
    first = 0
    if count == math.inf:  # the PMs alone may cost far more than the rival
        pms = pricer.mass * pricer.pm_cost / np.expm1(delta * x)
        first = int(np.sum(pms / pricer.endless_length > 2 * rival))
    return x[min(first, min(last, x.size) - 3) : last]


def periods_for(
    pricer: Pricer, count: float, periods: Values = None, rival: float = math.inf
) -> list[Candidate]:
    """The candidates for the period at one count, which may be infinite.

    A minimum that can't come down to the rate of a `rival` is left rough.
    """
    scenario = pricer.scenario

    def at(x: float, method: str) -> Candidate:
        return Candidate(float(_rates(pricer, x, count)), {"period": x}, method)

    if x := explicit.lim_period(scenario, count):
        found = [at(x, "Lim's explicit period")]
    elif count < math.inf and explicit.zero_period(pricer, int(count)):
        found = [at(0.0, "Jung, Kim and Park's zero-period condition")]
    else:
        shortest = shortest_period(scenario, count)
        periods = _scan(pricer, count, rival) if periods is None else periods
        if shortest > periods[0]:
            periods = np.append([shortest / 2, shortest], periods[periods > shortest])
        found = period_minima(lambda x: _rates(pricer, x, count), periods, _walls(scenario), rival)
        if scenario.covered and not shortest and count < math.inf:
            found.append(at(0.0, found[0].method))
    return [c.adding(replace_after=int(count) if count < math.inf else NEVER) for c in found]


def _table(pricer: Pricer, x: Values, most: int, ceiling: float) -> Values:
    """Rates for the periods x by the counts 1, 2, …, as far as more periods could still pay.

    More periods pull a rate towards what they cost on their own. A row is closed, and infinite
    from there on, once neither its last period nor its limit costs less than the best rate so far.
    """
    limits = pricer.rate(Pricer(_undiscounted(pricer.scenario)).maintained_for_ever(x))
    rows, count, rates = np.arange(x.size), min(most, 32), np.empty((x.size, 0))
    while True:
        rates = np.pad(rates, ((0, 0), (0, count - rates.shape[1])), constant_values=np.inf)
        margins = np.zeros((x.size, 2))
        for part in np.array_split(rows, min(rows.size, 1 + rows.size * count // 100_000)):
            counts = pricer.periodic(x[part], count)
            rates[part] = pricer.rate(counts)
            if count > 3:
                margin = np.diff(pricer.cost(counts)) / np.diff(counts.length)
                margins[part] = margin[:, [count // 2, -1]]
        middle, last = margins[rows].T
        moving = np.abs(last - middle) > 1e-10 * last
        if most < SCANNED:  # under a user's cap no limit stands in for the settled rows
            moving[:] = True
        cheaper = np.fmin(last, limits[rows]) < min(ceiling, rates.min())
        rows = rows[moving & cheaper & (pricer.delta * x[rows] * count < 25)]
        if count == most or not rows.size:
            return rates
        count = min(most, 4 * count)


def _undiscounted(scenario: Scenario) -> Scenario:
    return (
        replace(scenario, objective=Objective()) if scenario.objective.discount_rate else scenario
    )


def _counts_for(pricer: Pricer, x: float, cap: int | None) -> list[Candidate]:
    """The candidates for the count at one period."""
    if x == 0 or x < shortest_period(pricer.scenario, 2):
        return [Candidate(float(_rates(pricer, x, 1)), {"replace_after": 1})]
    if (count := explicit.lim_count(pricer.scenario, x)) is not None:
        count = min(amount(count), cap) if cap else count  # type: ignore[assignment]
        rate = float(_rates(pricer, x, amount(count)))
        return [Candidate(rate, {"replace_after": count}, "Lim's L(x, N) test")]
    limits = (
        [] if cap else [Candidate(float(_rates(pricer, x, math.inf)), {"replace_after": NEVER})]
    )
    rates = _table(pricer, np.array([x]), cap or MAX_PERIODS, best(limits).rate)[0]
    if cap and rates.size < cap:
        rates = pricer.rate(pricer.periodic(np.float64(x), cap))
    index = int(np.argmax(rates <= rates.min() * (1 + 1e-13)))
    if not cap and index + 1 == rates.size and rates[index] > best(limits).rate * (1 - 1e-6):
        index = int(np.where(dips(np.append(np.inf, rates))[1:], rates, np.inf).argmin())
        if index == 0 and rates[1] <= rates[0]:
            return limits
    edge = not cap and index + 1 == MAX_PERIODS
    return [*limits, Candidate(float(rates[index]), {"replace_after": index + 1}, edge=edge)]


def _both(pricer: Pricer, cap: int | None, ceiling: float) -> list[Candidate]:
    """The candidates for period and count together."""
    single = periods_for(pricer, 1)
    rival = best(c for c in single if not c.edge).rate
    if pricer.delta:  # with no discount, the best finite policy may be wanted beside the ceiling
        rival = min(rival, ceiling)
    limits = periods_for(pricer, cap or math.inf, rival=rival)
    ceiling = min(ceiling, best(limits).rate)
    capped = best(c for c in limits if cap and not c.edge)
    rival = min(rival, capped.rate)
    x = _scan(pricer, 1)
    rates = _table(pricer, x, min(cap or SCANNED, SCANNED), ceiling)
    inner = np.where(dips(rates, _walls(pricer.scenario)), rates, np.inf)
    rows, lows = inner.argmin(0), inner.min(0)

    @cache
    def at(count: int) -> Candidate:
        nonlocal rival
        if count == cap:
            return capped
        row = rows[min(count, rows.size) - 1]
        around = x[max(row - 5 - int(math.log1p(count // rows.size) / STEP), 0) : row + 6]
        minima = periods_for(pricer, count, around if row else x, rival)
        least = best(c for c in minima if not c.edge)
        rival = min(rival, least.rate)
        return least

    octaves = [range(1 << j, min(2 << j, lows.size)) for j in range((lows.size - 1).bit_length())]
    counts = [1 + octave[lows[octave].argmin()] for octave in octaves]
    counts.sort(key=lambda count: lows[count - 1])  # the likeliest sets the rival for the others
    found = [*limits, *single]
    start = best(at(n) for n in counts if lows[n - 1] < lows[1:].min() * math.exp(STEP))
    if start.rate == math.inf:
        return found
    if not cap and math.isclose(start.rate, best(limits).rate, rel_tol=TIE):
        return found  # the counts have already reached their limit
    beats_limits = start.rate < ceiling * (1 - 1e-6)
    most = cap or (MAX_PERIODS if beats_limits and pricer.pm_cost else lows.size)
    end = descend(at, start.decisions["replace_after"], most)
    if cap or end.decisions["replace_after"] < most * 0.9:
        return [*found, end]
    return [*found, end._replace(edge=True)] if beats_limits else found


def candidates(scenario: Scenario) -> list[Candidate]:
    policy, pricer = scenario.policy, Pricer(scenario)
    assert isinstance(policy, Periodic)
    free_count = policy.replace_after == OPTIMAL
    if policy.period not in (OPTIMAL, NEVER):
        return _counts_for(pricer, amount(policy.period), policy.max_periods)
    idle = Candidate(float(pricer.rate(pricer.left_alone(policy))), {"period": NEVER})
    idle = idle.adding(replace_after=1) if free_count else idle
    if policy.period == NEVER:
        return [idle]
    if free_count:
        return [idle, *_both(pricer, policy.max_periods, idle.rate)]
    return [idle, *periods_for(pricer, amount(policy.replace_after))]
