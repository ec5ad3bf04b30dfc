"""A log's covariates, as the numbers that their coefficients multiply."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analytic.model.checks import Values


class Term(NamedTuple):
    """What one coefficient stands for: a number, or a category's level other than its base."""

    heading: str
    level: str | None


@dataclass(frozen=True, eq=False)
class Design:
    """Assets with the same covariates form a group. The baseline has 0 for every term."""

    terms: tuple[Term, ...]
    #: A row for each group, and a column for each term.
    values: Values
    #: For each group, such as "site = north, load = 3".
    labels: tuple[str, ...]
    #: For each asset, its group.
    group: Values
    #: For each heading, the level or the number that the baseline has.
    baseline: Mapping[str, str | float]

    @cached_property
    def keys(self) -> list[str]:
        """The coefficients' names among a model's parameters."""
        return coefficient_keys(len(self.terms))

    def multipliers(self, point: Mapping[str, float]) -> Values:
        """What multiplies each group's intensity, under a model with these parameters."""
        return np.exp(self.values @ [point[key] for key in self.keys])


def coefficient_keys(count: int) -> list[str]:
    """Names that no heading can clash with."""
    return [f"coefficient {index}" for index in range(count)]
