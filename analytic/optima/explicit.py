"""The papers' explicit optima and optimality conditions. Each gives None where it does not hold.

Lim has N periods x, with C_mr = repair + failure, C_pm = pm and C_re = replacement. With ξ = Σ (N −
k) · p^k over 0 < k < N, the best x for a Weibull lifetime of shape β > 1 has

    H(x) = ((N − 1) · C_pm + C_re) / (C_mr · (β − 1) · (N + β · ξ)).

At a given x, the best N is the first for which x · h(x) · Σ k · p^k, over k = 1 to N, reaches (C_re
− C_pm) / C_mr. Zou's best age, for a gamma lifetime of shape 2, is

    scale · (replacement + √(replacement · (replacement + 4 · failure))) / (2 · failure).
"""

import bisect
import math

from analytic.forms.cycle import Pricer
from analytic.model.checks import MAX_PERIODS, NEVER
from analytic.model.effects import Canfield, ImprovementFactor
from analytic.model.lifetimes import Gamma, Gompertz, Weibull
from analytic.model.scenario import Scenario


def _lim_model(scenario: Scenario) -> bool:
    plain = not (scenario.covered or scenario.objective.discount_rate)
    return plain and scenario.costs.repair + scenario.costs.failure > 0


def _carried(p: float, count: float) -> float:
    """Lim's ξ(p, N): the sum over the periods of the offset, in units of h(x)."""
    return math.fsum((count - k) * p**k for k in range(1, int(count)))


def lim_period(scenario: Scenario, count: float) -> float | None:
    """The root of Lim's (15) for a Weibull lifetime of any shape above 1; his (19) at shape 3."""
    life, costs, pm = scenario.lifetime, scenario.costs, scenario.pm
    if not (_lim_model(scenario) and isinstance(life, Weibull) and life.shape > 1):
        return None
    if count == 1:
        planned, carried = costs.replacement, 0.0
    elif not isinstance(pm, ImprovementFactor) or (count == math.inf and pm.p == 1):
        return None
    elif count == math.inf:
        planned, carried = scenario.pm_cost, pm.p / (1 - pm.p)
    else:
        planned = ((count - 1) * scenario.pm_cost + costs.replacement) / count
        carried = _carried(pm.p, count) / count
    wear = (costs.repair + costs.failure) * (life.shape - 1) * (1 + life.shape * carried)
    return float(life.inverse(planned / wear)) or None


def lim_count(scenario: Scenario, x: float) -> int | str | None:
    """The first N whose L(x, N) reaches (C_re − C_pm) / C_mr: Lim's (9) to (14)."""
    costs, pm = scenario.costs, scenario.pm
    if not (_lim_model(scenario) and isinstance(pm, ImprovementFactor)) or 0.999 < pm.p < 1:
        return None  # so near p = 1, the formula for L cancels
    p, load = pm.p, x * float(scenario.lifetime.hazard(x))
    needed = (costs.replacement - scenario.pm_cost) / (costs.repair + costs.failure)

    def reaches(n: int) -> bool:
        if p == 1:
            return n * (n + 1) / 2 * load >= needed
        return p * load / (1 - p) ** 2 * (p**n * (n * p - n - 1) + 1) >= needed

    count = 1 + bisect.bisect_left(range(1, MAX_PERIODS + 1), True, key=reaches)
    if count <= MAX_PERIODS:
        return count
    return NEVER if p < 1 else None


def zou_period(scenario: Scenario) -> float | None:
    """Zou's (11), for the per-cycle criterion and a gamma lifetime of shape 2."""
    life, planned, harm = scenario.lifetime, scenario.costs.replacement, scenario.costs.failure
    if scenario.objective.per_cycle and isinstance(life, Gamma) and life.shape == 2 and harm:
        root = math.sqrt(planned * (planned + 4 * harm))
        return life.scale * (planned + root) / (2 * harm) or None
    return None


def zero_period(pricer: Pricer, count: int) -> bool:
    """Jung, Kim and Park's Theorems 3.1 and 4.1: is it best to replace as the warranty ends?

    They need a hazard that rises and is convex. The period is then 0 if failures at expiry already
    cost as much per unit of time as the whole cycle does.
    """
    scenario, life = pricer.scenario, pricer.life
    convex = isinstance(life, Gompertz) or (isinstance(life, Weibull) and life.shape >= 2)
    canfield = isinstance(scenario.pm, Canfield) and scenario.pm.restoration is None
    if not (scenario.covered and convex and (canfield or count == 1)) or pricer.delta:
        return False
    start, costs = pricer.start, scenario.costs
    fixed = start.cost + pricer.mass * ((count - 1) * pricer.pm_cost + costs.replacement)
    failing = (costs.repair + costs.failure) * (start.weights * life.hazard(start.ages)).sum()
    return bool(start.length * failing >= fixed * pricer.mass)
