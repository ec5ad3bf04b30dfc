"""The scenario that a fitted model and the user's costs make together."""

from collections.abc import Mapping
from typing import Any

from analytic.model import Kijima2, Scenario
from analytic.model.checks import OPTIMAL
from analytic.model.policies import POLICIES, Scheduled
from pmsim.engines.samples import MAINTAINED
from pmsim.fitting.likelihood import Model, Point
from pmsim.fitting.log import Log
from pmsim.tables import from_tables


def fitted_scenario(tables: Mapping[str, Any], log: Log, model: Model, point: Point) -> Scenario:
    """The user's costs and policy, with what the log has to say in place of their guesses."""
    default = {"kind": "periodic", "period": OPTIMAL, "replace_after": OPTIMAL}
    policy = tables.get("policy", default)
    merged = {**tables, "lifetime": model.lifetime(point), "policy": policy}
    kind = POLICIES.get(str(policy.get("kind"))) if isinstance(policy, Mapping) else None
    if kind and issubclass(kind, Scheduled):
        if log.count(MAINTAINED):
            merged["pm"] = model.effect(point) or Kijima2(1.0)  # PM that does nothing
        elif "pm" not in tables and policy.get("replace_after", OPTIMAL) == OPTIMAL:
            merged["policy"] = {**policy, "replace_after": 1}
    if kind and kind.repairs and point.get("repair_theta", 1.0) < 1:
        repair = {"repair_effect": model.repair_effect, "repair_theta": point["repair_theta"]}
        merged["departures"] = {**tables.get("departures", {}), **repair}
    if log.time_unit:
        merged.setdefault("time_unit", log.time_unit)
    return from_tables(merged)
