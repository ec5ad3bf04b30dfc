"""Optimal preventive maintenance in closed form, checked by independent simulation.

Scenarios are built from the dataclasses in `analytic.model`, or read with `load`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pmsim.version import __version__

if TYPE_CHECKING:
    from analytic.model import InputError
    from pmsim.comparison import Comparison, compare
    from pmsim.engines.plan import CannotSimulate
    from pmsim.errors import RunError
    from pmsim.estimates import Simulation
    from pmsim.files.layout import LogFormat
    from pmsim.files.scenarios import load, save
    from pmsim.fitting.fit import Fit, fit
    from pmsim.optimization import Optimization, optimize
    from pmsim.simulation import simulate
    from pmsim.stressing import Stress, stress
    from pmsim.sweeping import SweepFrame, sweep
    from pmsim.tables import changed
    from pmsim.validation import Validation, validate

__all__ = [
    "CannotSimulate",
    "Comparison",
    "Fit",
    "InputError",
    "LogFormat",
    "Optimization",
    "RunError",
    "Simulation",
    "Stress",
    "SweepFrame",
    "Validation",
    "__version__",
    "changed",
    "compare",
    "fit",
    "load",
    "optimize",
    "save",
    "simulate",
    "stress",
    "sweep",
    "validate",
]

# Names are imported on first use, so that a command or a worker does not wait for pandas.
_HOMES = {
    "analytic.model": ("InputError",),
    "pmsim.comparison": ("Comparison", "compare"),
    "pmsim.engines.plan": ("CannotSimulate",),
    "pmsim.estimates": ("Simulation",),
    "pmsim.files.layout": ("LogFormat",),
    "pmsim.files.scenarios": ("load", "save"),
    "pmsim.fitting.fit": ("Fit", "fit"),
    "pmsim.optimization": ("Optimization", "optimize"),
    "pmsim.errors": ("RunError",),
    "pmsim.simulation": ("simulate",),
    "pmsim.stressing": ("Stress", "stress"),
    "pmsim.sweeping": ("SweepFrame", "sweep"),
    "pmsim.tables": ("changed",),
    "pmsim.validation": ("Validation", "validate"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'pmsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
