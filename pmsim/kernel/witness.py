"""The witness: what the cycles of a block did, apart from their costs.

It always keeps the kinds of work that were done, and how often each branch was offered and taken.
On request it keeps every event too, which is a trace.
"""

import inspect
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, TypeAlias

from analytic.model import Lifetime

#: A file and a line in it.
Site: TypeAlias = tuple[str, int]
KERNEL = str(Path(__file__).parent)
#: A trace is cut off at this many events.
MAX_EVENTS = 100_000
MAX_VARIETIES = 1000


class Event(NamedTuple):
    """One row of a trace."""

    time: float
    event: str
    #: The unit, the name of the cost, or the law.
    subject: str
    #: The cost, the value drawn, the time to wait, or the age or level afterwards.
    value: Any
    site: Site


def site_of(frame: FrameType | None) -> Site:
    """The innermost line of the story in this stack of calls."""
    while frame and frame.f_code.co_filename.startswith(KERNEL):
        frame = frame.f_back
    ours = frame is None or Path(frame.f_code.co_filename).parent.name in ("simpy", "engines")
    return (frame.f_code.co_filename, frame.f_lineno) if frame and not ours else ("", 0)


class Witness:
    """Watches some cycles. With `tracing`, it keeps their `events`.

    Without `counting`, it is not told of the failures that they risk.
    """

    def __init__(self, *, tracing: bool = False, counting: bool = True) -> None:
        self.tracing, self.counting = tracing, counting
        self.events: list[Event] = []
        self.kinds: set[str] = set()
        #: For each line, outcome and variety: how often it was offered, expected and taken.
        self._offers: dict[tuple[Site, str, Any], list[float]] = {}
        self.steps = 0

    def note(self, time: float, event: str, subject: Any, value: Any, site: Site | None) -> None:
        """Add an event to the trace. Without a `site`, it is at the line that the story is on."""
        if len(self.events) < MAX_EVENTS:
            site = site or site_of(inspect.currentframe())
            self.events.append(Event(time, event, str(subject), value, site))

    def offer(self, site: Site, outcome: str, variety: Any, chance: float, taken: bool) -> None:
        """Record that an outcome had this chance.

        One line can serve a common event and a rare one, as in a loop over failure modes. They are
        told apart by their `variety`: the probability, or the unit's lifetime.
        """
        counts = self._offers.get((site, outcome, variety))
        if counts is None:
            key = site, outcome, variety if len(self._offers) < MAX_VARIETIES else None
            counts = self._offers.setdefault(key, [0, 0.0, 0])
        counts[0] += 1
        counts[1] += chance
        counts[2] += taken

    def branches(self, samples: int) -> dict[str, list[float]]:
        """How often each branch was expected and taken, by its description.

        A variety is a branch of its own only if it recurs, and so is no accident of one cycle.
        """
        found: dict[str, list[float]] = {}
        for ((file, line), outcome, variety), (offers, expected, taken) in self._offers.items():
            names = [f"{outcome} at {Path(file).name}, line {line}"]
            if variety is not None and offers >= max(2, samples / 100):
                names.append(f"{names[0]}, for {_described(variety)},")
            for name in names:
                before = found.get(name, [0.0, 0])
                found[name] = [before[0] + expected, before[1] + taken]
        return found


def _described(variety: Any) -> str:
    if isinstance(variety, Lifetime):
        return f"a {variety.family} lifetime of about {variety.typical:.6g}"
    return f"p = {variety:.6g}" if isinstance(variety, float) else str(variety)
