"""The groups of assets that share their covariates, and the world that each lives in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analytic.model import InputError, Lifetime, Scenario
from analytic.model.checks import NEVER, Values
from pmsim.files.logs.log import Log
from pmsim.fitting.competing import Competing
from pmsim.fitting.likelihood import Model, Point
from pmsim.fitting.proportional import multiplied
from pmsim.fitting.world import fitted_scenario
from pmsim.subjects import policy_of

#: A model and its parameters for each mode; or just one pair, if there are no modes.
Estimates = Sequence[tuple[Model, Point]]
#: The most groups that are given policies: in closed form, and by simulation.
MOST_GROUPS, MOST_SIMULATED = 500, 20


@dataclass(frozen=True, eq=False)
class Group:
    """The assets that share their covariates, and so their policy."""

    #: Such as "site = north, load = 3". It is empty if there are no covariates.
    label: str
    #: Places in `Log.names`, and how many units they stand for.
    assets: Values
    units: float
    #: The fitted scenario with its decisions open, and under the best policy.
    world: Scenario
    best: Scenario
    #: `world` under each bootstrap refit, in the same order in every group.
    draws: Sequence[Scenario]
    #: One unit's cost under that policy.
    cost_rate: float
    #: The 95% interval of the main decision, if it was worked out for this group.
    period_interval: tuple[float, float] | None

    def figures(self, names: Sequence[str]) -> dict[str, Any]:
        """An item of the JSON's `groups`, given the log's names."""
        return {
            "label": self.label,
            "assets": [names[asset] for asset in self.assets],
            "units": self.units,
            "lifetime": _described(self.world.lifetime),
            "policy": policy_of(self.best),
            "cost_rate": self.cost_rate,
            "period_interval": self.period_interval and with_never(self.period_interval),
        }


def with_never(periods: Sequence[float]) -> list[float | str]:
    """The periods, with "never" in place of infinity."""
    return [NEVER if period == np.inf else period for period in periods]


def _described(life: Lifetime) -> Any:
    return list(life.modes) if isinstance(life, Competing) else life


def labels_of(log: Log) -> tuple[str, ...]:
    """Each group's label."""
    return log.design.labels if log.design else ("",)


def members(log: Log) -> list[tuple[Values, int]]:
    """Each group's assets, and how many units they stand for."""
    assets, units = log.asset[log.first], log.weights[log.first]
    group = log.design.group[assets] if log.design else np.zeros(assets.size)
    each = (group == index for index in range(len(labels_of(log))))
    return [(assets[inside], int(units[inside].sum())) for inside in each]


def check_groups(log: Log, *, simulated: bool) -> None:
    """Refuses more groups than can each be given a policy."""
    most = MOST_SIMULATED if simulated else MOST_GROUPS
    if log.design and len(log.design.labels) > most:
        why = " by simulation, which imperfect repair or a departure needs" if simulated else ""
        raise InputError(
            f"The covariates {', '.join(map(repr, log.design.baseline))} sort the assets into "
            f"{len(log.design.labels):,} groups, and at most {most} can be given policies{why}. "
            "Round the numbers, or leave out --scenario to get the fit alone."
        )


def lifetimes(log: Log, estimates: Estimates) -> list[Lifetime]:
    """Each group's lifetime."""

    def of_mode(model: Model, point: Point) -> list[Lifetime]:
        if not log.design:
            return [model.lifetime(point)]
        logs = np.log(log.design.multipliers(point))
        return [model.lifetime(multiplied(model.family, point, power)) for power in logs]

    each = zip(*(of_mode(*estimate) for estimate in estimates), strict=True)
    return [modes[0] if len(modes) == 1 else Competing(modes) for modes in each]


def worlds(tables: Mapping[str, Any], log: Log, estimates: Estimates) -> list[Scenario]:
    """Each group's fitted scenario. The modes share their effects, so the first gives those."""
    base = fitted_scenario(tables, log, *estimates[0])
    return [replace(base, lifetime=life) for life in lifetimes(log, estimates)]


def middle(log: Log, scenarios: Sequence[Scenario]) -> int:
    """The group of the median unit, when they are in order of their lifetimes."""
    order = np.argsort([world.lifetime.typical for world in scenarios], kind="stable")
    passed = np.array([units for _, units in members(log)])[order].cumsum()
    return int(order[passed.searchsorted(passed[-1] / 2)])
