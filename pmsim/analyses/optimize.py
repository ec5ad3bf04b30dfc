"""`optimize`: the theory's best policy and, where the theory fails, the simulated one."""

from dataclasses import dataclass
from typing import Any, Unpack

from analytic import Optimum
from analytic.model import Scenario
from pmsim.analyses.estimates import Simulation, estimate
from pmsim.analyses.neighbours import neighbours
from pmsim.analyses.regret import excess, has_closed_form
from pmsim.analyses.result import TOLERANCE, Result, Run, policy_of, started
from pmsim.engines.plan import CannotSimulate
from pmsim.running.blocks import Engine
from pmsim.running.workers import Execution
from pmsim.search.policies import Search, decided, why_no_theory
from pmsim.stats.moments import Estimate

LADDER = (0.7, 0.8, 0.87, 0.93, 0.97, 1.03, 1.07, 1.15, 1.25, 1.4)


def theory_of(optimum: Optimum) -> dict[str, Any]:
    """The `analytic` part of the JSON."""
    found: dict[str, Any] = {
        "cost_rate": optimum.cost_rate,
        "components": optimum.components,
        "method": optimum.method,
        "capped": optimum.capped,
    }
    if optimum.near_optimal:
        found["near_optimal"] = [
            end if end < float("inf") else "never" for end in optimum.near_optimal
        ]
    for name in ("total_cost", "cost_by_year", "long_run_error", "long_run_cost_rate"):
        if getattr(optimum, name) not in (None, ()):
            found[name] = getattr(optimum, name)
    if optimum.cost_by_year:
        found["years"] = optimum.scenario.years
    for name in ("finite", "long_run_optimum"):
        if other := getattr(optimum, name):
            found[name] = {"policy": policy_of(other.scenario), "cost_rate": other.cost_rate}
    return found


@dataclass(frozen=True, repr=False, eq=False)
class Optimization(Result):
    #: The theory's optimum; None for a PM rule that has no closed form.
    analytic: Optimum | None
    #: The rest is for a world that departs from the theory. The theory's policy in that world:
    simulated: Simulation | None = None
    #: The best policy that a search by simulation found, priced on fresh random numbers.
    best: Simulation | None = None
    #: The share by which the theory's policy costs more than that one.
    regret: Estimate | None = None
    #: The nearby policies that the simulation could not show to cost more than the best.
    alike: tuple[dict[str, Any], ...] = ()

    @property
    def answer(self) -> Simulation | Optimum:
        answer = self.best or self.simulated or self.analytic
        assert answer
        return answer

    @property
    def scenario(self) -> Scenario:
        """The scenario under the policy to follow."""
        return self.answer.scenario

    @property
    def random(self) -> bool:
        return self.answer is not self.analytic

    @property
    def cost_rate(self) -> float:
        return self.answer.cost_rate

    def body(self) -> dict[str, Any]:
        found: dict[str, Any] = {
            "policy": policy_of((self.analytic or self).scenario),
            "analytic": self.analytic and theory_of(self.analytic),
        }
        if self.simulated:
            found["simulated"] = self.simulated.figures()
        if self.best:
            found["best"] = {
                "policy": policy_of(self.scenario),
                **self.best.figures(),
                "alike": self.alike,
            }
        if self.regret:
            value, margin = self.regret.value, self.regret.margin()
            found |= {"regret": value, "regret_low": value - margin, "regret_high": value + margin}
        return found


def optimize(
    scenario: Scenario,
    *,
    seed: int | None = None,
    cycles: int | None = None,
    engine: Engine | None = None,
    tolerance: float = TOLERANCE,
    **execution: Unpack[Execution],
) -> Optimization:
    """As `analytic.optimize`; with departures or your own PM rule, also search by simulation."""
    asked = Run("optimize", scenario, 0, cycles, engine, tolerance)
    with started(asked, seed, execution) as (run, workers):
        chosen, optimum = decided(scenario, run, workers)
        notes = optimum.notes if optimum else (why_no_theory(scenario),)
        if optimum and has_closed_form(scenario):
            return Optimization(run, notes, optimum)
        if not scenario.undecided:
            simulated, _ = estimate(chosen, run, workers)
            return Optimization(run, (*notes, *simulated.notes), optimum, simulated)
        search = Search(scenario, run, 1, workers)
        winner = search.best(chosen) if optimum else chosen
        best, _ = estimate(winner, run, workers, stream=2)
        nearby = neighbours(winner, scenario, run, 3, workers, LADDER)
        alike = tuple(row["policy"] for row in nearby if row["low"] <= 0)
        notes, kept, regret = (*notes, *search.notes, *best.notes), None, None
        if optimum:
            try:
                kept = best if winner == chosen else estimate(chosen, run, workers)[0]
                regret = excess(chosen, winner, run, (4,), workers)
            except CannotSimulate as reason:
                notes = (*notes, f"The theory's policy: {reason}")
        return Optimization(run, notes, optimum, kept, best, regret, alike)
