"""How the world differs from the theory. The simulator obeys these; no closed form reads them."""

from dataclasses import dataclass, fields
from numbers import Real
from typing import Literal

from analytic.model.checks import InputError, choice, settle
from analytic.model.custom import as_lifetime
from analytic.model.lifetimes import Lifetime

DURATIONS = ("repair_time", "pm_time", "replacement_time", "breakdown_time")
MAX_UNITS = 10_000


@dataclass(frozen=True, kw_only=True)
class Departures:
    """Each field breaks one assumption. The defaults are the neutral values.

    Parameters
    ----------
    repair_theta
        The share of age that stays at a repair: 1 is minimal repair, and 0 is perfect.
    repair_effect
        Whether that is of the age gained since the previous repair ("kijima1") or of all of it.
    repair_renews
        The chance that a repair leaves the unit as good as new.
    repair_time, pm_time, replacement_time
        How long the work takes: a number, or a law with a finite variance.
    breakdown_time
        How long a replacement takes after a failure, where that is not `replacement_time`.
    clock
        Whether the schedule counts "operating" time or "calendar" time.
    pm_skipped
        The chance that a PM is not done.
    pm_ineffective
        The chance that a PM is paid for and has no effect.
    pm_jitter
        How far a PM may stray from its date, as a share of the period.
    pm_spread
        The standard deviation of a PM's level.
    frailty
        The variance of a gamma factor of mean 1 on each unit's intensity.
    repair_cost_growth
        A repair costs `repair` · (1 + this · the operating time since new).

    Examples
    --------
    >>> from analytic.model import Departures
    >>> Departures(pm_skipped=0.1, frailty=0).active
    ['pm_skipped']
    """

    repair_theta: float = 1.0
    repair_effect: Literal["kijima1", "kijima2"] = "kijima2"
    repair_renews: float = 0.0
    repair_time: float | Lifetime = 0.0
    pm_time: float | Lifetime = 0.0
    replacement_time: float | Lifetime = 0.0
    clock: Literal["operating", "calendar"] = "operating"
    pm_skipped: float = 0.0
    pm_ineffective: float = 0.0
    pm_jitter: float = 0.0
    pm_spread: float = 0.0
    frailty: float = 0.0
    repair_cost_growth: float = 0.0
    breakdown_time: float | Lifetime | None = None

    def __post_init__(self) -> None:
        for name in ("repair_theta", "repair_renews", "pm_skipped", "pm_ineffective", "pm_jitter"):
            settle(self, f"departures.{name}", 0, 1)
        settle(self, "departures.pm_spread", 0, 0.5)
        settle(self, "departures.frailty", 0, 10)
        settle(self, "departures.repair_cost_growth")
        choice("departures.repair_effect", self.repair_effect, ("kijima1", "kijima2"))
        choice("departures.clock", self.clock, ("operating", "calendar"))
        for name in DURATIONS:
            value = getattr(self, name)
            if value is None and name == "breakdown_time":
                continue
            if isinstance(value, Real | str | list):
                settle(self, f"departures.{name}")
                continue
            law = as_lifetime(f"departures.{name}", value)
            if law.tail_power() <= 2:
                raise InputError(f"departures.{name} must have a finite mean and variance.")
            object.__setattr__(self, name, law)

    @property
    def active(self) -> list[str]:
        """The names of the departures that are not at their neutral value."""
        return [field.name for field in fields(self) if getattr(self, field.name) != field.default]

    def time_to_replace(self, failed: bool) -> float | Lifetime:
        """How long a replacement takes, after a failure or as planned."""
        if failed and self.breakdown_time is not None:
            return self.breakdown_time
        return self.replacement_time

    @property
    def minimal_repair(self) -> bool:
        """Whether a repair leaves the unit as it was just before it failed."""
        return self.repair_theta == 1 and self.repair_renews == 0


@dataclass(frozen=True)
class Fleet:
    """Units that share crews and a stock of spares.

    Parameters
    ----------
    units
        Their number, up to 10,000.
    crews, spares
        The number of crews, and the stock at the start. Either is unlimited if it is left out.
    lead_time
        Each spare that is taken is reordered at once, and arrives after this time.

    Examples
    --------
    >>> from analytic.model import Fleet
    >>> Fleet(20, crews=2)
    Fleet(units=20, crews=2, spares=None, lead_time=0.0)
    """

    units: int
    crews: int | None = None
    spares: int | None = None
    lead_time: float = 0.0

    def __post_init__(self) -> None:
        settle(self, "fleet.units", 1, MAX_UNITS, whole=True)
        settle(self, "fleet.lead_time")
        if self.crews is not None:
            settle(self, "fleet.crews", 1, MAX_UNITS, whole=True)
        if self.spares is not None:
            settle(self, "fleet.spares", 0, 1e9, whole=True)
        elif self.lead_time:
            raise InputError("fleet.lead_time has no meaning without fleet.spares.")
