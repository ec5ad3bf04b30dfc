"""An asset: a unit in service, with the work that the built-in policies do on it.

Each piece of work is paid for when it starts. The scenario's departures say how long it takes and
whether it goes wrong, and in a fleet it first waits for a spare and a crew.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from analytic.model import Lifetime
from pmsim.engines.depot import Depot
from pmsim.engines.plan import Period, Plan
from pmsim.engines.samples import FAILED, MAINTAINED, REPLACED, STARTED
from pmsim.kernel.play import Steps
from pmsim.kernel.run import Run


@dataclass
class Records:
    """What a sample keeps beside its ledger."""

    logged: bool
    #: The events so far, each with its operating time; and that time at the start of this cycle.
    log: list[tuple[float, int]] = field(default_factory=list)
    worked: float = 0.0
    #: In a fleet, the sums that the depot keeps.
    queueing: dict[str, float] = field(default_factory=lambda: defaultdict(float))


class Asset:
    """One cycle of one unit."""

    def __init__(self, run: Run, plan: Plan, records: Records, depot: Depot | None) -> None:
        self.run, self.plan, self.records, self.depot = run, plan, records, depot
        scenario = plan.scenario
        self.costs, self.departures = scenario.costs, scenario.departures
        self.unit = run.unit(scenario.lifetime)
        #: When the cycle began, the downtime since, and when the present stop began.
        self._began, self._lost = run.now, 0.0
        self._stopped: float | None = None
        #: The time at which the clock read 0, moved on by each stop that the clock leaves out.
        self._zero = run.now
        self.counting = not plan.warm_up

    # Clocks and books

    @property
    def clock(self) -> float:
        """The time since the warranty began or, once that is over, since the policy did."""
        return self.run.now - self._zero

    @property
    def worked(self) -> float:
        """The operating time in this cycle."""
        return (self.run.now if self._stopped is None else self._stopped) - self._began - self._lost

    def begin_policy(self) -> None:
        """Set the clock to 0."""
        self._zero = self.run.now

    def when_due(self, period: Period) -> float:
        """When a period ends. A PM may be early or late, but never after the replacement."""
        jitter, plan = self.departures.pm_jitter, self.plan
        if not (jitter and period.ends_in_pm):
            return period.due
        due = period.due + (2 * self.run._luck.uniform() - 1) * jitter * period.length
        return min(due, plan.dues[-1]) if plan.replaces else due

    def start_counting(self) -> None:
        """Forget the costs and the time so far, which were a warm-up."""
        self.run._ledger.restart(self.run.now + self.run._shift)
        self.records.queueing.clear()
        self.counting = True

    def _log(self, event: int) -> None:
        if self.records.logged:
            self.records.log.append((self.records.worked + self.worked, event))

    # Work

    def fails_before(self, due: float, covered: bool = False) -> Steps:
        """Operate until the clock reads `due`. Says whether the unit failed first."""
        if not (yield self.run.operate(self.unit, until=self._zero + due)):
            return False
        self._pay_for_failure(covered)
        return True

    def _pay_for_failure(self, covered: bool) -> None:
        terms = self.plan.scenario.warranty
        if covered and terms:
            self.run.pay("warranty", terms.failure_cost)
        else:
            self.run.pay("failure", self.costs.failure)
        self._log(FAILED)

    def repair(self) -> Steps:
        """Repair a failure. The unit itself knows what a repair does to it."""
        growth = self.departures.repair_cost_growth * self.unit._record.served
        self.run.pay("repair", self.costs.repair * (1 + growth))
        if self.departures.repair_time:
            yield from self._stop(self.departures.repair_time, urgent=True)

    def maintain(self, period: float) -> Steps:
        """Do the PM that ends a period of this length, unless it is skipped."""
        departures, effect = self.departures, self.plan.scenario.pm
        assert effect
        if departures.pm_skipped and self.run.chance(departures.pm_skipped):
            return
        self.run.pay("pm", self.plan.pm_cost)
        self._log(MAINTAINED)
        if departures.pm_time:
            yield from self._stop(departures.pm_time, urgent=False)
        self.unit.maintain(effect, period)

    def replace(self, urgent: bool) -> Steps:
        """Buy a new unit and put it in."""
        self.run.pay("replacement", self.costs.replacement)
        self._log(REPLACED)
        duration = self.departures.time_to_replace(failed=urgent)
        if duration or self.depot:
            yield from self._stop(duration, urgent=urgent, spare=True)

    def claim(self, share: float) -> Steps:
        """Put in a new unit from the seller, for a share of its price."""
        self.run.pay("warranty", share * self.costs.replacement)
        self._log(REPLACED)
        if duration := self.departures.time_to_replace(failed=True):
            yield from self._stop(duration, urgent=True)

    def book_claims(self, count: int, share: float) -> None:
        """Pay for a given history of claims. As in the paper, only the last is charged a share."""
        terms = self.plan.scenario.warranty
        assert terms
        self.run._ledger.failures += count
        self.run.pay("warranty", count * terms.failure_cost + share * self.costs.replacement)

    def take_over(self, age: float) -> None:
        """Go on with a unit of this age. Its log starts here, if there were others before it."""
        earlier = self.plan.scenario.covered - age
        self.unit = self.run.unit(self.unit.lifetime, age)
        if earlier:
            self.records.worked -= earlier
            self._log(STARTED)

    def _stop(self, duration: float | Lifetime, urgent: bool, spare: bool = False) -> Steps:
        """Be down for some work."""
        run = self.run
        time = run.draw(duration) if isinstance(duration, Lifetime) else duration
        self._stopped = stopped = run.now
        run.accrue("downtime", self.costs.downtime)
        if self.depot:
            job = self.depot.serve(time, urgent, spare, self.records.queueing)
            yield run.wait(run.env.process(job), down=True)
        else:
            yield run.wait(time, down=True)
        run.accrue("downtime", 0.0)
        self._stopped = None
        self._lost += run.now - stopped
        if self.departures.clock == "operating":
            self._zero += run.now - stopped
