"""The run: all that a story can do in one cycle."""

import math
import sys
from collections.abc import Sequence
from numbers import Real
from typing import Any

import simpy

from analytic.model import Departures, InputError, Lifetime
from analytic.model.checks import LARGEST
from pmsim.kernel.activity import Activity
from pmsim.kernel.laws import branches_of, lifetime_of, quantile
from pmsim.kernel.ledger import Ledger
from pmsim.kernel.luck import Luck
from pmsim.kernel.units import Part, Unit
from pmsim.kernel.wear import Wear
from pmsim.kernel.witness import Site, Witness

TINY = 1e-300
MAX_NAMES = 100
MAX_ACTIVITIES = 10_000


def _checked(what: str, value: Any, low: float = -LARGEST, high: float = LARGEST) -> float:
    """The value as a float, if it is a number within the bounds."""
    if type(value) is float and low <= value <= high:  # the usual case, kept quick
        return value
    if type(value) is int and low <= value <= min(high, LARGEST):
        return float(value)
    plain = value.item() if getattr(value, "ndim", None) == 0 else value
    if isinstance(plain, Real) and low <= float(plain) <= high:
        return float(plain)
    wanted = "a probability" if high == 1 else "a finite number" if high < math.inf else "a number"
    bounds = " from 0 to 1" if high == 1 else " of 0 or more" if low == 0 else ""
    bounds = " above 0" if low == TINY else bounds
    raise InputError(f"{what} must be {wanted}{bounds}, not {plain!r}.")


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

    def __init__(
        self,
        env: simpy.Environment,
        luck: Luck,
        ledger: Ledger,
        departures: Departures,
        witness: Witness,
    ) -> None:
        self.env, self._luck, self._ledger = env, luck, ledger
        self._departures, self._witness = departures, witness
        #: What turns a time on the clock into a time in the ledger, which may hold earlier cycles.
        self._shift = ledger.span - env.now
        self._units = 0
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
        The `Unit` has `age`, `failures`, `renew()` and `maintain(effect)`. None of those takes time
        or costs anything until you say so.
        """
        self._units += 1
        age = _checked("A unit's age", age, 0.0)
        speed = _checked("A unit's speed", speed, TINY, 1 / TINY)
        unit = Unit(self, f"unit {self._units}", lifetime_of(lifetime), age, speed)
        self._witness.kinds.add("unit")
        self._note("unit", unit, age)
        return unit

    def wear(self, process: Any, fails_at: float) -> Wear:
        """A unit whose `level` follows a `GammaProcess` or a `WienerProcess`, from 0.

        It fails at the exact time at which the level passes `fails_at`.
        """
        self._units += 1
        limit = min(_checked("fails_at", fails_at, 0, math.inf), LARGEST)
        unit = Wear(self, f"unit {self._units}", process, limit)
        self._note("wear", unit, 0.0)
        return unit

    def operate(self, *units: Part, until: float = math.inf) -> simpy.Event:
        """Yield this to age the units until one fails, or until `run.now` is `until`.

        The yield gives the unit that failed, or None. Other units do not age. `until` is a time and
        not a span, and if it has passed, None comes at once. At equal times it goes before a
        failure.
        """
        for unit in units:
            if not isinstance(unit, Part):
                raise InputError(
                    f"run.operate takes units from run.unit or run.wear, not {unit!r}. Write "
                    "*units for a list of them, and until= before a time."
                )
            if unit._run is not self:
                raise InputError("This unit was kept from an earlier cycle. Make it in the story.")
        if len(units) != 1 and not 0 < len(units) == len(set(units)):
            raise InputError("run.operate needs at least one unit, and each only once.")
        until = _checked("until", until, 0.0, math.inf)
        if self._witness.tracing:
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
            end = _checked("until", until, 0, math.inf)
        elif isinstance(time, simpy.Event):
            end = math.inf
        else:
            # A time such as due − run.now can be negative by rounding alone.
            rounding = isinstance(time, float) and -1e-12 * now <= time < 0
            end = now if rounding else now + _checked("A time to wait", time, 0)
        if self._witness.tracing:
            self._note("down" if down else "wait", "", max(end - now, 0.0))
        activity = self._begin((), end)
        if down:
            self._witness.kinds.add("down")
            if not self._downs:
                self._down_since = now
            self._downs.append(activity)
        if isinstance(time, simpy.Event):
            activity.end_with(time)
        return activity

    def pay(self, name: str, cost: float) -> None:
        """Pay a cost now. Its name becomes a component of the result. A negative cost is income."""
        if type(name) is not str or name not in self._ledger.costs:
            self._check_name(name)
        cost = _checked("A cost", cost)
        self._ledger.pay(name, cost, self.env.now + self._shift)
        if self._witness.tracing:
            self._note("pay", name, cost)

    def accrue(self, name: str, rate: float) -> None:
        """Pay `rate` per unit of time from now, until this name is set again or the cycle ends."""
        self._check_name(name)
        rate, now = _checked("A rate of cost", rate), self.env.now + self._shift
        before, since = self._accruing.get(name, (0.0, now))
        self._ledger.accrue(name, before, since, now)
        self._accruing[name] = rate, now
        self._note("accrue", name, rate)

    def draw(self, law: Any) -> Any:
        """A value from a lifetime or a `scipy.stats` distribution; an int if that is discrete.

        Build a SciPy law outside the story, since that takes longer than a cycle does.
        """
        share = self._luck.uniform()
        if isinstance(law, Lifetime):
            value = float(law.inverse(-math.log1p(-share)))
        else:
            value, site = quantile(law, share), _caller()
            for outcome, chance, taken in branches_of(law, value):
                self._witness.offer(site, outcome, None, chance, taken)
        if math.isnan(value):
            raise InputError("run.draw got NaN from this law. Check its parameters.")
        if self._witness.tracing:
            self._note("draw", "", value)
        return value

    def chance(self, p: float) -> bool:
        """True with probability `p`."""
        p, site = _checked("A chance", p, 0, 1), _caller()
        happens = self._luck.uniform() < p
        self._witness.offer(site, "true", p, p, happens)
        self._witness.offer(site, "false", p, 1 - p, not happens)
        self._note("chance", p, happens)
        return happens

    def _check_name(self, name: Any) -> None:
        if not (isinstance(name, str) and name):
            raise InputError(f'A cost needs its name first, such as "repair", not {name!r}.')
        if name not in self._ledger.costs and len(self._ledger.costs) >= MAX_NAMES:
            raise InputError(f"A story may pay at most {MAX_NAMES} differently named costs.")

    def _note(
        self, event: str, subject: Any = "", value: Any = None, site: Site | None = None
    ) -> None:
        if self._witness.tracing:
            self._witness.note(self.env.now + self._shift, event, subject, value, site)

    def _begin(self, units: Sequence[Part], until: float) -> Activity:
        if len(self._activities) >= MAX_ACTIVITIES:
            raise InputError(f"{MAX_ACTIVITIES:,} operates and waits are open. Was each yielded?")
        activity = Activity(self.env, units, until, self._ended, _caller(3))
        self._activities.append(activity)
        activity.start()  # if it can't, whoever has its units may yet let go at this instant
        return activity

    def _ended(self, activity: Activity) -> None:
        self._activities.remove(activity)
        if activity.units:
            failed, witness = activity.failed, self._witness
            if failed:
                self._ledger.failures += 1
            if witness.counting:
                for unit in activity.units:
                    witness.offer(
                        activity.site, "failure", unit._variety, unit._risk, unit is failed
                    )
                    unit._risk = 0.0
            if witness.tracing:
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
            activity.stop()
        now = self._ledger.span = self.env.now + self._shift
        for name, (rate, since) in self._accruing.items():
            self._ledger.accrue(name, rate, since, now)
        self._note("end")
