"""Units: things that age while they operate, and fail.

A unit knows nothing of the clock. An activity asks it how long it can run (`_lasts`), and later
tells it how long it did (`_age_by`). Whoever reads or changes a unit in between first brings the
activity up to date.
"""

import math
from abc import abstractmethod
from collections.abc import Hashable
from typing import Any, Protocol

import scipy

from analytic.model import CustomEffect, Departures, Effect, InputError, Lifetime, State
from analytic.model.checks import number
from pmsim.kernel import rules
from pmsim.kernel.luck import Luck
from pmsim.kernel.witness import Witness

NEW = State()


class Operation(Protocol):
    """What a unit needs of the activity that is operating it."""

    def catch_up(self) -> None:
        """Age the units up to now."""

    def plan(self) -> None:
        """Work out afresh when the activity ends."""


class Host(Protocol):
    """What a unit needs of its run."""

    _luck: Luck
    _departures: Departures
    _witness: Witness

    def _note(self, event: str, subject: Any = "", value: Any = None) -> None:
        """Add an event to the trace, if one is being kept."""


class Part:
    """What `run.operate` takes: a unit with a lifetime, or one that wears.

    It is no `ABC`, since that would make each `isinstance` several times slower.
    """

    def __init__(self, run: Host, name: str, variety: Hashable) -> None:
        self._run, self._name, self._variety = run, name, variety
        self._operation: Operation | None = None
        #: How often it has failed since it was new or renewed.
        self.failures = 0
        #: About how many failures were to be expected of it since the witness was last told.
        self._risk = 0.0

    def __repr__(self) -> str:
        return self._name

    def _catch_up(self) -> None:
        if self._operation:
            self._operation.catch_up()

    def _changed(self) -> None:
        if self._operation:
            self._operation.plan()

    def renew(self) -> None:
        """Make it as good as new. That takes no time, and costs nothing until you pay for it."""
        self._catch_up()
        self._make_new()
        self.failures = 0
        self._run._note("renew", self)
        self._changed()

    @abstractmethod
    def _make_new(self) -> None:
        """Forget all wear."""

    @abstractmethod
    def _lasts(self, limit: float) -> float:
        """The operating time until it fails. Any time from `limit` up means that it does not."""

    @abstractmethod
    def _age_by(self, span: float, fails: bool) -> None:
        """Operate for `span`, at the end of which it `fails` or not, and add to `_risk`."""


class Unit(Part):
    """A unit whose failure intensity is frailty · (offset + factor · h(age)).

    `run.unit` makes one. Left alone after a failure, it is minimally repaired. Its `failures` is
    how often it has failed since it was made or renewed.
    """

    # It fails when the integral of its intensity passes an exponential draw. The hazard and the
    # offset each have their own draw, so neither needs root-finding. What is left of a draw is kept
    # through a PM, which lets nearby policies share their luck.

    def __init__(self, run: Host, name: str, lifetime: Lifetime, age: float, speed: float) -> None:
        super().__init__(run, name, lifetime if lifetime.__hash__ is not None else None)
        self.lifetime, self._speed = lifetime, speed
        #: What is left of each draw; None until it is needed.
        self._wear_left: float | None = None
        self._flat_left: float | None = None
        #: Whether the failure that `_lasts` foresaw comes from the hazard, and not the offset.
        self._wears_out = True
        self._make_new()
        if age:
            self._state, self._served = State(age), age

    @property
    def age(self) -> float:
        """Its operating time since it was new, less what PMs have taken off. It can be set."""
        self._catch_up()
        return float(self._state.age)

    @age.setter
    def age(self, age: float) -> None:
        self._catch_up()
        self._repair()
        age = number("A unit's age", age)
        _, offset, factor, pm_age, repair_age = self._state
        self._state = State(age, offset, factor, min(pm_age, age), min(repair_age, age))
        self._run._note("set age", self, age)
        self._changed()

    @property
    def level(self) -> float:
        """Only a unit from `run.wear` has one."""
        raise InputError("A run.unit has an age and no level. Use run.wear for wear.")

    @level.setter
    def level(self, level: float) -> None:
        raise InputError("A run.unit has an age and no level. Use run.wear for wear.")

    def maintain(self, effect: Any, period: float | None = None) -> None:
        """Do a PM, such as `Kijima2(0.5)`, or a function from one `State` to the next.

        Canfield's fraction is of `period`: by default, the operating time since the previous PM.
        """
        self._catch_up()
        self._maintain(as_effect(effect), self._since_pm if period is None else period)
        self._run._witness.kinds.add("maintain")
        self._run._note("maintain", self, self._state.age)
        self._changed()

    def _maintain(self, effect: Effect, period: float) -> None:
        departures, luck = self._run._departures, self._run._luck
        self._repair()
        self._since_pm = 0.0
        if departures.pm_ineffective and luck.uniform() < departures.pm_ineffective:
            return
        level = effect.level
        if departures.pm_spread:
            shapes = rules.spread_shapes(level, departures.pm_spread)
            level = float(scipy.special.betaincinv(*shapes, luck.uniform()))
        after = rules.after_pm(effect, self.lifetime, self._state, level, period)
        self._state = State(*map(float, after))

    def _make_new(self) -> None:
        self._state, self._frailty, self._broken = NEW, 1.0, False
        #: Its operating time since it was new, and since its last PM.
        self._served = self._since_pm = 0.0
        if variance := self._run._departures.frailty:
            drawn = variance * scipy.special.gammaincinv(1 / variance, self._run._luck.uniform())
            self._frailty = max(float(drawn), rules.LEAST_FRAILTY)

    def _repair(self) -> None:
        """Mend the last failure. This waits until the unit is next used, so that a story can
        read the age at which it failed."""
        if not self._broken:
            return
        self._broken, departures = False, self._run._departures
        self._run._witness.kinds.add("repair")
        if departures.repair_theta < 1:
            kind, theta = departures.repair_effect, departures.repair_theta
            self._state = rules.after_repair(kind, theta, self._state)
        if departures.repair_renews and self._run._luck.uniform() < departures.repair_renews:
            self._make_new()
        if not departures.minimal_repair:
            self._run._note("set age", self, self._state.age)

    def _lasts(self, limit: float) -> float:
        if self._broken:
            self._repair()
        age, offset, factor, _, _ = self._state
        if offset < 0:
            return self._lasts_thinned(limit * self._speed) / self._speed
        if self._wear_left is None:
            self._wear_left = self._run._luck.exponential()
        wear = self._gap(age, self._wear_left / (factor * self._frailty))
        if not offset:
            self._wears_out = True
            return wear / self._speed
        if self._flat_left is None:
            self._flat_left = self._run._luck.exponential()
        flat = self._flat_left / (offset * self._frailty)
        self._wears_out = wear <= flat
        return min(wear, flat) / self._speed

    def _gap(self, age: float, level: float) -> float:
        try:
            gap = float(self.lifetime.gap(age, level))
        except OverflowError:  # H itself is beyond what a float can hold
            return 0.0 if age > self.lifetime.typical else math.inf
        return 0.0 if gap < 0 else gap

    def _lasts_thinned(self, limit: float) -> float:
        """Under a negative offset, failures come from the hazard alone, and some are dropped."""
        state, luck, span = self._state, self._run._luck, 0.0
        self._wear_left, self._wears_out = None, True
        while span < limit:
            span += self._gap(state.age + span, luck.exponential() / (state.factor * self._frailty))
            then = state._replace(age=state.age + min(span, limit))
            if then.age < math.inf and rules.is_negative(self.lifetime, then):
                self._run._witness.kinds.add("negative intensity")
            if rules.is_real(self.lifetime, then, luck.uniform()):
                break
        return span

    def _age_by(self, span: float, fails: bool) -> None:
        age, offset, factor, pm_age, repair_age = self._state
        span *= self._speed
        worn = flat = 0.0
        if fails and self._wears_out:
            worn, self._wear_left = self._wear_left or 0.0, None
        elif self._wear_left is not None and span:
            worn = factor * self._frailty * float(self.lifetime.increase(age, span))
            self._wear_left = 0.0 if worn > self._wear_left else self._wear_left - worn
        if offset > 0 and self._flat_left is not None:
            flat = offset * self._frailty * span
            spent = fails and not self._wears_out
            self._flat_left = None if spent else max(self._flat_left - flat, 0.0)
        self._state = State(age + span, offset, factor, pm_age, repair_age)
        self._served += span
        self._since_pm += span
        self._risk += worn + flat
        if fails:
            self._broken = True


def as_effect(effect: Any) -> Effect:
    """A PM effect from one of `analytic.model`, or from a function of a State."""
    if isinstance(effect, Effect):
        return effect
    if callable(effect) and not isinstance(effect, type):
        return CustomEffect(effect)
    raise InputError(f"maintain needs a PM effect, such as Kijima2(0.5), not {effect!r}.")
