"""The witness: what the cycles of a block did, apart from their costs.

It always keeps the kinds of event that occurred, and how often each branch was offered and taken.
On request it keeps every event too, which is a trace.
"""

import inspect
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, TypeAlias

#: A file and a line in it.
Site: TypeAlias = tuple[str, int]
KERNEL = str(Path(__file__).parent)
#: A trace is cut off at this many events.
MAX_EVENTS = 100_000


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
    """Watches some cycles. With `tracing`, it keeps their `events`."""

    def __init__(self, tracing: bool = False) -> None:
        self.tracing = tracing
        self.events: list[Event] = []
        self.kinds: set[str] = set()
        #: For each outcome at each line: how often it was to be expected, and how often it came.
        self.branches: dict[tuple[Site, str], list[float]] = {}
        self.steps = 0

    def note(self, time: float, event: str, subject: Any, value: Any, site: Site | None) -> None:
        """Record an event. Without a `site`, it is at the line that the story has reached."""
        self.kinds.add(event)
        if self.tracing and len(self.events) < MAX_EVENTS:
            site = site or site_of(inspect.currentframe())
            self.events.append(Event(time, event, str(subject), value, site))

    def offer(self, site: Site, outcome: str, chance: float, taken: bool) -> None:
        """Record that an outcome had this chance."""
        counts = self.branches.setdefault((site, outcome), [0.0, 0])
        counts[0] += chance
        counts[1] += taken
