import math
from collections import defaultdict

import numpy as np
import pytest
import simpy
from helpers import WARRANTIES, make, unscheduled, within
from pytest import approx

import analytic
import pmsim
from analytic.model import Fleet
from pmsim.engines.depot import Depot

EXPONENTIAL = {"lifetime": {"family": "exponential", "scale": 1}}


def fleet(*changes, cycles=4000):
    run = pmsim.simulate(make(*changes), seed=1, cycles=cycles, jobs=1)
    figures = run.fleet | {"availability": run.availability, "rate": run.cost_rate}
    errors = run.errors | {"rate": run.stderr}
    return lambda name, exact: within(figures[name], exact, errors[name], run.trace[-1].samples)


@pytest.mark.parametrize("crews", [1, 2])
def test_shared_crews_are_the_finite_source_queue(crews):
    units, mean = 5, 0.4
    weights = np.cumprod([1, *((units - n) * mean / min(n + 1, crews) for n in range(units))])
    down = weights @ np.arange(units + 1) / weights.sum()
    meets = fleet(
        EXPONENTIAL,
        unscheduled("periodic", period=3, replace_after=1),
        {"departures.repair_time": {"family": "exponential", "scale": mean}},
        {"fleet": {"units": units, "crews": crews}},
        cycles=6000,
    )
    assert meets("availability", 1 - down / units)
    assert meets("crew_use", (units - down) * mean / crews)
    assert meets("waiting_time", down / (units - down) - mean)  # Little's law


def test_spares_with_a_lead_time_follow_the_closed_queueing_network():
    # Orders wait in an infinite-server station, so only the mean lead time matters.
    units, spares, lead = 4, 2, 0.6
    working = np.minimum(units, units + spares - np.arange(units + spares + 1))
    weights = np.cumprod([1, *(working[:-1] * lead / np.arange(1, working.size))])
    stock = {"fleet": {"units": units, "spares": spares, "lead_time": lead}}
    meets = fleet(EXPONENTIAL, unscheduled("age", period="never"), stock, cycles=20_000)
    assert meets("availability", weights @ working / weights.sum() / units)
    assert meets("stock_outs", (weights * working)[spares:].sum() / (weights @ working))


@pytest.mark.parametrize(
    "changes",
    [
        {"warranty": WARRANTIES["renewing"]},
        {"policy.replace_after": "never", "warranty": WARRANTIES["renewing"]},
        {"objective.horizon": 5},
        {"objective.discount_rate": 2},
    ],
)
def test_a_fleet_that_shares_nothing_gives_the_closed_form_per_unit(changes):
    cycles = 6000 if len(changes) == 1 and "warranty" in changes else 400
    assert fleet(changes, {"fleet.units": 8}, cycles=cycles)(
        "rate", analytic.cost_rate(make(changes))
    )


def test_a_failure_goes_before_waiting_pm_but_breaks_off_no_work():
    env, done = simpy.Environment(), {}
    depot = Depot(env, Fleet(units=3, crews=1))

    def job(name, arrives, urgent):
        yield env.timeout(arrives)
        yield from depot.serve(1.0, urgent, False, defaultdict(float))
        done[name] = env.now

    for arguments in (
        ("first pm", 0, False),
        ("second pm", 0.1, False),
        ("repair", 0.2, True),
    ):
        env.process(job(*arguments))
    env.run()
    assert done == {"first pm": 1, "repair": 2, "second pm": 3}


def test_a_unit_that_waits_at_the_horizon_is_down_until_then():
    changes = {"fleet": {"units": 2, "spares": 0, "lead_time": 100}, "objective.horizon": 5}
    run = pmsim.simulate(make(changes, {"costs.downtime": 1}), seed=1, cycles=20)
    assert run.availability == approx(2 / 5)
    assert run.components["downtime"] == approx(3 / 5)
    assert math.isclose(run.fleet["stock_outs"], 1)
