"""Do a fleet's 95% intervals cover 95 times in 100, as `simulate` and `stress` make them?"""

from typing import Any

import pandas as pd
from common import SEED, Study
from joblib import Parallel, delayed

import pmsim
from pmsim.analyses.estimates import estimate
from pmsim.running.request import Request

study = Study(__file__, __doc__)
#: The seeds, the replications of each run, and those of the run that stands for the truth.
SEEDS, SHORT, LONG = (2, 10, 10) if study.quick else (200, 80, 16_000)
UNITS, CYCLES = 4, 20
SMALL = {"fleet": {"units": UNITS, "crews": 1, "spares": 1, "lead_time": 0.5}}
FLEETS: dict[str, dict[str, Any]] = {
    "one crew and one spare": {},
    "a busy crew": {"departures.repair_time": 0.3},
    "frailty and skipped PM": {"departures.frailty": 0.5, "departures.pm_skipped": 0.25},
}


def trials(name: str) -> list[dict[str, Any]]:
    fleet = pmsim.changed(pmsim.load("fleet", SMALL), FLEETS[name])
    truth = pmsim.simulate(fleet, seed=SEED, cycles=LONG * UNITS * CYCLES, jobs=1)
    rows = []
    for command in ("simulate", "stress"):
        for seed in range(SEEDS):
            cycles = SHORT * UNITS * CYCLES
            run = estimate(
                fleet, Request(command=command, scenario=fleet, seed=seed, cycles=cycles)
            )
            covered = run.low <= truth.cost_rate <= run.high
            rows.append({"fleet": name, "as in": command, "covered": covered})
    return rows


found = Parallel(1 if study.quick else -1)(delayed(trials)(name) for name in FLEETS)
study.finish_coverage(pd.DataFrame([row for rows in found for row in rows]))
