"""What the batch engine does to its units: PM, repair and replacement, with their costs."""

import numpy as np

from analytic.model import Lifetime, State
from analytic.model.checks import Values
from pmsim.engines import samples as row
from pmsim.engines.arrivals import of_lanes
from pmsim.engines.lane_luck import Frailty, LaneLuck, exponential, uniform
from pmsim.engines.lanes import Lanes, any_of
from pmsim.engines.plan import Plan
from pmsim.engines.samples import worth
from pmsim.kernel import rules
from pmsim.kernel.units import NEW


class LaneWork(Lanes):
    """What can be done to some lanes. It knows nothing of when that falls due."""

    def __init__(self, plan: Plan, luck: LaneLuck, logged: bool, by_year: bool) -> None:
        super().__init__(plan, luck.size, logged, by_year)
        self.luck = luck
        self.frailty: Values = np.ones(luck.size) if self.departures.frailty else 1.0
        #: A PM's cost and level. In a stack they go by lane.
        self.pm_cost: Values = plan.pm_cost
        self.level: Values = self.scenario.pm.level if self.scenario.pm else None

    def chance(self, name: str, lanes: Values) -> Values:
        return self.luck.take(name, lanes, uniform) < getattr(self.departures, name)

    def pause(self, name: str, lanes: Values) -> None:
        """Stop the lanes for the duration that the departure `name` gives."""
        if not (duration := getattr(self.departures, name)):
            return
        if isinstance(duration, Lifetime):
            duration = duration.inverse(self.luck.take(name, lanes, exponential))
        duration = np.clip(self.plan.stop * (1 + 1e-13) - self.now(lanes), 0.0, duration)
        while self.years is not None:  # each year pays for the downtime that falls within it
            edges, now = np.append(self.years[1:-1], np.inf), self.now(lanes)
            part = edges[edges.searchsorted(now + 1e-9 * self.years[-1], "right")] - now
            if (part >= duration).all():
                break
            self.idle(lanes, part := np.minimum(part, duration))
            duration = duration - part
        self.idle(lanes, duration)

    def idle(self, lanes: Values, span: Values) -> None:
        self.charge("downtime", lanes, self.scenario.costs.downtime * worth(0, span, self.delta))
        self.down[lanes] += span

    def renew(self, lanes: Values) -> None:
        for field, value in zip(self.state, NEW, strict=True):
            field[lanes] = value
        self.born[lanes] = self.worked[lanes]
        if variance := self.departures.frailty:
            drawn = self.luck.take("frailty", lanes, Frailty(variance))
            self.frailty[lanes] = np.maximum(drawn, rules.LEAST_FRAILTY)

    def replacing(self, failed: bool) -> str:
        """The departure that says how long a replacement takes."""
        differs = failed and self.departures.breakdown_time is not None
        return "breakdown_time" if differs else "replacement_time"

    def replace(self, lanes: Values, component: str, cost: Values, failed: bool = True) -> None:
        self.charge(component, lanes, cost)
        self.record(row.REPLACED, lanes)
        self.pause(self.replacing(failed), lanes)

    def fail(self, lanes: Values, component: str, harm: float, ahead: Values = 0.0) -> None:
        self.add("failures", lanes, 1.0)
        self.charge(component, lanes, harm, ahead)
        self.record(row.FAILED, lanes, ahead)

    def repair_cost(self, lanes: Values, ahead: Values) -> Values:
        cost = self.scenario.costs.repair
        if growth := self.departures.repair_cost_growth:
            cost *= 1 + growth * (self.worked[lanes] + ahead - self.born[lanes])
        return cost

    def pay_repair(self, lanes: Values, ahead: Values = 0.0) -> None:
        self.charge("repair", lanes, self.repair_cost(lanes, ahead), ahead)

    def repair(self, lanes: Values) -> None:
        self.pay_repair(lanes)
        self.pause("repair_time", lanes)
        if (theta := self.departures.repair_theta) < 1:
            # A repair acts on the ages alone, so the offset and the factor need not be gathered.
            age, _, _, pm_age, repair_age = self.state
            before = State(age[lanes], 0.0, 1.0, pm_age[lanes], repair_age[lanes])
            after = rules.after_repair(self.departures.repair_effect, theta, before)
            age[lanes], pm_age[lanes], repair_age[lanes] = after.age, after.pm_age, after.repair_age
        if self.departures.repair_renews:
            renewed = self.only(lanes, self.chance("repair_renews", lanes))
            if any_of(renewed):
                self.renew(renewed)

    def maintain(self, lanes: Values, period: Values) -> None:
        effect = self.scenario.pm
        assert effect
        if self.departures.pm_skipped:
            lanes = self.only(lanes, ~self.chance("pm_skipped", lanes))
        self.charge("pm", lanes, of_lanes(self.pm_cost, lanes))
        self.record(row.MAINTAINED, lanes)
        self.pause("pm_time", lanes)
        if self.departures.pm_ineffective:
            lanes = self.only(lanes, ~self.chance("pm_ineffective", lanes))
        if not any_of(lanes):
            return
        level, period = of_lanes(self.level, lanes), of_lanes(period, lanes)
        if spread := self.departures.pm_spread:
            shapes = rules.spread_shapes(level, spread)
            level = self.luck.take("pm_spread", lanes, lambda rng, size: rng.beta(*shapes, size))
        self.put(lanes, rules.after_pm(effect, self.life, self.states(lanes), level, period))
