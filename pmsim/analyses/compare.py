"""`compare`: each kind of policy at its own optimum, on one unit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Unpack

from analytic.display import rate_text
from analytic.forms.rates import priced
from analytic.model import (
    Age,
    Block,
    FailureCount,
    InputError,
    Objective,
    Periodic,
    Policy,
    Scenario,
    Sequential,
)
from analytic.model.checks import NEVER, OPTIMAL
from pmsim.analyses.estimates import estimate
from pmsim.analyses.regret import has_closed_form
from pmsim.analyses.result import TOLERANCE, Result, Run, policy_of, started, strict
from pmsim.engines.plan import CannotSimulate, Plan, make_plan
from pmsim.running.blocks import Engine, pick_engine
from pmsim.running.paired import compared
from pmsim.running.workers import Execution
from pmsim.search.policies import Search, decided

BASELINE = "run to failure"


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    #: One for each kind of policy, the cheapest first; and the scenario that each one decides.
    rows: list[dict[str, Any]]
    scenarios: list[Scenario]

    @property
    def table(self) -> Any:
        import pandas as pd

        def flat(row: dict[str, Any]) -> dict[str, Any]:
            simulated = row["simulated"] or {}
            return {
                **{name: row[name] for name in ("name", "cost_rate", "saving")},
                "simulated": simulated.get("cost_rate"),
                **{name: simulated.get(name) for name in ("low", "high")},
                **{
                    name: row[name] for name in ("excess", "excess_low", "excess_high", "confirmed")
                },
                **row["policy"],
            }

        return pd.DataFrame([flat(row) for row in self.rows])

    def body(self) -> dict[str, Any]:
        return {"policy": self.rows[0]["policy"], "rows": self.rows}


def _kinds(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    cap = getattr(scenario.policy, "max_periods", None)
    policies: dict[str, Policy] = {
        BASELINE: Age(NEVER),
        "age": Age(OPTIMAL),
        "block": Block(OPTIMAL),
    }
    if scenario.policy.repairs or scenario.costs.repair:
        policies |= {"failure count": FailureCount(OPTIMAL), "minimal repair": Periodic(OPTIMAL, 1)}
    if scenario.pm:
        policies["periodic PM"] = Periodic(OPTIMAL, OPTIMAL, cap)
        policies["sequential PM"] = Sequential(OPTIMAL, OPTIMAL, cap)
    for name, policy in policies.items():
        pm = scenario.pm if name.endswith("PM") else None
        moot = (() if pm else ("pm_",)) + (() if policy.repairs else ("repair_",))
        kept = [key for key in scenario.departures.active if not key.startswith(moot)]
        departures = type(scenario.departures)(
            **{key: getattr(scenario.departures, key) for key in kept}
        )
        yield name, replace(scenario, policy=policy, pm=pm, departures=departures)


def compare(
    scenario: Scenario,
    *,
    seed: int | None = None,
    cycles: int | None = None,
    engine: Engine | None = None,
    tolerance: float = TOLERANCE,
    **execution: Unpack[Execution],
) -> Comparison:
    """Rank the kinds of policy, and test each one's gap to the best on common random numbers."""
    with started(Run("compare", scenario, 0, cycles, engine, tolerance), seed, execution) as (
        run,
        workers,
    ):
        notes, found = [], []
        if scenario.objective.per_cycle:
            scenario = replace(scenario, objective=Objective())
            notes.append(
                "The per-cycle criterion is for age replacement, so the long run is compared."
            )
        if not (scenario.policy.repairs or scenario.costs.repair):
            notes.append("Give costs.repair to compare the policies that repair a failed unit.")
        if not scenario.ideal:
            notes.append(
                "Each policy was optimised by simulation, under the departures that apply to it."
            )
        for stream, (name, world) in enumerate(_kinds(scenario), 10):
            try:
                chosen, optimum = decided(world, run, workers)
                if optimum and optimum.finite:
                    chosen, optimum = optimum.finite.scenario, optimum.finite
                    notes.append(
                        f"{name}: the hazard falls to 0, so its best finite policy stands in."
                    )
                if optimum and not world.ideal:
                    searched = (
                        Search(world, run, stream, workers).best(chosen)
                        if world.undecided
                        else chosen
                    )
                    chosen, optimum = searched, None
                try:
                    simulated = estimate(chosen, run, workers, stream=stream)[0]
                except CannotSimulate as reason:
                    if not optimum:
                        raise
                    simulated = None
                    notes.append(f"{name}: {reason}")
            except InputError as error:
                notes.append(f"{name} is left out. {error}")
                continue
            answer = optimum or simulated
            assert answer
            row = {
                "name": name,
                "policy": policy_of(chosen),
                "cost_rate": answer.cost_rate,
                "analytic": optimum and {"cost_rate": optimum.cost_rate},
                "simulated": simulated and simulated.figures(),
                **dict.fromkeys(("saving", "excess", "excess_low", "excess_high", "confirmed")),
            }
            found.append((row, chosen))
        if not found:
            raise InputError(notes[-1])
        # Of equals, the simpler kind stays ahead.
        found.sort(key=lambda pair: float(f"{pair[0]['cost_rate']:.8g}"))
        rows: list[dict[str, Any]] = [row for row, _ in found]
        if not scenario.undecided and has_closed_form(scenario):
            own = rate_text(scenario, priced(scenario))
            notes.append(f"The policy that was given costs {own}. It is not among the rows.")
        baseline = next((row["cost_rate"] for row in rows if row["name"] == BASELINE), None)
        for row in rows if baseline else []:
            row["saving"] = 1 - row["cost_rate"] / baseline
        if rows[0]["simulated"]:
            tested = [row for row in rows if row["simulated"]]
            plans: list[Plan] = [make_plan(chosen) for row, chosen in found if row["simulated"]]
            paired = compared(
                plans, pick_engine(scenario, engine), run.seed, (2,), cycles, run.tolerance, workers
            )
            for index, row in enumerate(tested[1:], 1):
                gap = paired.excess(index, 0)
                margin = gap.margin(0.05 / (len(tested) - 1))
                low, high = gap.value - margin, gap.value + margin
                row |= {
                    "excess": gap.value,
                    "excess_low": low,
                    "excess_high": high,
                    "confirmed": low > 1e-9,
                }
    return Comparison(run, tuple(notes), strict(rows), [chosen for _, chosen in found])
