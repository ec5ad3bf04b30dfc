"""Events at an intensity that the story computes, by thinning (Lewis and Shedler, 1979).

Candidates come as a Poisson process of the rate `at_most`, and each is an event with the chance
rate / at_most. Their times are independent of the units, so a level of wear that is drawn at one
of them has its exact distribution.
"""

from typing import Any

from analytic.model import InputError
from pmsim.kernel.ageing import UNDRAWN
from pmsim.kernel.arguments import TINY, checked
from pmsim.kernel.portable import portable
from pmsim.kernel.rates import BadRate, Rate, value_of
from pmsim.kernel.streams import RandomStream, as_exponential, uniform
from pmsim.kernel.tracer import Site
from pmsim.kernel.units import Host, Part

#: A rate may be this many times its bound, since the two may be rounded differently.
SLACK = 1 + 1e-12
#: Candidates are watched as a branch too. Until one has come, nothing is known of the rate.
CANDIDATE = "candidate arrival"


@portable
def time_to_candidate(stream: RandomStream, left: float, at_most: float) -> float:
    """The time that is `left`, or a new one if that is UNDRAWN."""
    return as_exponential(uniform(stream)) / at_most if left == UNDRAWN else left


def variety_of(site: Site, at_most: float) -> str:
    """The label that tells these arrivals' branch counts from others' in the same operate."""
    return f"the arrivals of line {site[1]} with at_most = {at_most:.6g}"


class Arrivals(Part):
    """A point process, which "fails" at each event while it operates. `run.arrivals` makes one.

    Its `failures` is how many have come since it was made or renewed.
    """

    __slots__ = ("_at_most", "_left", "_rate", "_site")
    SETTABLE = ("failures",)

    def __init__(self, run: Host, name: str, rate: Rate, at_most: Any, site: Site) -> None:
        if not callable(rate):
            raise InputError(
                f"run.arrivals needs a function, such as lambda: 0.1 * wear.level, not {rate!r}. "
                "For a constant rate, use run.unit(Exponential(1 / rate))."
            )
        self._rate, self._site = rate, site
        self._at_most = checked("at_most", at_most, TINY)
        #: The operating time until the next candidate.
        self._left = UNDRAWN
        super().__init__(run, name, variety_of(site, self._at_most))

    def _make_new(self) -> None:
        """A Poisson process is memoryless."""

    def _lasts(self, limit: float) -> float:
        self._left = time_to_candidate(self._run._conditions.stream, self._left, self._at_most)
        return self._left

    def _age_by(self, span: float, fails: bool) -> None:
        if self._left != UNDRAWN:
            self._left = max(self._left - span, 0.0)
        self._offer_candidate(span * self._at_most, False)

    def _offer_candidate(self, expected: float, came: bool) -> None:
        tracer = self._run._conditions.tracer
        if tracer.counting:
            tracer.offer(self._site, CANDIDATE, self._variety, expected, came)

    def _accepts(self) -> bool:
        """Whether the candidate that is due now is an event."""
        self._left = UNDRAWN
        self._offer_candidate(0.0, True)
        rate = value_of(self._rate, self._site, self._run._ledger, "A rate of arrivals", 0)
        if rate > SLACK * self._at_most:
            problem = f"The rate of arrivals is {rate:.12g}, above at_most = {self._at_most:.12g}."
            raise BadRate(f"{problem} Give a bound that it never passes.", self._site)
        chance = rate / self._at_most
        self._risk += chance
        accepted = self._run._conditions.stream.uniform() < chance
        self._run._note("rate", self, rate, self._site)
        return accepted
