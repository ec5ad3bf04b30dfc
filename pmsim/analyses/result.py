"""What every result shares: the run that made it, its JSON, its plot and its report."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

from analytic.model import Scenario
from analytic.model.checks import number
from analytic.model.scenario import as_scenario
from analytic.model.terms import COMPONENTS
from pmsim.files.tables import to_tables
from pmsim.running.blocks import pick_engine
from pmsim.running.workers import Execution, Workers, workers_for
from pmsim.version import __version__

FORMAT = 1
TOLERANCE = 0.005
#: The chance that the interval behind a verdict misses the true rate.
ALPHA = 0.001


@dataclass(frozen=True)
class Run:
    """All that a result depends on, and so all that is needed to get it again."""

    command: str
    #: The scenario as it was given, with its decisions still open.
    scenario: Scenario | None
    seed: int = 0
    cycles: int | None = None
    engine: str | None = None
    tolerance: float = TOLERANCE
    #: The command's own options.
    extra: Mapping[str, Any] = field(default_factory=dict)
    #: What the reader of any result of this run should know.
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.command != "fit":
            as_scenario(self.scenario)
        object.__setattr__(self, "tolerance", number("tolerance", self.tolerance, 1e-6, 0.5))
        if self.cycles is not None:
            object.__setattr__(self, "cycles", number("cycles", self.cycles, 2, 1e12, whole=True))
        if self.scenario:
            pick_engine(self.scenario, self.engine)

    @property
    def options(self) -> dict[str, Any]:
        given = {"cycles": self.cycles, "engine": self.engine, "tolerance": self.tolerance}
        return {key: value for key, value in {**given, **self.extra}.items() if value is not None}


@contextmanager
def started(run: Run, seed: int | None, execution: Execution) -> Iterator[tuple[Run, Workers]]:
    """The run with its seed settled, and the workers for it."""
    record = {"command": run.command, "scenario": to_tables(run.scenario), **run.options}
    with workers_for(record, seed, execution) as (workers, chosen):
        notes = workers.folder.notes if workers.folder else ()
        yield replace(run, seed=chosen, notes=notes), workers


def policy_of(scenario: Scenario) -> dict[str, Any]:
    decisions = {key: to_tables(value) for key, value in scenario.decisions.items()}
    return {"kind": scenario.policy.kind, **decisions}


def following(scenario: Scenario, policy: Mapping[str, Any]) -> Scenario:
    """The scenario under a policy that `policy_of` gave."""
    return scenario.decide(**{key: value for key, value in policy.items() if key != "kind"})


def strict(value: Any) -> Any:
    """Plain JSON data. A number that is not finite becomes null, and a function its name."""
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if hasattr(value, "tolist"):
        return strict(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(tables := to_tables(value), dict):
        return strict(tables)
    return f"<Python object: {getattr(value, '__name__', type(value).__name__)}>"


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    run: Run
    #: What the reader should know before trusting the figures.
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(dict.fromkeys((*self.run.notes, *self.notes))))

    @property
    def seed(self) -> int:
        return self.run.seed

    @property
    def random(self) -> bool:
        """Whether the seed had a part in the result."""
        return True

    @property
    def table(self) -> Any:
        """The result as a pandas frame. For one policy, that is its cost by component."""
        import pandas as pd

        from pmsim.reports.policies import splits

        frame = pd.DataFrame(splits(self), index=COMPONENTS).fillna(0.0)
        frame.loc["total"] = frame.sum()
        return frame.rename(columns={"closed form": "analytic"}).reset_index(names="component")

    def body(self) -> dict[str, Any]:
        """The JSON keys that belong to this kind of result."""
        raise NotImplementedError

    def as_json(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        run = self.run
        document: dict[str, Any] = strict(
            {
                **self.body(),
                "notes": self.notes,
                "command": run.command,
                "version": __version__,
                "format": FORMAT,
                "seed": run.seed,
                "options": run.options,
                "scenario": to_tables(run.scenario),
            }
        )
        return document

    # The reports import the results, and are slow to import, so they are fetched on demand.

    def __repr__(self) -> str:
        from pmsim.reports.summary import summarise

        summary = summarise(self)
        return "\n".join([f"{type(self).__name__}: {summary.headline}", *summary.lines])

    def _repr_html_(self) -> str:
        from pmsim.reports.page import fragment

        return fragment(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw the main figure on Matplotlib axes, and return them."""
        from pmsim.reports.figures import figures

        return figures(self)[0].draw(ax)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        from pmsim.files.output import write_text
        from pmsim.reports.page import page

        write_text(path, page(self))
