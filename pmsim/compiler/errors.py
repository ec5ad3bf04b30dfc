"""Why a story, or one of its cycles, is left to SimPy."""


class NotCompiled(Exception):
    """The story can't run compiled. The message says why, and names the line if there is one."""


class Mismatch(NotCompiled):
    """A compiled cycle differs from the same cycle on SimPy."""


class HandOver(Exception):
    """Compiled code can't finish this cycle as Python would, so SimPy is to play it."""


class Unanswered(Exception):
    """Compiled code needs the answer to a look-up that it has not made before."""
