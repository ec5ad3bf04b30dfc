"""A claim that disagrees gets a note on each convention that its run met, and on no other."""

import pytest
from helpers import EFFECTS, WARRANTIES, make, unscheduled, within

import analytic
import pmsim
from analytic.model import Kijima1, Kijima2, Objective, Weibull

HORIZON, STARTING_AGE = "due at the horizon itself", "started with an age"
HALF = Kijima1(0.5)


def judged(subject, claim, **options):
    """The verdict, and the conventions that its notes name."""
    result = pmsim.validate(subject, claim=claim, tolerance=0.03, seed=1, jobs=1, **options)
    named = [words for words in (HORIZON, STARTING_AGE) if words in " ".join(result.notes)]
    return result.verdict, named


@pmsim.model
def overhauls(run, operated=False):
    if operated:
        unit = run.unit(Weibull(2, 2))
        while (yield run.operate(unit, until=2)):
            pass
    else:
        yield run.wait(2)
    run.pay("overhaul", 1)


@pytest.mark.parametrize("operated", [False, True])
@pytest.mark.parametrize(
    ("horizon", "count", "expected"),
    [
        (10, 5, ("disagrees", [HORIZON])),
        (10, 4, ("agrees", [])),
        (10 * (1 + 1e-6), 5, ("agrees", [])),
        (11, 4, ("disagrees", [])),
    ],
)
def test_a_story_with_a_cost_at_the_horizon(operated, horizon, count, expected):
    told = overhauls(operated=operated, objective=Objective(horizon=horizon))
    assert judged(told, count / horizon) == expected


def test_a_formula_gets_the_note_as_a_claim_does():
    @pmsim.model
    def yearly(run, objective=Objective(horizon=5)):
        yield run.wait(1)
        run.pay("overhaul", 1)

    yearly.formula(lambda m: 1.0)
    assert judged(yearly, None) == ("disagrees", [HORIZON])


@pmsim.model
def second_hand(run, age=2.0, effect=HALF, marked=False, objective=Objective("total")):
    unit = run.unit(Weibull(2, 1), age=age)
    if marked:
        unit.maintain(Kijima1(1))
    for end in (1, 2):
        while (yield run.operate(unit, until=end)):
            run.pay("repair", 1)
        unit.maintain(effect)


#: H is age². A unit of age 2 has 5 failures, and then 4 from an age of 1.5, or 6 from one of 2.5.
CUT, KEPT = 9, 11


@pytest.mark.parametrize(
    ("changes", "claim", "expected"),
    [
        ({}, KEPT, ("disagrees", [STARTING_AGE])),
        ({}, CUT, ("agrees", [])),
        ({"age": 0.0}, KEPT, ("disagrees", [])),
        ({"effect": Kijima2(0.5)}, KEPT, ("disagrees", [])),
    ],
)
def test_a_story_with_kijima1_on_a_starting_age(changes, claim, expected):
    assert judged(second_hand(**changes), claim) == expected


def test_a_useless_first_pm_keeps_the_starting_age():
    found = pmsim.simulate(second_hand(marked=True), cycles=1000, sampling="plain", seed=1, jobs=1)
    assert within(found.cost_rate, KEPT, found.stderr)


# The scenario's cycle lasts 2, with a PM at each 0.5.
@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"objective.horizon": 4}, [HORIZON]),
        ({"objective.horizon": 2.5}, [HORIZON]),
        ({"objective.horizon": 2.7}, []),
        ({"objective.horizon": 1.5, "policy.replace_after": "never"}, [HORIZON]),
        ({"objective.horizon": 1, **unscheduled("age", period=0.5)}, [HORIZON]),
        ({"objective.horizon": 2.5, "departures.replacement_time": 0.2}, []),
        ({"objective.horizon": 2.7, "departures.replacement_time": 0.2}, [HORIZON]),
        ({"objective.horizon": 2.1, "departures.replacement_time": 0.2, "costs.downtime": 9}, []),
        ({"objective.horizon": 2, "fleet": {"units": 3}}, [HORIZON]),
        ({"pm": EFFECTS["kijima1"]}, []),
        ({"pm": EFFECTS["kijima1"], "warranty": WARRANTIES["known-expiry"]}, [STARTING_AGE]),
        ({"pm": EFFECTS["kijima1"], "warranty": WARRANTIES["renewing"]}, [STARTING_AGE]),
        ({"warranty": WARRANTIES["renewing"]}, []),
    ],
)
def test_a_scenario_with_a_wrong_claim(changes, named):
    assert judged(make(changes), 1000, engine="batch") == ("disagrees", named)


def test_a_scenario_whose_claim_counts_the_last_replacement():
    claim = analytic.cost_rate(make())  # the long-run rate, which pays for each whole cycle
    assert judged(make({"objective.horizon": 4}), claim, engine="batch") == ("disagrees", [HORIZON])
    longer = make({"objective.horizon": 4 * (1 + 1e-6)})
    assert judged(longer, claim, engine="batch") == ("agrees", [])


def test_the_closed_form_of_a_scenario_shares_the_conventions():
    departed = make({"objective.horizon": 4, "departures.repair_cost_growth": 5})
    assert judged(departed, None, engine="batch") == ("disagrees", [])
