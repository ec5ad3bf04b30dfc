"""The functions of `math`, NumPy and SciPy that compiled code calls directly, on numbers."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from pmsim.compiler.tags import BOOL, FLOAT, INT, NUMPY

SPECIAL = (
    *("beta", "betainc", "betaincinv", "betaln", "erf", "erfc", "erfcx", "erfinv", "exp1", "expit"),
    *("gamma", "gammainc", "gammaincc", "gammainccinv", "gammaincinv", "gammaln", "log_expit"),
    *("log_ndtr", "logit", "ndtr", "ndtri", "ndtri_exp", "xlogy"),
)
#: NumPy has these under the same names, or with "arc" for the leading "a".
SHARED = (
    *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "fabs", "degrees", "radians"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
)
SHARED_OF_TWO = ("atan2", "hypot", "copysign")
TESTS = ("isinf", "isnan", "isfinite")


class Direct(NamedTuple):
    """A function of floats: its name in generated source, its arguments and its result's tag."""

    name: str
    arguments: int
    tag: int


@cache
def _known() -> dict[Any, Direct]:
    known = {math.pow: Direct("math.pow", 2, FLOAT), math.fmod: Direct("np.fmod", 2, FLOAT)}
    for name in (*SHARED, *SHARED_OF_TWO, *TESTS):
        direct = Direct(
            f"math.{name}", 1 + (name in SHARED_OF_TWO), BOOL if name in TESTS else FLOAT
        )
        known[getattr(math, name)] = direct
        known[getattr(np, name)] = direct._replace(tag=direct.tag | NUMPY)
    for name in ("erf", "erfc", "gamma", "lgamma"):
        known[getattr(math, name)] = Direct(f"math.{name}", 1, FLOAT)
    for name in ("floor", "ceil", "trunc"):
        known[getattr(math, name)] = Direct(f"np.{name}", 1, INT)
    for name in ("cbrt", "exp2", "rint"):
        known[getattr(np, name)] = Direct(f"np.{name}", 1, FLOAT | NUMPY)
    return known


def direct_form(function: Any) -> Direct | None:
    """How compiled code calls a function, if it can do so directly."""
    if not isinstance(function, np.ufunc | type(math.exp)):
        return None
    name = function.__name__
    if function not in _known() and name in SPECIAL and function is getattr(scipy.special, name):
        return Direct(f"scipy.special.{name}", function.nin, FLOAT | NUMPY)
    return _known().get(function)
