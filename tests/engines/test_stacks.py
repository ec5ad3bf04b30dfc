"""Policies and scrambles that share a call give what they would give alone."""

import numpy as np
import pytest

import pmsim
from pmsim.engines import stacks
from pmsim.engines.builtin import BuiltIn
from pmsim.running.experiment import Lot
from pmsim.running.paired import Paired
from pmsim.subjects import kind_of


def world(name, changes):
    scenario = pmsim.load(name)
    kind = kind_of(scenario)
    return kind.changed(kind.opened(scenario), changes)


@pytest.mark.parametrize("sobol", [False, True])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"departures.repair_theta": 0.6, "departures.pm_jitter": 0.5},
        {"departures.pm_skipped": 0.3, "departures.frailty": 0.5},
        {"objective.horizon": 11},
        {"objective.discount_rate": 0.1},
    ],
)
def test_a_stack_prices_each_policy_as_it_would_be_priced_alone(changes, sobol):
    open_ = world("hwang-park", changes)
    runs = [
        BuiltIn(open_.decide(period=period, theta=theta, replace_after=4), "batch")
        for period, theta in [(1.0, 0.5), (0.7, 0.5), (1.3, 0.2)]
    ]
    lot = Lot(1, (7, 0) if sobol else (7,), 0, 0, 256, True, sobol)
    alone = [Paired([run], 256, 1, (7,), scrambles=int(sobol)).rate(0).value for run in runs]
    assert stacks.rates([run.plan for run in runs], lot) == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize("frailty", [0, 1.5])
def test_bundled_scrambles_are_unbiased_and_know_their_error(frailty):
    """A frailty of mean 1 leaves the cost of minimal repair as the theory has it."""
    best = pmsim.optimize(pmsim.load("pump"))
    frail = kind_of(best.scenario).changed(best.scenario, {"departures.frailty": frailty})
    run = BuiltIn(frail, "batch")
    rates = [Paired([run], 2048, seed, (1,), scrambles=32).rate(0) for seed in range(100)]
    errors = np.array([rate.value - best.cost_rate for rate in rates])
    assert abs(errors.mean()) < 4.5 * errors.std() / 10
    stated = np.sqrt(np.mean([rate.stderr**2 for rate in rates]))
    assert errors.std() < stated * (1 + 4.5 / np.sqrt(200))
