"""The library's models by name, each with the ranges of its decisions.

The closed forms find their own optima. These ranges are for the search by simulation, for
neighbours and for figures. They follow the other parameters, so no unit of time is special.
"""

import math
from typing import Any

from pmsim.kernel.model import Decision
from pmsim.library.published import RULES, published
from pmsim.library.stories import (
    delay_time,
    gamma_wear,
    geometric,
    hidden_failure,
    reliability_limit,
    repair_window,
    seller_warranty,
    shocks,
    two_failure_types,
    working_cycles,
)

NEVER = math.inf


def _around(size: float, low: float, high: float, never: bool = True) -> Decision:
    return Decision(low * size, high * size, never=never)


def _age(m: Any) -> Decision:
    return _around(m.lifetime.typical, 0.03, 8)


def _count(most: float, never: bool = True) -> Decision:
    return Decision(1, math.ceil(most), never=never)


def _usual_cover(m: Any) -> float:
    return float(m.length if m.length < NEVER else 4 * m.usage_limit / m.usage.typical)


_ENTRIES = (
    published(
        two_failure_types.two_failure_types,
        age=_age,
        failures=lambda m: _count(60),
        unending=lambda m: m.age == m.failures == NEVER and not m.major,
    ),
    published(
        repair_window.repair_window,
        window=lambda m: _around(m.lifetime.typical, 0, 4, never=False),
        age=_age,
        unending=lambda m: m.window == m.age == NEVER,
    ),
    published(working_cycles.working_cycles, rule=lambda m: Decision(names=RULES), age=_age),
    published(
        geometric.geometric,
        failures=lambda m: _count(60, never=False),
        unending=lambda m: m.failures == NEVER,
    ),
    published(
        hidden_failure.hidden_failure,
        interval=lambda m: _around(m.lifetime.typical, 0.005, 4, never=False),
        unending=lambda m: m.interval == NEVER,
    ),
    published(delay_time.delay_time, interval=lambda m: _around(m.lifetime.typical, 0.005, 4)),
    published(
        gamma_wear.gamma_wear,
        interval=lambda m: _around((1 + m.fails_at / m.scale) / m.shape, 0.01, 2, never=False),
        limit=lambda m: _around(m.fails_at, 0, 1, never=False),
        unending=lambda m: m.interval == NEVER,
    ),
    published(
        shocks.shocks,
        age=lambda m: _around((1 + m.strength / m.damage) / m.rate, 0.05, 3),
        shocks=lambda m: _count(5 + 2 * m.strength / m.damage),
        limit=lambda m: _around(m.strength, 0, 1, never=False),
    ),
    published(
        reliability_limit.reliability_limit,
        reliability=lambda m: Decision(0.005, 0.995),
        periods=lambda m: _count(40, never=False),
        unending=lambda m: m.periods == NEVER,
    ),
    published(
        seller_warranty.seller_warranty,
        interval=lambda m: _around(min(_usual_cover(m), 100 * m.lifetime.typical), 0.02, 1),
        unending=lambda m: m.length == m.usage_limit == NEVER,
    ),
)
MODELS = {entry.key: entry for entry in _ENTRIES}
