"""Says which input an error is about, and adds details to it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from analytic.model import InputError


class Explained(InputError):
    """An error with lines of details under it. Those are the only line breaks that it shows."""

    def __init__(self, problem: str, details: Sequence[str] = ()) -> None:
        super().__init__("\n".join([problem, *details]))
        self.problem, self.details = problem, tuple(details)


@contextmanager
def about(source: object) -> Iterator[None]:
    """Puts the name of `source` before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
