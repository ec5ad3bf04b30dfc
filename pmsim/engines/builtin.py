"""The simulator of a scenario.

On SimPy it plays the built-in stories. The batch engine is arrays for one unit with no departures,
the same stories compiled for one with any, and a state machine for a fleet.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from analytic.model import CustomEffect, InputError, Lifetime, Scenario
from analytic.model.checks import choice
from analytic.model.departures import DURATIONS
from analytic.model.terms import COMPONENTS
from pmsim.compiler.errors import Mismatch, NotCompiled
from pmsim.engines import arrays, conventions, stories
from pmsim.engines.cycles import Cycles
from pmsim.engines.fleets import QUEUE_COUNTS
from pmsim.engines.fleets.reference import Replication
from pmsim.engines.parameters import Parameters, parameters_of
from pmsim.engines.plan import TOO_MANY, has_heavy_tail, intensity_may_vanish, make_plan
from pmsim.engines.simulator import (
    HEAVY_TAIL,
    PACES,
    SOBOL_EVENTS,
    TOO_LONG,
    Engine,
    Simulator,
    lengths,
)
from pmsim.kernel.events import EVENTS
from pmsim.kernel.ledger import Ledger
from pmsim.kernel.play import Endless, play
from pmsim.kernel.streams import RandomStream, streams_from
from pmsim.kernel.tracer import Event, Tracer
from pmsim.running.experiment import LENGTH, BlockSpec, Samples
from pmsim.running.tally import Tally
from pmsim.stats.moments import CONTROL, Estimate

#: A block's rows. Costs are discounted; `span` is the time that passed, and `down` the part lost.
ROWS = (*COMPONENTS, "failures", "down", "span", LENGTH)
#: The fewest replications of a fleet.
REPLICATIONS = 10
#: With more events than this in a sample, Sobol points gain too little, even if few take a draw.
SOBOL_STEPS = 256
#: How many times as long an event takes in a compiled story as on arrays.
COMPILED_COST = 6
#: How many times shorter than a block a compiled run with a control variate starts.
CONTROLLED_STAGE = 4
#: The samples that show whether a user's PM rule runs compiled.
PROBE = 64


def pick_engine(engine: str | None, default: Engine = "batch") -> Engine:
    """The engine that was asked for, or else the default. A scenario may yet fall back on SimPy."""
    if engine is not None:
        choice("engine", engine, PACES)
    return "simpy" if (engine or default) == "simpy" else "batch"


@cache
def _why_not_compiled(fleet: bool) -> str | None:
    """Compile the built-in story or the fleet; or say why that can't be done on this machine."""
    from pmsim.compiler.machine import machine_code
    from pmsim.engines.compiled import built_in_program
    from pmsim.engines.fleets import compiled

    try:
        compiled.machine_code() if fleet else machine_code(built_in_program(None, {}))
    except NotCompiled as reason:
        return str(reason)
    return None


class BuiltIn(Simulator):
    """A decided scenario. In a fleet, one sample is a replication of all its units."""

    knows_its_losses = True

    def __init__(
        self,
        scenario: Scenario,
        engine: Engine,
        logged: bool = False,
        sources: Mapping[str, str] | None = None,
    ) -> None:
        """`sources` has the text of the files of a user's PM rule, which a worker may lack."""
        self.plan = plan = make_plan(scenario, logged=logged)
        self.objective, self.logged, self.sources = scenario.objective, logged, dict(sources or {})
        self.sample = "history" if plan.stop < math.inf else "window" if plan.warm_up else "cycle"
        #: Why it is on SimPy, though the batch engine was wanted.
        self.obstacle = self._obstacle() if engine == "batch" and not scenario.ideal else None
        self.engine = "simpy" if self.obstacle else engine
        self.pace, self.rows, self.events = PACES[self.engine], ROWS, plan.events
        fewest = 64 if self.engine == "batch" else 1
        self.block_size = int(
            np.clip(self.pace.block / plan.events, fewest, self.pace.most_samples)
        )
        if fleet := scenario.fleet:
            self.rows += QUEUE_COUNTS
            self.events *= fleet.units * sum(plan.fleet_cycles)
            self.cycles, self.fewest = fleet.units * plan.fleet_cycles[1], REPLICATIONS
            fitting = self.pace.block / COMPILED_COST / self.events if self.engine == "batch" else 1
            self.block_size = max(int(fitting), 1)
            self.no_sobol = "a fleet's units act on one another"
        elif logged:
            self.no_sobol = "an event log needs independent cycles"
        elif has_heavy_tail(plan):
            self.no_sobol = HEAVY_TAIL
        self.plain_only = self.no_sobol is not None
        if (plan.draws > SOBOL_EVENTS or plan.events > SOBOL_STEPS) and not self.plain_only:
            self.no_sobol = TOO_LONG

    def _obstacle(self) -> str | None:
        plan, fleet = self.plan, bool(self.plan.scenario.fleet)
        has_own_rule = plan.maintains and isinstance(plan.scenario.pm, CustomEffect)
        if fleet and (plan.logged or has_own_rule):
            return "A compiled fleet keeps no event log, and takes no PM rule of your own."
        reason = _why_not_compiled(fleet)
        if has_own_rule and not reason:
            try:
                self._compiled(BlockSpec(0, (0,), 0, 0, PROBE))
            except NotCompiled:
                return "Your PM rule can't be compiled."
        return reason

    def seconds(self, samples: float) -> float:
        is_compiled = self.engine == "batch" and not self.plan.scenario.ideal
        return super().seconds(samples) * (COMPILED_COST if is_compiled else 1)

    @property
    def first_stage(self) -> int:
        # With a control variate, a whole block is mostly far more than the tolerance needs.
        is_short = self.plan.controlled and self.engine == "batch"
        return self.block_size // (CONTROLLED_STAGE if is_short else 1)

    def for_comparison(self) -> Simulator:
        """With Russian roulette, if it is one unit's discounted history, compiled or on SimPy.

        Nearly all of such a history is spent where its costs hardly count. To discount at δ is to
        discount at δ / 2 and to stop at random at the rate δ / 2, which has the same mean.
        """
        plan, scenario, half = self.plan, self.plan.scenario, self.objective.discount_rate / 2
        is_endless = half and self.sample == "history" and not self.objective.horizon
        # Availability is not discounted, so it needs the whole history.
        if not is_endless or scenario.fleet or scenario.ideal or self.objective.constrained:
            return self
        other, share = copy(self), 1 / (half * plan.stop)
        other.objective = replace(self.objective, discount_rate=half)
        scenario = replace(scenario, objective=other.objective)
        other.plan = replace(plan, scenario=scenario, killing_rate=half)
        other.events, other.block_size = 1 + share * self.events, int(self.block_size / share)
        other.no_sobol = self.no_sobol if self.plain_only else None
        return other

    def controlled(self) -> Simulator:
        if self.engine == "batch" and self.plan.scenario.ideal:  # arrays keep no residual
            return self
        other = copy(self)
        other.plan, other.rows = replace(self.plan, controlled=True), (*self.rows, CONTROL)
        return other

    def _play(self, parameters: Parameters, stream: RandomStream, tracer: Tracer) -> Ledger:
        """One sample of one unit, on SimPy."""
        try:
            return play(partial(stories.cycle, plan=parameters), stream, self.plan.settings, tracer)
        except Endless:
            raise InputError(TOO_MANY) from None

    def _first_unit(self, spec: BlockSpec, units: int) -> int:
        """The number of the random stream of the first unit in a block of replications."""
        return spec._replace(first=spec.first * units).number

    def _on_simpy(self, spec: BlockSpec) -> Cycles:
        if fleet := self.plan.scenario.fleet:
            first = self._first_unit(spec, fleet.units)
            starts = range(first, first + spec.size * fleet.units, fleet.units)
            runs = (
                Replication(self.plan, streams_from(spec.seed, one, fleet.units)) for one in starts
            )
            return Cycles.of([ledger for run in runs for ledger in run.ledgers()])
        parameters, streams = (
            parameters_of(self.plan),
            streams_from(spec.seed, spec.number, spec.size),
        )
        return Cycles.of([self._play(parameters, one, Tracer(counting=False)) for one in streams])

    def _compiled(self, spec: BlockSpec) -> Cycles:
        from pmsim.engines.compiled import built_in_program, refereed
        from pmsim.engines.fleets import compiled

        plan = self.plan
        if fleet := plan.scenario.fleet:
            return compiled.run(plan, spec.seed, self._first_unit(spec, fleet.units), spec.size)
        parameters = parameters_of(plan, to_compile=True)
        program = built_in_program(parameters.effect, self.sources)
        program = program._replace(constants=[parameters, *program.constants[1:]])
        # The count of events is rough. Should the log run out of room, SimPy plays the rest.
        room = int(8 * plan.events * spec.size) + 2**16 if plan.logged else 0
        return refereed(
            program, plan.settings, spec, partial(self._play, parameters), Tracer(), room
        )

    def _cycles(self, spec: BlockSpec) -> Cycles:
        if self.engine == "simpy":
            return self._on_simpy(spec)
        if self.plan.scenario.ideal:
            return arrays.run(self.plan, spec)
        try:
            return self._compiled(spec)
        except Mismatch:
            raise
        except NotCompiled:  # SimPy gives the same samples, or the error that they lead to
            return self._on_simpy(spec)

    @np.errstate(all="ignore")
    def run(self, spec: BlockSpec) -> Samples:
        cycles = self._cycles(spec)
        failures = cycles.failures + cycles.counts.get(stories.GIVEN_FAILURES, 0.0)
        rows = {**cycles.costs, **cycles.counts, "failures": failures, "down": cycles.down}
        rows |= {"span": cycles.span, LENGTH: lengths(self.objective, cycles.span)}
        rows[CONTROL] = cycles.residuals
        table = np.zeros((len(self.rows), failures.size))
        for place, name in enumerate(self.rows):
            table[place] = rows.get(name, 0.0)
        costs = table[: len(COMPONENTS)]
        spreads = {"cost": costs.sum(0), "count": failures}
        totals = {"failures": int(failures.sum()), "yearly": cycles.yearly.tolist()}
        weights = cycles.weights if self.plan.proposal else None
        if self.objective.per_cycle:
            costs /= cycles.span
            table *= cycles.weights
        if self.plan.scenario.fleet:
            table = table.reshape(len(table), spec.size, -1).sum(2)
        return Samples(self.rows, table, spreads, weights, totals, cycles.log)

    @np.errstate(all="ignore")
    def trace(self, seed: int, cycle: int) -> tuple[list[Event], str | None]:
        if self.plan.scenario.fleet:
            raise InputError("A trace follows one unit, so it can't show a fleet. Leave that out.")
        tracer = Tracer(tracing=True)
        self._play(parameters_of(self.plan), next(streams_from(seed, cycle, 1)), tracer)
        shown = (one for one in tracer.events if one.value or one.event not in ("pay", "count"))
        return list(shown), None

    def components(self, names: Sequence[str]) -> dict[str, str]:
        return {name: name for name in COMPONENTS}

    def largest_loss(self, tally: Tally) -> float:
        scenario, costs = self.plan.scenario, self.plan.scenario.costs
        if self.objective.maximised:
            stops = [getattr(scenario.departures, name) or 0.0 for name in DURATIONS]
            longest = max(
                stop.inverse(3.0) if isinstance(stop, Lifetime) else stop for stop in stops
            )
            return float(longest + (scenario.fleet.lead_time if scenario.fleet else 0.0))
        # Unless a failure changes nothing, it may also bring a replacement forward.
        departures, repaired = scenario.departures, scenario.policy.repairs
        is_minimal = departures.minimal_repair and not departures.repair_time
        changes_nothing = repaired and is_minimal and self.plan.fatal == math.inf
        largest_loss = (
            costs.failure + costs.repair + (0.0 if changes_nothing else costs.replacement)
        )
        if scenario.warranty:
            largest_loss = max(largest_loss, scenario.warranty.failure_cost + costs.replacement)
        return (
            largest_loss / tally.moments.mean_of("span")
            if self.objective.per_cycle
            else largest_loss
        )

    def cases_met(self, tally: Tally) -> list[str]:
        tests = {
            conventions.DUE_AT_THE_HORIZON: conventions.has_work_due_at_the_horizon,
            conventions.STARTING_AGE: conventions.cuts_a_starting_age,
        }
        return [case for case, meets in tests.items() if meets(self.plan.scenario)]

    def extras(self, tally: Tally) -> dict[str, Estimate]:
        fleet = self.plan.scenario.fleet
        if not fleet:
            return {}
        share, busy = fleet.units / (fleet.crews or fleet.units), tally.ratio(["work"], "span")
        return {
            "waiting_time": tally.ratio(["waited"], "jobs"),
            "crew_use": busy._replace(value=busy.value * share, stderr=busy.stderr * share),
            "stock_outs": tally.ratio(["stockouts"], "demands"),
        }

    def log(self, tally: Tally) -> Any:
        if not tally.logs:
            return None
        import pandas as pd

        asset, time, event = np.concatenate(tally.logs, axis=1)
        names, terms = np.array(EVENTS)[event.astype(int)], self.plan.scenario.warranty
        if terms and terms.age_at_expiry is not None:  # the log starts with the last unit
            time = time - (terms.length - terms.age_at_expiry)
        return pd.DataFrame({"asset": asset.astype(int) + 1, "time": time, "event": names})

    def notes(self, tally: Tally) -> list[str]:
        plan, scenario, notes = self.plan, self.plan.scenario, []
        if plan.warm_up:
            notes.append(
                f"The unit is never replaced, so each simulated cycle is a window of "
                f"{len(plan.periods) - plan.warm_up:,} periods after a warm-up of {plan.warm_up:,}."
                + (" The event log holds the warm-up too." if tally.logs else "")
            )
        if self.obstacle:
            notes.append(f"{self.obstacle} So it ran on SimPy, which is far slower.")
        if tally.out_of_budget and self.engine == "simpy" and not self.obstacle:
            notes.append("The batch engine is far quicker, and has a larger budget.")
        if intensity_may_vanish(plan):
            notes.append(
                "Canfield's rule carries a falling hazard forward. On any path where that would "
                "make the failure intensity negative, it is held at 0."
            )
        if (failures := tally.totals["failures"]) < 30:
            notes.append(f"Only {failures} failures were seen, so the interval is too narrow.")
        if scenario.objective.per_cycle and plan.logged:
            notes.append(
                "An event log needs plain draws, under which this interval can be too narrow."
            )
        if tally.moments.mean_of("down") and not (
            scenario.costs.downtime or self.objective.maximised
        ):
            notes.append(
                "costs.downtime is 0, so time lost makes the cost per unit of time look lower."
            )
        return notes
