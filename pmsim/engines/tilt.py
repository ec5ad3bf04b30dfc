"""Importance sampling for Zou's criterion, whose plain samples have no finite variance."""

import numpy as np

from analytic.model import Lifetime
from analytic.model.checks import Values


class Tilt:
    """Exponential draws that favour failure before `end`, and their importance weights.

    Cost / length goes as draw^(−1/k) if H goes as age^k. Half of the draws come from a density of
    that same form, so that the weighted cost / length is bounded.
    """

    def __init__(self, life: Lifetime, end: float) -> None:
        self.top = min(1.0, float(life.cumulative(np.float64(end))))
        # Below the floor the weighted value no longer changes, so a draw can be moved up to it.
        self.floor = max(float(life.cumulative(np.float64(1e-15 * life.typical))), 1e-280)
        self.power = 1 - 1 / life.head_power

    def __call__(self, pick: Values, draw: Values) -> tuple[Values, Values]:
        top, floor, power = self.top, self.floor, self.power
        if top <= floor:
            return draw, np.ones_like(draw)
        draw = np.where(pick < 0.5, np.maximum(top * np.exp(-draw / power), floor), draw)[()]
        early = (draw <= top) * (power / top * (draw / top) ** (power - 1))
        return draw, 2 / (1 + early * np.exp(np.minimum(draw, top)))
