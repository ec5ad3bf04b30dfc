"""Stand-ins for Python's functions of numbers."""

import math
from typing import Any

import numpy as np

from pmsim.compiler.prelude.registry import (
    check,
    retagged,
    stands_for,
    tag_of,
)
from pmsim.compiler.tags import FLOAT, INT, NONE


@stands_for(float)
def _float(x: Any) -> Any:
    return retagged(FLOAT, x) if tag_of(x) < NONE else float(x)


@stands_for(int)
def _int(x: Any) -> Any:
    return math.trunc(x) if tag_of(x) < NONE else int(x)


@stands_for(bool)
def _bool(x: Any) -> Any:
    return not not x  # noqa: SIM208


@stands_for(round)
def _round(x: Any, ndigits: Any = None) -> Any:
    if ndigits is None:
        return math.trunc(np.rint(x))
    if tag_of(x) & FLOAT != FLOAT:
        return round(x, ndigits)
    if tag_of(ndigits) == INT and abs(ndigits) <= 9:
        scale = 10 ** abs(ndigits)
        scaled = x / scale if ndigits < 0 else x * scale
        # Near a tie, Python looks at the exact decimal digits.
        if abs(scaled) < 1e9 and abs(scaled % 1 - 0.5) > 1e-6:
            nearest = np.rint(scaled)
            return retagged(tag_of(x), nearest * scale if ndigits < 0 else nearest / scale)
    return round(x, ndigits)


@stands_for(divmod)
def _divmod(a: Any, b: Any) -> Any:
    return a // b, a % b


@stands_for(pow)
def _pow(base: Any, exp: Any) -> Any:
    return base**exp


@stands_for(math.log)
def _log(x: Any, base: Any, /) -> Any:
    return math.log(x) / math.log(base)


@stands_for(math.isclose)
def _isclose(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    check(rel_tol >= 0 and abs_tol >= 0)
    a, b = retagged(FLOAT, a), retagged(FLOAT, b)
    return a == b or math.inf > abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)
