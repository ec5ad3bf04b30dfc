"""`stress`: keeps a policy while the world changes, one assumption at a time.

1. The subject's own optimum is the *kept* policy.
2. Each case, from `--vary` or from the subject's battery, makes one *world*.
3. `regret` finds each world's best policy, and by how much the kept one is worse there.
4. `minimax` finds the *robust* policy, whose worst regret over those worlds is least.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Unpack

from analytic import Optimum
from analytic.model import InputError
from analytic.model.departures import DURATIONS
from pmsim.analyses.commands.optimize import theory_of
from pmsim.analyses.commands.stress.minimax import ROBUST, World, minimax_regret
from pmsim.analyses.commands.stress.regret import UNKNOWN, regret_of
from pmsim.analyses.shared.estimates import unpaid_costs
from pmsim.analyses.shared.fallback import or_on_simpy
from pmsim.analyses.shared.result import Result, started
from pmsim.engines.simulator import Engine
from pmsim.errors import CannotSimulate
from pmsim.files.tables import listed, strict
from pmsim.kernel.mistakes import without_our_frames
from pmsim.running.request import Request, Sampling
from pmsim.running.seeds import Stream
from pmsim.running.workers import WORTHWHILE, Execution, Workers
from pmsim.stats.verdicts import TOLERANCE
from pmsim.subjects import Subject, decided, decisions_in, kind_of, policy_of, simulator_for
from pmsim.subjects.protocol import Case

#: The regret from which an assumption is said to matter.
MATTERS = 0.05
MAX_CASES = 10_000
#: The nominal seconds that a world takes, which decide whether workers start.
ON_SIMPY, ON_ARRAYS, COMPILED = 10, 0.05, 0.5
#: A run contradicts a closed form if it is off by the tolerance and this many standard errors, and
#: has seen this many failures. Among some fifty worlds, that should never happen by chance.
CONTRADICTS, ENOUGH_FAILURES = 5, 1000


@dataclass(frozen=True, repr=False, eq=False)
class Stress(Result):
    """What `stress` gives: how a kept policy fares in other worlds.

    Attributes
    ----------
    scenario, analytic
        The scenario or the model under the kept policy; and the theory's optimum, if it has one.
    rows
        One dict for each world, with the `key` and `value` that make it, the kept policy's
        `cost_rate`, the `best` policy there and the `regret`.
    baseline
        The same figures for the unchanged world.
    ranking
        The assumptions by their worst regret, each with the sizes at which that passes 5%.
    robust
        The policy with the smallest worst regret.

    Examples
    --------
    >>> import pmsim
    >>> result = pmsim.stress(pmsim.load("age"), {"lifetime.shape": [4]}, tolerance=0.05, seed=1)
    >>> result.table["key"].tolist()
    ['lifetime.shape']
    """

    scenario: Any
    analytic: Optimum | None
    rows: list[dict[str, Any]]
    baseline: dict[str, Any]
    ranking: list[dict[str, Any]]
    robust: dict[str, Any] | None

    @property
    def table(self) -> Any:
        """A pandas frame with a row for each world."""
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
                **{
                    f"best_{key}": decisions_in(best["policy"]).get(key)
                    for key in self.scenario.decisions
                },
                "availability": (row["simulated"] or {}).get("availability"),
                **{name: row.get(name) for name in ("method", "note")},
            }

        return pd.DataFrame([flat(row) for row in self.rows])

    def body(self) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in ("rows", "baseline", "ranking", "robust")}
        theory = self.analytic and theory_of(self.analytic)
        return {"policy": policy_of(self.scenario), "analytic": theory, **parts}


def value_of(subject: Subject, key: str) -> float | None:
    """The number that a dotted key has in the subject, if it has one."""
    value = kind_of(subject).value_of(subject, key)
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


def _ranking(kept: Subject, rows: list[dict[str, Any]], baseline: float) -> list[dict[str, Any]]:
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


def _world(subject: Subject, case: Case, request: Request) -> Any:
    """The changed subject, with its policy open."""
    kind = kind_of(subject)
    changes = kind.changes_for(subject, case)
    kind.changed(subject, changes)  # refuses a change that has no meaning for the given policy
    world = kind.changed(kind.opened(subject), changes)
    kind.engine(world, request, "batch")
    return world


def _under(world: Any, kept: Subject) -> Any:
    """A world under the kept policy. What the world itself fixes, such as a PM level, stays."""
    return world.decide(**{name: kept.decisions[name] for name in world.undecided})


def _cases(subject: Subject, kept: Subject, request: Request) -> list[tuple[Case, Any]]:
    """The cases that were asked for, or else those of the battery that have a meaning here."""
    grid = request.extra["vary"] or {}
    asked = [Case(key, value) for key, values in grid.items() for value in values]
    if len(asked) > MAX_CASES:
        raise InputError(f"vary has {len(asked):,} cases, and the limit is {MAX_CASES:,}.")
    cases = []
    for case in asked or kind_of(kept).battery(kept, request):
        try:
            world = _world(subject, case, request)
            _under(world, kept)
        except InputError:
            if asked:
                raise
        else:
            cases.append((case, world))
    return cases


def _prepare_worker(engine: Engine | None) -> None:
    if engine != "simpy":
        from pmsim.compiler.machine import import_runtime

        import_runtime()


def _seconds(world: Any, request: Request) -> float:
    """The nominal seconds that a world takes."""
    if kind_of(world).engine(world, request, "batch") == "simpy":
        return ON_SIMPY
    return ON_ARRAYS if world.ideal and not request.compiled else COMPILED


def _regrets(
    worlds: list[Any], kept: Subject, request: Request, workers: Workers
) -> list[dict[str, Any]]:
    tasks = [
        (f"case-{index}", (world, _under(world, kept), request.bare(), Stream.CASES + index))
        for index, world in enumerate(worlds)
    ]
    # Those that need a search go first, so that no worker is left alone with one at the end.
    order = sorted(range(len(worlds)), key=lambda index: worlds[index].ideal)
    seconds = sum(_seconds(world, request) for world in worlds)
    shape = dict.fromkeys(UNKNOWN, object)
    found = workers.map(regret_of, [tasks[index] for index in order], seconds, shape)
    rows = dict(zip(order, found, strict=True))
    return [rows[index] for index in range(len(worlds))]


def _notes(rows: list[dict[str, Any]], request: Request) -> list[str]:
    notes = []
    timed = any(row["key"].removeprefix("departures.") in DURATIONS for row in rows)
    if timed and value_of(request.scenario, "costs.downtime") == 0:
        notes.append(
            "costs.downtime is 0, so work that takes time lowers the cost per unit of time."
        )
    for key in request.extra["vary"] or ():
        notes += unpaid_costs([key], (row["simulated"] for row in rows if row["key"] == key))
    wrong = [row for row in rows if _contradicted(row, request.tolerance)]
    if wrong:
        notes.append(
            f"The simulation contradicts the closed form in {len(wrong)} of the worlds that it "
            f"prices, such as {wrong[0]['key']} = {wrong[0]['value']}. Don't trust their regrets."
        )
    return notes


def _contradicted(row: dict[str, Any], tolerance: float) -> bool:
    if row["method"] != "closed form" or not row["simulated"]:
        return False
    error = abs(row["simulated"]["cost_rate"] - row["cost_rate"])
    return bool(
        error > tolerance * abs(row["cost_rate"]) + CONTRADICTS * row["simulated"]["stderr"] > 0
        and row["simulated"]["failures"] > ENOUGH_FAILURES
    )


@without_our_frames
@or_on_simpy
def stress(
    scenario: Subject,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seed: int | None = None,
    cycles: int | None = None,
    engine: Engine | None = None,
    tolerance: float = TOLERANCE,
    sampling: Sampling | None = None,
    **execution: Unpack[Execution],
) -> Stress:
    """Keep a policy while the world changes, and give its regret against the best one there.

    Parameters
    ----------
    scenario
        A scenario or a model.
    vary
        Dotted keys and their values, which are taken one at a time. Without it, a standard battery
        is run. A change of a lifetime's `family` keeps its mean and its variance.
    seed, cycles, engine, tolerance, sampling, **execution
        As for `simulate`.

    Returns
    -------
    Stress

    Examples
    --------
    >>> import pmsim
    >>> result = pmsim.stress(pmsim.load("pump"), {"lifetime.scale": [1.2]}, seed=1)
    >>> result.rows[0]["regret"] > 0.05
    True
    """
    extra = {"vary": None if vary is None else listed(vary)}
    asked = Request(
        command="stress",
        scenario=scenario,
        cycles=cycles,
        engine=engine,
        tolerance=tolerance,
        sampling=sampling,
        extra=extra,
    )
    prepare = partial(_prepare_worker, engine) if vary is None else None  # a battery needs workers
    with started(asked, seed, execution, prepare) as (request, workers):
        kept, optimum, notes = decided(scenario, request, workers)
        # A story with a mistake should fail once, and not in every world.
        with suppress(CannotSimulate):
            simulator_for(kept, request)
        cases = _cases(scenario, kept, request)
        worlds = [kind_of(scenario).opened(scenario), *(world for _, world in cases)]
        found = _regrets(worlds, kept, request, workers)
        evaluated = [
            World(*pair)
            for pair in zip(worlds, found, strict=True)
            if pair[1]["regret"] is not None
        ]
        task = ("robust", (kept, evaluated, request.bare(), Stream.ROBUST))
        (robust,) = workers.map(minimax_regret, [task], WORTHWHILE, ROBUST)
    for row in found:
        true = row["cost_rate"]
        row["closed_form_error"] = optimum.cost_rate / true - 1 if optimum and true else None
    baseline, rows = found[0], []
    for (case, _), row in zip(cases, found[1:], strict=True):
        context = {"with": case.context} if case.context else {}
        rows.append(strict({"key": case.key, "value": case.value, **context}) | row)
    ranking = _ranking(kept, rows, baseline["regret"] or 0.0)
    return Stress(
        request, (*notes, *_notes(rows, request)), kept, optimum, rows, baseline, ranking, robust
    )
