"""Do a fleet's 95% intervals cover 95 times in 100, as `simulate` and `stress` make them?"""

import math
from itertools import product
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


def run(name: str, command: str, seed: int, replications: int) -> pmsim.Simulation:
    fleet = pmsim.changed(pmsim.load("fleet", SMALL), FLEETS[name])
    cycles = replications * UNITS * CYCLES
    return estimate(fleet, Request(command=command, scenario=fleet, seed=seed, cycles=cycles))


def trial(name: str, command: str) -> tuple[pmsim.Simulation, list[dict[str, Any]]]:
    """A long run, and whether each short one covers it.

    The long one is of the same kind. A plain one would be too noisy to judge those of `stress` by.
    """
    truth = run(name, command, SEED + (command == "stress"), LONG)
    runs = (run(name, command, seed, SHORT) for seed in range(SEEDS))
    covered = (one.low <= truth.cost_rate <= one.high for one in runs)
    return truth, [{"fleet": name, "as in": command, "covered": one} for one in covered]


cases = list(product(FLEETS, ("simulate", "stress")))
found = Parallel(1 if study.quick else -1)(delayed(trial)(*case) for case in cases)
truths = {case: truth for case, (truth, _) in zip(cases, found, strict=True)}
for name in FLEETS:
    plain, sharp = truths[name, "simulate"], truths[name, "stress"]
    gap = (sharp.cost_rate - plain.cost_rate) / math.hypot(plain.stderr, sharp.stderr)
    print(f"{name}: the two long runs are {abs(gap):.1f} standard errors apart.")
study.finish_coverage(pd.DataFrame([row for _, rows in found for row in rows]))
