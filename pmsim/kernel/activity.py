"""The event that `run.operate` and `run.wait` give: time passes, and some units age meanwhile."""

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any

import simpy

from analytic.model import InputError
from pmsim.kernel import rules
from pmsim.kernel.units import Part
from pmsim.kernel.witness import Site


def _awaited(event: simpy.Event) -> bool:
    for callback in event.callbacks or ():
        waiter = getattr(callback, "__self__", None)
        if not isinstance(waiter, simpy.Event) or isinstance(waiter, simpy.Process):
            return True
        if waiter is not event and _awaited(waiter):  # a condition has a callback of its own
            return True
    return False


class Activity(simpy.Event):
    """Ends at `until` with the value None, or sooner with the first of its units to fail.

    At equal times `until` comes first, so planned work goes before a failure. `ended` is called
    with the activity as soon as it is over, however that comes about. `site` is the story's line.
    """

    def __init__(
        self,
        env: simpy.Environment,
        units: Sequence[Part],
        until: float,
        ended: Callable[["Activity"], None],
        site: Site,
    ) -> None:
        super().__init__(env)
        self.units, self.until, self._ended, self.site = units, until, ended, site
        #: Whether it has its units now, and whether a process has ever waited for it.
        self.running = self.yielded = False
        #: The unit that failed, and about how many failures each was to be expected to have by now.
        self.failed: Part | None = None
        self.risks = dict.fromkeys(units, 0.0)
        self._timer: simpy.Event | None = None

    def __iter__(self) -> Generator[simpy.Event, Any, Any]:
        """So that `yield from` does what `yield` does."""
        return (yield self)

    @property
    def free(self) -> bool:
        """Whether no other activity has any of its units."""
        for unit in self.units:  # noqa: SIM110 (a generator would double the time)
            if unit._operation:
                return False
        return True

    @property
    def awaited(self) -> bool:
        """Whether a process is waiting for it, alone or as a part of a condition."""
        return _awaited(self)

    def start(self) -> None:
        """Take the units, and set the timer."""
        self.running = True
        for unit in self.units:
            unit._operation = self
        self.plan()

    def plan(self) -> None:
        """Find out what ends the activity, and when. Any earlier timer no longer counts."""
        now = self._since = self.env.now
        self._span, self._next = rules.time_left(self.until, now), None
        for unit in self.units:
            lasts = unit._lasts(self._span)
            if lasts < self._span:
                self._span, self._next = lasts, unit
        self._set_timer(min(now + self._span, self.until) if self._next else max(self.until, now))

    def _set_timer(self, due: float) -> None:
        self._due, self._timer, now = due, None, self.env.now
        if due == math.inf:
            return
        # Stories compare run.now with `until`, so the clock must land on it exactly. Where the sum
        # would round elsewhere, go half way first: from there the difference is exact.
        delay = due - now
        self._timer = self.env.timeout(delay if now + delay == due else 0.5000001 * delay)
        self._timer.callbacks.append(self._ring)

    def _ring(self, timer: simpy.Event) -> None:
        if timer is not self._timer:
            return
        if self.env.now < self._due:
            self._set_timer(self._due)
            return
        # The span as planned is finer than the difference of two readings of the clock.
        self.failed = self._next
        self._age_units(self._span)
        if self.failed:
            self.failed.failures += 1
        self._release()
        # It happens now, as a timeout would. `succeed` would put it through the queue once more.
        self._ok, self._value = True, self.failed
        callbacks, self.callbacks = self.callbacks, None  # type: ignore[assignment]
        for callback in callbacks:
            callback(self)

    def _age_units(self, span: float) -> None:
        for unit in self.units:
            self.risks[unit] += unit._age_by(span, unit is self.failed)

    def catch_up(self) -> None:
        """Age the units up to now."""
        passed = min(self.env.now - self._since, self._span)
        if passed > 0:
            self._age_units(passed)
            self._since = self.env.now
            self.plan()

    def end_with(self, event: simpy.Event) -> None:
        """End when `event` has happened, and with its value."""
        if not event.processed:
            event.callbacks.append(self.end_with)
        elif self.running and event.ok:
            self.stop()
            self.succeed(event.value)

    def abandon(self) -> None:
        """End it now, because its process was interrupted or another event came first."""
        self.stop()
        self.callbacks.clear()
        self.fail(InputError("This operate or wait was broken off, so it can't be yielded again."))
        self.defused = True

    def stop(self) -> None:
        """End it now, without waking anything."""
        if self.running:
            self._age_units(min(self.env.now - self._since, self._span))
        self._release()

    def _release(self) -> None:
        if self.running:
            for unit in self.units:
                unit._operation = None
        self._timer, self.running = None, False
        self._ended(self)
