"""Processes of wear. Each starts at 0, and its gains over separate times are independent."""

from dataclasses import dataclass

from analytic.model.checks import LARGEST, SMALLEST, settle


@dataclass(frozen=True)
class GammaProcess:
    """Wear that only grows. Its gain in time t is gamma, of shape `shape` · t.

    Parameters
    ----------
    shape
        The gamma shape per unit of time.
    scale
        The gamma scale. The mean rate of wear is `shape` · `scale`.

    Examples
    --------
    >>> from analytic.model import GammaProcess
    >>> GammaProcess(2, 0.5)
    GammaProcess(shape=2.0, scale=0.5)
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        settle(self, "GammaProcess.shape", SMALLEST)
        settle(self, "GammaProcess.scale", SMALLEST)


@dataclass(frozen=True)
class WienerProcess:
    """Wear that drifts and can fall back. Its gain in time t is normal.

    Parameters
    ----------
    drift
        The mean gain per unit of time.
    sigma
        The standard deviation of the gain in one unit of time.

    Examples
    --------
    >>> from analytic.model import WienerProcess
    >>> WienerProcess(1, 0.3)
    WienerProcess(drift=1.0, sigma=0.3)
    """

    drift: float
    sigma: float

    def __post_init__(self) -> None:
        settle(self, "WienerProcess.drift", -LARGEST)
        settle(self, "WienerProcess.sigma", SMALLEST)
