"""Shocks that add up to damage.

Replacement comes at `age`, at shock number `shocks`, or when the damage passes `limit`. Damage past
`strength` is a failure, which brings a replacement too.
"""

import pmsim
from analytic.model import Exponential


@pmsim.model
def shocks(
    run: pmsim.Run,
    rate: float = 1.0,
    damage: float = 1.0,
    strength: float = 10.0,
    age: float = 8.0,
    shocks: int = 7,
    limit: float = 7.0,
    replacement: float = 1.0,
    failure: float = 4.0,
) -> pmsim.Steps:
    """Do I replace by age, by the count of shocks, or by the damage?"""
    between, harm = Exponential(1 / rate), Exponential(damage)
    suffered, total = 0, 0.0
    while suffered < shocks and total <= min(limit, strength):
        arrival = run.now + run.draw(between)
        yield run.wait(until=min(arrival, age))
        if arrival >= age:
            break
        suffered += 1
        total += run.draw(harm)
    if total > strength:
        run.pay("failure", failure)
    run.pay("replacement", replacement)
