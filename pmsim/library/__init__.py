"""Ten published models. Each is a model like a user's, with a closed form of its own.

Examples
--------
>>> import pmsim
>>> best = pmsim.optimize(pmsim.library.geometric(failures="optimal"))
>>> sorted(best.decisions)
['failures']
"""

from pmsim.library.catalogue import MODELS

two_failure_types = MODELS["two-failure-types"]
repair_window = MODELS["repair-window"]
working_cycles = MODELS["working-cycles"]
geometric = MODELS["geometric"]
hidden_failure = MODELS["hidden-failure"]
delay_time = MODELS["delay-time"]
gamma_wear = MODELS["gamma-wear"]
shocks = MODELS["shocks"]
reliability_limit = MODELS["reliability-limit"]
seller_warranty = MODELS["seller-warranty"]

__all__ = [
    "delay_time",
    "gamma_wear",
    "geometric",
    "hidden_failure",
    "reliability_limit",
    "repair_window",
    "seller_warranty",
    "shocks",
    "two_failure_types",
    "working_cycles",
]
