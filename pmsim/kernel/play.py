"""Plays a story: one cycle on a SimPy environment of its own, or cycle after cycle to a horizon."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import simpy

from analytic.model import Departures, InputError
from pmsim.errors import CannotSimulate
from pmsim.kernel.events import ENDED
from pmsim.kernel.importance import Proposal
from pmsim.kernel.ledger import Ledger
from pmsim.kernel.run import Run
from pmsim.kernel.streams import RandomStream
from pmsim.kernel.tracer import Site, Tracer
from pmsim.kernel.watchdog import Stuck, still_going

Steps: TypeAlias = Generator[simpy.Event, Any, Any]
Story: TypeAlias = Callable[[Run], Steps]
#: A sample is refused after this many cycles in a row that take no time, since it may never end.
MAX_INSTANT_CYCLES = 10_000
NO_LENGTH = "The cycles all have no length. Let time pass, with run.operate or run.wait."
IF_ENDLESS = "If the system never renews, use Objective(steady=True)."
RETURNS = (
    "The story returns, but with objective.steady it must go on for ever. Put it in a loop, or "
    "leave out steady=True, so that each return is a renewal."
)
SPEEDS_UP = (
    "No steady state was found: the story's events come far faster than they did at first. Set "
    "objective.horizon in place of objective.steady, for the cost over a given time."
)


class ModelError(InputError):
    """An error in a model, found as it runs. `site` is the line to blame."""

    def __init__(self, message: str, site: Site | None = None) -> None:
        super().__init__(message)
        self.site = site


class Endless(ModelError):
    """A cycle does not end."""


class Settings(NamedTuple):
    """How a story is played."""

    departures: Departures
    discount_rate: float
    #: The edges of the years of a horizon, if there is one.
    years: Sequence[float]
    #: The time at which a sample is cut off, and whether cycles follow one another until then.
    stop: float
    repeats: bool
    #: The most SimPy events in one sample.
    most_steps: float
    #: What a sample's one exponential draw is taken from, under importance sampling.
    proposal: Proposal | None = None
    #: Whether the story keeps an event log, which then ends with the sample.
    logged: bool = False
    #: For Russian roulette, the rate at which a sample is cut off at random.
    killing_rate: float = 0.0
    #: For a story that never returns, the most by which a sample's `stop` is put off at random.
    #: With no `stop`, such a sample is cut off after `most_steps`.
    stagger: float = 0.0
    #: Whether the ledger sums the units' martingale residuals.
    controlled: bool = False

    def new_ledger(self) -> Ledger:
        """An empty ledger for one sample."""
        return Ledger(self.discount_rate, self.years, self.controlled)


def _waiting_at(steps: Any) -> Site | None:
    """The line at which a generator is waiting, within any that it yields from."""
    while getattr(steps.gi_yieldfrom, "gi_frame", None):
        steps = steps.gi_yieldfrom
    return (steps.gi_code.co_filename, steps.gi_frame.f_lineno) if steps.gi_frame else None


def _supervise(run: Run) -> None:
    """After each event: end what nothing waits for, and start what has got its units.

    SimPy does not tell an event that its process was interrupted, or that another came first.
    """
    blocked = []
    for activity in tuple(run._activities):
        if activity.awaited:
            activity.yielded = True
            if not activity.running:
                blocked.append(activity)
        elif activity.yielded:
            activity.abandon()
        else:
            name = "run.operate" if activity.units else "run.wait"
            raise ModelError(
                f"This {name} was never yielded. Write yield {name}(…).", activity.site
            )
    for activity in blocked:
        if not activity.start() and run.env.peek() > run.env.now:
            unit = next(unit for unit in activity.units if unit._operation)
            other = next(one for one in run._activities if one is unit._operation)
            raise ModelError(
                f"Two processes operate {unit} at once: here, and at line {other.site[1]}.",
                activity.site,
            )


class Environment(simpy.Environment):
    """A cycle's environment, which knows the generators of its processes."""

    def __init__(self) -> None:
        super().__init__(0.0)
        self.generators: list[Steps] = []

    def process(self, generator: Steps) -> simpy.Process:
        """Start a process, as in SimPy."""
        begun = simpy.Process(self, generator)
        self.generators.append(generator)
        return begun


def _looks_like_cost(value: Any) -> bool:
    return isinstance(value, Real | Mapping | tuple) and not isinstance(value, bool)


def _supervise_or_explain(run: Run) -> None:
    try:
        _supervise(run)
    except ModelError:
        # Ctrl-C or the watchdog may have stopped a process just before its yield. SimPy raises
        # that a few events later, and it is then the real cause.
        with suppress(Exception):
            for _ in range(100):
                if run.env.peek() == run.env.now:
                    run.env.step()
        raise


def _cycle(
    story: Story, run: Run, env: Environment, left: float, last_step: float, steady: bool
) -> bool:
    """Play one cycle, for at most the time `left`. Says whether the story ended by itself."""
    tracer, activities, generators = run._tracer, run._activities, env.generators
    main = env.process(story(run))
    try:
        while main.callbacks is not None and env.peek() < left:  # until it has been processed
            tracer.steps += 1
            if steady:
                still_going()
            if tracer.steps > last_step:
                if not steady:
                    raise Endless(_why_endless(run), _waiting_at(generators[0]))
                if left < math.inf:
                    raise CannotSimulate(SPEEDS_UP)
                break
            env.step()
            if len(activities) == 1 and activities[0] is main.target and activities[0].running:
                activities[0].yielded = True  # the usual case, in which nothing can be amiss
            elif activities:
                _supervise_or_explain(run)
    except Stuck as stuck:
        stuck.site = _waiting_at(generators[0])
        raise
    if not main.processed:
        if left < math.inf:
            env.run(until=left)
        elif not steady:
            problem = "The cycle never ends: the story waits here, and nothing is left to happen."
            raise Endless(f"{problem} {IF_ENDLESS}", _waiting_at(generators[0]))
    elif steady:
        raise ModelError(RETURNS)
    elif main.value is not None and _looks_like_cost(main.value):
        raise ModelError(
            f"The story returns {main.value}, which is not used. Use run.pay for a cost."
        )
    for generator in generators:  # their `finally` blocks run now, and not at some later clean-up
        generator.close()
    run._close()
    return main.processed


def _why_endless(run: Run) -> str:
    return (
        f"The cycle never ends, or is too long: it has reached time {run.now:g}. Return from the "
        f"story to renew, or give the objective a horizon. {IF_ENDLESS} To operate for a span, "
        "write until=run.now + span."
    )


def play(story: Story, stream: RandomStream, settings: Settings, tracer: Tracer) -> Ledger:
    """One sample of the story: a cycle, or a history of cycles."""
    ledger = settings.new_ledger()
    last_step, instant = tracer.steps + settings.most_steps, 0
    tracer.samples += 1
    stream.proposal, stop = settings.proposal, settings.stop
    if settings.killing_rate:
        stop = min(stop, stream.exponential() / settings.killing_rate)
    if settings.stagger:  # a triangular delay evens out a period far better than a uniform one
        stop += settings.stagger * (stream.uniform() + stream.uniform()) / 2
    while True:
        began, env = ledger.span, Environment()
        run = Run(env, stream, ledger, settings.departures, tracer)
        ended = _cycle(story, run, env, stop - began, last_step, settings.stagger > 0)
        if not (ended and settings.repeats and ledger.span < stop):
            break
        instant = instant + 1 if ledger.span == began else 0
        if instant > MAX_INSTANT_CYCLES:
            raise ModelError(NO_LENGTH)
    ledger.weight = stream.weight
    if settings.logged:
        ledger.record(ENDED, ledger.span)
    return ledger
