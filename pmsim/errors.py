"""The errors of a run that fails through no fault of its input."""

from analytic.model import InputError


class RunError(RuntimeError):
    """A run could not finish: its workers were lost, or its results could not be stored.

    Examples
    --------
    >>> import pmsim
    >>> try:
    ...     result = pmsim.simulate(pmsim.load("age"), cycles=100)
    ... except pmsim.RunError as error:
    ...     print("Try again with one job:", error)
    """


class StorageError(RunError, InputError):
    """A disk is full or failing. It is an InputError too, since programs catch it as one."""
