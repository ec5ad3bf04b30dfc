"""The errors that are pmsim's own. Bad input in general is an `InputError`."""

from analytic.model import InputError


class CannotSimulate(InputError):
    """The scenario is a limit that no finite run can estimate. The message says why.

    Examples
    --------
    >>> import pmsim
    >>> kept = pmsim.load("pump", {"policy.period": 1, "policy.replace_after": "never"})
    >>> try:
    ...     pmsim.simulate(kept)
    ... except pmsim.CannotSimulate as reason:
    ...     print(str(reason).partition(":")[0])
    A unit that is never replaced can't be simulated here
    """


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
