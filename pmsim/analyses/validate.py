"""`validate`: does the simulation bear out the closed form, or a user's own claim?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, Unpack

from analytic import Optimum
from analytic.model import InputError, Scenario
from analytic.model.checks import choice, number
from analytic.model.terms import COMPONENTS
from pmsim.analyses.estimates import Simulation, estimate, shortfall
from pmsim.analyses.neighbours import neighbours as check_neighbours
from pmsim.analyses.optimize import theory_of
from pmsim.analyses.process import check_process
from pmsim.analyses.result import ALPHA, TOLERANCE, Result, Run, policy_of, started
from pmsim.engines.plan import CannotSimulate
from pmsim.engines.samples import COSTS, LENGTH
from pmsim.running.blocks import Engine
from pmsim.running.runner import Tally
from pmsim.running.workers import Execution, Workers
from pmsim.search.policies import decided, why_no_theory

Verdict = Literal["agrees", "disagrees", "inconclusive"]
#: A cost rate, or its parts by component.
Rate: TypeAlias = float | Mapping[str, float]
Claim: TypeAlias = Rate | Callable[[Scenario], Rate]


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Result):
    #: The decided scenario.
    scenario: Scenario
    verdict: Verdict
    #: None where there is no closed form, or where a limit can't be simulated.
    analytic: Optimum | None
    simulated: Simulation | None
    #: The rate that was judged: the user's claim or else the closed form's. And its parts.
    claim: float | None
    claim_components: dict[str, float]
    #: The interval that the verdict rests on.
    interval: tuple[float, float] | None
    #: When the verdict is "disagrees", the components that are off, the worst first.
    off: tuple[str, ...]
    neighbours: list[dict[str, Any]] | None = None
    process: dict[str, Any] | None = None

    def body(self) -> dict[str, Any]:
        checks = {name: getattr(self, name) for name in ("neighbours", "process")}
        return {
            "policy": policy_of(self.scenario),
            "verdict": self.verdict,
            "analytic": self.analytic and theory_of(self.analytic),
            "simulated": self.simulated and self.simulated.figures(),
            "claim": {"cost_rate": self.claim, "components": self.claim_components},
            "interval": self.interval,
            "off": self.off,
        } | {name: check for name, check in checks.items() if check is not None}


def _claimed(claim: Claim, scenario: Scenario) -> tuple[float, dict[str, float]]:
    value: Any = claim(scenario) if callable(claim) else claim
    if not isinstance(value, Mapping):
        return number("claim", value.item() if getattr(value, "ndim", 1) == 0 else value), {}
    for name in value:
        choice("claim: the component", name, COMPONENTS)
    parts = {name: number(f"claim.{name}", value.get(name, 0.0)) for name in COMPONENTS}
    return sum(parts.values()), parts


def _judged(tally: Tally, rows: Any, claim: float, band: float, alpha: float) -> Verdict:
    found = tally.moments.ratio(rows, LENGTH)
    distance, margin = abs(found.value - claim), tally.margin(found, alpha)
    if distance + margin <= band:
        return "agrees"
    return "disagrees" if distance - margin > band else "inconclusive"


def _off(tally: Tally, parts: dict[str, float], bands: dict[str, float], alpha: float) -> list[str]:
    """The components that lie outside their bands, the one that is furthest off first."""
    rows = {name: COMPONENTS.index(name) for name in parts}
    off = [
        name
        for name, claim in parts.items()
        if _judged(tally, rows[name], claim, bands[name], alpha / len(parts)) == "disagrees"
    ]
    return sorted(
        off, key=lambda name: -abs(tally.moments.ratio(rows[name], LENGTH).value - parts[name])
    )


def judge(
    scenario: Scenario,
    run: Run,
    workers: Workers,
    claim: Claim | None,
    default: Engine,
    alpha: float,
) -> Validation:
    chosen, optimum = decided(scenario, run, workers)
    notes = list(optimum.notes) if optimum else [why_no_theory(scenario)]
    if claim is not None:
        rate, parts = _claimed(claim, chosen)
    elif optimum:
        rate, parts = optimum.cost_rate, optimum.components | {"downtime": 0.0}
        if not chosen.ideal:
            notes.append(
                "The simulation obeys the departures, and the closed form does not see them."
            )
    else:
        notes.append("There is nothing to judge. Give a claim.")
        simulated, _ = estimate(chosen, run, workers, default=default)
        return Validation(
            run,
            (*notes, *simulated.notes),
            chosen,
            "inconclusive",
            None,
            simulated,
            None,
            {},
            None,
            (),
        )
    band = run.tolerance * rate

    def wanting(tally: Tally) -> float:
        error = abs(tally.rate.value - rate)
        if error > band + 4 * tally.margin(tally.rate, alpha) and tally.failures > 1000:
            return 1.0  # so far off that no more is to be learnt
        undecided = _judged(tally, COSTS, rate, band, alpha) == "inconclusive"
        return max(shortfall(tally, run.tolerance, alpha), 3.0 if undecided else 0.0)

    try:
        simulated, tally = estimate(chosen, run, workers, default=default, wanting=wanting)
    except CannotSimulate as reason:
        return Validation(
            run, (*notes, str(reason)), chosen, "inconclusive", optimum, None, rate, parts, None, ()
        )
    verdict = _judged(tally, COSTS, rate, band, alpha)
    if claim is not None and _off(tally, parts, dict.fromkeys(parts, band), alpha):
        if verdict != "disagrees":
            notes.append("Errors in the components cancel, so the total alone would not show them.")
        verdict = "disagrees"
    bands = {name: run.tolerance * part + 1e-9 * rate for name, part in parts.items()}
    off = _off(tally, parts, bands, alpha) if verdict == "disagrees" else []
    margin = tally.margin(tally.rate, alpha)
    interval = simulated.cost_rate - margin, simulated.cost_rate + margin
    return Validation(
        run,
        (*notes, *simulated.notes),
        chosen,
        verdict,
        optimum,
        simulated,
        rate,
        parts,
        interval,
        tuple(off),
    )


def validate(
    scenario: Scenario,
    *,
    claim: Claim | None = None,
    seed: int | None = None,
    cycles: int | None = None,
    engine: Engine | None = None,
    tolerance: float = TOLERANCE,
    neighbours: bool = False,
    process: bool = False,
    **execution: Unpack[Execution],
) -> Validation:
    """Find the optimal policy in closed form, simulate it, and give a verdict.

    `claim` is judged in place of the closed form's rate. It is a number, a dict of rates by
    component, or a function that gives either for the decided scenario. `neighbours` also asks
    whether a nearby policy is cheaper, and `process` whether failures follow the theory's law.
    """
    extra = {"claim": claim, "neighbours": neighbours or None, "process": process or None}
    asked = Run("validate", scenario, 0, cycles, engine, tolerance, extra)
    with started(asked, seed, execution) as (run, workers):
        if process and scenario.does_pm and scenario.pm and scenario.pm.effect == "custom":
            raise InputError("process needs the closed form of the PM effect, and yours has none.")
        result = judge(scenario, run, workers, claim, "simpy", ALPHA)
        if result.simulated and neighbours:
            result = replace(
                result, neighbours=check_neighbours(result.scenario, scenario, run, 2, workers)
            )
        if result.simulated and process:
            result = replace(
                result, process=check_process(result.scenario, run, 3, result.simulated.engine)
            )
    return result
