"""Lets compiled code call `scipy.special`, through the C functions that SciPy exports to Cython."""

import re
from typing import Any

import scipy.special
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address
from scipy.special import cython_special

from pmsim.compiler.mathematics import SPECIAL
from pmsim.compiler.runtime.jit import bind, declare


def _exported_name(name: str, arguments: int) -> str:
    """Cython's name for the form of a function that takes and gives doubles."""
    wanted = f'"double ({"double, " * arguments}int __pyx_skip_dispatch)"'
    for exported, capsule in cython_special.__pyx_capi__.items():
        if re.fullmatch(rf"(__pyx_fuse_[\d_]+)?{name}", exported) and wanted in repr(capsule):
            return str(exported)
    raise ImportError(f"this SciPy does not export {name}")


def _declare(name: str) -> None:
    function, symbol = getattr(scipy.special, name), f"pmsim.special.{name}"
    exported = _exported_name(name, function.nin)
    bind(symbol, get_cython_function_address(cython_special.__name__, exported))
    kind = ir.FunctionType(ir.DoubleType(), [*[ir.DoubleType()] * function.nin, ir.IntType(32)])

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
        return builder.call(callee, [*arguments, ir.IntType(32)(0)])

    declare(function, types.float64(*[types.float64] * function.nin), lowering)


for _name in SPECIAL:
    _declare(_name)
