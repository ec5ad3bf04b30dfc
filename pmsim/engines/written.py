"""The simulator of a model that is written as a story: a user's, or one of the library's."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from analytic.model.checks import unknown
from analytic.model.terms import HORIZON_EDGE
from pmsim.engines.cycles import Cycles
from pmsim.engines.plan import FADED
from pmsim.engines.simulator import SOBOL_EVENTS, TOO_LONG, Constraint, Simulator, lengths
from pmsim.errors import CannotSimulate
from pmsim.kernel.mistakes import Player, StoryError, check_source, home
from pmsim.kernel.model import Model
from pmsim.kernel.play import NO_LENGTH, Settings
from pmsim.kernel.run import cost_and_count
from pmsim.kernel.source import literals, located
from pmsim.kernel.streams import streams_from
from pmsim.kernel.tracer import KINDS, Event, Tracer
from pmsim.kernel.watchdog import Watchdog
from pmsim.running.experiment import LENGTH, BlockSpec, Pace, Samples
from pmsim.running.tally import Tally

#: Events are SimPy's: one for each operate or wait, and a cycle's start counts as three more.
PACE = Pace(block=4e4, most_samples=2048, chunk=4, budget=3e7, second=1.2e5, sobol=2.5)
OVERHEAD = 3
#: A sample that takes more steps than this is taken never to end.
MOST_STEPS = 5e5
#: The cycles that are played first, to find mistakes at once and to size the work.
PROBE = 16
#: The prefixes of the rows of costs and counts, so that a user's names never clash with ours.
COST, COUNT = "cost: ", "count: "
#: A failure, or one variety of an outcome, that is rarer than this in a cycle is not waited for.
NEGLIGIBLE = 1e-9
#: An outcome that came fewer times than this gets a note.
FEW = 10
#: The kind of event that each departure acts on, and what a story lacks if it has none.
ACTS_ON = {
    "frailty": ("unit", "makes no run.unit"),
    "repair_theta": ("repair", "never uses a unit again after a failure"),
    "repair_renews": ("repair", "never uses a unit again after a failure"),
    "pm_ineffective": ("maintain", "never maintains a run.unit"),
    "pm_spread": ("maintain", "never maintains a run.unit"),
}


def settings_of(model: Model) -> Settings:
    """How the model's objective has its story played."""
    objective = model.objective
    stop = objective.horizon * (1 - HORIZON_EDGE) if objective.horizon else math.inf
    if objective.discount_rate and not objective.maximised:
        stop = min(stop, FADED / objective.discount_rate)
    years = objective.years(model.time_unit).tolist() if objective.horizon else []
    repeats = bool(objective.horizon) and objective.criterion != "total"
    return Settings(model.departures, objective.discount_rate, years, stop, repeats, MOST_STEPS)


class Written(Simulator):
    """Simulates a decided model on SimPy."""

    pace = PACE
    rows: tuple[str, ...] = ("failures", "down", "span", LENGTH)
    spreads: tuple[str, ...] = ("cost", "count", "residual")
    totals: Mapping[str, type] = {**Simulator.totals, "branches": dict, "kinds": dict}

    def __init__(self, model: Model, seed: int | None) -> None:
        """Probe the model on the first cycles of this seed; with None, it is only to be traced."""
        self.model, self.objective = model, model.objective
        settings = settings_of(model)
        self.player = Player(model, settings)
        self.sample = "history" if settings.repeats else "cycle"
        if seed is None:
            return
        if model.endless and settings.stop == math.inf:
            raise CannotSimulate(
                "This limit can't be simulated, since its cycle never ends. Give a number in "
                'place of "never", or set objective.horizon.'
            )
        check_source(model)
        draws, self.events = self._probe(seed)
        if draws > SOBOL_EVENTS:
            self.no_sobol = TOO_LONG
        self.block_size = int(np.clip(self.pace.block / self.events, 1, self.pace.most_samples))

    def _probe(self, seed: int) -> tuple[float, float]:
        """The random numbers and the events that a sample takes, on average over the first few."""
        tracer, own = Tracer(), list(streams_from(seed, 0, PROBE))
        for _ in self.player.block(own, tracer):
            pass
        return sum(stream.used for stream in own) / PROBE, tracer.steps / PROBE + OVERHEAD

    def _cycles(self, player: Player, spec: BlockSpec, tracer: Tracer) -> Cycles:
        return Cycles.of(
            list(player.block(streams_from(spec.seed, spec.number, spec.size), tracer))
        )

    def _error(self, problem: str) -> StoryError:
        return StoryError(located(home(self.model.story), problem))

    def run(self, spec: BlockSpec) -> Samples:
        tracer = Tracer()
        return self._block(self._cycles(self.player, spec, tracer), spec, tracer)

    @np.errstate(all="ignore")
    def _block(self, cycles: Cycles, spec: BlockSpec, tracer: Tracer) -> Samples:
        paid, counted, failures, down, span, yearly, *_ = cycles
        costs, counts = (np.reshape([*rows.values()], (-1, spec.size)) for rows in (paid, counted))
        cost, length = costs.sum(0), lengths(self.objective, span)
        if self.objective.per_cycle:
            if not span.all():
                raise self._error("A cycle has no length, so its cost / length has no value.")
            costs, counts = costs / span, counts / span
        top = down if self.objective.maximised else costs.sum(0)
        totals = {
            "failures": int(failures.sum()),
            "yearly": yearly.tolist(),
            "branches": tracer.branches(spec.size),
            "kinds": {kind: 1 for kind, bit in KINDS.items() if tracer.kinds & bit},
        }
        names = (*(COST + name for name in paid), *(COUNT + name for name in counted), *self.rows)
        residual = top - length * top.sum() / (length.sum() or 1.0)
        spreads = {"cost": cost, "count": failures.copy(), "residual": np.abs(residual)}
        table = np.vstack([costs, counts, failures, down, span, length])
        return Samples(names, table, spreads, None, totals)

    def trace(self, seed: int, cycle: int) -> tuple[list[Event], str | None]:
        return self._watched(self.player, seed, cycle, Tracer(tracing=True))

    def _watched(
        self, player: Player, seed: int, cycle: int, tracer: Tracer
    ) -> tuple[list[Event], str | None]:
        try:
            with Watchdog():
                player.once(next(streams_from(seed, cycle, 1)), tracer)
            check_source(self.model)
        except StoryError as error:
            return tracer.events, str(error)
        return tracer.events, None

    def components(self, names: Sequence[str]) -> dict[str, str]:
        return {name.removeprefix(COST): name for name in sorted(names) if name.startswith(COST)}

    def counts(self, names: Sequence[str]) -> dict[str, str]:
        rows = {name.removeprefix(COUNT): name for name in sorted(names) if name.startswith(COUNT)}
        if both := rows.keys() & self.components(names).keys():
            raise self._error(cost_and_count(min(both)))
        return rows

    def constraints(self, names: Sequence[str]) -> list[Constraint]:
        met = [*self.components(names), *self.counts(names)]
        for name in self.objective.at_most or ():
            if name not in met and not self.may_pay(name):
                error = unknown("objective.at_most: the cost or count", name, met)
                raise self._error(str(error))
        return super().constraints(names)

    def largest_loss(self, tally: Tally) -> float:
        # Nothing is known of a story's costs but what was seen: the cycle furthest from the ratio.
        if not tally.moments.mean_of(LENGTH):
            raise self._error(NO_LENGTH)
        typical = abs(sum(map(tally.moments.mean_of, self.numerator(tally.moments.names))))
        return max(tally.spreads["residual"].largest, typical)

    def shows_heavy_tail(self, tally: Tally) -> bool:
        # An exponential tail grows by 1.65 times in the second of these steps, and a rare branch
        # shows in one of them only. A first run has too few cycles to look any further out.
        usual, rare, rarest = map(tally.spreads["residual"].quantile, (0.9, 0.98, 0.997))
        return rare > 2 * usual > 0 and rarest > 1.75 * rare

    def tail_index(self, tally: Tally) -> float:
        # The slope of the tail on log-log axes, over the last decade that a first run shows well.
        rare, rarest = map(tally.spreads["residual"].quantile, (0.99, 0.999))
        return 1 / math.log10(rarest / rare) if rarest > rare > 0 else math.inf

    def may_pay(self, name: str) -> bool:
        return name in literals(self.model.story)

    def untried(self, tally: Tally) -> dict[str, float]:
        found = {}
        for branch, (expected, taken) in tally.totals["branches"].items():
            least = (
                NEGLIGIBLE * tally.cycles
                if branch.startswith("failure") or ", for " in branch
                else 0.0
            )
            if expected > least and not taken:
                found[branch] = expected
        return found

    def cases_met(self, tally: Tally) -> list[str]:
        return list(tally.totals["kinds"])

    def idle_departures(self, tally: Tally) -> dict[str, str]:
        """The departures that had nothing to act on in this run, each with the reason."""
        kinds = tally.totals["kinds"]
        return {name: why for name, (kind, why) in ACTS_ON.items() if kind not in kinds}

    def notes(self, tally: Tally) -> list[str]:
        notes = [
            f"The outcome {branch} had a chance of about {expected / tally.cycles:.1g} a "
            f"{self.sample}, and never came. What follows from it is missing from the estimate "
            "and its interval."
            for branch, expected in self.untried(tally).items()
        ]
        notes += [
            f"With {branch} seen only {taken} times, the 95% interval may be too narrow."
            for branch, (_, taken) in tally.totals["branches"].items()
            if 0 < taken < FEW and ", for " not in branch
        ]
        notes += [
            f"departures.{name} has no effect, since the story {why}."
            for name, why in self.idle_departures(tally).items()
            if name in self.model.departures.active
        ]
        if "negative intensity" in tally.totals["kinds"]:
            notes.append("A PM left a unit's failure intensity negative, and it was held at 0.")
        if not (self.objective.maximised or self.components(tally.moments.names)):
            notes.append("The story paid nothing. Use run.pay or run.accrue for its costs.")
        if self.objective.counts_downtime and "down" not in tally.totals["kinds"]:
            notes.append("The story is never down. Only run.wait(…, down=True) counts as downtime.")
        if self.shows_heavy_tail(tally):
            notes.append("The cycles have a heavy tail, so the 95% interval may be too narrow.")
        whole = abs(tally.estimate.value) * tally.moments.mean_of(LENGTH) * tally.cycles
        if self.largest_loss(tally) > whole / 10 > 0:
            notes.append(
                "One cycle holds over a tenth of the whole, so the interval is too narrow."
            )
        return notes
