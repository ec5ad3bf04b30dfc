"""Turns a run into estimates: the objective's figure, its parts and its spread."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from analytic.model import Objective, Scenario
from pmsim.analyses.shared.result import Result
from pmsim.engines.cycles import worth
from pmsim.engines.simulator import HEAVY_TAIL, Engine, Simulator
from pmsim.engines.steady import Steady
from pmsim.kernel.model import Model
from pmsim.running import runner
from pmsim.running.request import Request
from pmsim.running.seeds import Stream
from pmsim.running.tally import Tally
from pmsim.running.workers import Workers
from pmsim.stats.moments import Estimate
from pmsim.stats.verdicts import ALPHA, TOLERANCE, growth_for
from pmsim.subjects import policy_of, simulator_for

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """The simulated cost of a decided policy.

    Attributes
    ----------
    scenario, engine
        The decided scenario or model, and the engine that ran it.
    cost_rate, stderr, low, high
        The objective's figure, its standard error and its 95% interval.
    cycles, failures, availability
        The size of the run, the failures in it, and the share of time up.
    components, errors
        The cost by component; and the standard errors of those, of availability and of `fleet`.
    counts
        For each name that a story gives to `run.count`, its average `value` and its `stderr`.
    quantiles, sample
        Quantiles of "cost" and of "failures" in one `sample`: a cycle, a history or a window.
    warm_up
        Under `Objective(steady=True)`, the time that is left out before each window, on average.
    total_cost, cost_by_year
        The cost over the horizon or the present value, if there is one; and the horizon's by year.
    fleet
        The figures of a fleet, if there is one.
    trace, events
        The estimate as the run grew; and the event log as a frame, if it was asked for.

    Examples
    --------
    >>> import pmsim
    >>> run = pmsim.simulate(pmsim.load("age"), cycles=2000, seed=1)
    >>> run.cycles, bool(run.low < run.cost_rate < run.high)
    (2000, True)
    """

    scenario: Any
    engine: Engine
    #: The objective's figure, which is a cost rate, the cost of one cycle, or the availability.
    cost_rate: float
    stderr: float
    low: float
    high: float
    cycles: int
    failures: int
    availability: float
    components: dict[str, float]
    errors: dict[str, float]
    quantiles: dict[str, dict[float, float]]
    sample: str
    total_cost: float | None
    cost_by_year: tuple[float, ...]
    fleet: dict[str, float]
    trace: tuple[Estimate, ...]
    events: Any = field(default=None)
    sampling: str = "plain"
    #: The number of cycles at each step of `trace`.
    trace_cycles: tuple[int, ...] = ()
    counts: dict[str, dict[str, float]] = field(default_factory=dict)
    warm_up: float | None = None
    #: For each of the objective's constraints, by how much its figure lies beyond the limit.
    _excesses: dict[str, Estimate] = field(default_factory=dict)

    @property
    def budget(self) -> float | None:
        """With a horizon, the total that is enough 9 times in 10."""
        return self.quantiles["cost"][0.9] if self.scenario.objective.horizon else None

    def _broken(self, errors: float = 0.0) -> list[str]:
        """The keys of the constraints that are broken once `errors` standard errors are added."""
        return [key for key, one in self._excesses.items() if one.value + errors * one.stderr > 0]

    @property
    def splits(self) -> dict[str, dict[str, float]]:
        return {"simulated": self.components}

    def figures(self) -> dict[str, Any]:
        """The `simulated` part of the JSON."""
        names = ["cost_rate", "stderr", "low", "high", "cycles", "failures", "availability"]
        names += ["engine", "sampling", "components", "errors", "quantiles", "sample"]
        optional = ["total_cost", "budget", "cost_by_year", "fleet", "counts", "warm_up"]
        names += [name for name in optional if getattr(self, name) not in (None, (), {})]
        years = {}
        if self.cost_by_year:
            subject = self.scenario
            year = subject.year if isinstance(subject, Scenario) else None
            years["years"] = subject.objective.years(subject.time_unit, year)
        return {name: getattr(self, name) for name in names} | years

    def body(self) -> dict[str, Any]:
        return {"policy": policy_of(self.scenario), "simulated": self.figures()}


def shortfall(
    simulator: Simulator,
    tally: Tally,
    tolerance: float,
    alpha: float = ALPHA,
    patience: float | None = None,
) -> float:
    """By what factor a run must grow, for an interval half as wide as the tolerance band.

    It must also go on until each branch has been taken, unless that is not expected within
    `patience` events, which by default are its budget.
    """
    loss = tally.estimate
    wanted = simulator.objective.band(loss.value, tolerance) / 2
    factors = [growth_for(loss, simulator.unseen(tally, alpha), wanted, alpha)]
    events = tally.experiment.events  # a steady run may have outgrown the simulator's windows
    affordable = (patience or simulator.pace.budget) / (events * tally.moments.size)
    for expected in simulator.untried(tally).values():
        if expected * affordable > 1:
            factors.append(max(2.0, 2 / expected))
    return max(factors)


def _excesses(simulator: Simulator, tally: Tally) -> dict[str, Estimate]:
    found = {}
    for key, top, bottom, limit in simulator.constraints(tally.moments.names):
        figure = tally.ratio(top, bottom)
        found[key] = figure._replace(value=figure.value - limit)
    return found


def _note_on(key: str, excess: Estimate, objective: Objective) -> str:
    is_sure = excess.value > excess.margin()
    if key == "min_availability":
        how = "falls" if is_sure else "may fall"
        return f"The availability {how} short of objective.{key} = {objective.min_availability:g}."
    name = key.removeprefix("at_most.")
    limit = (objective.at_most or {})[name]
    return f"{name} {'is' if is_sure else 'may be'} above objective.{key} = {limit:g}."


def _notes(simulator: Simulator, request: Request, tally: Tally) -> list[str]:
    notes = []
    if tally.out_of_budget:
        notes.append(
            f"The run stopped at its budget of {simulator.pace.budget:.0g} events. For a narrower "
            "interval, give a number of cycles."
        )
    wanted = request.sampling or ("sobol" if request.cycles is None else "plain")
    if wanted == "sobol" and not tally.scrambles:
        notes.append(f"Sampling is plain, since {simulator.no_sobol or HEAVY_TAIL}.")
    for key, excess in _excesses(simulator, tally).items():
        if excess.value + excess.margin() > 0:
            notes.append(_note_on(key, excess, simulator.objective))
    return notes + simulator.notes(tally)


def summed_up(subject: Any, request: Request, simulator: Simulator, tally: Tally) -> Simulation:
    """The result of a finished run: its estimates, intervals and notes."""
    moments, objective = tally.moments, simulator.objective

    def figure(loss: Estimate) -> Estimate:
        return loss._replace(value=objective.figure(loss.value))

    found, down = figure(tally.estimate), tally.ratio(["down"], "span")
    availability, fleet = down._replace(value=1 - down.value), simulator.extras(tally)
    rows = simulator.components(moments.names)
    parts = {name: tally.ratio([row]) for name, row in rows.items()}
    counted = simulator.counts(moments.names)
    counts = {name: tally.ratio([row], simulator.count_base) for name, row in counted.items()}
    total = None
    if objective.criterion == "long-run" and (objective.horizon or objective.discount_rate):
        total = found.value * float(
            worth(0.0, objective.horizon or np.inf, objective.discount_rate)
        )
    steps = tally.trace | {moments.size: tally.estimate}
    with_errors = {"availability": availability} | parts | fleet
    return Simulation(
        run=request,
        notes=tuple(_notes(simulator, request, tally)),
        scenario=subject,
        engine=simulator.engine,
        cost_rate=found.value,
        stderr=found.stderr,
        low=found.value - found.margin(),
        high=found.value + found.margin(),
        cycles=tally.cycles,
        failures=tally.totals["failures"],
        availability=availability.value,
        components={name: part.value for name, part in parts.items()},
        errors={name: part.stderr for name, part in with_errors.items()},
        quantiles={
            name: {share: tally.spreads[spread].quantile(share) for share in QUANTILES}
            for name, spread in (("cost", "cost"), ("failures", "count"))
        },
        sample=simulator.sample,
        total_cost=total,
        cost_by_year=tuple(cost / tally.cycles for cost in tally.totals["yearly"]),
        fleet={name: one.value for name, one in fleet.items()},
        trace=tuple(map(figure, steps.values())),
        sampling="sobol" if tally.scrambles else "plain",
        trace_cycles=tuple(size * simulator.cycles for size in steps),
        events=simulator.log(tally),
        counts={name: {"value": one.value, "stderr": one.stderr} for name, one in counts.items()},
        warm_up=tally.experiment.warm_up if isinstance(tally.experiment, Steady) else None,
        _excesses=_excesses(simulator, tally),
    )


def tallied(
    simulator: Simulator,
    request: Request,
    workers: Workers | None,
    stream: int = Stream.MAIN,
    growth: Callable[[Tally], float] | None = None,
) -> Tally:
    """Run a simulator for the cycles or to the tolerance that was asked for, or by `growth`.

    A story that never returns may raise `CannotSimulate` even now.
    """
    wanting = growth or partial(shortfall, simulator, tolerance=request.tolerance)
    options: dict[str, Any] = {"seed": request.seed, "stream": stream, "cycles": request.cycles}
    workers = workers or Workers()
    if isinstance(simulator, Steady):
        return simulator.settled(request, workers, stream, wanting)

    def until_heavy(tally: Tally) -> float:
        return 1.0 if simulator.shows_heavy_tail(tally) else wanting(tally)

    if request.uses_sobol(simulator):
        tally = runner.run(simulator, workers, growth=until_heavy, sobol=True, **options)
        if not simulator.shows_heavy_tail(tally):
            return tally
    return runner.run(simulator, workers, growth=wanting, **options)


def _import_for_runs() -> None:
    """For a worker. To call this, it imports this module and so most of what a run needs."""
    import_module("scipy.special")


def start_workers_for(request: Request, workers: Workers) -> None:
    """A story on SimPy nearly always needs workers, so they start while its policy is chosen."""
    lengthy = request.cycles is None and request.tolerance <= TOLERANCE
    if lengthy and isinstance(request.scenario, Model) and not request.compiled:
        workers.start(_import_for_runs)


def estimate(
    subject: Any,
    request: Request,
    workers: Workers | None = None,
    *,
    default: Engine = "batch",
    stream: int = Stream.MAIN,
    logged: bool = False,
) -> Simulation:
    """Simulate a decided subject. Each `stream` of a seed has its own random numbers."""
    simulator = simulator_for(subject, request, default, logged)
    return summed_up(subject, request, simulator, tallied(simulator, request, workers, stream))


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
        if splits and part in splits[0] and part not in paid
    ]
