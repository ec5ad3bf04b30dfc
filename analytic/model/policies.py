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
    """The base of the five kinds of policy."""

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
    """PM every `period`, and replacement after `replace_after` periods."""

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
    """Replace at failure, or at age `period` if that comes first."""

    kind = "age"


class Block(Replacement):
    """Replace at failure, and also every `period`, whatever the unit's age."""

    kind = "block"


@dataclass(frozen=True)
class FailureCount(Policy):
    """Repair each failure, but replace the unit at failure number `failures`."""

    failures: Count

    kind = "failure-count"
    decision = "failures"

    def __post_init__(self) -> None:
        settle(self, "policy.failures", 1, MAX_FAILURES, whole=True, words=WORDS)


POLICIES: dict[str, type[Policy]] = {
    kind.kind: kind for kind in (Periodic, Sequential, Age, Block, FailureCount)
}
