"""Remembers what was worked out from a lifetime, for as long as the lifetime stays the same."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar

from analytic.model.custom import Tabulated
from analytic.model.lifetimes import Lifetime

P = ParamSpec("P")
T = TypeVar("T")
OfLifetime: TypeAlias = Callable[Concatenate[Lifetime, P], T]


def remembered(most: int) -> Callable[[OfLifetime[P, T]], OfLifetime[P, T]]:
    """`lru_cache`, for a function whose first argument is a lifetime.

    Two lifetimes with the same hazard function are equal, though a global that it reads may have
    changed between them. So a result is kept under the table that it came from.
    """

    def decorate(function: OfLifetime[P, T]) -> OfLifetime[P, T]:
        @lru_cache(maxsize=most)
        def kept(edition: Hashable, life: Lifetime, *others: Any, **named: Any) -> T:
            return function(life, *others, **named)

        @wraps(function)
        def recalled(life: Lifetime, /, *others: Any, **named: Any) -> T:
            edition = life.edition if isinstance(life, Tabulated) else None
            return kept(edition, life, *others, **named)

        return recalled

    return decorate
