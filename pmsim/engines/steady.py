"""The long-run average of a story that never returns, by replication/deletion.

A sample is one replication. With a scale of time W, and a random delay S between 0 and W:

    0 ......... S + W/2 ......... S + W .................................. S + 9 W
     the start     the early stretch       the window, which alone counts

A replication is a pure function of its seed and number. So it is played once to each of those three
times, and the differences split exactly whatever straddles them. The delay keeps windows out of
step with any period of the story. W grows fourfold until the early stretch and the window pass the
tests of `pmsim.stats.stationarity`: first in a pilot, and then in the run itself.
"""

import math
from collections.abc import Callable, Iterator
from copy import copy

import numpy as np

from pmsim.engines.cycles import Cycles
from pmsim.engines.written import COST, COUNT, Written
from pmsim.errors import CannotSimulate
from pmsim.kernel.mistakes import Player, check_source
from pmsim.kernel.model import Model
from pmsim.kernel.play import NO_LENGTH
from pmsim.kernel.streams import streams_from
from pmsim.kernel.tracer import Event, Tracer
from pmsim.kernel.watchdog import Watchdog
from pmsim.running import runner
from pmsim.running.experiment import BlockSpec, Samples
from pmsim.running.request import Request
from pmsim.running.seeds import Stream
from pmsim.running.tally import Tally
from pmsim.running.workers import Workers
from pmsim.stats.moments import Moments
from pmsim.stats.stationarity import differs, drift, persists
from pmsim.stats.verdicts import TOLERANCE

#: In units of W, where a replication is cut. Two thirds of all that is played is then counted.
CUTS = (0.5, 1.0, 9.0)
#: W is a power of this. On so coarse a grid nearby policies mostly have the same windows, which
#: common random numbers need; and a drift that lasts is twice as significant at the next test.
GROWTH = 4
#: About how many of the story's steps W holds at first, so that an easy pilot takes milliseconds.
FIRST_STEPS = 64
#: How often W may grow. A replication then has some 160,000 steps, and a refusal takes seconds.
LAST_LEVEL = 4
#: A run that needs MANY replications takes longer ones, which can show slower changes, up to this
#: level. Beyond it, a story that makes a unit at each step would outgrow compiled code's memory.
MANY, AMPLE_LEVEL = 256, 2
#: A run grows by at most this factor between tests, so that little is spent on a W that fails.
MOST_GROWTH = 8
#: The replications in a pilot, and in a block.
PILOT = 32
#: In units of the first W, how far one long replication looks ahead. That is as much work as the
#: pilot's windows, and shows what no short one reaches, such as an overhaul after 3,000 days.
SCOUT = 256
#: The level of each test. A false alarm only makes W longer, so it need not be very rare.
ALPHA = 0.01
#: A drift below this share of the tolerance is let pass. The bias that it leaves is smaller still.
SLIGHT = 0.1
#: A difference of two cuts may be off by this share, through rounding alone.
ROUNDING = 1e-9
#: A replication is given up at this many times the steps that were expected of it.
OVERRUN = 32
#: The most SimPy events that are spent for each of the story's own steps, in measuring their pace.
MOST_OVERHEAD = 256
#: While nothing happens, a cost rate is sampled ever more seldom, and the clock soon passes this.
IDLE_TIME = 1e20
NO_STEPS = (
    "No steady state was found: the story takes too few steps of its own to give it a scale of "
    "time. Bring at_most nearer to the rate of any arrivals, or give it a step for each natural "
    "period, as in: while True: yield run.wait(1)."
)
#: Added to the stream at each level, for fresh random numbers and new names in a resume folder.
NEXT_STREAM = 2**20
#: The random numbers of a pilot, which no run shares.
PILOT_STREAM = (Stream.MAIN, -1)
#: The prefixes of the rows of the two stretches before the window.
START, EARLY = "start ", "early "


def _on_grid(time: float) -> float:
    return float(GROWTH ** round(math.log(time, GROWTH)))


def _rows(cycles: Cycles, stretch: str = "") -> dict[str, np.ndarray]:
    costs = {COST + name: row for name, row in cycles.costs.items()}
    counts = {COUNT + name: row for name, row in cycles.counts.items()}
    rows = costs | counts | {"down": cycles.down, "span": cycles.span}
    return {stretch + name: row for name, row in rows.items()}


def _in_words(row: str) -> str:
    kind, _, name = row.partition(": ")
    return f"the {kind} {name!r}" if name else "the downtime"


def own_steps(tally: Tally) -> float:
    """About how many steps the story itself takes in one replication of a steady run."""
    assert isinstance(tally.experiment, Steady)
    return tally.experiment.events / tally.experiment.overhead


class Steady(Written):
    """A decided model whose story never returns. It may raise `CannotSimulate`."""

    no_sobol: str | None = "each sample is a long replication"
    plain_only = True
    #: With fewer, the skewness of a queue's windows would spoil Student's interval.
    fewest = 2 * PILOT
    #: W, and how often it has grown.
    scale, level = 0.0, 0
    #: SimPy's events for each of the story's own steps. A rate that is a function adds many.
    overhead = 1.0

    def __init__(self, model: Model, seed: int | None) -> None:
        """Choose W by a pilot on this seed; with None, the model is only to be traced."""
        super().__init__(model, None)
        self.sample, self.block_size = "window", PILOT
        if seed is not None:
            check_source(model)
            self.seed = seed
            self.scale = _on_grid(self._time_for(GROWTH * FIRST_STEPS) / GROWTH)
            self._pilot()

    @property
    def warm_up(self) -> float:
        """The time that a replication leaves out, on average."""
        return (CUTS[1] + 0.5) * self.scale

    def _player(self, stop: float, steps: float) -> Player:
        player = copy(self.player)
        player.settings = player.settings._replace(
            stop=stop, most_steps=steps, stagger=self.scale or 1.0
        )
        return player

    def _until(self, cut: float) -> Player:
        """Plays a replication to a cut, which is in units of W."""
        expected = (max(cut, CUTS[-1]) + 1) * FIRST_STEPS * GROWTH**self.level
        return self._player(cut * self.scale, OVERRUN * expected * self.overhead)

    def _time_for(self, steps: int) -> float:
        """The time that so many of the story's own steps take. It measures `overhead` too.

        SimPy counts them, so that both engines get one W.
        """
        events = steps
        while True:
            (stream,) = streams_from(self.seed, self._pilot_spec(1).number, 1)
            tracer = Tracer(counting=False)
            with Watchdog():
                span = self._player(math.inf, events).once(stream, tracer).span
            own = tracer.steps - tracer.internal_steps
            if tracer.steps <= events and not span > IDLE_TIME:
                return span or 1.0  # a story in which nothing more happens is steady on any scale
            if span and 2 * own >= steps:
                self.overhead = tracer.steps / own
                return span * steps / own
            if not span and events >= FIRST_STEPS * GROWTH**LAST_LEVEL:
                raise self._error(NO_LENGTH)
            if span > IDLE_TIME or events >= MOST_OVERHEAD * steps:
                raise CannotSimulate(NO_STEPS)
            events *= GROWTH

    def _pilot_spec(self, size: int, first: int = 0) -> BlockSpec:
        return BlockSpec(self.seed, PILOT_STREAM, 0, first, size, common=True)

    def _lengthen(self, doubt: str) -> None:
        if self.level == LAST_LEVEL:
            raise CannotSimulate(
                f"No steady state was found by time {CUTS[-1] * self.scale:.3g}: {doubt}. Set "
                "objective.horizon in place of objective.steady, for the cost over a given time."
            )
        self.level += 1
        # The story may have slowed down since its first steps.
        measured = _on_grid(self._time_for(FIRST_STEPS * GROWTH**self.level))
        self.scale = max(GROWTH * self.scale, measured)
        self.events *= GROWTH

    def _pilot(self) -> None:
        scout, reach = None, SCOUT * self.scale
        while True:
            tracer = Tracer()
            block = self._windows(self._pilot_spec(PILOT), tracer)
            moments = Moments.of(block.names, block.table)
            self.events = tracer.steps / PILOT + len(CUTS)
            doubt = self._doubt(moments, TOLERANCE)
            if not doubt and reach > CUTS[-1] * self.scale:
                scout = scout or self._scout(reach)
                doubt = self._missed(moments, scout)
            if not doubt:
                return
            self._lengthen(doubt)

    def _scout(self, reach: float) -> Cycles:
        spec = self._pilot_spec(1, first=PILOT)
        first, last = (
            self._cycles(self._until(cut), spec, Tracer()) for cut in (CUTS[1], reach / self.scale)
        )
        return last.since(first)

    def _sizes(self, moments: Moments) -> Iterator[tuple[str, float]]:
        """Each row that must be steady, and the rate to which its tolerance is relative."""
        costs = self.components(moments.names)
        total, limited = moments.slope(costs.values(), "span")[0], self.objective.at_most or {}
        for name, row in [*costs.items(), *self.counts(moments.names).items(), ("", "down")]:
            own = abs(moments.slope([row], "span")[0])
            is_part = name in costs and name not in limited
            yield row, abs(total) + ROUNDING / TOLERANCE * own if is_part else own

    def _doubt(self, moments: Moments, tolerance: float, stretch: str = EARLY) -> str:
        """Why a stretch fails the tests of stationarity against the window; "" if it passes."""
        sizes = dict(self._sizes(moments))
        alpha = ALPHA / len(sizes)
        pairs = {row: ((stretch + row, stretch + "span"), (row, "span")) for row in sizes}
        for row, size in sizes.items():
            gap = drift(moments, *pairs[row])
            if differs(gap, SLIGHT * tolerance * size, alpha):
                return (
                    f"{_in_words(row)} is still {'rising' if gap.value > 0 else 'falling'}, so "
                    "the system drifts, or settles too slowly to tell"
                )
        for row, size in sizes.items():
            if persists(moments, *pairs[row], tolerance * size, alpha):
                return (
                    f"{_in_words(row)} stays high in some replications and low in others, so it "
                    "depends on something that is drawn once, or that changes too seldom"
                )
        return ""

    def _missed(self, moments: Moments, scout: Cycles) -> str:
        """What one long window shows that the pilot's short ones do not, if anything."""
        sizes, span = dict(self._sizes(moments)), scout.span[0]
        # The variance of a steady rate is in inverse proportion to the time that it is taken over.
        wider = math.sqrt(1 + moments.size * moments.mean_of("span") / span)
        for row, (amount,) in _rows(scout).items():
            short = moments.ratio([row], "span")
            gap = short._replace(value=amount / span - short.value, stderr=wider * short.stderr)
            slack = SLIGHT * TOLERANCE * sizes.get(row, 0.0)
            if row != "span" and differs(gap, slack, ALPHA / len(sizes)):
                return f"{_in_words(row)} changes later on"
        return ""

    def _windows(self, spec: BlockSpec, tracer: Tracer) -> Samples:
        # SimPy referees the first cut alone. One whole replication would take it as long as a
        # hundred take compiled, which may be the whole run.
        unchecked, earlier = spec._replace(common=True), Tracer()
        first = self._cycles(self._until(CUTS[0]), spec, earlier)
        second = self._cycles(self._until(CUTS[1]), unchecked, earlier)
        last = self._cycles(self._until(CUTS[2]), unchecked, tracer)
        tracer.steps += earlier.steps
        block = self._block(last.since(second), spec, tracer)
        rows = _rows(first, START) | _rows(second.since(first), EARLY)
        table = np.vstack([block.table, *rows.values()])
        return block._replace(names=(*block.names, *rows), table=table)

    def run(self, spec: BlockSpec) -> Samples:
        return self._windows(spec, Tracer())

    def settled(
        self, request: Request, workers: Workers, stream: int, growth: Callable[[Tally], float]
    ) -> Tally:
        """A run that passes the pilot's tests too. Its experiment may be a copy with a longer W."""

        def doubt(tally: Tally) -> str:
            return self._doubt(tally.moments, request.tolerance)

        def is_too_short(tally: Tally) -> bool:
            if request.cycles or self.level >= AMPLE_LEVEL:
                return False
            # A start that still stands out may have a tail too faint for the early stretch to show.
            stands_out = self._doubt(tally.moments, request.tolerance, START)
            return bool(stands_out) or growth(tally) > max(MANY / tally.cycles, 1)

        def next_growth(tally: Tally) -> float:
            return 1.0 if doubt(tally) or is_too_short(tally) else min(growth(tally), MOST_GROWTH)

        tally = runner.run(
            self,
            workers,
            seed=request.seed,
            stream=stream + NEXT_STREAM * (self.level + 1),
            cycles=request.cycles,
            growth=next_growth,
        )
        if not (doubt(tally) or is_too_short(tally)):
            return tally
        longer = copy(self)
        longer._lengthen(doubt(tally))
        return longer.settled(request, workers, stream, growth)

    def largest_loss(self, tally: Tally) -> float:
        # A window holds many events, so one that is yet to be seen is not worth a whole window.
        typical = abs(sum(map(tally.moments.mean_of, self.numerator(tally.moments.names))))
        return max(tally.spreads["residual"].largest, typical / own_steps(tally))

    def count_step(self, tally: Tally, row: str) -> float:
        # Variance / mean is the typical size of one jump, if a window's count is compound Poisson.
        # A count that is more regular than that has at least its mean amount for each step.
        mean = abs(tally.moments.mean_of(row))
        return max(tally.moments.size_of(row) - mean, mean / own_steps(tally))

    def trace(self, seed: int, cycle: int) -> tuple[list[Event], str | None]:
        start = self._player(math.inf, GROWTH * FIRST_STEPS)
        whole = self._player(math.inf, 2 * (CUTS[-1] + 1) * FIRST_STEPS * GROWTH**LAST_LEVEL)
        # An error names its replication, which is never number 0, and may lie far from the start.
        goes_wrong = cycle and self._watched(whole, seed, cycle, Tracer(counting=False))[1]
        return self._watched(whole if goes_wrong else start, seed, cycle, Tracer(tracing=True))
