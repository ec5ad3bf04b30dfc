"""The best PM level θ, with whatever else is free chosen afresh at each level.

This minimises the envelope min_N rate(θ, N) over 0 ≤ θ ≤ 1, where the rate is at the best period if
that is free. The envelope can dip once for each count N, so its first minimum may not be least.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from analytic.model.checks import MAX_PERIODS, NEVER
from analytic.model.scenario import Scenario
from analytic.optima.search import Candidate, best, descend, dips, polish

#: The last but one shows whether PM that is ever lighter and ever more frequent beats all else.
LEVELS = np.concatenate([[0, 0.01], np.arange(1, 20) / 20, [0.98, 0.995, 1 - 1e-5, 1]])


def candidates(scenario: Scenario, solve: Callable[[Scenario], list[Candidate]]) -> list[Candidate]:
    """Scans θ. Each count has its own valley in θ, so the valleys are polished count by count."""

    @cache
    def at(theta: float, count: int | str | None = None) -> Candidate:
        fixed = {} if count is None else {"replace_after": count}
        return best(solve(scenario.decide(theta=theta, **fixed))).adding(theta=theta, **fixed)

    def valley(count: int | str | None, index: int) -> Candidate:
        """The minimum for one count that lies downhill from a level of the scan."""
        here = descend(lambda n: at(float(LEVELS[n - 1]), count), index + 1, LEVELS.size, 1)
        index = int(LEVELS.searchsorted(here.decisions["theta"]))
        low, high = LEVELS[max(index - 1, 0)], LEVELS[min(index + 1, LEVELS.size - 1)]
        theta, _ = polish(lambda theta: at(theta, count).rate, low, high, 1e-7)
        return best([here, at(theta, count)])

    if not scenario.does_pm:
        return [at(1.0)]
    scanned = [at(float(theta)) for theta in LEVELS]
    rates = np.array([np.inf, *(candidate.rate for candidate in scanned), np.inf])
    found = scanned[::-1]  # of equal levels, the highest is the least work
    for index in np.flatnonzero(dips(rates)[1:-1]).tolist():
        if rates[index + 1] > rates.min() * 1.1:
            continue
        if "replace_after" not in scenario.undecided:
            found.append(valley(None, index))
            continue
        nearby = scanned[max(index - 1, 0) : index + 2]
        counts = dict.fromkeys(c.decisions.get("replace_after", 1) for c in nearby if not c.edge)
        if not counts:
            continue
        polished = best(valley(count, index) for count in counts if count != 1)
        if polished.decisions:
            polished = best([polished, at(polished.decisions["theta"])])
            count = polished.decisions["replace_after"]
            if count != NEVER and not polished.edge:
                most = getattr(scenario.policy, "max_periods", None) or MAX_PERIODS
                polished = descend(partial(valley, index=index), count, most)
                polished = polished._replace(edge=polished.edge or count >= MAX_PERIODS)
            found.append(polished)
    return found
