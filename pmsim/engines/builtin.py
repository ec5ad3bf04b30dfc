"""The simulator of a scenario, on either engine."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from analytic.model import InputError, Lifetime, Scenario
from analytic.model.checks import choice
from analytic.model.departures import DURATIONS
from analytic.model.terms import COMPONENTS
from pmsim.engines import batch, conventions, reference
from pmsim.engines import fleet as twin
from pmsim.engines import samples as row
from pmsim.engines.asset import Records
from pmsim.engines.plan import has_heavy_tail, intensity_may_vanish, make_plan
from pmsim.engines.simulator import (
    HEAVY_TAIL,
    PACES,
    SOBOL_EVENTS,
    TOO_LONG,
    Engine,
    Simulator,
    lengths,
)
from pmsim.engines.surprises import SURPRISE_ROWS
from pmsim.kernel.luck import lucks
from pmsim.kernel.play import play
from pmsim.kernel.witness import Event, Witness
from pmsim.running.experiment import Block, Lot
from pmsim.running.seeds import first_number
from pmsim.running.tally import Tally
from pmsim.stats.moments import Estimate

#: The fewest replications of a fleet.
REPLICATIONS = 10
#: Each scramble steps through a sample's events anew. With more, that outweighs Sobol's gain.
SOBOL_STEPS = 256


def pick_engine(engine: str | None, default: Engine = "batch") -> Engine:
    """The engine that was asked for, or else the default. A fleet may yet fall back on SimPy."""
    if engine is not None:
        choice("engine", engine, PACES)
    return "simpy" if (engine or default) == "simpy" else "batch"


class BuiltIn(Simulator):
    """A decided scenario. In a fleet, one sample is a replication of all its units."""

    def __init__(self, scenario: Scenario, engine: Engine, logged: bool = False) -> None:
        self.plan = plan = make_plan(scenario, logged=logged)
        self.engine, self.pace, self.logged = engine, PACES[engine], logged
        self.objective = scenario.objective
        self.sample = "history" if plan.stop < math.inf else "window" if plan.warm_up else "cycle"
        self.rows, self.events = row.ROWS, plan.events
        fewest = 64 if engine == "batch" else 1
        self.block_size = int(np.clip(self.pace.block / plan.events, fewest, self.pace.lanes))
        #: Why a fleet is on SimPy, though the batch engine was wanted.
        self.obstacle: str | None = None
        if fleet := scenario.fleet:
            self.rows += row.QUEUE_ROWS
            self.events *= fleet.units * sum(plan.fleet_cycles)
            self.cycles = fleet.units * plan.fleet_cycles[1]
            self.block_size, self.fewest = 1, REPLICATIONS
            self.no_sobol = "a fleet's units act on one another"
            if engine == "batch":
                self._use_twin()
        elif logged:
            self.no_sobol = "an event log needs independent cycles"
        elif has_heavy_tail(plan):
            self.no_sobol = HEAVY_TAIL
        self.plain_only = self.no_sobol is not None
        if (plan.draws > SOBOL_EVENTS or plan.events > SOBOL_STEPS) and not self.plain_only:
            self.no_sobol = TOO_LONG

    def _use_twin(self) -> None:
        """Pace a fleet for the batch engine, or send it to SimPy if only that is exact."""
        self.obstacle = twin.obstacle(self.plan, self.events, self.logged)
        if self.obstacle:
            self.engine, self.pace = "simpy", PACES["simpy"]
        else:
            self.pace = twin.pace_of(self.plan)
            self.block_size = int(np.clip(self.pace.block / self.events, 1, self.pace.lanes))
            self.controls = SURPRISE_ROWS if self.plan.stop == math.inf else ()
            self.rows += self.controls

    def seconds(self, samples: float) -> float:
        if self.engine == "batch" and self.plan.scenario.fleet:
            return super().seconds(samples)
        return super().seconds(samples) * (1 if self.plan.simple else 3)

    def _samples(self, lot: Lot) -> row.Samples:
        if self.engine == "batch" and self.plan.scenario.fleet:
            return twin.run(self.plan, lot)
        if self.engine == "batch":
            return batch.run(self.plan, lot, logged=self.logged)
        first = first_number(lot.stream, lot.sobol) + lot.first
        return reference.run(self.plan, lot.seed, first, lot.size, logged=self.logged)

    def run(self, lot: Lot) -> Block:
        table, weights, yearly, log = self._samples(lot)
        spreads = {"cost": table[row.COSTS].sum(0), "count": table[row.FAILURE_COUNT].copy()}
        totals = {
            "failures": int(table[row.FAILURE_COUNT].sum()),
            "yearly": np.asarray(yearly).tolist(),
        }
        table[row.LENGTH] = lengths(self.objective, table[row.SPAN])
        if self.objective.per_cycle:
            table[row.COSTS] /= table[row.SPAN]
        if weights is not None:
            table *= weights
        if self.plan.scenario.fleet:
            table = table.reshape(len(table), lot.size, -1).sum(2)
        return Block(self.rows, table, spreads, weights, totals, log)

    def trace(self, seed: int, cycle: int) -> tuple[list[Event], str | None]:
        if self.plan.scenario.fleet:
            raise InputError("A trace follows one unit, so it can't show a fleet. Leave that out.")
        story = partial(reference.story, plan=self.plan, records=Records(logged=False))
        witness = Witness(tracing=True)
        with np.errstate(all="ignore"):
            play(story, next(lucks(seed, cycle, 1)), reference.terms_of(self.plan), witness)
        return [event for event in witness.events if event.event != "pay" or event.value], None

    def components(self, names: Sequence[str]) -> dict[str, str]:
        return {name: name for name in COMPONENTS}

    def dearest(self, tally: Tally) -> float:
        scenario, costs = self.plan.scenario, self.plan.scenario.costs
        if self.objective.maximised:
            stops = [getattr(scenario.departures, name) or 0.0 for name in DURATIONS]
            longest = max(
                stop.inverse(3.0) if isinstance(stop, Lifetime) else stop for stop in stops
            )
            return float(longest + (scenario.fleet.lead_time if scenario.fleet else 0.0))
        dearest = costs.failure + costs.repair + (0.0 if self.plan.simple else costs.replacement)
        if scenario.warranty:
            dearest = max(dearest, scenario.warranty.failure_cost + costs.replacement)
        return dearest / tally.moments.mean_of("span") if self.objective.per_cycle else dearest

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
        names = np.array(row.EVENTS)[event.astype(int)]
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
            notes.append(f"The fleet ran on SimPy, since {self.obstacle}.")
        if tally.out_of_budget and self.engine == "simpy" and not scenario.fleet:
            notes.append("The batch engine is far quicker, and has a larger budget.")
        if intensity_may_vanish(plan):
            notes.append(
                "Canfield's rule carries a falling hazard forward. On any path where that would "
                "make the failure intensity negative, it is held at 0."
            )
        if (failures := tally.totals["failures"]) < 30:
            notes.append(f"Only {failures} failures were seen, so the interval is too narrow.")
        if scenario.objective.per_cycle and not plan.tilted:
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
