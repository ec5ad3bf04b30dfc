"""The run: all that a story can do in one cycle."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import simpy

from analytic.model import Departures, InputError, Lifetime
from pmsim.kernel.accrual import Accrual
from pmsim.kernel.activity import Activity
from pmsim.kernel.ageing import Ageing, Conditions, residual
from pmsim.kernel.arguments import TINY, checked
from pmsim.kernel.arrivals import Arrivals
from pmsim.kernel.choice import chances_of, index_at
from pmsim.kernel.distributions import is_fixed, quantiles_of, snapshot_of
from pmsim.kernel.ledger import Ledger, book, book_rate, is_horizon
from pmsim.kernel.quantiles import MOST_WATCHED, USUAL
from pmsim.kernel.rates import Rate
from pmsim.kernel.streams import RandomStream, as_exponential
from pmsim.kernel.tracer import DUE_AT_HORIZON, MADE_UNIT, WENT_DOWN, Site, Tracer, outcomes_of
from pmsim.kernel.units import Part, Unit
from pmsim.kernel.wear import Wear

#: A time such as due − run.now can be negative by rounding alone, by this share of the clock.
ROUNDING = 1e-12
#: The most names of costs and counts. Compiled code has a row for each.
MAX_NAMES = 100
#: More open operates and waits than this suggest a loop that never yields them.
MAX_ACTIVITIES = 10_000


def cost_and_count(name: str) -> str:
    """The error message for a name that is both paid and counted."""
    return f"{name!r} is both paid and counted. Give the count a name of its own."


def _caller(depth: int = 2) -> Site:
    frame = sys._getframe(depth)
    return frame.f_code.co_filename, frame.f_lineno


class Run:
    """One cycle of a story. It is the first argument of a function under `@pmsim.model`.

    Attributes
    ----------
    env : simpy.Environment
        The cycle's own environment, for processes, resources and interrupts of yours.

    Examples
    --------
    >>> import pmsim
    >>> from analytic.model import Weibull
    >>> @pmsim.model
    ... def age_replacement(run: pmsim.Run, age=0.5):
    ...     unit = run.unit(Weibull(3, 1))
    ...     if (yield run.operate(unit, until=age)):
    ...         run.pay("failure", 4)
    ...     run.pay("replacement", 1)
    >>> list(pmsim.simulate(age_replacement, cycles=500, seed=1).components)
    ['failure', 'replacement']
    """

    _changes_in_a_cycle = True
    #: What samples the rates of cost that are functions, once there has been one.
    _accrual: Accrual | None = None

    def __init__(
        self,
        env: simpy.Environment,
        stream: RandomStream,
        ledger: Ledger,
        departures: Departures,
        tracer: Tracer,
    ) -> None:
        self.env, self._stream, self._ledger = env, stream, ledger
        self._conditions, self._tracer = Conditions(stream, departures, tracer), tracer
        #: What turns a time on the clock into a time in the ledger, which may hold earlier cycles.
        self._shift = ledger.span - env.now
        self._units = 0
        #: The records of its units, if the ledger wants their residuals.
        self._records: list[Ageing] = []
        self._activities: list[Activity] = []
        #: The waits that count against availability, and since when there has been one.
        self._downs: list[Activity] = []
        self._down_since = 0.0
        #: Each cost that is accruing: its rate, and the ledger's time from which it is unpaid.
        self._accruing: dict[str, tuple[float, float]] = {}

    @property
    def now(self) -> float:
        """The time since the cycle began."""
        return self.env.now

    def unit(self, lifetime: Any, age: float = 0.0, speed: float = 1.0) -> Unit:
        """A unit with this lifetime, new or of this age, which ages `speed` times as fast as time.

        The lifetime is one of `analytic.model`, a `scipy.stats` distribution or a hazard function.
        The `Unit` has `age`, `speed`, `factor`, `offset`, `failures`, `renew()` and
        `maintain(effect)`. None of those takes time or costs anything until you say so.
        """
        self._units += 1
        age = checked("A unit's age", age, 0.0)
        speed = checked("A unit's speed", speed, TINY, 1 / TINY)
        unit = Unit(self, f"unit {self._units}", lifetime, age, speed)
        if self._ledger.controlled:
            self._records.append(unit._record)
        self._tracer.kinds |= MADE_UNIT
        self._note("unit", unit, age)
        return unit

    def wear(self, process: Any, fails_at: float) -> Wear:
        """A unit whose `level` follows a process of wear, from 0.

        `process` is a `GammaProcess`, a `WienerProcess` or an `InverseGaussianProcess`. The unit
        fails at the exact time at which the level passes `fails_at`.
        """
        self._units += 1
        unit = Wear(self, f"unit {self._units}", process, fails_at)
        self._note("wear", unit, 0.0)
        return unit

    def arrivals(self, rate: Rate, at_most: float) -> Arrivals:
        """Events at the intensity `rate()`, which may read `run.now`, wear or any other state.

        Operate it as you would a unit: it "fails" at each event. The times are exact, by thinning.
        A rate above `at_most` is an error, and a loose bound costs only time.

        Examples
        --------
        >>> import pmsim
        >>> @pmsim.model
        ... def rising(run):
        ...     calls = run.arrivals(lambda: 2 * run.now, at_most=6)
        ...     while (yield run.operate(calls, until=3)):
        ...         run.pay("call-out", 1)
        >>> round(pmsim.simulate(rising, cycles=400, seed=1).cost_rate)
        3
        """
        self._units += 1
        arrivals = Arrivals(self, f"arrivals {self._units}", rate, at_most, _caller())
        self._note("arrivals", arrivals, arrivals._at_most)
        return arrivals

    def operate(self, *units: Part, until: float = math.inf) -> simpy.Event:
        """Yield this to age the units until one fails, or until `run.now` is `until`.

        The yield gives the unit that failed, or None. Other units do not age. `until` is a time and
        not a span, and if it has passed, None comes at once. At equal times it goes before a
        failure.
        """
        for unit in units:
            if not isinstance(unit, Part):
                raise InputError(
                    f"run.operate takes units from run.unit, run.wear or run.arrivals, not "
                    f"{unit!r}. Write *units for a list of them, and until= before a time."
                )
            if unit._run is not self:
                raise InputError("This unit was kept from an earlier cycle. Make it in the story.")
        if len(units) != 1 and not 0 < len(units) == len(set(units)):
            raise InputError("run.operate needs at least one unit, and each only once.")
        until = checked("until", until, 0.0, math.inf)
        if self._tracer.tracing:
            self._note("operate", ", ".join(map(str, units)), until)
        return self._begin(units, until)

    def wait(
        self,
        time: float | simpy.Event | None = None,
        down: bool = False,
        *,
        until: float | None = None,
    ) -> simpy.Event:
        """Yield this to let `time` pass, or to wait for a SimPy event. No unit ages by it.

        In place of `time`, `until` waits until `run.now` is that, as in `operate`. With `down`, the
        wait counts against availability. Such waits that overlap count once.
        """
        now = self.env.now
        if (time is None) == (until is None):
            raise InputError("run.wait needs a time or until=, and not both.")
        if until is not None:
            end = checked("until", until, 0, math.inf)
        elif isinstance(time, simpy.Event):
            end = math.inf
        else:
            rounding = isinstance(time, float) and -ROUNDING * now <= time < 0
            end = now if rounding else now + checked("A time to wait", time, 0)
        if self._tracer.tracing:
            self._note("down" if down else "wait", "", max(end - now, 0.0))
        activity = self._begin((), end)
        if down:
            self._tracer.kinds |= WENT_DOWN
            if not self._downs:
                self._down_since = now
            self._downs.append(activity)
        if isinstance(time, simpy.Event):
            activity.end_with(time)
        return activity

    def pay(self, name: str, cost: float) -> None:
        """Pay a cost now. Its name becomes a component of the result. A negative cost is income."""
        if type(name) is not str or name not in self._ledger.costs:
            self._check_name(name, self._ledger.costs)
        cost = checked("A cost", cost)
        book(self._ledger, name, cost, self.env.now + self._shift)
        if self._tracer.tracing:
            self._note("pay", name, cost)

    def accrue(self, name: str, rate: float | Rate) -> None:
        """Pay `rate` per unit of time from now, until this name is set again or the cycle ends.

        It may be a function of no argument, which reads `run.now`, wear or any other state. That is
        called at stratified random times, so the cost has no bias and no time step.

        Examples
        --------
        >>> import pmsim
        >>> @pmsim.model
        ... def fouling(run):
        ...     run.accrue("fuel", lambda: 2 * run.now)
        ...     yield run.wait(3)
        >>> round(pmsim.simulate(fouling, cycles=400, seed=1).cost_rate, 1)
        3.0
        """
        self._check_name(name, self._ledger.costs)
        if callable(rate):
            self._set_rate(name, 0.0)
            self._accrual = self._accrual or Accrual(self)
            self._accrual.add(name, rate, _caller())
            self._note("accrue", name)
            return
        rate = checked("A rate of cost", rate)
        self._set_rate(name, rate)
        if self._accrual:
            self._accrual.rates.pop(name, None)
        self._note("accrue", name, rate)

    def count(self, name: str, amount: float = 1) -> None:
        """Add to a quantity that is no cost, such as the number of stock-outs.

        It is averaged as costs are, but is never discounted. The result has it under `counts`.
        """
        self._check_name(name, self._ledger.counts)
        amount = checked("An amount to count", amount)
        self._ledger.counts[name] += amount
        self._note("count", name, amount)

    def draw(self, law: Any) -> Any:
        """A value from a lifetime or a `scipy.stats` distribution; an int if that is discrete.

        Build a SciPy distribution outside the story, since that takes longer than a cycle does.
        """
        share = self._stream.uniform()
        if isinstance(law, Lifetime):
            life = law if is_fixed(law) else snapshot_of(law)[0]
            value = float(life.inverse(as_exponential(share)))
        else:
            quantiles, site = quantiles_of(law), _caller()
            value = quantiles.at(share)
            for watched, chance in quantiles.watched:
                self._watch(site, watched, chance, value)
        if math.isnan(value):
            raise InputError("run.draw got NaN from this law. Check its parameters.")
        if self._tracer.tracing:
            self._note("draw", "", value)
        return value

    def chance(self, p: float) -> bool:
        """True with probability `p`."""
        p, site = checked("A chance", p, 0, 1), _caller()
        happens = self._stream.uniform() < p
        self._tracer.offer(site, "true", p, p, happens)
        self._tracer.offer(site, "false", p, 1 - p, not happens)
        self._note("chance", p, happens)
        return happens

    def choose(self, weights: Sequence[float]) -> int:
        """An index from 0, with chances in proportion to the weights.

        Examples
        --------
        >>> import pmsim
        >>> @pmsim.model
        ... def modes(run):
        ...     yield run.wait(1)
        ...     run.pay("repair", (1, 5, 9)[run.choose([6, 3, 1])])
        >>> round(pmsim.simulate(modes, cycles=1000, seed=1).cost_rate)
        3
        """
        chances, site = chances_of(weights), _caller()
        chosen = index_at(chances, self._stream.uniform())
        for index, chance in enumerate(chances):
            if len(chances) <= MOST_WATCHED or chance > USUAL:
                self._watch(site, index, chance, chosen)
        self._note("choose", "", chosen)
        return chosen

    def _watch(self, site: Site, watched: float, chance: float, value: float) -> None:
        came, missed = outcomes_of(watched)
        self._tracer.offer(site, came, None, chance, value == watched)
        self._tracer.offer(site, missed, None, 1 - chance, value != watched)

    def _set_rate(self, name: str, rate: float) -> None:
        now = self.env.now + self._shift
        before, since = self._accruing.get(name, (0.0, now))
        book_rate(self._ledger, name, before, since, now)
        self._accruing[name] = rate, now

    def _pm_uniform(self) -> float:
        """A number for a PM's outcome. Only the built-in stories call this and the next two."""
        share = self._stream.pm_uniform()
        self._note("draw", "", share)
        return share

    def _end_warm_up(self) -> None:
        """Forget the costs and the time so far."""
        self._ledger.end_warm_up(self.env.now + self._shift, sum(map(residual, self._records)))

    def _log(self, event: int) -> None:
        self._ledger.record(event, self.env.now + self._shift)

    def _check_name(self, name: Any, sums: Mapping[str, float]) -> None:
        costs, counts = self._ledger.costs, self._ledger.counts
        if not (isinstance(name, str) and name):
            what = "cost" if sums is costs else "count"
            raise InputError(f'A {what} needs its name first, such as "repair", not {name!r}.')
        if name in sums:
            return
        if name in costs or name in counts:
            raise InputError(cost_and_count(name))
        if len(costs) + len(counts) >= MAX_NAMES:
            raise InputError(f"A story may have at most {MAX_NAMES} names of costs and counts.")

    def _note(
        self, event: str, subject: Any = "", value: Any = None, site: Site | None = None
    ) -> None:
        if self._tracer.tracing:
            self._tracer.note(self.env.now + self._shift, event, subject, value, site)

    def _begin(self, units: Sequence[Part], until: float) -> Activity:
        if len(self._activities) >= MAX_ACTIVITIES:
            raise InputError(f"{MAX_ACTIVITIES:,} operates and waits are open. Was each yielded?")
        activity = Activity(self.env, units, until, self._ended, _caller(3), self._tracer)
        if self._accrual and self._accrual.rates:
            self._accrual.begin_step(activity)
        activity.start()  # if it can't, whoever has its units may yet let go at this instant
        self._activities.append(activity)  # one that raised must not be taken for never yielded
        return activity

    def _ended(self, activity: Activity) -> None:
        self._activities.remove(activity)
        if activity.units:
            failed, tracer = activity.failed, self._tracer
            if failed:
                self._ledger.failures += 1
            if tracer.counting:
                for unit in activity.units:
                    tracer.offer(
                        activity.site, "failure", unit._variety, unit._risk, unit is failed
                    )
                    unit._risk = 0.0
            if tracer.tracing:
                event, unit = ("failure", failed) if failed else ("stop", activity.units[0])
                self._note(event, unit, None, activity.site)
        elif activity in self._downs:
            self._downs.remove(activity)
            if not self._downs:
                self._ledger.down += self.env.now - self._down_since
                self._note("up", site=activity.site)

    def _close(self) -> None:
        """End the cycle now, and settle what was still running."""
        for activity in list(self._activities):
            if is_horizon(self._ledger, activity.until + self._shift):
                self._tracer.kinds |= DUE_AT_HORIZON
            activity.stop()
        self._ledger.residual += sum(map(residual, self._records))
        now = self._ledger.span = self.env.now + self._shift
        for name, (rate, since) in self._accruing.items():
            book_rate(self._ledger, name, rate, since, now)
        self._note("end")
