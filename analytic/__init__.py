"""Closed-form cost rates and optimal policies for preventive maintenance."""

from analytic.forms.effects import NoClosedForm
from analytic.forms.rates import components, cost_rate
from analytic.forms.renewal import renewal_function
from analytic.model.checks import InputError
from analytic.optima.ages import optimal_ages
from analytic.optima.hwang_park import Search, branch_and_bound, genetic
from analytic.optima.optimize import optimize
from analytic.optima.optimum import Optimum

__all__ = [
    "InputError",
    "NoClosedForm",
    "Optimum",
    "Search",
    "branch_and_bound",
    "components",
    "cost_rate",
    "genetic",
    "optimal_ages",
    "optimize",
    "renewal_function",
]
