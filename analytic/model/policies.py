"""Policies: when a unit gets PM, and when it is replaced.

A decision is a number, "optimal" or "never". Under a warranty, a policy starts when that ends.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

from analytic.model.checks import (
    MAX_FAILURES,
    MAX_PERIODS,
    NEVER,
    OPTIMAL,
    SMALLEST,
    InputError,
    amount,
    number,
    settle,
)

Period: TypeAlias = float | Literal["optimal", "never"]
Count: TypeAlias = int | Literal["optimal", "never"]
WORDS = (OPTIMAL, NEVER)


class Policy:
    """The base of the five kinds of policy.

    Attributes
    ----------
    kind
        Its name in a scenario file.

    Examples
    --------
    >>> from analytic.model import Age, Policy
    >>> isinstance(Age(2), Policy), Age(2).kind, Age(2).repairs
    (True, 'age', False)
    """

    kind: ClassVar[str]
    #: Whether a failure is repaired. Otherwise the unit is replaced.
    repairs: ClassVar[bool] = True
    #: The field that holds the main decision.
    decision: ClassVar[str] = "period"


class Scheduled(Policy):
    """A policy that cuts a cycle into periods, with a PM between each two."""

    replace_after: Count
    max_periods: int | None

    def _check_count(self) -> None:
        settle(self, "policy.replace_after", 1, MAX_PERIODS, whole=True, words=WORDS)
        if self.max_periods is None:
            return
        settle(self, "policy.max_periods", 1, MAX_PERIODS, whole=True)
        if self.replace_after != OPTIMAL and amount(self.replace_after) > self.max_periods:
            raise InputError(
                f"policy.replace_after = {self.replace_after!r} must be at most "
                f"policy.max_periods = {self.max_periods}."
            )


@dataclass(frozen=True)
class Periodic(Scheduled):
    """PM every `period`, and replacement after `replace_after` periods.

    Parameters
    ----------
    period
        The time x between PMs, "optimal", or "never" for no planned work.
    replace_after
        The count N, "optimal" or "never". A cycle holds N − 1 PMs.
    max_periods
        The most that N may be.

    Examples
    --------
    >>> from analytic.model import Periodic
    >>> Periodic(0.5, "optimal", max_periods=20)
    Periodic(period=0.5, replace_after='optimal', max_periods=20)
    """

    period: Period
    replace_after: Count
    max_periods: int | None = None

    kind = "periodic"

    def __post_init__(self) -> None:
        settle(self, "policy.period", words=WORDS)
        self._check_count()
        if self.period == 0 and self.replace_after == NEVER:
            raise InputError('policy.period must be above 0 when replace_after is "never".')


@dataclass(frozen=True)
class Sequential(Scheduled):
    """PM after each of the unequal `periods`, but for the last, which ends in replacement.

    With `replace_after = "never"`, a single period repeats for ever.

    Parameters
    ----------
    periods
        Their lengths in order, "optimal", or "never" for no planned work.
    replace_after
        Their number, "optimal" or "never". It follows from `periods` if those are listed.
    max_periods
        The most that their number may be.

    Examples
    --------
    >>> from analytic.model import Sequential
    >>> Sequential((3, 2, 1.5)).replace_after
    3
    """

    periods: tuple[float, ...] | Literal["optimal", "never"]
    replace_after: Count = OPTIMAL
    max_periods: int | None = None

    kind = "sequential"
    decision = "periods"

    def __post_init__(self) -> None:
        self._check_count()
        given: object = self.periods
        if isinstance(given, str) and given in WORDS:
            return
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise InputError(f'policy.periods must be a list or "optimal", not {given!r}.')
        low = SMALLEST if self.replace_after == NEVER else 0.0
        periods = tuple(number("policy.periods: each", value, low) for value in given)
        object.__setattr__(self, "periods", periods)
        if not periods:
            raise InputError("policy.periods must hold at least one period.")
        if self.replace_after == OPTIMAL:
            object.__setattr__(self, "replace_after", len(periods))
            self._check_count()
        if len(periods) != (1 if self.replace_after == NEVER else self.replace_after):
            raise InputError(
                f"policy.replace_after = {self.replace_after!r} does not fit the {len(periods)} "
                'policy.periods. It must be their number, or "never" with a single period.'
            )


@dataclass(frozen=True)
class Replacement(Policy):
    """A policy with no repair and no PM: a unit that fails is replaced."""

    period: Period

    repairs = False

    def __post_init__(self) -> None:
        settle(self, "policy.period", words=WORDS)


class Age(Replacement):
    """Replace at failure, or at age `period` if that comes first.

    Parameters
    ----------
    period
        An age, "optimal", or "never" to run to failure.

    Examples
    --------
    >>> from analytic.model import Age
    >>> Age(2)
    Age(period=2.0)
    """

    kind = "age"


class Block(Replacement):
    """Replace at failure, and also every `period`, whatever the unit's age.

    Parameters
    ----------
    period
        A time, "optimal", or "never" to run to failure.

    Examples
    --------
    >>> from analytic.model import Block
    >>> Block("optimal")
    Block(period='optimal')
    """

    kind = "block"


@dataclass(frozen=True)
class FailureCount(Policy):
    """Repair each failure, but replace the unit at failure number `failures`.

    Parameters
    ----------
    failures
        A whole number from 1, "optimal" or "never".

    Examples
    --------
    >>> from analytic.model import FailureCount
    >>> FailureCount(3)
    FailureCount(failures=3)
    """

    failures: Count

    kind = "failure-count"
    decision = "failures"

    def __post_init__(self) -> None:
        settle(self, "policy.failures", 1, MAX_FAILURES, whole=True, words=WORDS)


POLICIES: dict[str, type[Policy]] = {
    kind.kind: kind for kind in (Periodic, Sequential, Age, Block, FailureCount)
}
