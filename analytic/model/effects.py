"""PM effects: their parameters, and the state of a unit that they act on.

What an effect does is written twice, independently: as a rule in `pmsim.kernel.rules`, and as
a closed form in `analytic.forms.effects`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from analytic.model.checks import OPTIMAL, InputError, Values, amount, settle


class State(NamedTuple):
    """A unit whose failure intensity is `offset + factor · h(age)`. The default is a new one."""

    age: Values = 0.0
    offset: Values = 0.0
    factor: Values = 1.0
    #: The age just after the previous PM.
    pm_age: Values = 0.0
    #: The age just after the previous repair, shrunk in proportion by each PM since.
    repair_age: Values = 0.0


class Effect:
    """What a PM does to a unit."""

    effect: ClassVar[str]
    #: The field, from 0 to 1, that says how well the PM works.
    level_key: ClassVar[str] = ""

    @property
    def level(self) -> float | None:
        value = getattr(self, self.level_key, None)
        return None if value is None else amount(value)


@dataclass(frozen=True)
class AgeReduction(Effect):
    """An effect under which the share θ of some age stays: 0 is perfect PM, and 1 is useless."""

    theta: float | Literal["optimal"]

    level_key = "theta"

    def __post_init__(self) -> None:
        settle(self, "pm.theta", 0, 1, words=(OPTIMAL,))


class Kijima1(AgeReduction):
    """Of the age gained since the previous PM, the share θ stays (Kijima, 1989)."""

    effect = "kijima1"


class Kijima2(AgeReduction):
    """Of the whole age, the share θ stays (Hwang and Park, 2009)."""

    effect = "kijima2"


@dataclass(frozen=True)
class Hybrid(AgeReduction):
    """The share θ of the age stays, and the hazard is multiplied by `factor` (Lin, Zuo and Yam)."""

    factor: float

    effect = "hybrid"

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, "pm.factor", 1, 1000)


@dataclass(frozen=True)
class ImprovementFactor(Effect):
    """The share p of the intensity stays, and wear starts again from new on top of it (Lim)."""

    p: float

    effect = "improvement-factor"
    level_key = "p"

    def __post_init__(self) -> None:
        settle(self, "pm.p", 0, 1)


@dataclass(frozen=True)
class Canfield(Effect):
    """The age goes back by α and the intensity does not jump (Jung, Kim and Park).

    α is `fraction` of the period, or `restoration` units of time.
    """

    fraction: float | None = None
    restoration: float | None = None

    effect = "canfield"
    level_key = "fraction"

    def __post_init__(self) -> None:
        if (self.fraction is None) == (self.restoration is None):
            raise InputError("pm: canfield needs pm.fraction or pm.restoration, and not both.")
        if self.fraction is None:
            settle(self, "pm.restoration")
        else:
            settle(self, "pm.fraction", 0, 1)


@dataclass(frozen=True)
class CustomEffect(Effect):
    """A user's own rule: a function from the State before a PM to the State after it."""

    rule: Callable[[State], State]

    effect = "custom"


EFFECTS: dict[str, type[Effect]] = {
    kind.effect: kind for kind in (Kijima1, Kijima2, ImprovementFactor, Canfield, Hybrid)
}

NEGATIVE_INTENSITY = (
    "pm: the failure intensity becomes negative. Canfield's rule does this where the hazard "
    "falls, since each PM carries that fall forward. Use a shorter cycle or another effect."
)
