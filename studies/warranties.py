"""What is each kind and length of warranty worth to the owner, before purchase?

The owner follows the best policy under each. Its worth is given as the share of the cost rate that
it saves, and as the most that the owner should pay for it on top of the price of a unit.
"""

import itertools

import pandas as pd
from common import COLOURS, SEED, Study
from scipy.optimize import brentq

import analytic
import pmsim
from analytic.model import Scenario

study = Study(__file__, __doc__)
BARE = pmsim.load("jung-renewing", {"warranty": None})
WITHOUT, PRICE = analytic.optimize(BARE).cost_rate, BARE.costs.replacement
TERMS = {"free replacement": 1.0, "pro rata": 0.0}


def premium(scenario: Scenario) -> float:
    """The rise in the price of a unit at which the warranty just stops paying."""

    def loss(price: float) -> float:
        return (
            analytic.optimize(pmsim.changed(scenario, {"costs.replacement": price})).cost_rate
            - WITHOUT
        )

    return (
        float(brentq(loss, PRICE / 4, 20 * PRICE, rtol=0.05 if study.quick else 1e-4)) / PRICE - 1
    )


rows = []
lengths = (0.5,) if study.quick else (0.25, 0.5, 0.75, 1.0, 1.25)
for index, (kind, terms, length) in enumerate(
    itertools.product(("renewing", "non-renewing"), TERMS, lengths)
):
    warranty = {"kind": kind, "length": length, "free": TERMS[terms] * length, "failure_cost": 0.3}
    scenario = pmsim.changed(BARE, {"warranty": warranty})
    result = pmsim.validate(
        scenario, seed=SEED + index, engine="batch", cycles=1000 if study.quick else None
    )
    assert result.analytic
    saving = 1 - result.analytic.cost_rate / WITHOUT
    rows.append(
        {
            "warranty": f"{kind}, {terms}",
            "length": length,
            "saving": saving,
            "premium": premium(scenario),
            "verdict": result.verdict,
        }
    )

table, ax = pd.DataFrame(rows), study.figure.subplots()
for (name, line), colour, style in zip(
    table.groupby("warranty"), COLOURS, ("o-", "s--", "^-.", "d:"), strict=True
):
    ax.plot(line["length"], 100 * line["saving"], style, color=colour, label=name)
ax.set(
    xlabel="Length of the warranty (years; the Weibull scale is 1)",
    ylabel="Saving on the cost rate (%)",
)
ax.legend()
best, worst = (table.loc[index] for index in (table["saving"].idxmax(), table["saving"].idxmin()))
study.finish(
    table,
    table.round(4).to_string(index=False),
    *(
        f"{word}: {row['warranty']}, {row['length']} years, saves {row['saving']:.1%}."
        for word, row in (("Most", best), ("Least", worst))
    ),
)
