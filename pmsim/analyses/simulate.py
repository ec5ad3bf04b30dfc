"""`simulate`: the simulation alone."""

from dataclasses import replace
from typing import Unpack

from analytic.model import InputError, Scenario
from pmsim.analyses.estimates import Simulation, estimate
from pmsim.analyses.result import TOLERANCE, Run, started
from pmsim.engines.plan import make_plan
from pmsim.running.blocks import Engine, cycles_in, events_in
from pmsim.running.workers import Execution
from pmsim.search.policies import decided


def logged_cycles(scenario: Scenario, events: float, most: int) -> int:
    """The cycles that give a log of about this many events."""
    plan = make_plan(scenario, logged=True)
    return max(min(int(events / events_in(plan)) * cycles_in(plan), most), 2)


def simulate(
    scenario: Scenario,
    *,
    seed: int | None = None,
    cycles: int | None = None,
    engine: Engine | None = None,
    tolerance: float = TOLERANCE,
    events: bool = False,
    **execution: Unpack[Execution],
) -> Simulation:
    """Simulate the scenario's policy. Any decision that is "optimal" is settled first.

    Without `cycles`, the run goes on until its 99.9% interval is within half of `tolerance`.
    With `events`, the result holds the event log, by default of 1,000 cycles.
    """
    if not isinstance(events, bool):
        raise InputError("events must be True or False. The log is then the frame result.events.")
    asked = Run("simulate", scenario, 0, cycles, engine, tolerance, {"events": events or None})
    with started(asked, seed, execution) as (run, workers):
        chosen, optimum = (
            decided(scenario, run, workers) if scenario.undecided else (scenario, None)
        )
        if events and cycles is None:
            run = replace(run, cycles=logged_cycles(chosen, 2e5, 1000))
        result, _ = estimate(chosen, run, workers, logged=events)
    return replace(result, notes=(*(optimum.notes if optimum else ()), *result.notes))
