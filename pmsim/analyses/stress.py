"""`stress`: keeps a policy while the world changes, one assumption at a time."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Unpack

from analytic import Optimum
from analytic.model import InputError, Scenario
from analytic.model.departures import DURATIONS
from pmsim.analyses.estimates import unpaid_costs
from pmsim.analyses.optimize import theory_of
from pmsim.analyses.regret import UNKNOWN, has_closed_form, regret_of
from pmsim.analyses.result import TOLERANCE, Result, Run, policy_of, started, strict
from pmsim.analyses.robust import ROBUST, World, most_robust
from pmsim.files.tables import changed, listed
from pmsim.running.blocks import Engine, pick_engine
from pmsim.running.workers import Execution
from pmsim.search.policies import decided, opened
from pmsim.subjects.battery import Case, battery, changes_for

#: The regret from which an assumption is said to matter.
MATTERS = 0.05
MAX_CASES = 10_000


@dataclass(frozen=True, repr=False, eq=False)
class Stress(Result):
    #: The scenario under the kept policy.
    scenario: Scenario
    analytic: Optimum | None
    rows: list[dict[str, Any]]
    #: The same figures as a row has, for the world of the file itself.
    baseline: dict[str, Any]
    #: The assumptions by their worst regret, each with the sizes at which that passes 5%.
    ranking: list[dict[str, Any]]
    #: The policy with the smallest worst regret.
    robust: dict[str, Any] | None

    @property
    def table(self) -> Any:
        import pandas as pd

        def flat(row: dict[str, Any]) -> dict[str, Any]:
            best = row["best"] or {"policy": {}, "cost_rate": None}
            names = (
                "key",
                "value",
                "cost_rate",
                "closed_form_error",
                "regret",
                "regret_low",
                "regret_high",
            )
            return {
                **{name: row[name] for name in names},
                "best_cost_rate": best["cost_rate"],
                **{f"best_{key}": best["policy"].get(key) for key in self.scenario.decisions},
                "availability": (row["simulated"] or {}).get("availability"),
                **{name: row.get(name) for name in ("method", "note")},
            }

        return pd.DataFrame([flat(row) for row in self.rows])

    def body(self) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in ("rows", "baseline", "ranking", "robust")}
        theory = self.analytic and theory_of(self.analytic)
        return {"policy": policy_of(self.scenario), "analytic": theory, **parts}


def value_of(scenario: Scenario, key: str) -> float | None:
    """The number that a dotted key has in the scenario, if it has one."""
    value: Any = scenario
    for name in key.split("."):
        value = getattr(value, name, None)
    return value if isinstance(value, int | float) else None


def _thresholds(start: tuple[float, float], rows: list[dict[str, Any]]) -> list[float]:
    """Going out each way from `start`, the first size at which the regret passes 5%."""
    points = [
        (row["value"], row["regret"]) for row in rows if isinstance(row["value"], int | float)
    ]
    found = []
    for side in (-1, 1):
        outward = sorted(
            (p for p in points if side * (p[0] - start[0]) > 0), key=lambda p: side * p[0]
        )
        for (near, before), (far, after) in pairwise([start, *outward]):
            if before < MATTERS <= after:  # regret grows about as the square of an error
                low, high = math.sqrt(max(before, 0)), math.sqrt(after)
                found.append(near + (far - near) * (math.sqrt(MATTERS) - low) / (high - low))
                break
    return found


def _ranking(kept: Scenario, rows: list[dict[str, Any]], baseline: float) -> list[dict[str, Any]]:
    ranking = []
    for key in dict.fromkeys(row["key"] for row in rows):
        own = [row for row in rows if row["key"] == key and row["regret"] is not None]
        if own:
            worst, start = max(own, key=lambda row: row["regret"]), value_of(kept, key)
            passes = [] if start is None else _thresholds((start, baseline), own)
            ranking.append(
                {
                    "key": key,
                    "regret": worst["regret"],
                    "value": worst["value"],
                    "passes_5_percent_at": passes,
                }
            )
    return sorted(ranking, key=lambda entry: -entry["regret"])


def _worlds(scenario: Scenario, kept: Scenario, case: Case) -> tuple[Scenario, Scenario]:
    """The changed world with its policy open, and with the kept policy."""
    changes = changes_for(scenario, case)
    changed(scenario, changes)  # refuses a change that has no meaning for the file's policy
    world = changed(opened(scenario), changes)
    policy = {key: value for key, value in kept.decisions.items() if key != "theta"}
    if "theta" in world.undecided:
        policy["theta"] = kept.decisions["theta"]
    return world, world.decide(**policy)


def _row(world: Scenario, kept: Scenario, run: Run, stream: int) -> dict[str, Any]:
    try:
        return regret_of(world, kept, run, stream)
    except InputError as error:
        return UNKNOWN | {"note": str(error)}


def stress(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seed: int | None = None,
    cycles: int | None = None,
    engine: Engine | None = None,
    tolerance: float = TOLERANCE,
    **execution: Unpack[Execution],
) -> Stress:
    """Price the scenario's policy in worlds that the theory does not know of.

    `vary` gives dotted keys and their values, which are taken one at a time. Without it, a standard
    battery is run. A change of `lifetime.family` keeps the mean and the variance.
    """
    grid = None if vary is None else listed(vary)
    asked = Run("stress", scenario, 0, cycles, engine, tolerance, {"vary": grid})
    with started(asked, seed, execution) as (run, workers):
        kept, optimum = decided(scenario, run, workers)
        chosen = [Case(key, value) for key, values in (grid or {}).items() for value in values]
        if len(chosen) > MAX_CASES:
            raise InputError(f"vary has {len(chosen):,} cases, and the limit is {MAX_CASES:,}.")
        cases, pairs = [], [(opened(scenario), kept)]
        for case in chosen or battery(kept):
            try:
                pair = _worlds(scenario, kept, case)
                pick_engine(pair[0], engine)
            except InputError:
                if chosen:
                    raise
                continue  # this part of the battery has no meaning for the scenario
            cases.append(case)
            pairs.append(pair)
        bare = replace(run, extra={})
        tasks = [(f"case-{i}", (*pair, bare, 10 + i)) for i, pair in enumerate(pairs)]
        effort = sum(
            0.05 if has_closed_form(w) else 10 if w.fleet or engine == "simpy" else 0.3
            for w, _ in pairs
        )
        found = list(workers.map(_row, tasks, effort, dict.fromkeys(UNKNOWN, object)))
        for row in found:
            known = optimum and row["cost_rate"]
            row["closed_form_error"] = optimum.cost_rate / known - 1 if optimum and known else None
        worlds = [
            World(pair[0], row)
            for pair, row in zip(pairs, found, strict=True)
            if row["regret"] is not None
        ]
        (robust,) = workers.map(most_robust, [("robust", (kept, worlds, bare, 5))], 0, ROBUST)
    rows = [
        strict(
            {
                "key": case.key,
                "value": case.value,
                **({"with": case.context} if case.context else {}),
            }
        )
        | row
        for case, row in zip(cases, found[1:], strict=True)
    ]
    notes = list(optimum.notes) if optimum else []
    if not scenario.costs.downtime and any(case.key.endswith(DURATIONS) for case in cases):
        notes.append(
            "costs.downtime is 0, so work that takes time lowers the cost per unit of time."
        )
    for key in grid or ():
        notes += unpaid_costs([key], (row["simulated"] for row in rows if row["key"] == key))
    ranking = _ranking(kept, rows, found[0]["regret"] or 0.0)
    return Stress(run, tuple(notes), kept, optimum, rows, found[0], ranking, robust)
