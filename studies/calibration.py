"""Do the 95% intervals cover the true rate 95 times in 100, and is a right formula ever rejected?"""

from typing import Any

import pandas as pd
from common import SEED, Study
from joblib import Parallel, delayed
from scipy.stats import binomtest

import analytic
import pmsim

study = Study(__file__, __doc__)
SEEDS, CYCLES = (10, 200) if study.quick else (2000, 1000)
FIXED = {"policy.period": 1.0, "policy.replace_after": 4}
#: Each model family: an example, and the changes to it.
FAMILIES: dict[str, tuple[str, dict[str, Any]]] = {
    "kijima1": ("pump", {}),
    "kijima2": ("hwang-park", {}),
    "improvement factor": ("lim", {}),
    "hybrid": ("hybrid", {}),
    "Canfield, renewing warranty": ("jung-renewing", {}),
    "Canfield, non-renewing warranty": ("jung-non-renewing", {}),
    "before purchase": ("jung-renewing", {"warranty.kind": "non-renewing"}),
    "never replaced": ("lim", {"pm.p": 0.3}),
    "Zou's criterion": ("zou", {}),
    "Zou's criterion, shape 1.2": ("zou", {"lifetime.shape": 1.2, "policy.period": 5}),
    "age": ("age", {}),
    "block": ("block", {}),
    "failure count": ("failure-count", {}),
    "sequential": ("sequential", {}),
    "discounted": ("discounted", {}),
    "horizon": ("horizon", {}),
    "lognormal": ("pump", FIXED | {"lifetime.family": "lognormal", "lifetime.shape": 0.5}),
    "log-logistic": ("pump", FIXED | {"lifetime.family": "loglogistic"}),
    "Gompertz": ("pump", FIXED | {"lifetime.family": "gompertz"}),
    "SimPy engine": ("jung-renewing", {}),
}


def trial(index: int, name: str) -> dict[str, Any]:
    best = analytic.optimize(pmsim.load(*FAMILIES[name]))
    engine: Any = "simpy" if name == "SimPy engine" else "batch"
    covered = rejected = 0
    for seed in range(SEED + index * SEEDS, SEED + (index + 1) * SEEDS):
        result = pmsim.validate(best.scenario, seed=seed, cycles=CYCLES, engine=engine, jobs=1)
        assert result.simulated
        covered += result.simulated.low <= best.cost_rate <= result.simulated.high
        rejected += result.verdict == "disagrees"
    p = binomtest(covered, SEEDS, 0.95).pvalue
    return {
        "family": name,
        "seeds": SEEDS,
        "coverage": covered / SEEDS,
        "p": p,
        "disagrees": rejected,
    }


table = pd.DataFrame(
    Parallel(1 if study.quick else -1)(delayed(trial)(*pair) for pair in enumerate(FAMILIES))
)
off = table["family"][table["p"] < 0.05 / len(table)]
study.bars(
    100 * table.set_index("family")["coverage"], "Coverage of the 95% interval (%)", 95
).set_xlim(85, 100)
study.finish(
    table,
    table.round(4).to_string(index=False),
    f"Coverage runs from {table['coverage'].min():.1%} to {table['coverage'].max():.1%}, and is {table['coverage'].mean():.2%} overall.",
    f"Outside binomial error of 95%, at 5% over all families: {', '.join(off) or 'none'}.",
    f"A right formula was told that it disagrees {table['disagrees'].sum()} times in {table['seeds'].sum():,}.",
)
