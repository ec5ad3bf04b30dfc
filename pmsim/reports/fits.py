"""The wording of `fit`."""

import math
from typing import Any

from analytic.display import describe, rate_text
from pmsim.files.logs.log import Log
from pmsim.fitting.decision import Decision
from pmsim.fitting.fitted import Fit
from pmsim.fitting.groups import with_never
from pmsim.reports import advice, covariates
from pmsim.reports.summary import Summary, Table, amount, between, words

SHOWN = 8


def _decision(decision: Decision) -> list[str]:
    scenario = decision.scenario
    ends = with_never(decision.period_interval)
    what = "failure count" if "failures" in scenario.decisions else "period"
    unit = f" ({scenario.time_unit})" if scenario.time_unit and what == "period" else ""
    with_pm = (
        f"; with PM between replacements, {decision.pm_between_replacements:.0%}"
        if scenario.pm
        else ""
    )
    return [
        f"Best policy{' for the middle group' * (len(decision.groups) > 1)}: {describe(scenario)}.",
        f"It costs {rate_text(scenario, decision.cost_rate)} (95% interval "
        f"{between(decision.cost_interval, 3)}).",
        f"The best {what}{unit} has a 95% interval of {between(ends, 3)}, from "
        f"{len(decision.periods)} refits.",
        f"The probability that planned maintenance pays at all is {decision.pm_pays:.0%}{with_pm}.",
        f"Averaged over the refits, the cost is least ({amount(decision.expected_cost_rate)}) "
        f"with: {describe(decision.least_expected)}.",
    ]


def _saving(result: Fit) -> list[str]:
    if not (saving := advice.saving_of(result)) or saving.cost_rate == math.inf:
        return []
    return [
        f"Today's practice costs {rate_text(saving.practice[0][0], saving.cost_rate)} for one "
        f"unit. The policy was chosen on this log, which is expected to flatter its saving by "
        f"{100 * saving.optimism:.2f} percentage points. The interval's lower end allows for that."
    ]


def _practice(result: Fit) -> list[Table]:
    if not (saving := advice.saving_of(result)) or len(saving.practice) == 1:
        return []
    rows = [[describe(scenario), f"{share:.0%}"] for scenario, share in saving.practice]
    return [Table("Today's practice", ["schedule", "units"], rows)]


def _trend(test: dict[str, Any]) -> str:
    if test["p"] is None:
        return "No trend test is possible: the failures show too few different ages."
    found = (
        "No trend is shown"
        if test["p"] >= 0.05
        else f"The failure rate {'rises' if test['score'] > 0 else 'falls'} with age"
    )
    return f"{found} ({test['test']} test, p = {amount(test['p'], 2)})."


def _goodness(result: Fit) -> str:
    test = result.checks["goodness"]
    if test["p"] is None:
        return "No test of fit is possible: the failures show too few different ages."
    found = "The model fits the log badly" if advice.fits_badly(result) else "No sign of a poor fit"
    return f"{found} (goodness of fit, p = {amount(test['p'], 2)})."


def _read(log: Log) -> str:
    """What became of the file's rows, and what they hold."""
    read = log.summary()
    events = read["events"]
    rows = f"Read {read['rows']:,} rows"
    if log.accounts:
        fates = ("used", "skipped", "filtered", "cut")
        rows += f" ({', '.join(f'{log.accounts.get(fate, 0):,} {fate}' for fate in fates)})"
    if log.lives:
        held = f"{read['assets']:,} lives and {events['failure']:,} failures"
        if found := log.units(log.inspected):
            held += f" ({found:,} between inspections)"
    else:
        held = (
            f"{read['assets']:,} assets, {events['failure']:,} failures, {events['pm']:,} PMs and "
            f"{events['replacement']:,} replacements"
        )
    return f"{rows}: {held}, over {amount(read['exposure'])} {log.time_unit or 'units of time'}."


@words.register
def _(result: Fit) -> Summary:
    model, decision = result.model, result.decision
    named = f"{model.family} lifetime"
    if not result.log.lives:
        named += f", PM effect {model.pm_effect}, {model.repair_effect} repair"
    lines = [
        *(_decision(decision) if decision else []),
        *_saving(result),
        _read(result.log),
        f"Best fit: {named}; log-likelihood {result.loglik:,.2f}.",
        _trend(result.checks["trend"]),
        _goodness(result),
        *covariates.lines(result),
        *result.doubts,
    ]
    rows = [
        [name, amount(result.parameters[name]), between(ends, 4)]
        for name, ends in result.intervals.items()
    ]
    if model.shape:
        rows.insert(0, ["shape", amount(model.shape), "given"])
    tables = [Table("Parameters", ["", "estimate", "95% profile interval"], rows)]
    if len(result.models) > 1:
        names = ("family", "pm_effect", "repair_effect")
        rows = [
            [*(row[name] for name in names), f"{row['loglik']:,.2f}", f"{row['delta_aic']:.2f}"]
            for row in result.models[:SHOWN]
        ]
        title = f"The best {len(rows)} of {len(result.models)} models, by AIC"
        tables.append(
            Table(title, ["lifetime", "PM", "repair", "log L", "AIC above best"], rows, (0, 1, 2))
        )
    headline = advice.headline(result) if decision else named[0].upper() + named[1:]
    first = advice.lines(result)
    tables = [*_practice(result), *covariates.tables(result), *tables]
    return advice.Brief(headline, [*first, *lines], tables, leading=len(first))
