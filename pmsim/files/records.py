"""How a resume folder knows its subject again: by its tables, and a digest of the code in it."""

from typing import Any

from pmsim.files.old_digest import fingerprint
from pmsim.kernel.definition import digest, holds_own_code
from pmsim.kernel.model import Model


def with_source(subject: Any, tables: dict[str, Any] | None) -> dict[str, Any] | None:
    """The tables, with a digest if they hide code, as those of a subclass of Weibull do."""
    if tables is None or isinstance(subject, Model) or not holds_own_code(subject):
        return tables
    return tables | {"source": digest(subject)}


def former_sources(subject: Any) -> list[str | None]:
    """What versions up to 0.3.2 may have stored as its `source`. None stands for no such key."""
    if not isinstance(subject, Model):
        return [None]
    formula = subject.claim.formula if subject.claim else None
    return [None, fingerprint(subject.story, formula, *subject.parameters.values())]
