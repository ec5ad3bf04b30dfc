"""Units that wear, and fail when their level first passes a limit. There is no time step.

Let K(t, y) be the chance that the level has gained at most y by time t, without having reached the
limit, which is d above where it began. One uniform number u settles a whole stretch of operation.
The unit fails at the t for which K(t, d) = u. If it is stopped sooner, at s, its gain is the y for
which K(s, y) = u, and that has the right law given that it has not failed.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import scipy

from analytic.model import GammaProcess, InputError, Kijima1, Kijima2, WienerProcess
from analytic.model.checks import LARGEST, number
from pmsim.kernel.luck import Luck
from pmsim.kernel.units import Host, Part


def _root(excess: Callable[[float], float], guess: float) -> float:
    """Where a function that falls over the positive numbers passes 0; infinite if it never does."""
    low = high = guess
    while excess(high) > 0:
        low, high = high, 4 * high
        if high > 1e40 * guess:
            return math.inf
    while excess(low) <= 0:
        low, high = low / 4, low
        if low < 1e-40 * guess:
            return 0.0
    return float(scipy.optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-13))


class Path(ABC):
    """The law of a level that starts `room` below its limit."""

    @abstractmethod
    def survives(self, time: float, room: float) -> float:
        """K(time, room)."""

    @abstractmethod
    def gain(self, time: float, room: float, u: float) -> float:
        """The y for which K(time, y) = u."""

    @abstractmethod
    def usual_time(self, room: float) -> float:
        """Roughly how long the level takes to reach the limit."""

    def overshoot(self, time: float, room: float, luck: Luck) -> float:
        """How far past the limit the level is, given that it first passed it at `time`."""
        return 0.0


class GammaPath(Path):
    """The gain in time t is gamma, of shape `shape` · t. It comes in jumps."""

    def __init__(self, process: GammaProcess) -> None:
        self.shape, self.scale = process.shape, process.scale

    def survives(self, time: float, room: float) -> float:
        return float(scipy.special.gammainc(self.shape * time, room / self.scale))

    def gain(self, time: float, room: float, u: float) -> float:
        gain = self.scale * float(scipy.special.gammaincinv(self.shape * time, u))
        return gain if gain > 0 else 0.0  # a tiny shape gives NaN

    def usual_time(self, room: float) -> float:
        return max(room / self.scale, 0.1) / self.shape

    def overshoot(self, time: float, room: float, luck: Luck) -> float:
        # In units of the scale, the room z that is left before the last jump has a density that
        # goes as (d − z)^(shape · time − 1) · exp(z) E₁(z). It is drawn from a beta law, by
        # rejection, since √z exp(z) E₁(z) < 1. Jumps of size j come at the rate exp(−j) / j.
        special = scipy.special
        while True:
            share = special.betaincinv(0.5, self.shape * time, luck.uniform())
            left = max(float(share) * room / self.scale, 1e-300)
            if luck.uniform() < math.sqrt(left) * special.hyperu(1, 1, left):
                break
        wanted = math.log(special.hyperu(1, 1, left) * (1 - luck.uniform()))
        beyond = _root(lambda x: math.log(special.hyperu(1, 1, left + x)) - x - wanted, 1.0)
        return self.scale * beyond


class WienerPath(Path):
    """The gain in time t is normal, of mean `drift` · t and variance `sigma`² · t."""

    def __init__(self, process: WienerProcess) -> None:
        self.drift, self.sigma = process.drift, process.sigma

    def _below(self, time: float, room: float, gap: float) -> float:
        """K(time, room − gap), by the reflection principle."""
        mean, spread = self.drift * time, self.sigma * math.sqrt(time)
        mirrored = scipy.special.log_ndtr((-room - gap - mean) / spread)
        reflected = math.exp(min(2 * self.drift * room / self.sigma**2 + mirrored, 0.0))
        return float(scipy.special.ndtr((room - gap - mean) / spread)) - reflected

    def survives(self, time: float, room: float) -> float:
        return self._below(time, room, 0.0)

    def gain(self, time: float, room: float, u: float) -> float:
        return room - _root(lambda gap: self._below(time, room, gap) - u, room)

    def usual_time(self, room: float) -> float:
        return min((room / self.sigma) ** 2, room / self.drift if self.drift > 0 else math.inf)


class Wear(Part):
    """A unit whose level grows at random while it operates. `run.wear` makes one.

    A failure leaves the level past the limit, so it fails again at once until you renew it or lower
    its level. It counts its `failures`, as a `Unit` does.
    """

    def __init__(self, run: Host, name: str, process: Any, fails_at: float) -> None:
        if not isinstance(process, GammaProcess | WienerProcess):
            raise InputError(f"run.wear needs a GammaProcess or a WienerProcess, not {process!r}.")
        super().__init__(run, name, process)
        self._path = (
            GammaPath(process) if isinstance(process, GammaProcess) else WienerPath(process)
        )
        #: The level at which it fails.
        self.fails_at = fails_at
        self._age = self._level = self._pm_level = 0.0
        #: The number that settles the present stretch of operation.
        self._u: float | None = None
        #: The length of the stretch in which it failed, and the room that it had.
        self._passage: tuple[float, float] | None = None

    @property
    def age(self) -> float:
        """Its operating time since it was new."""
        self._catch_up()
        return self._age

    @property
    def level(self) -> float:
        """Its wear now. It can be set, for a repair or a shock."""
        self._catch_up()
        if self._passage:  # the last jump is slow to draw, and few stories ask for it
            beyond = self._path.overshoot(*self._passage, self._run._luck)
            self._level, self._passage = self.fails_at + beyond, None
        return self._level

    @level.setter
    def level(self, level: float) -> None:
        self._catch_up()
        self._level, self._passage = number("A level of wear", level, -LARGEST), None
        self._run._note("set level", self, self._level)
        self._changed()

    def maintain(self, effect: Any) -> None:
        """Keep the share θ of all the wear (`Kijima2`), or of its latest part (`Kijima1`)."""
        if type(effect) not in (Kijima1, Kijima2):
            raise InputError(
                f"Wear takes a Kijima1 or Kijima2 PM, not {effect!r}. Or set its level."
            )
        kept = self._pm_level if isinstance(effect, Kijima1) else 0.0
        self.level = self._pm_level = kept + effect.level * (self.level - kept)

    def _make_new(self) -> None:
        self._age = self._level = self._pm_level = 0.0
        self._u = self._passage = None

    def _lasts(self, limit: float) -> float:
        path, room = self._path, self.fails_at - self._level
        if room <= 0:
            return 0.0
        u = self._u = self._u or self._run._luck.uniform()
        if not limit or (limit < math.inf and path.survives(limit, room) > u):
            return math.inf
        return _root(lambda time: path.survives(time, room) - u, path.usual_time(room))

    def _age_by(self, span: float, fails: bool) -> None:
        room, u = self.fails_at - self._level, self._u
        if u is None or room <= 0 or not (span or fails):
            return
        self._age += span
        self._u = None
        if fails:
            self._level, self._passage = self.fails_at, (span, room) if span else None
            self._risk += 1.0
            return
        self._level = min(
            self._level + self._path.gain(span, room, u), math.nextafter(self.fails_at, 0)
        )
        self._risk += 1 - self._path.survives(span, room)
