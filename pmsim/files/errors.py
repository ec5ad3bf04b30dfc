"""Says which input an error is about."""

from collections.abc import Iterator
from contextlib import contextmanager

from analytic.model import InputError


@contextmanager
def about(source: object) -> Iterator[None]:
    """Puts the name of `source` before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
