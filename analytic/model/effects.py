"""PM effects: their parameters, and the state of a unit that they act on.

A unit's failure intensity is offset + factor · h(age). Age grows with time, minimal repair changes
nothing, and replacement resets to age 0, offset 0 and factor 1. A PM does this:

    Kijima1            age ← pm_age + θ · (age − pm_age)
    Kijima2            age ← θ · age
    Hybrid             age ← θ · age, and the factor is multiplied by the effect's own
    ImprovementFactor  offset ← p · (the intensity just before), and age ← 0
    Canfield           offset ← offset + h(age) − h(age − α), and age ← age − α

What an effect does is written twice, independently: as a rule in `pmsim.kernel.rules`, and as a
closed form in `analytic.forms.effects`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from analytic.model.checks import OPTIMAL, InputError, Values, amount, settle


class State(NamedTuple):
    """A unit whose failure intensity is `offset + factor · h(age)`. The default is a new one.

    Parameters
    ----------
    age
        The virtual age, at which the hazard is read.
    offset, factor
        What is added to the hazard, and what multiplies it.
    pm_age, repair_age
        The ages just after the previous PM and the previous repair, for Kijima's first rule.

    Examples
    --------
    >>> from analytic.model import State
    >>> State(age=4.0)._replace(offset=0.5)
    State(age=4.0, offset=0.5, factor=1.0, pm_age=0.0, repair_age=0.0)
    """

    age: Values = 0.0
    offset: Values = 0.0
    factor: Values = 1.0
    #: The age just after the previous PM.
    pm_age: Values = 0.0
    #: The age just after the previous repair, shrunk in proportion by each PM since.
    repair_age: Values = 0.0


class Effect:
    """What a PM does to a unit. This is the base of every effect.

    Attributes
    ----------
    effect
        Its name in a scenario file.

    Examples
    --------
    >>> from analytic.model import Effect, Kijima2
    >>> isinstance(Kijima2(0.4), Effect), Kijima2(0.4).effect
    (True, 'kijima2')
    """

    effect: ClassVar[str]
    #: The field, from 0 to 1, that says how well the PM works.
    level_key: ClassVar[str] = ""

    @property
    def level(self) -> float | None:
        """θ, p or Canfield's fraction; None if the effect has none of them."""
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
    """Of the age gained since the previous PM, the share θ stays (Kijima, 1989).

    Parameters
    ----------
    theta
        From 0 (perfect PM) to 1 (useless), or "optimal".

    Examples
    --------
    >>> from analytic.model import Kijima1
    >>> Kijima1(0.4).level
    0.4
    """

    effect = "kijima1"


class Kijima2(AgeReduction):
    """Of the whole age, the share θ stays (Hwang and Park, 2009).

    Parameters
    ----------
    theta
        From 0 (perfect PM) to 1 (useless), or "optimal".

    Examples
    --------
    >>> from analytic.model import Kijima2
    >>> Kijima2("optimal")
    Kijima2(theta='optimal')
    """

    effect = "kijima2"


@dataclass(frozen=True)
class Hybrid(AgeReduction):
    """The share θ of the age stays, and the hazard is multiplied by `factor` (Lin, Zuo and Yam).

    Parameters
    ----------
    theta
        From 0 to 1, or "optimal". At 0, this is Nakagawa's hazard-rate model.
    factor
        From 1 to 1,000. After k PMs, the hazard is factor^k times that of the age.

    Examples
    --------
    >>> from analytic.model import Hybrid
    >>> Hybrid(0, 1.1)
    Hybrid(theta=0.0, factor=1.1)
    """

    factor: float

    effect = "hybrid"

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, "pm.factor", 1, 1000)


@dataclass(frozen=True)
class ImprovementFactor(Effect):
    """The share p of the intensity stays, and wear starts again from new on top of it (Lim).

    Parameters
    ----------
    p
        From 0 (perfect PM) to 1.

    Examples
    --------
    >>> from analytic.model import ImprovementFactor
    >>> ImprovementFactor(0.6).level
    0.6
    """

    p: float

    effect = "improvement-factor"
    level_key = "p"

    def __post_init__(self) -> None:
        settle(self, "pm.p", 0, 1)


@dataclass(frozen=True)
class Canfield(Effect):
    """The age goes back by α and the intensity does not jump (Jung, Kim and Park).

    Parameters
    ----------
    fraction
        α as a share of the period, from 0 to 1. Give this or `restoration`.
    restoration
        α in units of time. No period that ends in a PM may be shorter.

    Examples
    --------
    >>> from analytic.model import Canfield
    >>> Canfield(fraction=1).level, Canfield(restoration=0.2).level
    (1.0, None)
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
    """A user's own PM effect. It can be simulated, but has no closed form.

    Parameters
    ----------
    rule
        A function from the State before a PM to the State after it.

    Examples
    --------
    >>> from analytic.model import CustomEffect, State
    >>> halve = CustomEffect(lambda state: state._replace(age=state.age / 2))
    >>> halve.rule(State(age=3.0)).age
    1.5
    """

    rule: Callable[[State], State]

    effect = "custom"


EFFECTS: dict[str, type[Effect]] = {
    kind.effect: kind for kind in (Kijima1, Kijima2, ImprovementFactor, Canfield, Hybrid)
}

NEGATIVE_INTENSITY = (
    "pm: the failure intensity becomes negative. Canfield's rule does this where the hazard "
    "falls, since each PM carries that fall forward. Use a shorter cycle or another effect."
)
