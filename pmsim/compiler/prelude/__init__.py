"""Stand-ins for Python's and NumPy's functions, in the plain Python that the compiler translates.

They are never run as they stand. Each does what its original does for the values that compiled code
holds, and hands the cycle over for any other. Within a stand-in, a call of its own original is a
look-up.
"""

from types import FunctionType

from pmsim.compiler.prelude import arrays, elementwise, numbers, vocabulary  # noqa: F401
from pmsim.compiler.prelude.containers import contains, sliced
from pmsim.compiler.prelude.registry import CONSUMERS, METHODS, ON_ANY_OWNER, Native, stand_in_for

__all__ = [
    "CONSUMERS",
    "METHODS",
    "ON_ANY_OWNER",
    "Native",
    "contains",
    "holds",
    "sliced",
    "stand_in_for",
]


def holds(function: FunctionType) -> bool:
    """Whether a function is one of the prelude's."""
    return (function.__module__ or "").startswith(f"{__name__}.")
