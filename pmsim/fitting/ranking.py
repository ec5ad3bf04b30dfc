"""Which models are fitted, and how they rank."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

from analytic.model import InputError
from analytic.model.checks import choice
from analytic.model.lifetimes import FAMILIES
from pmsim.engines.samples import FAILED, MAINTAINED
from pmsim.fitting.likelihood import PM_EFFECTS, REPAIR_EFFECTS, Model, Point
from pmsim.fitting.log import Log
from pmsim.fitting.peaks import Surface
from pmsim.running.workers import Workers

Names = str | Iterable[str] | None
PARAMETERS = ("shape", "scale", "theta", "repair_theta")


def chosen(key: str, given: Names, allowed: Iterable[str]) -> list[str]:
    """The names that the user gave, checked; none if they left the choice to us."""
    names = [] if given is None else given.split(",") if isinstance(given, str) else list(given)
    for name in names:
        choice(key, name, allowed)
    return list(dict.fromkeys(names))


def model_of(row: dict[str, Any]) -> Model:
    return Model(row["family"], row["pm_effect"], row["repair_effect"])


def point_of(row: dict[str, Any]) -> Point:
    return {name: value for name, value in row["parameters"].items() if value is not None}


def row_of(surface: Surface) -> dict[str, Any]:
    model, (loglik, point) = surface.model, surface.best
    parameters = dict.fromkeys(PARAMETERS) | surface.in_log_units(point)
    return {
        **vars(model),
        "parameters": parameters,
        "loglik": loglik,
        "aic": 2 * len(point) - 2 * loglik,
    }


def _fitted(log: Log, model: Model) -> dict[str, Any]:
    return row_of(Surface(log, model))


def ranked(
    log: Log, families: list[str], pms: list[str], repairs: list[str], workers: Workers
) -> tuple[list[dict[str, Any]], Surface]:
    """The fitted models, the lowest AIC first, and the best one's surface.

    With no family named, every pair of effects is fitted to a Weibull lifetime, and the other
    families then get the best pair and the simplest one.
    """
    if not log.count(MAINTAINED):
        if set(pms) - {"none"}:
            raise InputError(f"pm_effect {pms[-1]!r} can't be fitted: the log holds no PM.")
        pms = ["none"]
    effects = list(itertools.product(pms or PM_EFFECTS, repairs or REPAIR_EFFECTS))
    models = [Model(family, *pair) for family in families or ["weibull"] for pair in effects]
    if families == ["exponential"] and not (pms and repairs):  # it does not age, so no effect shows
        models = [model for model in models if not model.levels] or models
    models = [m for m in models if len(m.sizes + m.levels) < log.count(FAILED)]
    if not models:
        raise InputError(f"{log.count(FAILED)} failures are too few to fit so many parameters.")

    def fitted(models: list[Model]) -> list[dict[str, Any]]:
        tasks = [("model-" + "-".join(vars(model).values()), (log, model)) for model in models]
        effort = sum(0.01 * 6 ** len(m.levels) for m in models) * (1 + log.time.size / 3000)
        return list(workers.map(_fitted, tasks, effort))

    surface = Surface(log, models[0])
    rows = fitted(models) if len(models) > 1 else [row_of(surface)]
    if not families:
        best = min(rows, key=lambda row: row["aic"])
        pairs = dict.fromkeys([effects[0], (best["pm_effect"], best["repair_effect"])])
        others = [
            Model(family, *pair) for family in FAMILIES if family != "weibull" for pair in pairs
        ]
        rows += fitted(
            [
                m
                for m in others
                if m.family != "exponential" or (m.pm_effect, m.repair_effect) == effects[0]
            ]
        )
    rows = sorted(
        (row for row in rows if row["aic"] < math.inf), key=lambda row: round(row["aic"], 6)
    )
    if not rows:
        raise InputError(
            "The model rules this log out: its intensity is 0 or negative at a failure."
        )
    for row in rows:
        row["delta_aic"] = row["aic"] - rows[0]["aic"]
    return rows, surface if surface.model == model_of(rows[0]) else Surface(log, model_of(rows[0]))
