"""What a story can do, each against an exact answer."""

import math

import numpy as np
import pytest
import simpy
from helpers import EFFECTS, make, within
from pytest import approx
from scipy import integrate, stats

import analytic
import pmsim
from analytic.model import (
    Departures,
    Exponential,
    GammaProcess,
    Kijima2,
    Objective,
    Weibull,
    WienerProcess,
)
from pmsim import decision, model

TOTAL = Objective("total")
NEVER_FAILS = Weibull(3, 1e9)


def simulated(story, cycles=3000, **terms):
    return pmsim.simulate(model(story)(**terms), seed=1, cycles=cycles, jobs=1)


def totals(story, cycles=2):
    return simulated(story, cycles, objective=TOTAL).components


def meets(run, **exact):
    for name, value in exact.items():
        assert within(run.components[name], value, run.errors[name]), (name, run.components)
    return True


def test_only_the_units_that_are_operated_age():
    def story(run):
        working, spare = run.unit(NEVER_FAILS), run.unit(NEVER_FAILS, age=5)
        assert (yield run.operate(working, until=2)) is None
        yield run.wait(3)
        yield run.operate(working, spare, until=6)
        yield run.operate(working, until=1)  # that time has passed
        assert isinstance(run.env, simpy.Environment) and run.env.now == run.now == 6
        run.pay("working", working.age)
        run.pay("spare", spare.age)

    assert totals(story) == {"working": 3, "spare": 6}


def test_the_clock_lands_exactly_on_until():
    def story(run):
        unit = run.unit(Weibull(1, 0.3))
        for until in (0.7, 1.1, 2.3, 3.9):
            while (yield run.operate(unit, until=until)):
                pass
            run.pay("missed", run.now != until)

    assert totals(story, 1000) == {"missed": 0}


@pytest.mark.parametrize("how", ["interrupt", "either", "interrupted either"])
def test_a_unit_stops_ageing_when_its_process_stops_waiting(how):
    def story(run):
        unit, main = run.unit(NEVER_FAILS), run.env.active_process

        def alarm():
            yield run.wait(2)
            run.pay("seen", unit.age)
            main.interrupt()

        if "interrupt" in how:
            run.env.process(alarm())
        try:
            operating = run.operate(unit)
            yield (
                operating | run.wait(2 if how == "either" else 9) if "either" in how else operating
            )
        except simpy.Interrupt:
            pass
        yield run.env.timeout(5)
        yield run.operate(unit, until=8)
        run.pay("age", unit.age)

    assert totals(story) == ({"age": 3} if how == "either" else {"age": 3, "seen": 2})


def test_a_unit_can_be_handed_over_in_one_instant():
    def story(run):
        unit = run.unit(NEVER_FAILS)

        def first():
            with pytest.raises(simpy.Interrupt):
                yield run.operate(unit)

        process = run.env.process(first())
        yield run.wait(1)
        process.interrupt()
        yield run.operate(unit, until=4)
        run.pay("age", unit.age)

    assert totals(story) == {"age": 4}


def test_another_process_can_maintain_a_unit_that_is_operating():
    def story(run):
        unit = run.unit(Weibull(2, 1))

        def planner():
            while True:
                yield run.wait(1)
                unit.maintain(Kijima2(0.5))

        run.env.process(planner())
        while (yield run.operate(unit, until=2)):
            pass
        run.pay("failures", unit.failures)

    assert meets(simulated(story, objective=TOTAL), failures=1 + 1.5**2 - 0.5**2)


def test_the_first_of_several_units_to_fail_is_returned():
    def story(run):
        quick, slow = run.unit(Exponential(1)), run.unit(stats.expon(scale=3))
        run.pay("quick", (yield run.operate(quick, slow)) is quick)
        run.pay("time", run.now)

    assert meets(simulated(story, 1000, objective=TOTAL), quick=0.75, time=0.75)


def test_downtime_that_overlaps_counts_once_and_ends_with_the_cycle():
    def story(run):
        def other():
            yield run.wait(1)
            yield run.wait(2, down=True)
            yield run.wait(4)
            yield run.wait(run.env.event(), down=True)

        run.env.process(other())
        assert (yield run.wait(run.env.timeout(2, "done"), down=True)) == "done"
        yield run.wait(8)

    assert simulated(story, 2, objective=Objective("availability")).cost_rate == approx(0.4)


def lease(run):
    run.accrue("rent", 2)
    yield run.wait(1.5)
    run.accrue("rent", -1)
    run.pay("fee", 3)
    yield run.wait(0.5)


def test_objectives_need_no_change_to_the_story():
    def rate(**objective):
        return simulated(lease, 2, objective=Objective(**objective))

    def worth(start, end):
        return (math.exp(-0.2 * start) - math.exp(-0.2 * end)) / 0.2

    present = 2 * worth(0, 1.5) - worth(1.5, 2) + 3 * math.exp(-0.3)
    assert rate().cost_rate == rate(criterion="per-cycle").cost_rate == approx(2.75)
    assert rate(criterion="total").cost_rate == approx(5.5)
    assert rate(criterion="total", discount_rate=0.2).cost_rate == approx(present)
    assert rate(discount_rate=0.2).cost_rate == approx(present / worth(0, 2))
    assert rate(horizon=3.5).cost_by_year == approx([2, 3.5, 2, 1])
    assert rate(horizon=3.5).total_cost == approx(8.5)


def test_under_a_horizon_or_a_discount_a_story_need_never_return():
    def story(run):
        unit = run.unit(Exponential(2))
        while (yield run.operate(unit)):
            run.pay("repair", 4)

    for objective in (Objective(horizon=7), Objective(discount_rate=1)):
        assert meets(simulated(story, 500, objective=objective), repair=2)


def test_income_has_its_quantiles():
    def story(run):
        yield run.wait(1)
        run.pay("sale", -7 if run.chance(0.3) else 2)

    assert list(simulated(story, 500).quantiles["cost"].values())[:3] == [-7, -7, 2]


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(3, scale=2),
        stats.beta(2, b=5),
        stats.triang(0.3, 1, 4),
        stats.poisson(3, loc=1),
        stats.binom(9, 0.3),
        stats.geom(0.2),
        stats.randint(2, 9),
        stats.rv_discrete(values=([1, 5], [0.8, 0.2])),
        stats.Normal(mu=1, sigma=2),
    ],
)
def test_a_draw_is_one_uniform_through_the_inverse(law):
    def drawing(source):
        return model(lambda run: (yield run.wait(0 * run.draw(source))))

    for seed in range(20):
        u, value = (
            pmsim.trace(drawing(one), seed=seed).rows[0]["value"] for one in (stats.uniform(), law)
        )
        assert value == approx(law.ppf(u) if hasattr(law, "ppf") else law.icdf(u))


@pytest.mark.parametrize("step", [0.7, math.inf])
def test_gamma_wear_fails_at_its_exact_time_however_often_it_is_looked_at(step):
    def story(run):
        unit = run.wear(GammaProcess(2, 0.5), fails_at=3)
        while not (yield run.operate(unit, until=run.now + step)):
            assert unit.level < 3
        assert unit.level > 3
        run.pay("time", run.now)
        run.pay("level", unit.level)

    mean = integrate.quad(lambda t: stats.gamma.cdf(3, 2 * t, scale=0.5), 0, 30)[0]
    assert meets(simulated(story, 2000, objective=TOTAL), time=mean, level=mean)  # Wald's identity


@pytest.mark.parametrize("step", [0.7, math.inf])
def test_wiener_wear_fails_at_an_inverse_gaussian_time(step):
    def story(run):
        unit = run.wear(WienerProcess(1.5, 2), fails_at=3)
        while not (yield run.operate(unit, until=run.now + step)):
            assert unit.level < 3
        run.pay("time", run.now)
        run.pay("early", run.now < 1)

    early = stats.invgauss.cdf(1, 2 / 2.25, scale=2.25)
    assert meets(simulated(story, 2000, objective=TOTAL), time=2, early=early)


def test_wear_can_be_maintained_and_set():
    def story(run):
        unit = run.wear(GammaProcess(2, 0.5), fails_at=100)
        yield run.operate(unit, until=4)
        unit.maintain(Kijima2(0.25))
        run.pay("level", unit.level)
        unit.level += 100
        assert (yield run.operate(unit)) is unit and run.now == 4
        unit.renew()
        assert (unit.level, unit.age, unit.failures) == (0, 0, 0)

    assert meets(simulated(story, 1000, objective=TOTAL), level=1)


@model
def periodic(run, period=decision(0.1, 2.0), count=decision(1, 9), pm=Kijima2(0.6)):
    unit = run.unit(Weibull(2.4, 1.1))
    for number in range(1, count + 1):
        while (yield run.operate(unit, until=number * period)):
            run.pay("repair", 1)
            run.pay("failure", 0.5)
        if number < count:
            run.pay("pm", 0.8)
            unit.maintain(pm)
    run.pay("replacement", 9)


@pytest.mark.slow
@pytest.mark.parametrize("effect", EFFECTS)
def test_a_written_copy_of_a_scenario_meets_its_closed_form(effect):
    scenario = make({"pm": EFFECTS[effect]})
    run = pmsim.simulate(periodic(period=0.5, count=4, pm=scenario.pm), seed=1, cycles=2000)
    assert meets(run, repair=analytic.components(scenario)["repair"])
    assert within(run.cost_rate, analytic.cost_rate(scenario), run.stderr)


@pytest.mark.slow
@pytest.mark.parametrize(
    "departures",
    [
        {"frailty": 0.8, "repair_renews": 0.4},
        {"repair_theta": 0.3, "repair_effect": "kijima1"},
        {"pm_ineffective": 0.5, "pm_spread": 0.4},
    ],
)
def test_departures_act_on_a_written_unit_as_on_a_built_in_one(departures):
    copy = periodic(period=0.5, count=4, departures=Departures(**departures))
    ours = pmsim.simulate(copy, seed=1, cycles=3000)
    theirs = pmsim.simulate(make({"departures": departures}), seed=1)
    assert within(ours.cost_rate, theirs.cost_rate, np.hypot(ours.stderr, theirs.stderr))


def test_the_other_departures_are_refused_by_name():
    with pytest.raises(pmsim.InputError, match=r"departures\.pm_jitter"):
        periodic(departures=Departures(pm_jitter=0.1))
