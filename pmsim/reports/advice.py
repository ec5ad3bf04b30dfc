"""A fit's first screen, in plain words: the decision, the saving, and how sure they are."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from analytic.display import describe, figure, position, rate_text, time_text, time_unit
from analytic.model import Scenario
from analytic.model.units import days_in
from pmsim.engines.samples import FAILED
from pmsim.fitting.decision import Decision
from pmsim.fitting.fitted import Fit
from pmsim.fitting.saving import NoSaving, Saving
from pmsim.reports.summary import Summary

#: The most groups whose policies fit on the first screen.
GROUPS = 4


@dataclass
class Brief(Summary):
    """A summary whose first few lines are for a manager, and the rest for an engineer."""

    leading: int = 0


def saving_of(result: Fit) -> Saving | None:
    """The fit's saving, if it has one."""
    return result.current if isinstance(result.current, Saving) else None


def span(saving: Saving) -> str:
    """The time that the fleet's money is for, such as "a year"."""
    return "a year" if saving.year else f"per {time_unit(saving.practice[0][0])}"


def money(saving: Saving, rate: float) -> str:
    """One unit's rate as the fleet's money, to three digits."""
    total = float(f"{saving.for_fleet(rate):.3g}")
    return f"{figure(total)} {saving.practice[0][0].currency}".strip()


def _share(share: float) -> str:
    return f"{share:.0%}" if abs(share) >= 0.1 else f"{share:.1%}"


def _lower(text: str) -> str:
    return text if text.startswith("PM") else text[0].lower() + text[1:]


def _policy(decision: Decision) -> str:
    if len({group.best.policy for group in decision.groups}) > 1:
        return f"Give each of the {len(decision.groups):,} groups of assets its own policy"
    idle = position(decision.scenario) is None
    return ("PM does not pay. " if idle else "") + describe(decision.scenario)


def headline(result: Fit) -> str:
    """What to do."""
    assert result.decision
    saving = saving_of(result)
    if not saving or saving.change:
        return _policy(result.decision)
    return "Keep today's practice" if saving.saving_interval[1] <= 0 else "Change nothing yet"


def _everyday(scenario: Scenario, time: float) -> str:
    """A time in the unit that a planner would use. Hours may be hours run, so they stay."""
    days = time * (unit := days_in(scenario.time_unit) or 0)
    if unit < 1 or days < 2:
        return time_text(scenario, time)
    if days < 90:
        return f"{days:.0f} days"
    return (
        f"{days * 12 / 365.25:.0f} months" if days < 730 else f"{round(days / 365.25, 1):g} years"
    )


def _schedule(decision: Decision) -> Iterator[str]:
    scenario = decision.scenario
    period, count = (scenario.decisions.get(name) for name in ("period", "replace_after"))
    if len(decision.groups) > GROUPS:
        yield "Each group's policy is listed with the statistics."
    elif len(decision.groups) > 1:
        yield from (f"For {one.label}: {_lower(describe(one.best))}." for one in decision.groups)
    elif scenario.does_pm and isinstance(period, float) and isinstance(count, int):
        yield (
            f"In practice: service a unit about every {_everyday(scenario, period)}, and replace "
            f"it at {_everyday(scenario, scenario.covered + period * count)}."
        )


def _today(saving: Saving) -> str:
    source = "as the log shows it" if saving.inferred else "as [current] states it"
    if len(saving.practice) > 1:
        return f"Today, {source}: {len(saving.practice)} different schedules, listed below."
    return f"Today, {source}: {_lower(describe(saving.practice[0][0]))}."


def _range(saving: Saving) -> str:
    ends = []
    for rate, share in zip(saving.rate_interval, saving.saving_interval, strict=True):
        size = f"of {money(saving, abs(rate))} ({_share(abs(share))})"
        kind = "a loss" if rate < 0 else "a saving"
        ends.append(f"{kind} {size}" if math.isfinite(rate) else f"{kind} without limit")
    if saving.change and saving.rate_interval[1] < math.inf:
        low, high = (money(saving, rate) for rate in saving.rate_interval)
        shares = " to ".join(map(_share, saving.saving_interval))
        return f"We are 95% sure that the saving is between {low} and {high} ({shares})."
    return f"We are 95% sure that the outcome is between {ends[0]} and {ends[1]}."


def _against(decision: Decision, saving: Saving) -> Iterator[str]:
    fleet = f"{span(saving)} across {saving.units:,} unit{'s' * (saving.units != 1)}"
    gain = saving.cost_rate - saving.advised_cost_rate
    size = f"about {money(saving, abs(gain))} {fleet}, or {_share(abs(saving.saving))}"
    rival = f"The best policy found ({_lower(_policy(decision))})"
    if saving.change and saving.cost_rate == math.inf:
        yield "Today's practice lets a unit wear, and its cost grow, without limit. This does not."
    elif saving.change:
        yield f"This saves {size} of today's cost."
        yield _range(saving)
    elif not any(saving.savings):
        yield f"{rival} is what you do today."
    elif saving.saving_interval[1] <= 0:
        yield f"{rival} would cost more than today's practice, by {size}."
        yield _range(saving)
    else:
        yield "The data can't tell the best policy from today's practice."
        yield f"{rival} might {'save' if gain >= 0 else 'lose'} {size}."
        yield _range(saving)
    if saving.change:
        yield from _schedule(decision)
    yield _today(saving)


def _alone(decision: Decision, unknown: object) -> Iterator[str]:
    scenario = decision.scenario
    if not scenario.objective.maximised:
        low, high = (figure(end) for end in decision.cost_interval)
        unit = "One unit" if len(decision.groups) == 1 else "A unit in the middle group"
        yield f"{unit} then costs about {rate_text(scenario, decision.cost_rate)}."
        yield f"We are 95% sure that the best policy costs between {low} and {high}."
    yield f"The chance that planned work pays at all is {decision.pm_pays:.0%}."
    yield from _schedule(decision)
    if isinstance(unknown, NoSaving):
        yield from unknown.notes


def fits_badly(result: Fit) -> bool:
    """Whether the test of fit rejects the model."""
    p = result.checks["goodness"]["p"]
    return p is not None and p < 0.05


def cautions_on_fit(result: Fit) -> Iterator[str]:
    """What no interval allows for, and whoever acts on a fit must know."""
    if fits_badly(result):
        yield "Caution: the model fits the log badly, so all of this is less sure than it looks."
    if (failures := result.log.count(FAILED)) < 10:
        yield f"Caution: the log has only {failures} failure{'s' * (failures != 1)}."


def _cautions(result: Fit) -> Iterator[str]:
    yield from cautions_on_fit(result)
    saving = saving_of(result)
    beyond = result.decision and result.decision.beyond_the_log
    if beyond and (not saving or saving.change):
        yield "Caution: this keeps units to an age that the log has not seen."
    if result.decision and (refits := len(result.decision.periods)) < 39:
        yield f"Caution: {refits} refits are too few to be 95% sure. Raise --bootstrap."


def lines(result: Fit) -> list[str]:
    """What stands under the headline."""
    if not result.decision:
        found = ["Give --scenario with your costs to get a policy."]
    elif saving := saving_of(result):
        found = list(_against(result.decision, saving))
    else:
        found = list(_alone(result.decision, result.current))
    return [*found, *_cautions(result)]
