"""Lim's Tables 1, 2 and 3."""

from typing import Any

from audit import Audit
from printed import LIM_1, LIM_2, LIM_3

import analytic
import pmsim
from analytic.model import Scenario

audit = Audit(__file__, __doc__)


def model(p: str, replacement: str, **decisions: Any) -> Scenario:
    changes = {"pm.p": float(p), "costs.replacement": float(replacement)}
    return pmsim.load("lim", changes).decide(**decisions)


for p, c_re, count, rate in LIM_1:
    scenario = model(p, c_re, period=0.8)
    printed = {"replace_after": count} | ({} if rate == "-" else {"cost_rate": rate})
    no_pm = {"cost_rate": analytic.cost_rate(scenario.decide(replace_after=1))}
    audit.check("1", f"p {p}, C_re {c_re}", scenario, printed, ("the rate of N = 1", no_pm))

for count, p, period, rate in LIM_2:
    scenario = model(p, "3", replace_after=int(count))
    audit.check("2", f"N {count}, p {p}", scenario, {"period": period, "cost_rate": rate})

for p, c_re, period, count, rate in LIM_3:
    scenario, printed, recomputed = model(p, c_re), {"replace_after": count}, {}
    if count != "-":
        best = analytic.optimize(scenario)
        length = best.scenario.decisions["period"] * best.scenario.decisions["replace_after"]
        printed |= {"period": period, "cost_rate": rate}
        recomputed = {"cost_rate": best.cost_rate + 2.25 / length}
    audit.check("3", f"p {p}, C_re {c_re}", scenario, printed, ("2.25 / (N x) added", recomputed))

audit.conclude()
