"""The theory's optimum, remembered. Worlds that differ only in their departures share it."""

from functools import lru_cache

import analytic
from analytic import Optimum
from analytic.model import CustomEffect, PMCost, Scenario
from analytic.model.lifetimes import FAMILIES

_remembered = lru_cache(maxsize=256)(analytic.optimize)


def optimum_of(scenario: Scenario) -> Optimum:
    """`analytic.optimize`, worked out once for each scenario."""
    # A user's function or distribution may have changed since it was last seen.
    price = scenario.costs.pm
    own_price = callable(price) and not isinstance(price, PMCost)
    if (
        own_price
        or isinstance(scenario.pm, CustomEffect)
        or scenario.lifetime.family not in FAMILIES
    ):
        return analytic.optimize(scenario)
    return _remembered(scenario)
