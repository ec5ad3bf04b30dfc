"""The cheap rule for discounting within a period gives what the full one does."""

import numpy as np
import pytest

from analytic.forms import schedule
from analytic.model import Canfield, Costs, Gompertz, Kijima1, Periodic, Scenario, Weibull


@pytest.mark.parametrize("life", [Weibull(1.2, 1), Weibull(6, 2), Gompertz(0.1, 5)])
@pytest.mark.parametrize("effect", [Kijima1(0.3), Canfield(fraction=0.5)])
def test_many_periods_are_discounted_as_a_few_are(life, effect, monkeypatch):
    scenario = Scenario(life, Periodic(1, 2), Costs(5, repair=1), effect)
    periods = np.outer(np.geomspace(1e-4, 3, 9), np.ones(300))
    quick = schedule.per_period(scenario, 0.0, periods, 0.05)
    monkeypatch.setattr(schedule, "MANY", np.inf)
    assert quick == pytest.approx(schedule.per_period(scenario, 0.0, periods, 0.05), rel=1e-11)
