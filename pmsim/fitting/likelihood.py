"""The likelihood of a log, found by replaying it under the rules that the simulator uses.

log L = Σ log intensity(failure) − ∫ intensity, over the time that each asset was observed.
Failures at one time are taken to happen at one age, before a single repair. Without that rule
the likelihood is unbounded as the repair's θ goes to 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from analytic.model import Canfield, Effect, ImprovementFactor, Kijima1, Kijima2, Lifetime, State
from analytic.model.checks import Values
from analytic.model.lifetimes import FAMILIES
from pmsim.engines import rules
from pmsim.engines.samples import FAILED, MAINTAINED, STARTED
from pmsim.fitting.log import Log

PM_EFFECTS: dict[str, Any] = {
    "none": None,
    "perfect": Kijima2,
    "kijima1": Kijima1,
    "kijima2": Kijima2,
    "improvement-factor": ImprovementFactor,
    "canfield": Canfield,
}
REPAIR_EFFECTS = ("minimal", "kijima1", "kijima2")
#: With fewer units than this to step through at once, plain floats are faster than arrays.
NARROW = 12
Point = dict[str, float]


@dataclass(frozen=True)
class Model:
    family: str
    pm_effect: str
    repair_effect: str

    @property
    def levels(self) -> list[str]:
        """The parameters that lie from 0 to 1."""
        used = {
            "theta": self.pm_effect not in ("none", "perfect"),
            "repair_theta": self.repair_effect != "minimal",
        }
        return [name for name in used if used[name]]

    @property
    def sizes(self) -> list[str]:
        return ["scale"] if self.family == "exponential" else ["shape", "scale"]

    def lifetime(self, point: Point) -> Lifetime:
        return FAMILIES[self.family](*(point[name] for name in self.sizes))

    def effect(self, point: Point) -> Effect | None:
        kind = PM_EFFECTS[self.pm_effect]
        return kind(point.get("theta", 0.0)) if kind else None


class Intervals(NamedTuple):
    """For the time up to each row: the virtual age at its start, and the offset during it."""

    age: Values
    offset: Values


class Likelihood:
    """One model's likelihood for one log. Times are in units of `unit`, so none is special."""

    def __init__(self, log: Log, model: Model) -> None:
        self.log, self.model, self.unit = log, model, float(log.time.max())
        time, event = log.time / self.unit, log.event
        self.span, self.failed = log.span / self.unit, np.flatnonzero(event == FAILED)
        # Only the rows that change the state are replayed. The others follow from the last of them.
        acts = log.opens | ((event == MAINTAINED) & (model.pm_effect != "none"))
        acts |= (event == FAILED) & ~log.tied & (model.repair_effect != "minimal")
        self.last = np.maximum(np.cumsum(acts) - 1 - acts, 0)
        self.since = np.where(self.span > 0, np.roll(time, 1), time) - time[acts][self.last]
        self.since[event == STARTED] = 0.0
        self.event, self.time, opens = event[acts], time[acts], log.opens[acts]
        index = np.arange(opens.size)
        self.wait = np.diff(self.time, prepend=0.0)
        self.period = log.period[acts] / self.unit
        self.rank = index - np.maximum.accumulate(np.where(opens, index, 0))
        self.known: dict[tuple[float, ...], Intervals] = {}

    @cached_property
    def _steps(self) -> tuple[list[tuple[int, Values]], Values]:
        """The nth actions of all units, grouped by kind; then the rest, to be taken one by one."""
        sizes = np.bincount(self.rank)
        wide = int(np.count_nonzero(sizes >= NARROW)) or 1
        groups = np.split(np.argsort(self.rank, kind="stable"), sizes.cumsum()[:wide])
        steps = [
            (kind, rows[self.event[rows] == kind])
            for rows in groups[1:wide]
            for kind in (FAILED, MAINTAINED)
        ]
        return [step for step in steps if step[1].size], np.sort(groups[wide])

    def intervals(self, life: Lifetime, point: Point) -> Intervals:
        key = tuple(point[name] for name in self.model.levels)
        if key in self.known:
            return self.known[key]
        effect, theta, kind = (
            self.model.effect(point),
            point.get("repair_theta", 1.0),
            self.model.repair_effect,
        )
        level = effect.level if effect else None

        def acted(event: int, state: State, period: Values) -> State:
            if effect and event == MAINTAINED:
                return rules.after_pm(effect, life, state, level, period)
            return rules.after_repair(kind, theta, state)

        states = np.zeros((len(State._fields), self.event.size))
        states[0] = states[4] = np.where(self.event == STARTED, self.time, 0.0)
        states[2] = 1.0
        steps, rest = self._steps
        for event, rows in steps:
            before = states[:, rows - 1]
            before[0] += self.wait[rows]
            for field, values in zip(
                states, acted(event, State(*before), self.period[rows]), strict=True
            ):
                field[rows] = values
        after: list[State] = []
        previous = -2
        for row, event, wait, period in zip(
            *(a.tolist() for a in (rest, self.event[rest], self.wait[rest], self.period[rest])),
            strict=True,
        ):
            age, offset, factor, pm_age, repair_age = (
                after[-1] if row == previous + 1 else states[:, row - 1].tolist()
            )
            after.append(
                acted(event, State(age + wait, offset, factor, pm_age, repair_age), period)
            )
            previous = row
        if after:
            states[:2, rest] = [state[0] for state in after], [state[1] for state in after]
        found = Intervals(states[0][self.last] + self.since, states[1][self.last])
        if not isinstance(
            effect, ImprovementFactor | Canfield
        ):  # their offsets depend on the hazard
            self.known = {**dict(list(self.known.items())[-2:]), key: found}
        return found

    def terms(self, life: Lifetime, point: Point) -> tuple[float, Values]:
        """Σ log intensity at the failures, and the integrated intensity up to each row."""
        age, offset = self.intervals(life, point)
        end = age + self.span
        loads = offset * self.span + life.cumulative(end) - life.cumulative(age)
        below = np.flatnonzero(offset < 0)
        if below.size and not (offset[below] + life.hazard(end[below]) >= 0).all():
            return -np.inf, loads
        return float(np.log(offset[self.failed] + life.hazard(end[self.failed])).sum()), loads

    def __call__(self, point: Point) -> float:
        """log L, in the log's own unit of time; −∞ where the model rules the log out."""
        logs, loads = self.terms(self.model.lifetime(point), point)
        value = logs - float(loads.sum()) - self.failed.size * float(np.log(self.unit))
        return value if np.isfinite(value) else -np.inf
