"""Turns a run into estimates: the cost rate, its parts and its spread."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analytic.model import Scenario
from analytic.model.terms import COMPONENTS
from pmsim.analyses.result import ALPHA, Result, Run, policy_of
from pmsim.engines import samples as row
from pmsim.engines.plan import intensity_may_vanish, make_plan
from pmsim.engines.samples import LENGTH
from pmsim.running import runner
from pmsim.running.blocks import PACES, Engine, pick_engine
from pmsim.running.runner import Tally
from pmsim.running.workers import Workers
from pmsim.stats.moments import Estimate

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """The simulated cost of a decided policy. `low` and `high` bound a 95% interval."""

    scenario: Scenario
    engine: Engine
    cost_rate: float
    stderr: float
    low: float
    high: float
    cycles: int
    failures: int
    availability: float
    components: dict[str, float]
    #: The standard error of each component, of availability and of each figure of a fleet.
    errors: dict[str, float]
    #: Quantiles of "cost" and of "failures" in one `sample`: a cycle, a history or a window.
    quantiles: dict[str, dict[float, float]]
    sample: str
    #: The cost over the horizon, or the present value; None with neither.
    total_cost: float | None
    cost_by_year: tuple[float, ...]
    fleet: dict[str, float]
    #: The estimate as the run grew.
    trace: tuple[Estimate, ...]
    #: The event log as a frame, if it was asked for.
    events: Any = field(default=None)

    @property
    def budget(self) -> float | None:
        """With a horizon, the total that is enough 9 times in 10."""
        return self.quantiles["cost"][0.9] if self.scenario.objective.horizon else None

    def figures(self) -> dict[str, Any]:
        """The `simulated` part of the JSON."""
        names = ["cost_rate", "stderr", "low", "high", "cycles", "failures", "availability"]
        names += ["engine", "components", "errors", "quantiles", "sample"]
        optional = ["total_cost", "budget", "cost_by_year", "fleet"]
        names += [name for name in optional if getattr(self, name) not in (None, (), {})]
        years = {"years": self.scenario.years} if self.cost_by_year else {}
        return {name: getattr(self, name) for name in names} | years

    def body(self) -> dict[str, Any]:
        return {"policy": policy_of(self.scenario), "simulated": self.figures()}


def shortfall(tally: Tally, tolerance: float, alpha: float = ALPHA) -> float:
    """By what factor a run must grow for its interval to be half as wide as the tolerance band."""
    rate = tally.rate
    margin, wanted = tally.margin(rate, alpha), tolerance * rate.value / 2
    if margin <= wanted:
        return 1.0
    # The standard error falls with the root of the run's length, and the rest in proportion.
    return max((rate.margin(alpha) / wanted) ** 2, 1.0) + margin / wanted - 1 if wanted else 16.0


def _fleet(tally: Tally) -> dict[str, Estimate]:
    fleet, moments = tally.plan.scenario.fleet, tally.moments
    if not fleet:
        return {}
    share, busy = fleet.units / (fleet.crews or fleet.units), moments.ratio(row.WORK, row.SPAN)
    return {
        "waiting_time": moments.ratio(row.WAITED, row.JOBS),
        "crew_use": busy._replace(value=busy.value * share, stderr=busy.stderr * share),
        "stock_outs": moments.ratio(row.STOCKOUTS, row.DEMANDS),
    }


def _events(tally: Tally) -> Any:
    import pandas as pd

    asset, time, event = np.concatenate(tally.logs, axis=1)
    names = np.array(row.EVENTS)[event.astype(int)]
    return pd.DataFrame({"asset": asset.astype(int) + 1, "time": time, "event": names})


def _notes(tally: Tally, engine: Engine) -> list[str]:
    plan, scenario, notes = tally.plan, tally.plan.scenario, []
    if plan.warm_up:
        notes.append(
            f"The unit is never replaced, so each simulated cycle is a window of "
            f"{len(plan.periods) - plan.warm_up:,} periods after a warm-up of {plan.warm_up:,}."
            + (" The event log holds the warm-up too." if tally.logs else "")
        )
    if tally.out_of_budget:
        notes.append(
            f"The run stopped at its budget of {PACES[engine].budget:.0g} events. For a narrower "
            "interval, give a number of cycles"
            + (" or use the batch engine." if engine == "simpy" and not scenario.fleet else ".")
        )
    if intensity_may_vanish(plan):
        notes.append(
            "Canfield's rule carries a falling hazard forward. On any path where that would make "
            "the failure intensity negative, it is held at 0."
        )
    if tally.failures < 30:
        notes.append(f"Only {tally.failures} failures were seen, so the interval is too narrow.")
    if scenario.objective.per_cycle and not plan.tilted:
        notes.append("An event log needs plain draws, under which this interval can be too narrow.")
    if tally.moments.mean[row.DOWN] and not scenario.costs.downtime:
        notes.append(
            "costs.downtime is 0, so time lost makes the cost per unit of time look lower."
        )
    return notes


def _summed_up(run: Run, tally: Tally, engine: Engine) -> Simulation:
    plan, moments, rate = tally.plan, tally.moments, tally.rate
    scenario, objective = plan.scenario, plan.scenario.objective
    parts = {name: moments.ratio(index, LENGTH) for index, name in enumerate(COMPONENTS)}
    down, fleet = moments.ratio(row.DOWN, row.SPAN), _fleet(tally)
    total = None
    if objective.horizon or objective.discount_rate:
        total = rate.value * float(
            row.worth(0.0, objective.horizon or np.inf, objective.discount_rate)
        )
    return Simulation(
        run=run,
        notes=tuple(_notes(tally, engine)),
        scenario=scenario,
        engine=engine,
        cost_rate=rate.value,
        stderr=rate.stderr,
        low=rate.value - rate.margin(),
        high=rate.value + rate.margin(),
        cycles=tally.cycles,
        failures=tally.failures,
        availability=1 - down.value,
        components={name: part.value for name, part in parts.items()},
        errors={
            name: part.stderr for name, part in (parts | {"availability": down} | fleet).items()
        },
        quantiles={
            name: {share: histogram.quantile(share) for share in QUANTILES}
            for name, histogram in (("cost", tally.cost), ("failures", tally.count))
        },
        sample="history" if plan.stop < np.inf else "window" if plan.warm_up else "cycle",
        total_cost=total,
        cost_by_year=tuple((tally.yearly / tally.cycles).tolist()),
        fleet={name: figure.value for name, figure in fleet.items()},
        trace=(*(step for step in tally.trace if step.samples < rate.samples), rate),
        events=_events(tally) if tally.logs else None,
    )


def estimate(
    scenario: Scenario,
    run: Run,
    workers: Workers | None = None,
    *,
    default: Engine = "batch",
    stream: int = 0,
    logged: bool = False,
    wanting: Callable[[Tally], float] | None = None,
) -> tuple[Simulation, Tally]:
    """Simulate a decided scenario. Each `stream` of a seed has its own random numbers."""
    plan, engine = make_plan(scenario, logged=logged), pick_engine(scenario, run.engine, default)
    tally = runner.run(
        plan,
        engine,
        run.seed,
        workers or Workers(),
        run.cycles,
        wanting or (lambda tally: shortfall(tally, run.tolerance)),
        stream=stream,
        logged=logged,
    )
    return _summed_up(run, tally, engine), tally


def unpaid_costs(keys: Collection[str], simulations: Iterable[dict[str, Any] | None]) -> list[str]:
    """A note for each varied cost that none of these simulations, as JSON, ever paid."""
    splits = [figures["components"] for figures in simulations if figures]
    paid = {name for split in splits for name, rate in split.items() if rate}
    if "warranty" in paid:  # the owner's share of a replacement is booked there
        paid.add("replacement")
    parts = {key: key.split(".")[1] for key in keys if key.startswith("costs.")}
    parts |= {key: "warranty" for key in keys if key == "warranty.failure_cost"}
    return [
        f"{key} is never paid in any of the runs, so they do not show what it is worth."
        for key, part in parts.items()
        if splits and part not in paid
    ]
