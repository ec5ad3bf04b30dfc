"""The parametric bootstrap: new failures on the log's own schedule, and a fit to them."""

import numpy as np

from analytic.model import InputError, State
from analytic.model.checks import Values
from pmsim.engines import rules
from pmsim.engines.samples import FAILED, MAINTAINED, REPLACED, STARTED
from pmsim.fitting.likelihood import Model, Point
from pmsim.fitting.log import FEWEST, Log
from pmsim.fitting.peaks import Surface


@np.errstate(all="ignore")
def redrawn(log: Log, model: Model, point: Point, rng: np.random.Generator) -> Log:
    """The log's starts, PMs, replacements and ends, with failures drawn from the model."""
    life, effect = model.lifetime(point), model.effect(point)
    planned = log.event != FAILED
    asset, time, event = log.asset[planned], log.time[planned], log.event[planned]
    first = np.flatnonzero(event == STARTED)
    rank = np.arange(asset.size) - first[asset]
    clock, period = time[first].copy(), log.period[planned]
    states = np.zeros((len(State._fields), first.size))
    states[0], states[2], states[4] = clock, 1.0, clock
    assets, times, left = [asset], [time], 50 * log.count(FAILED) + 1000

    def put(units: Values, state: State) -> None:
        for field, values in zip(states, state, strict=True):
            field[units] = values

    for rows in np.split(np.argsort(rank, kind="stable"), np.bincount(rank).cumsum())[1:-1]:
        units, due = asset[rows], time[rows]
        while units.size:
            age, offset = states[:2, units]
            wear, flat = rng.standard_exponential((2, units.size))
            gap = np.minimum(life.gap(age, wear), flat / np.maximum(offset, 0.0))
            hit, run = gap < due - clock[units], np.minimum(gap, due - clock[units])
            states[0, units] += run
            clock[units] += run
            units, due = units[hit], due[hit]
            failed = units
            if offset.min() < 0:
                failed = units[
                    rules.is_real(life, State(*states[:, units]), rng.random(units.size))
                ]
            assets.append(failed)
            times.append(clock[failed])
            if "repair_theta" in point:
                put(
                    failed,
                    rules.after_repair(
                        model.repair_effect, point["repair_theta"], State(*states[:, failed])
                    ),
                )
            if (left := left - failed.size) < 0:
                raise InputError("The fitted model gives far more failures than the log holds.")
        if effect and (pms := rows[event[rows] == MAINTAINED]).size:
            before = State(*states[:, asset[pms]])
            put(asset[pms], rules.after_pm(effect, life, before, effect.level, period[pms]))
        put(asset[rows[event[rows] == REPLACED]], State())
    asset, time = np.concatenate(assets), np.concatenate(times)
    event = np.append(event, np.full(asset.size - event.size, FAILED))
    return Log.of(asset, time, event, warranty=log.warranty)


@np.errstate(all="ignore")
def refitted(log: Log, model: Model, point: Point, rng: np.random.Generator) -> Point:
    """One bootstrap estimate of the parameters."""
    other = redrawn(log, model, point, rng)
    if other.count(FAILED) < FEWEST:
        raise InputError("The redrawn log has too few failures to fit.")
    # Climbs from the fitted point and from each side of each level stand in for a whole scan.
    surface = Surface(other, model)
    start = point | {"scale": point["scale"] / surface.likelihood.unit}
    starts = [start, *(start | {name: level} for name in model.levels for level in (0.03, 0.9))]
    peaks = [surface.climb(start, model.sizes + model.levels) for start in starts]
    return surface.in_log_units(max(peaks, key=lambda peak: peak.loglik).point)
