"""Which policy each asset in service follows: as it is advised, and as it does today."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analytic.model import InputError, Scenario
from analytic.model.checks import NEVER, Values
from pmsim.files.logs.log import Log
from pmsim.fitting.fitted import Fit
from pmsim.fitting.groups import Group
from pmsim.fitting.practice import Unclear, habits_in
from pmsim.fitting.ranking import point_of
from pmsim.fitting.states import Wear


class Share(NamedTuple):
    """Assets under one decided scenario; with their wear, and that under each refit."""

    label: str
    assets: Values
    scenario: Scenario
    wear: Wear
    draws: Sequence[Wear] = ()


#: The shares of a fleet. Within a group, the first is the commonest.
Plan = list[Share]


def _wear(world: Scenario, best: Scenario) -> Wear:
    pm = best.pm if "theta" in world.undecided else world.pm
    return Wear(world.lifetime, pm, world.departures.repair_effect, world.departures.repair_theta)


def _fitted_wear(world: Scenario, best: Scenario, fitted: Fit) -> Wear:
    """The fit says what the log's PMs and repairs did, where the policy itself does none."""
    point = point_of(fitted.models[0])
    wear = _wear(world, best)
    if not world.policy.repairs and "repair_theta" in point:
        wear = wear._replace(
            repair_effect=fitted.model.repair_effect, repair_theta=point["repair_theta"]
        )
    return wear._replace(pm=wear.pm or fitted.model.effect(point))


def _group_under(fitted: Fit, group: Group, scenario: Scenario) -> Share:
    wear, *draws = (_fitted_wear(one, group.best, fitted) for one in (group.world, *group.draws))
    return Share(group.label, group.assets, scenario, wear, draws)


def _split(whole: Share, habits: list[tuple[Scenario, Values]]) -> Plan:
    """One share for each habit. Assets that show none go with the commonest."""
    (commonest, _), *others = sorted(habits, key=lambda habit: -habit[1].size)
    rest = whole.assets[~np.isin(whole.assets, [one for _, assets in others for one in assets])]
    return [whole._replace(scenario=one, assets=own) for one, own in [(commonest, rest), *others]]


def fitted_today(fitted: Fit) -> Plan | None:
    """Today's practice in the fitted world, if it is known."""
    if not fitted.today:
        return None
    plan = []
    for part in fitted.today.parts:
        whole = _group_under(fitted, part.group, part.group.best)
        plan += _split(whole, [(kept.scenario, kept.assets) for kept in part.today])
    return plan


def _idle(best: Scenario) -> Scenario:
    policy = best.policy
    one_period = {"replace_after": 1} if hasattr(policy, "replace_after") else {}
    return best.decide(**{policy.decision: NEVER}, **one_period)


def is_stated(fitted: Fit) -> bool:
    """Whether the user gave the policy as numbers, and so left nothing to advise."""
    assert fitted.decision
    return not fitted.decision.groups[0].world.undecided


def advised(fitted: Fit) -> Plan:
    """The advice. If that is to go on with an unknown practice, the best within the evidence."""
    assert fitted.decision and fitted.advice
    groups = fitted.decision.groups
    if is_stated(fitted):
        return [_group_under(fitted, group, group.best) for group in groups]
    if fitted.advice.action != "change" and (today := fitted_today(fitted)):
        return today
    return [
        _group_under(fitted, group, within or _idle(group.best))
        for group, within in zip(groups, fitted.advice.within, strict=True)
    ]


def to_write(fitted: Fit) -> Scenario:
    """What --write-scenario saves. Its `[log]` has no `end`, since each export has its own."""
    if not fitted.decision:
        raise InputError("--write-scenario needs the costs that --scenario gives.")
    layout = fitted.run.extra["layout"] or {}
    table = {key: value for key, value in layout.items() if key != "end"}
    return replace(_as_advised(fitted), log=table or None)


def _as_advised(fitted: Fit) -> Scenario:
    """The fitted scenario, with the advised policy unless "optimal" gives just that."""
    assert fitted.decision and fitted.scenario
    best = fitted.decision.scenario
    label = next(group.label for group in fitted.decision.groups if group.best is best)
    followed = next(share.scenario for share in advised(fitted) if share.label == label)
    if followed.policy == best.policy:
        return fitted.scenario
    with suppress(InputError):  # it may have no meaning beside this policy
        followed = replace(followed, current=best.current)
    return followed


def as_given(log: Log, best: Scenario) -> tuple[Plan, Plan | None]:
    """A scenario's own policy for every asset; and today's practice, if that is known."""
    whole = Share("", np.unique(log.asset), best, _wear(best, best))
    try:
        # Where the log shows no planned replacement, the last of a habit's policies has none.
        habits = [(best.under(one.policies[-1]), one.assets) for one in habits_in(log, best)]
    except (Unclear, InputError):
        return [whole], None
    return [whole], _split(whole, habits)
