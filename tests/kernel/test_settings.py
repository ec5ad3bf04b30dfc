"""What a story sets on a unit acts from that moment, and to set anything else is an error."""

import math

import pytest
from helpers import within
from pytest import approx
from scipy import special, stats

import pmsim
from analytic.model import GammaProcess, Kijima2, Objective, Weibull, WienerProcess
from pmsim.kernel.units import Unit
from pmsim.kernel.wear import Wear

LIFE, GAMMA, WIENER = Weibull(2, 1), GammaProcess(2, 0.5), WienerProcess(1, 0.5)
MOMENTS = ["between operates", "in mid-operation"]


def totals(story, cycles=1500):
    model = pmsim.model(story)(objective=Objective("total"))
    return pmsim.simulate(model, seed=1, cycles=cycles, jobs=1)


def meets(run, **exact):
    for name, value in exact.items():
        assert within(run.components[name], value, run.errors[name]), (name, run.components)
    return True


def operated(run, unit, until):
    while (yield run.operate(unit, until=until)):
        if isinstance(unit, Wear):
            return


def changed(run, unit, moment, time, settings):
    """Operate until time 1, with these settings made at `time`."""

    def change():
        for name, value in settings.items():
            setattr(unit, name, value)

    def later():
        yield run.wait(time)
        change()

    if moment == "in mid-operation":
        run.env.process(later())
    else:
        yield from operated(run, unit, time)
        change()
    if not (isinstance(unit, Wear) and unit.failures):
        yield from operated(run, unit, 1)


@pytest.mark.slow
@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize(
    ("time", "settings", "failures"),
    [
        (0, {"speed": 2}, 4),
        (0, {"factor": 3}, 3),
        (0, {"offset": 2}, 3),
        (0.5, {"speed": 2}, 1.5**2),
        (0.5, {"speed": 0.1}, 0.55**2),
        (0.5, {"factor": 3}, 0.25 + 3 * 0.75),
        (0.5, {"offset": 2}, 1 + 2 * 0.5),
        (0.5, {"offset": -1}, 1 - 0.5),
        (0.5, {"age": 2}, 0.25 + 2.5**2 - 4),
        (0.5, {"lifetime": Weibull(3, 0.5)}, 0.25 + 8 - 1),
        (0.5, {"lifetime": lambda age: 4.0}, 0.25 + 2),
        (0.5, {"speed": 2, "factor": 0.5, "offset": 1}, 0.25 + 0.5 * 2 + 1),
        (0.5, {"speed": 2, "factor": 2, "offset": -2}, 0.25 + 2 * 2 - 2),
    ],
)
def test_a_setting_changes_the_failures_from_then_on(moment, time, settings, failures):
    def story(run):
        unit = run.unit(LIFE)
        yield from changed(run, unit, moment, time, settings)
        run.pay("failures", unit.failures)

    assert meets(totals(story), failures=failures)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("factor", 1), ("speed", 1), ("offset", 0)])
def test_an_intensity_that_grows_with_each_failure_gives_a_birth_process(name, start):
    def story(run):
        unit = run.unit(Weibull(1, 1))
        while (yield run.operate(unit, until=1)):
            setattr(unit, name, start + 0.5 * unit.failures)
        run.pay("failures", unit.failures)

    assert meets(totals(story, 4000), failures=2 * math.expm1(0.5))


def test_a_renewal_keeps_the_speed_alone_and_a_pm_keeps_all_three():
    def story(run):
        unit = run.unit(Weibull(3, 1e9))
        unit.speed, unit.factor, unit.offset = 2, 3, 1e-30
        yield run.operate(unit, until=1)
        unit.maintain(Kijima2(0.5))
        assert (unit.age, unit.speed, unit.factor, unit.offset) == (1, 2, 3, 1e-30)
        unit.renew()
        assert (unit.age, unit.speed, unit.factor, unit.offset) == (0, 2, 1, 0)
        run.pay("checked", 1)

    assert totals(story, 2).components == {"checked": 1}


def passed(process, time, limit):
    """The chance that a level has reached the limit by this time."""
    if process is GAMMA:
        return special.gammaincc(2 * time, limit / 0.5)
    shape = (limit / 0.5) ** 2
    return stats.invgauss.cdf(time, limit / shape, scale=shape)


@pytest.mark.slow
@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize("process", [GAMMA, WIENER], ids=["gamma", "wiener"])
@pytest.mark.parametrize(("time", "speed"), [(0, 2), (0.5, 3), (0.5, 0.2)])
def test_wear_runs_at_its_speed_from_then_on(moment, process, time, speed):
    def story(run):
        unit = run.wear(process, fails_at=1.5)
        yield from changed(run, unit, moment, time, {"speed": speed})
        run.pay("failed", unit.failures)
        assert unit.age == approx(min(run.now, time) + speed * max(run.now - time, 0))

    assert meets(totals(story), failed=passed(process, time + speed * (1 - time), 1.5))


@pytest.mark.slow
@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize("process", [GAMMA, WIENER], ids=["gamma", "wiener"])
@pytest.mark.parametrize("limit", [30, 1e15, math.inf])
def test_a_level_gains_by_its_speed_from_where_it_was_set(moment, process, limit):
    def story(run):
        unit = run.wear(process, fails_at=limit)
        yield from changed(run, unit, moment, 0.5, {"level": 10, "speed": 4})
        run.pay("level", unit.level)

    assert meets(totals(story, 500), level=12)


@pytest.mark.slow
@pytest.mark.parametrize("moment", MOMENTS)
def test_wear_fails_at_a_limit_that_was_lowered(moment):
    def story(run):
        unit = run.wear(GAMMA, fails_at=100)
        yield from changed(run, unit, moment, 0.5, {"fails_at": 1})
        run.pay("failed", unit.failures)

    assert meets(totals(story), failed=passed(GAMMA, 1, 1))


def refusal(kind, name, value):
    def story(run):
        unit = run.unit(LIFE) if kind is Unit else run.wear(GAMMA, 1)
        setattr(unit, name, value)
        yield run.wait(1)

    with pytest.raises(pmsim.InputError, match=r"line \d+ \(`setattr") as caught:
        totals(story, 2)
    return str(caught.value)


@pytest.mark.parametrize(
    ("kind", "name"),
    [(Unit, name) for name in ("sped", "frailty", "hazard", "fails_at", "scale")]
    + [(Wear, name) for name in ("process", "factor", "offset", "age", "lifetime")],
)
def test_to_set_what_does_not_act_is_an_error_that_lists_what_does(kind, name):
    assert ", ".join(kind.SETTABLE) in refusal(kind, name, 2)


def test_a_unit_with_a_lifetime_has_no_level_to_set():
    assert "Use run.wear" in refusal(Unit, "level", 2)


@pytest.mark.parametrize("value", [math.nan, math.inf, "2", None])
@pytest.mark.parametrize(
    ("kind", "name"),
    [(Unit, name) for name in ("age", "speed", "factor", "offset", "lifetime")]
    + [(Wear, "speed"), (Wear, "level")],
)
def test_a_setting_that_is_no_finite_number_is_refused(kind, name, value):
    assert "must be" in refusal(kind, name, value)


@pytest.mark.parametrize("value", [0, -1])
@pytest.mark.parametrize(("kind", "name"), [(Unit, "speed"), (Unit, "factor"), (Wear, "speed")])
def test_a_speed_or_a_factor_must_be_above_zero(kind, name, value):
    assert "above 0" in refusal(kind, name, value)
