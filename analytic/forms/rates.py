"""The cost rate of a decided policy, whole and by component.

Each component is price · count / length, with the expected, discounted counts and length of one
cycle from `cycle`, or those of the whole horizon from `horizon`.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from analytic.forms.cycle import Counts, Pricer
from analytic.forms.effects import NoClosedForm
from analytic.forms.horizon import Horizon, periods_of
from analytic.model.checks import NEVER, InputError, Values, amount
from analytic.model.effects import NEGATIVE_INTENSITY
from analytic.model.policies import Age, Periodic, Scheduled
from analytic.model.scenario import Scenario, as_scenario

NO_DOWNTIME = "The closed form sees no downtime, so availability must be simulated."
#: Cycles of more periods than this are priced one at a time, which bounds the memory.
LONG_CYCLE = 1000


def _counts(pricer: Pricer) -> Counts:
    scenario = pricer.scenario
    if scenario.objective.horizon:
        return Horizon(scenario).counts(np.array([scenario.objective.horizon]))
    policy, x = scenario.policy, periods_of(scenario)
    if getattr(policy, policy.decision) == NEVER:
        return pricer.left_alone(policy)
    if not isinstance(policy, Scheduled):
        return pricer.until(policy, x[0])
    return pricer.maintained_for_ever(x[0]) if scenario.endless else pricer.scheduled(x)


def components(scenario: Scenario) -> dict[str, float]:
    """The cost rate, split into repair, failure, pm, replacement and warranty.

    Parameters
    ----------
    scenario
        Its decisions must all be made. Departures are not seen.

    Returns
    -------
    dict
        The cost per unit of time under each of those five names. They add up to `cost_rate`.

    Examples
    --------
    >>> import analytic
    >>> from analytic.model import Costs, Periodic, Scenario, Weibull
    >>> scenario = Scenario(Weibull(2, 1), Periodic(2, 1), Costs(replacement=6, repair=1))
    >>> analytic.components(scenario)
    {'repair': 2.0, 'failure': 0.0, 'pm': 0.0, 'replacement': 3.0, 'warranty': 0.0}
    """
    return _components(as_scenario(scenario))


@np.errstate(all="ignore")
def _components(scenario: Scenario) -> dict[str, float]:
    if scenario.objective.maximised:
        raise NoClosedForm(NO_DOWNTIME)
    pricer = Pricer(scenario)
    counts = Counts(*(np.ravel(values)[-1] for values in _counts(pricer)))
    if math.isnan(counts.failures):
        raise InputError(NEGATIVE_INTENSITY)
    return {name: float(cost / counts.length) for name, cost in pricer.split(counts).items()}


def cost_rate(scenario: Scenario) -> float:
    """The expected cost per unit of time under a decided policy. Departures are not seen.

    It is infinite for a unit that wears without limit and is never replaced. With discounting or
    a horizon, it is the constant rate that has the same present value over the same time.

    Parameters
    ----------
    scenario
        Its decisions must all be made.

    Returns
    -------
    float
        The cost rate, under the scenario's objective.

    Examples
    --------
    >>> import analytic
    >>> from analytic.model import Costs, Periodic, Scenario, Weibull
    >>> analytic.cost_rate(Scenario(Weibull(2, 1), Periodic(2, 1), Costs(replacement=6, repair=1)))
    5.0
    """
    return sum(components(scenario).values())


def priced(scenario: Scenario, **decisions: object) -> float:
    """The cost rate with these decisions; infinite if the model rules them out."""
    try:
        return sum(_components(scenario.decide(**decisions)).values())
    except InputError:
        return math.inf


def _rates_together(scenario: Scenario, x: Values) -> Values | None:
    """The rates of a decided policy with each period x for its own, if one call can give them."""
    pricer, policy = Pricer(scenario), scenario.policy
    if scenario.objective.horizon or scenario.objective.maximised:
        return None
    if isinstance(policy, Age):
        return pricer.rate(pricer.until(policy, x))
    if not isinstance(policy, Periodic):
        return None
    if (count := amount(policy.replace_after)) <= LONG_CYCLE:
        return pricer.rate(pricer.periodic(x, int(count)))[:, -1]
    if scenario.endless and not pricer.delta:
        return pricer.rate(pricer.maintained_for_ever(x))
    return None


@np.errstate(all="ignore")
def priced_periods(scenario: Scenario, periods: Sequence[float], **others: object) -> list[float]:
    """`priced` at each of these finite periods, in far less time."""
    with suppress(InputError):
        shortest = scenario.decide(period=min(periods), **others)
        if (rates := _rates_together(shortest, np.array(periods))) is not None:
            return list(map(float, rates))
    return [priced(scenario, period=period, **others) for period in periods]


@np.errstate(all="ignore")
def cost_by_year(scenario: Scenario) -> Values:
    """The expected cost between each two of `scenario.years`, discounted to time 0."""
    totals = Pricer(scenario).cost(Horizon(scenario).counts(scenario.years[1:]))
    return np.diff(totals, prepend=0.0)
