"""Figures for `fit`."""

from typing import Any

import numpy as np

from analytic.display import COLOURS, axes, position, time_label
from pmsim.fitting.peaks import REACH


def mean_cumulative(result: Any, ax: Any) -> Any:
    curves = result.checks["mean_cumulative"]
    ax = axes(
        ax,
        f"Time since new ({result.log.time_unit or 'units of time'})",
        "Mean cumulative failures per unit",
    )
    ax.step(curves["time"], curves["observed"], where="mid", color=COLOURS[5], label="observed")
    ax.plot(curves["time"], curves["model"], "--", color=COLOURS[0], label="model")
    ax.legend(frameon=False)
    return ax


def profile(result: Any, name: str, ax: Any) -> Any:
    ax, curve = axes(ax, name, "Log-likelihood, less its peak"), result.profiles[name]
    drops = np.array(curve["loglik"]) - result.loglik
    ax.axvspan(*result.intervals[name], color=COLOURS[4], alpha=0.3, lw=0, label="95% interval")
    ax.plot(curve["values"], drops, "o-", ms=3, color=COLOURS[0], label="profile")
    ax.axhline(-(REACH**2) / 2, color="black", linestyle=":", lw=1)
    ax.set_ylim(float(np.clip(drops.min() - 0.3, -15, -2.5)), 0.5)
    ax.legend(frameon=False)
    return ax


def periods(result: Any, ax: Any) -> Any:
    decision = result.decision
    scenario, found = decision.scenario, np.array(decision.periods)
    label = (
        "Best failure count"
        if "failures" in scenario.decisions
        else time_label(scenario, "Best period")
    )
    ax, finite = axes(ax, label, "Refits"), found[np.isfinite(found)]
    if finite.size:
        wide = finite.max() > 20 * finite.min() > 0
        ax.hist(
            finite, np.geomspace(finite.min(), finite.max(), 25) if wide else 25, color=COLOURS[4]
        )
        ax.set_xscale("log" if wide else "linear")
    marks = {"best fit": (scenario, "-"), "least expected cost": (decision.least_expected, "--")}
    for name, (policy, dash) in marks.items():
        if (place := position(policy)) is not None:
            ax.axvline(place, color="black", linestyle=dash, label=name)
            ax.legend(frameon=False)
    if finite.size < found.size:
        ax.set_title(
            f"In {found.size - finite.size} of {found.size} refits the answer is never",
            fontsize="medium",
        )
    return ax
