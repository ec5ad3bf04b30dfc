"""A fleet as it stands: the work that is due on it, and what the years ahead will bring."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from analytic.model import Lifetime, State
from analytic.model.checks import Values
from analytic.model.units import DAYS
from pmsim.errors import CannotSimulate
from pmsim.files.logs.log import Log
from pmsim.fitting.outlook import FIGURES, Futures
from pmsim.fitting.plans import Share
from pmsim.fitting.schedule import Schedule
from pmsim.fitting.states import Past, Replay, Wear, ends_of
from pmsim.running.seeds import Stream, generator

#: How many futures are simulated: fewer for a large fleet, so as to stay within `EFFORT` units.
MOST_FUTURES, FEWEST_FUTURES, EFFORT = 2000, 200, 1_000_000
#: The most units that are stepped at once, which is also the largest fleet with an outlook.
WIDTH = 500_000
#: In days.
SOON = 30


def moment(log: Log, asset: int, time: float) -> datetime | None:
    """The date of a time on an asset's clock, if the log has dates and the calendar holds it."""
    if log.origins is None or log.unit_seconds is None:
        return None
    try:
        seconds = round(log.origins[asset] + time * log.unit_seconds)
        return datetime(1970, 1, 1) + timedelta(seconds=seconds)
    except OverflowError:
        return None


def _soon(life: Lifetime, year: float | None) -> float:
    """The span of `risk_soon`: 30 days, or with no calendar a tenth of the mean life."""
    if year:
        return SOON / DAYS["years"] * year
    ages = life.typical * np.geomspace(1e-6, 1e6, 4001)
    # An infinite mean would put every risk at 1.
    mean = np.trapezoid(np.exp(-life.cumulative(ages)), ages)
    return float(mean if life.tail_power() > 1 else life.typical) / 10


class Cohort:
    """The assets in service that share a policy."""

    def __init__(self, past: Past, share: Share, serving: Values, factors: Values) -> None:
        """`serving` marks the assets in service, and `factors` multiply each one's intensity."""
        assets = self.assets = np.sort(share.assets[serving[share.assets]])
        self.log, self.label, self.scenario = past.log, share.label, share.scenario
        self.wear, self.draws, self.replay = share.wear, share.draws, Replay(past, assets)
        self.factors, self.age_unknown = factors[assets], past.age_unknown[assets]
        counts = np.ones(assets.size) if self.log.counts is None else self.log.counts[assets]
        self.counts = counts.astype(int)

    @np.errstate(all="ignore")
    def rows(self, year: float | None) -> Iterator[dict[str, Any]]:
        """Each asset's next work."""
        log, places, schedule = self.log, self.replay.places, Schedule(self.scenario)
        due, is_pm = schedule.next_work(places, schedule.stage(places.last - places.begins), 0.0)
        planned = np.isfinite(due)
        state = State(*self.replay.states(self.wear))
        spans = (
            np.where(planned & (due > 0), due, 0.0),
            np.full(due.size, _soon(self.wear.life, year)),
        )
        chances, risks = (self.wear.failure_probability(state, one, self.factors) for one in spans)
        counts_failures = self.scenario.policy.decision == "failures"
        last_chance = counts_failures & (places.failures + 1 >= schedule.fatal)
        last_chance &= places.begins <= 0
        actions = np.select([is_pm, planned | last_chance], ["pm", "replacement"], "none")
        ends = ends_of(log)[self.assets]
        for index, asset in enumerate(self.assets):
            when = moment(log, asset, ends[index] + due[index]) if planned[index] else None
            row = {
                "asset": log.names[asset],
                "age": abs(float(places.born[index])),
                "action": str(actions[index]),
                "due_in": float(due[index]) if planned[index] else None,
                "due": when.date().isoformat() if when else None,
                "failure_probability": float(chances[index]) if planned[index] else None,
                "risk_soon": float(risks[index]),
            }
            if self.age_unknown[index]:
                row |= {"age": None, "age_at_least": row["age"]}
            if log.counts is not None:
                row["count"] = int(self.counts[index])
            yield row | {"group": self.label} if self.label else row

    @np.errstate(all="ignore")
    def futures(self, wear: Wear, count: int, years: Values, rng: np.random.Generator) -> Values:
        """Each of the `FIGURES` under this wear, by future and by year."""
        states = self.replay.states(wear)
        units = np.repeat(np.arange(self.assets.size), self.counts)
        found, most = [], WIDTH // units.size
        for first in range(0, count, most):
            size = min(most, count - first)
            copies, paths = np.tile(units, size), np.repeat(np.arange(size), units.size)
            places = self.replay.places.take(copies)
            own = states[:, copies], self.factors[copies]
            futures = Futures(self.scenario, wear, places, *own, paths, years)
            found.append(futures.run(rng))
        return np.concatenate(found, axis=1)


def _with_total(futures: Values) -> Values:
    return np.concatenate([futures, futures.sum(axis=2, keepdims=True)], axis=2)


def outlook(
    cohorts: Sequence[Cohort], years: Values, seed: int, progress: Callable[[float], None] | None
) -> list[dict[str, Any]]:
    """A row for each year, and then one for them all.

    The mean is under the best fit. The interval is of what will happen, over the refits.
    """
    units = sum(int(cohort.counts.sum()) for cohort in cohorts)
    if units > WIDTH:
        raise CannotSimulate(f"the fleet has {units:,} units, and the limit is {WIDTH:,}")
    count = int(np.clip(EFFORT // units, FEWEST_FUTURES, MOST_FUTURES))
    best: Values = 0.0
    spread: Values = 0.0
    for index, cohort in enumerate(cohorts):
        rng = generator(seed, Stream.OUTLOOK, index)
        own = drawn = cohort.futures(cohort.wear, count, years, rng)
        if cohort.draws:
            each = math.ceil(count / len(cohort.draws))
            drawn = np.hstack([cohort.futures(wear, each, years, rng) for wear in cohort.draws])
        best, spread = best + own, spread + drawn
        if progress:
            progress((index + 1) / len(cohorts))
    means, ranked = _with_total(best).mean(axis=1), np.sort(_with_total(spread), axis=1)
    cut = int(0.025 * (ranked.shape[1] + 1)) - 1
    figures = np.stack([means, ranked[:, cut], ranked[:, -1 - cut]], axis=2).tolist()
    spans = zip([*years[:-1], 0.0], [*years[1:], years[-1]], strict=True)
    return [
        {"start": float(start), "end": float(end)}
        | {
            name: dict(zip(("expected", "low", "high"), by_year[year], strict=True))
            for name, by_year in zip(FIGURES, figures, strict=True)
        }
        for year, (start, end) in enumerate(spans)
    ]


def pays_back(new: list[dict[str, Any]], today: list[dict[str, Any]]) -> int | None:
    """The first year, from 1, from whose end on the new plan has cost no more in all; or None."""
    then, now = (np.cumsum([year["spend"]["expected"] for year in plan]) for plan in (new, today))
    behind = np.flatnonzero(then > now)
    year = int(behind.max(initial=-1)) + 2
    return year if year <= len(new) else None
