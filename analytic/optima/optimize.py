"""`optimize`: settles every decision that a scenario leaves as "optimal"."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analytic.display import time_text, time_unit
from analytic.forms.rates import components, cost_rate, priced
from analytic.model.checks import MAX_PERIODS, NEVER, OPTIMAL, InputError
from analytic.model.effects import NEGATIVE_INTENSITY, Canfield
from analytic.model.policies import FailureCount, Periodic, Sequential
from analytic.model.scenario import Scenario, as_scenario
from analytic.model.terms import Objective
from analytic.optima import horizon, level, periodic, replacement, sequential
from analytic.optima.optimum import Optimum
from analytic.optima.search import Candidate, best

NO_OPTIMUM = (
    "There is no best policy: the cost keeps falling as planned work comes ever more often, or "
    f"as a cycle grows past {MAX_PERIODS:,} periods. This happens when costs.pm or "
    "costs.replacement is 0 or nearly so. Give that cost, or set policy.max_periods or the period."
)
BEYOND = "A cycle longer than the search reaches may be cheaper, but by only about 0.1% or less."
UNBOUNDED = (
    "The cost rate is infinite: the failure intensity grows without limit before the unit is "
    'replaced. Give a shorter period, or a number in place of "never".'
)


def _candidates(scenario: Scenario) -> list[Candidate]:
    if "theta" in scenario.undecided:
        return level.candidates(scenario, _candidates)
    if not scenario.undecided:
        return [Candidate(cost_rate(scenario), {}, "priced as given")]
    if isinstance(scenario.policy, FailureCount):
        return replacement.count_candidates(scenario)
    if isinstance(scenario.policy, Sequential):
        return sequential.candidates(scenario)
    if scenario.objective.horizon:
        return horizon.candidates(scenario)
    if isinstance(scenario.policy, Periodic):
        return periodic.candidates(scenario)
    return replacement.period_candidates(scenario)


def _refuse_if_degenerate(scenario: Scenario, found: Candidate) -> None:
    if found.rate == math.inf:
        falls = scenario.lifetime.final_hazard < math.inf and isinstance(scenario.pm, Canfield)
        raise InputError(NEGATIVE_INTENSITY if falls else UNBOUNDED)
    decided = found.decisions
    # PM that is ever lighter and ever more frequent tends to a free lunch.
    vanishing = decided.get("replace_after") == NEVER and 1 - 1e-4 < decided.get("theta", 0) < 1
    if found.edge or (vanishing and "period" in scenario.undecided):
        raise InputError(NO_OPTIMUM)


def _outlives_failure(chosen: Scenario, split: dict[str, float]) -> bool:
    """Whether a unit that is kept for ever stops failing, because its hazard falls to 0."""
    free = not (split["repair"] or split["failure"]) and chosen.lifetime.final_hazard == 0
    return chosen.endless and free


def _is_dip(scenario: Scenario, found: Candidate) -> bool:
    """Whether this has planned work, and a longer period or one period fewer would cost more."""
    decided, steps = found.decisions, []
    if found.edge or decided.get(scenario.policy.decision) == NEVER:
        return False
    if "period" in decided:
        steps.append({"period": 1.001 * decided["period"] or 1e-6 * scenario.lifetime.typical})
    if isinstance(scenario.policy, Periodic) and decided.get("replace_after", 1) not in (1, NEVER):
        steps.append({"replace_after": decided["replace_after"] - 1})
    return all(priced(scenario, **decided | step) >= found.rate for step in steps)


def _doubts(asked: Scenario) -> Iterator[str]:
    """Input that is allowed, but is likely to be a slip."""
    costs, objective, life = asked.costs, asked.objective, asked.lifetime.typical
    if not asked.policy.repairs and costs.repair:
        yield "costs.repair is not used: this policy replaces a unit that fails."
    if not asked.pm and costs.pm:
        yield "costs.pm is not used: this policy does no PM."
    if asked.policy.repairs and not (costs.repair or costs.failure or costs.downtime):
        yield "costs.repair and costs.failure are 0, so failures cost nothing."
    if objective.discount_rate * life > 10:
        yield (
            f"objective.discount_rate is a share per {time_unit(asked)}. At this rate, costs fade "
            f"long before a unit is likely to fail, at about {time_text(asked, life)}."
        )
    if objective.horizon and objective.horizon < life / 20:
        yield (
            f"objective.horizon is {time_text(asked, objective.horizon)}, which is long before a "
            f"unit is likely to fail, at about {time_text(asked, life)}."
        )


def _notes(asked: Scenario, chosen: Scenario, rate: float, capped: bool) -> list[str]:
    notes, decided, life = [], chosen.decisions, asked.lifetime
    if capped:
        notes.append("The count sits on policy.max_periods. A higher cap may cost less.")
    if isinstance(chosen.pm, Canfield) and decided.get("period") == chosen.pm.restoration != None:  # noqa: E711
        notes.append("The period sits on pm.restoration, the shortest that the effect allows.")
    if NEVER in decided.values() and rate == 0 and life.final_hazard == 0:
        notes.append(
            "This lifetime's hazard falls to 0 at high age, so a unit that is kept for ever costs "
            "nothing in the limit. Real units wear out: treat that limit with suspicion."
        )
    timed = [key for key in {"period", "periods"} & set(asked.undecided) if decided[key] != NEVER]
    if asked.objective.horizon and timed:
        notes.append("Do not round a period down, or one more job may fall within the horizon.")
        if timed == ["periods"]:
            notes.append("Under a horizon the search for unequal periods is local, not exhaustive.")
    if asked.warranty and (asked.warranty.replacements or 0) > 1:
        notes.append("As in the paper, only the last warranty replacement is charged its share.")
    if asked.departures.active != chosen.departures.active:
        notes.append("The best policy does no PM, so the departures that act on PM have no effect.")
    return notes


@np.errstate(all="ignore")
def optimize(scenario: Scenario) -> Optimum:
    """The cheapest policy in theory, over whichever of period, count and θ are "optimal".

    With nothing "optimal", the policy is priced as given. Departures are carried along unseen.
    """
    theory = as_scenario(scenario).in_theory()
    found = _candidates(theory)
    winner, settled = best(found), best(c for c in found if not c.edge)
    beyond = winner.edge and settled.rate <= winner.rate * (1 + 1e-3)
    winner = settled if beyond else winner
    _refuse_if_degenerate(theory, winner)
    chosen = scenario.decide(**winner.decisions)
    split = components(chosen)
    rate = sum(split.values())
    cap = getattr(scenario.policy, "max_periods", None)
    capped = "replace_after" in scenario.undecided and chosen.decisions["replace_after"] == cap
    notes = tuple([*_notes(scenario, chosen, rate, capped), *[BEYOND] * beyond, *_doubts(scenario)])
    result = Optimum(chosen, rate, split, winner.method, tuple(scenario.undecided), capped, notes)
    if scenario.objective.per_cycle:
        lasting = replace(chosen, objective=Objective())
        result = replace(
            result,
            long_run_cost_rate=cost_rate(lasting),
            long_run_optimum=optimize(lasting.decide(period=OPTIMAL)),
        )
    if winner.limit and _outlives_failure(chosen, split):
        finite = best(c for c in found if c.rate > winner.rate and _is_dip(theory, c))
        if finite.rate < math.inf:
            result = replace(result, finite=optimize(scenario.decide(**finite.decisions)))
    return result
