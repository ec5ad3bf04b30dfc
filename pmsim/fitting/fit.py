"""`fit`: from a maintenance log to a model and, given costs, to a policy."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, Unpack

import pandas as pd

from analytic.forms.rates import priced
from analytic.model import InputError, Scenario
from analytic.model.checks import number
from analytic.model.lifetimes import FAMILIES
from analytic.model.scenario import days_in
from pmsim.engines.samples import MAINTAINED
from pmsim.files.layout import MOMENTS, LogFormat
from pmsim.files.logs import read_log
from pmsim.files.scenarios import read_tables
from pmsim.fitting import checks
from pmsim.fitting.decision import Decision, decide
from pmsim.fitting.likelihood import PM_EFFECTS, REPAIR_EFFECTS, Model
from pmsim.fitting.log import Log
from pmsim.fitting.peaks import Surface
from pmsim.fitting.ranking import Names, chosen, model_of, ranked
from pmsim.fitting.world import fitted_scenario
from pmsim.result import Result, Run, policy_of, started
from pmsim.running.workers import Execution
from pmsim.tables import override, to_tables


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """The best model by AIC. Its intervals and checks are worked out when they are first read."""

    log: Log
    #: One row for each model that was fitted, the best first.
    models: list[dict[str, Any]]
    surface: Surface
    #: Given costs: the fitted scenario, which `validate` and `stress` take, and the decision.
    scenario: Scenario | None = None
    decision: Decision | None = None

    @property
    def random(self) -> bool:
        return self.decision is not None

    @property
    def model(self) -> Model:
        return self.surface.model

    @property
    def parameters(self) -> dict[str, Any]:
        """shape, scale, theta and repair_theta; None where the model has none.

        `theta` is the PM's level, whether the effect calls that θ, p or the fraction.
        """
        return dict(self.models[0]["parameters"])

    @property
    def loglik(self) -> float:
        return float(self.models[0]["loglik"])

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """95% profile-likelihood intervals."""
        return self.surface.intervals()

    @cached_property
    def profiles(self) -> dict[str, Any]:
        return {name: self.surface.profile(name) for name in self.model.levels}

    @cached_property
    def checks(self) -> dict[str, Any]:
        likelihood, point = self.surface.likelihood, self.surface.best.point
        return {
            "trend": checks.trend(self.log),
            "goodness": checks.goodness(likelihood, point),
            "mean_cumulative": checks.mean_cumulative(likelihood, point),
        }

    @property
    def doubts(self) -> list[str]:
        """What the data can't settle."""
        found = []
        if rivals := [row for row in self.models[1:] if row["delta_aic"] < 2]:
            names = "; ".join(", ".join(vars(model_of(row)).values()) for row in rivals[:4])
            names += f"; and {len(rivals) - 4} others" * (len(rivals) > 4)
            found.append(
                f"The data can't tell the best model from {len(rivals)} more, within 2 of its "
                f"AIC: {names}."
            )
        for name, (low, high) in self.intervals.items():
            if high - low > 0.5 if name in self.model.levels else low == 0 or high == math.inf:
                found.append(
                    f"The data can't determine {name}: its interval runs from {low:.3g} to "
                    f"{high:.3g}."
                )
        if self.checks["goodness"]["p"] < 0.05:
            found.append("The best model fits badly: its rescaled gaps fail the test at 5%.")
        return found

    @property
    def table(self) -> pd.DataFrame:
        rows = [{**row, **row["parameters"]} for row in self.models]
        return pd.DataFrame(rows).drop(columns="parameters")

    def body(self) -> dict[str, Any]:
        names = ("parameters", "loglik", "intervals", "models", "checks", "profiles", "doubts")
        found = {
            **vars(self.model),
            **{name: getattr(self, name) for name in names},
            "log": self.log.summary(),
        }
        if self.decision:
            found |= {
                "policy": policy_of(self.decision.scenario),
                "decision": self.decision.figures(),
            }
        return found


def _costs(scenario: Any, changes: Mapping[str, Any] | None) -> dict[str, Any] | None:
    if scenario is None:
        if changes:
            raise InputError("--set changes the scenario, so it needs --scenario.")
        return None
    if not isinstance(scenario, str | PathLike):
        return override(to_tables(scenario), changes or {})
    try:
        return override(read_tables(scenario), changes or {})
    except InputError as error:
        raise InputError(f"{scenario}: {error}") from None


def _layout(layout: LogFormat, tables: Mapping[str, Any] | None) -> LogFormat:
    ours, theirs = layout.time_unit, str((tables or {}).get("time_unit", ""))
    if ours and theirs and (days_in(ours) or ours) != (days_in(theirs) or theirs):
        raise InputError(f"time_unit is {ours!r} for the log and {theirs!r} in the scenario.")
    return replace(layout, time_unit=ours or theirs or None)


def fit(
    log: Any,
    *,
    family: Names = None,
    pm_effect: Names = None,
    repair_effect: Names = None,
    scenario: Any = None,
    changes: Mapping[str, Any] | None = None,
    layout: LogFormat | None = None,
    bootstrap: int = 200,
    seed: int | None = None,
    **execution: Unpack[Execution],
) -> Fit:
    """Fit models to a log by maximum likelihood, and rank them by AIC.

    `log` is a CSV, TSV or xlsx file, or a frame. `family`, `pm_effect` and `repair_effect` each
    take a name or several; any that is left out is chosen by the data. `scenario` is a file, a
    dict of tables or a Scenario that gives the costs and the policy to optimise, with `changes` to
    its dotted keys. The decision's uncertainty then comes from `bootstrap` refits.
    """
    families, pms = chosen("family", family, FAMILIES), chosen("pm_effect", pm_effect, PM_EFFECTS)
    repairs = chosen("repair_effect", repair_effect, REPAIR_EFFECTS)
    refits, tables = number("bootstrap", bootstrap, 1, 1e5, whole=True), _costs(scenario, changes)
    if not isinstance(layout, LogFormat | None):
        raise InputError(f"layout must be a pmsim.LogFormat, not {layout!r}.")
    data = read_log(log, _layout(layout or LogFormat(), tables))
    if tables is not None:
        try:  # a mistake in the costs should not wait for the fit
            trial = {"shape": 2.0, "scale": float(data.time.max()), "theta": 0.5}
            world = fitted_scenario(tables, data, Model("weibull", "kijima2", "minimal"), trial)
        except InputError as error:
            raise InputError(
                f"{scenario if isinstance(scenario, str | PathLike) else 'scenario'}: {error}"
            ) from None
        data = replace(data, warranty=world.warranty)
    digest = hashlib.sha256(
        b"".join(part.tobytes() for part in (data.asset, data.time, data.event))
    )
    extra = {
        "log": None if isinstance(log, pd.DataFrame) else str(log),
        "log_sha256": digest.hexdigest(),
    }
    named = {"family": families, "pm_effect": pms, "repair_effect": repairs}
    given = {
        key: str(v) if key in MOMENTS else v for key, v in vars(layout or LogFormat()).items() if v
    }
    options = {
        **extra,
        **{key: names or None for key, names in named.items()},
        "layout": given or None,
    }
    options |= {} if tables is None else {"costs": tables, "bootstrap": refits}
    with started(Run("fit", None, extra=options), seed, execution) as (run, workers):
        models, surface = ranked(data, families, pms, repairs, workers)
        notes = list(data.remarks)
        if data.tied.any() and any(row["repair_effect"] != "minimal" for row in models):
            notes.append(
                "Failures at one time were taken to happen at one age, before a single repair."
            )
        if tables is None:
            return Fit(run, tuple(notes), data, models, surface)
        world, decision, more = decide(tables, data, models, refits, run, workers)
    if "lifetime" in tables or ("pm" in tables and data.count(MAINTAINED)):
        notes.append(
            "What the log says of the lifetime and the PM replaces what the scenario said."
        )
    if data.warranty and models[0]["pm_effect"] == "canfield":
        notes.append("The logged units are taken to have had the scenario's warranty.")
    if not data.count(MAINTAINED) and decision.scenario.policy.kind in ("periodic", "sequential"):
        notes.append(
            "The log holds no PM, so "
            + (
                "the scenario's PM effect is taken on trust."
                if "pm" in tables
                else "only replacement was weighed."
            )
        )
    if not world.ideal and priced(decision.scenario) < math.inf:
        world = decision.scenario  # "optimal" would bring back the theory's policy
    return Fit(
        replace(run, scenario=world), (*notes, *more), data, models, surface, world, decision
    )
