"""Do a stress test's intervals, which rest on a control variate, cover 95 times in 100?

In each world the kept policy meets one rival. Long plain runs of the two stand for the truth.
"""

from typing import Any

import pandas as pd
from joblib import Parallel, delayed

import pmsim
from pmsim.analyses.commands.stress.regret import simulation_of
from pmsim.analyses.shared.current import excess
from pmsim.engines.builtin import BuiltIn
from pmsim.running.request import Request
from studies.common import SEED, Study

study = Study(__file__, __doc__)
#: The seeds, the tolerance of each, and the events in a run that stands for the truth.
SEEDS, TOLERANCE, EVENTS = (1, 0.1, 1e4) if study.quick else (100, 0.02, 6e7)
SMALL_FLEET = {"fleet": {"units": 4, "crews": 1, "spares": 1, "lead_time": 0.5}}
#: Each world: an example, its changes, and the rival's decisions.
WORLDS: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "age, with a frailty": ("age", {"departures.frailty": 0.5}, {"period": 1.0}),
    "block, with downtime": ("block", {"departures.replacement_time": 0.05}, {"period": 1.0}),
    "Kijima repair": ("pump", {"departures.repair_theta": 0.6}, {"replace_after": 9}),
    "skipped PM": ("pump", {"departures.pm_skipped": 0.25}, {"period": 1.0}),
    "an offset, and repairs that renew": ("lim", {"departures.repair_renews": 0.2}, {"period": 1}),
    "a hundred PMs": (
        "hwang-park",
        {"departures.pm_ineffective": 0.1},
        {"period": 0.05, "theta": 0.9, "replace_after": 100},
    ),
    "a warranty": ("jung-renewing", {"departures.pm_jitter": 0.5}, {"period": 0.5}),
    "a horizon": ("horizon", {"departures.frailty": 0.5}, {"period": 0.8}),
    "a discount": ("discounted", {"departures.repair_theta": 0.9}, {"replace_after": 9}),
    "a fleet": ("fleet", SMALL_FLEET, {"period": 1.0}),
}


def trials(name: str) -> list[dict[str, Any]]:
    """For each seed, whether the kept policy's cost and the gap between the two were covered."""
    example, changes, decisions = WORLDS[name]
    subject = pmsim.load(example)
    if subject.undecided:
        subject = pmsim.optimize(subject).scenario
    kept = pmsim.changed(subject, changes)
    rival = kept.decide(**decisions)

    def truth(policy: Any) -> float:
        simulator = BuiltIn(policy, "batch")
        cycles = int(EVENTS / simulator.events * simulator.cycles)
        return pmsim.simulate(policy, cycles=cycles, seed=SEED, jobs=1).cost_rate

    cost, rows = truth(kept), []
    gap = cost / truth(rival) - 1
    for seed in range(SEEDS):
        request = Request(command="stress", scenario=kept, tolerance=TOLERANCE, seed=seed)
        run, regret = simulation_of(kept, request, 0), excess(kept, rival, request, (1,))
        covered = {
            "cost": run.low <= cost <= run.high,
            "regret": abs(regret.value - gap) <= regret.margin(),
        }
        rows += [{"world": name, "figure": key, "covered": one} for key, one in covered.items()]
    return rows


found = Parallel(1 if study.quick else -1)(map(delayed(trials), WORLDS))
study.finish_coverage(pd.DataFrame([row for rows in found for row in rows]))
