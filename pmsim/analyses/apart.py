"""Policies that are priced apart, each on a run of its own, since they would share little luck."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pmsim.analyses.estimates import Simulation, tallied
from pmsim.engines.builtin import SOBOL_STEPS
from pmsim.engines.simulator import Simulator
from pmsim.running import bundles
from pmsim.running.paired import budget_for
from pmsim.running.request import Request
from pmsim.running.tally import Tally
from pmsim.stats.moments import Estimate
from pmsim.stats.verdicts import growth_for
from pmsim.subjects import policy_of, simulator_for

#: Samples whose events differ by this factor share little luck, and need runs of their own size.
UNLIKE = 4
#: The streams of the worlds' best policies lie this far beyond those of the worlds.
BESTS = 1 << 20


def tallied_here(
    simulator: Simulator, request: Request, stream: int, growth: Callable[[Tally], float]
) -> Tally:
    """`tallied`, for one world among many. It is one task, so its samples can share calls."""
    if request.cycles or not bundles.takes_bundles(simulator):
        return tallied(simulator, request, None, stream, growth)
    run = bundles.run if request.uses_sobol(simulator) else bundles.run_plain
    return run(simulator, seed=request.seed, stream=stream, growth=growth)


def loss_of(simulator: Simulator, request: Request, stream: int, error: float) -> Estimate:
    """Its loss, to this relative standard error or within the budget of one of a pair."""
    most = budget_for(request.tolerance, [simulator]) / 2 / simulator.seconds(1)
    if bundles.takes_bundles(simulator) and simulator.events <= SOBOL_STEPS:
        # In bundles, Sobol points cost too little to be turned down.
        request = replace(request, sampling=request.sampling or "sobol")

    def growth(tally: Tally) -> float:
        found, unseen = tally.estimate, simulator.unseen(tally, 0.05)
        # Student's t keeps a short run from stopping on an error that is small by chance.
        factor = growth_for(found, unseen, 2 * error * found.value, 0.05)
        return min(factor, most / tally.moments.size)

    return tallied_here(simulator, request, stream, growth).estimate


def is_priced_apart(kept: Simulation, best: Any, request: Request) -> bool:
    """Whether `excess_apart` applies. It needs a run that sizes itself by a share of the loss."""
    if request.cycles or best.objective.maximised or policy_of(best) == policy_of(kept.scenario):
        return False
    if kept.fleet or kept.engine != "batch":
        return bool(kept.fleet)
    fewer, more = sorted(simulator_for(one, request).events for one in (kept.scenario, best))
    return more > UNLIKE * fewer


def excess_apart(kept: Simulation, best: Any, request: Request, stream: int) -> Estimate:
    """The regret of a policy that is already simulated. The best one gets a run of its own.

    Like a paired run, it aims at an error of a third of the tolerance.
    """
    loss = kept.cost_rate
    own = kept.stderr / loss if loss else 0.0
    wanted = math.sqrt(max((request.tolerance / 3) ** 2 - own**2, own**2))
    rival = loss_of(simulator_for(best, request), request, BESTS + stream, wanted)
    if not rival.value:
        return Estimate(math.inf if loss else 0.0, 0.0, 2)
    ratio = loss / rival.value
    stderr = math.hypot(kept.stderr, ratio * rival.stderr) / rival.value
    return Estimate(ratio - 1, stderr, min(kept.trace[-1].samples, rival.samples))
