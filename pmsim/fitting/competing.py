"""The lifetime of a unit that can fail in several ways."""

from dataclasses import dataclass

import numpy as np

from analytic.model import Lifetime
from analytic.model.checks import Values


@dataclass(frozen=True)
class Competing(Lifetime):
    """The hazard is the sum of those of independent modes."""

    modes: tuple[Lifetime, ...]

    family = "custom"

    def hazard(self, age: Values) -> Values:
        return sum(mode.hazard(age) for mode in self.modes)

    def cumulative(self, age: Values) -> Values:
        return sum(mode.cumulative(age) for mode in self.modes)

    def _first(self, level: Values) -> Values:
        """The age at which the first of the modes reaches this level alone."""
        return np.min([mode.inverse(level) for mode in self.modes], axis=0)

    @np.errstate(all="ignore")
    def inverse(self, level: Values) -> Values:
        """By Newton's method on log H against log age, kept within a bracket."""
        level = np.asarray(level, dtype=float)
        low, high = self._first(level / len(self.modes)), self._first(level)
        age, plain = high, (high == 0) | (high == np.inf)
        for _ in range(60):
            reached = self.cumulative(age)
            miss = np.log(reached / level)
            low, high = np.where(miss < 0, age, low), np.where(miss > 0, age, high)
            step = miss * reached / (age * self.hazard(age))
            guess = age * np.exp(-step)
            close = abs(step) < 1e-8
            inside = close | ((low <= guess) & (guess <= high))
            age = np.where(plain, age, np.where(inside, guess, np.sqrt(low) * np.sqrt(high)))
            if (plain | close).all():
                break
        return age[()]

    @property
    def final_hazard(self) -> float:
        return sum(mode.final_hazard for mode in self.modes)
