"""What every result shares: the request that made it, its JSON, its plot and its report."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from os import PathLike
from typing import Any

from analytic.model import Scenario
from analytic.model.custom import forget_tables
from pmsim.analyses.shared.fallback import REASON
from pmsim.files.neighbours import beside
from pmsim.files.records import with_source
from pmsim.files.tables import strict
from pmsim.kernel.model import Model
from pmsim.legacy.folders import AnyFolder
from pmsim.running.request import Request
from pmsim.running.workers import Execution, Workers, workers_for
from pmsim.subjects import kind_of
from pmsim.subjects.compiling import with_compiler, with_rule_source
from pmsim.subjects.models import Models
from pmsim.version import __version__

FORMAT = 1


def _tables(subject: Any) -> dict[str, Any] | None:
    return None if subject is None else kind_of(subject).tables(subject)


@contextmanager
def started(
    asked: Request,
    seed: int | None,
    execution: Execution,
    prepare: Callable[[], None] | None = None,
) -> Iterator[tuple[Request, Workers]]:
    """The request with its seed settled, and the workers for it.

    With `prepare`, they start at once and call that, while this process compiles any story.
    """
    forget_tables()
    if asked.command != "fit":
        kind_of(asked.scenario).engine(asked.scenario, asked, "batch")
    subject, tables = asked.scenario, _tables(asked.scenario)
    if execution.get("resume") is not None:
        tables = with_source(subject, tables)
    record = {"command": asked.command, "scenario": tables, **asked.options}
    open_folder = partial(AnyFolder, subject)
    with beside(subject), workers_for(record, seed, execution, open_folder) as (workers, chosen):
        if prepare:
            workers.start(prepare)
        request, folder = replace(asked, seed=chosen), workers.folder
        request = folder.adapted(request) if folder else request
        if reason := REASON.get():
            engine = request.engine if isinstance(subject, Model) else "simpy"
            request = replace(request, notes=(*request.notes, reason), engine=engine)
        elif isinstance(subject, Model) and not request.legacy:
            request = with_compiler(request, Models().middling(subject) or subject)
        elif isinstance(subject, Scenario):
            request = with_rule_source(request, subject)
        if folder and request.compiled:
            folder.prefix = "compiled-"
        yield request, workers


def _views() -> Any:
    """The one call upwards. The reports read the results, and are slow to import."""
    return import_module("pmsim.reports.views")


@dataclass(frozen=True, repr=False, eq=False)
class Result(ABC):
    """The base of every result. It is frozen, and shows itself in a notebook."""

    run: Request
    #: What the reader should know before trusting the figures.
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(dict.fromkeys((*self.run.notes, *self.notes))))

    @property
    def seed(self) -> int:
        """The seed that gives this result again, within one version of pmsim."""
        return self.run.seed

    @property
    def random(self) -> bool:
        """Whether the seed had a part in the result."""
        return True

    @property
    def splits(self) -> dict[str, dict[str, float]]:
        """The cost by component from each source that there is, such as "simulated"."""
        return {}

    @property
    def table(self) -> Any:
        """The result as a pandas frame. For one policy, that is its cost by component."""
        import pandas as pd

        frame = pd.DataFrame(self.splits).fillna(0.0)
        frame.loc["total"] = frame.sum()
        return frame.rename(columns={"closed form": "analytic"}).reset_index(names="component")

    @abstractmethod
    def body(self) -> dict[str, Any]:
        """The JSON keys that belong to this kind of result."""

    def as_json(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        request = self.run
        shared = {
            "notes": self.notes,
            "command": request.command,
            "version": __version__,
            "format": FORMAT,
            "seed": request.seed,
            "options": request.options,
            "scenario": _tables(request.scenario),
        }
        return dict(strict(self.body() | shared))

    def __repr__(self) -> str:
        return str(_views().as_text(self))

    def _repr_html_(self) -> str:
        return str(_views().as_html(self))

    def plot(self, ax: Any = None) -> Any:
        """Draw the main figure on Matplotlib axes, and return them."""
        return _views().plot(self, ax)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        _views().write_report(self, path)
