"""The built-in policies, each told as one cycle of a story. This is the reference simulator.

`Asset` does the work: it pays, waits for crews and keeps the log. Times are on its clock, which
stops while it is down unless the scenario's clock is the calendar.
"""

from analytic.model import Age, Block, FailureCount, Warranty
from analytic.model.checks import amount
from pmsim.engines.asset import Asset
from pmsim.kernel.play import Steps
from pmsim.kernel.rules import owner_share


def cycle(asset: Asset) -> Steps:
    """One cycle, from a new unit: its warranty, if it has one, and then the policy."""
    scenario = asset.plan.scenario
    if scenario.warranty and scenario.covered:
        survived = yield from warranty(asset, scenario.warranty)
        if not survived:
            return
    asset.begin_policy()
    yield from policy_of(asset)


def policy_of(asset: Asset) -> Steps:
    """The story of the scenario's kind of policy."""
    policy = asset.plan.scenario.policy
    if isinstance(policy, Age):
        return age_replacement(asset, amount(policy.period))
    if isinstance(policy, Block):
        return block_replacement(asset, amount(policy.period))
    if isinstance(policy, FailureCount) and not asset.plan.warm_up:
        return failure_count(asset, amount(policy.failures))
    return scheduled_pm(asset)


def age_replacement(asset: Asset, age: float) -> Steps:
    """Replace at failure, or at `age` if that comes first."""
    failed = yield from asset.fails_before(age)
    yield from asset.replace(urgent=failed)


def block_replacement(asset: Asset, period: float) -> Steps:
    """Replace at each failure, and at the end of the period whatever the unit's age."""
    while (yield from asset.fails_before(period)):
        yield from asset.replace(urgent=True)
        asset.unit.renew()
    yield from asset.replace(urgent=False)


def failure_count(asset: Asset, fatal: float) -> Steps:
    """Repair each failure, but replace at failure number `fatal`."""
    failures = 0
    while (yield from asset.fails_before(float("inf"))):
        failures += 1
        if failures == fatal:
            break
        yield from asset.repair()
    yield from asset.replace(urgent=True)


def scheduled_pm(asset: Asset) -> Steps:
    """Repair each failure, do a PM between each two periods, and replace after the last.

    A unit that is never replaced is counted for some periods, after some others to warm it up.
    """
    plan = asset.plan
    for period in plan.schedule:
        due = asset.when_due(period)
        while (yield from asset.fails_before(due)):
            yield from asset.repair()
        if period.ends_in_pm:
            yield from asset.maintain(period.length)
        if period.number == plan.warm_up:
            asset.start_counting()
    if plan.replaces:
        yield from asset.replace(urgent=False)


def warranty(asset: Asset, terms: Warranty) -> Steps:
    """The seller replaces each unit that fails. Says whether the cycle goes on to the policy."""
    if terms.age_at_expiry is not None:
        yield from known_warranty(asset, terms, terms.age_at_expiry)
        return True
    while (yield from asset.fails_before(terms.length, covered=True)):
        yield from asset.claim(owner_share(terms, asset.clock))
        if terms.renews:  # a new unit with a new warranty is a new cycle
            return False
        asset.unit.renew()
    return True


def known_warranty(asset: Asset, terms: Warranty, age: float) -> Steps:
    """A warranty whose history is given: some replacements, the last `age` before its end."""
    last = terms.length - age
    yield asset.run.wait(last)
    asset.book_claims(terms.replacements or 0, owner_share(terms, last))
    yield asset.run.wait(age)
    asset.take_over(age)
