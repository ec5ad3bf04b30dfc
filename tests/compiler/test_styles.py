"""Stories in the styles of different authors run compiled."""

import enum
import heapq
import itertools
import math
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from compiler.referee import runs_compiled
from scipy import stats

from analytic.model import Exponential, GammaProcess, Kijima2, Lognormal, Weibull

pytestmark = pytest.mark.slow

LIVES = {"pump": Weibull(2, 1), "seal": Weibull(3, 0.7), "motor": Lognormal(0.5, 2)}


class Component:
    price = 3

    def __init__(self, run, name, life):
        self.run, self.name, self.unit = run, name, run.unit(life)

    @property
    def worn(self):
        return self.unit.age > 0.4

    def renew(self):
        self.unit.renew()
        self.run.pay(f"new {self.name}", self.price)

    def repair(self):
        yield self.run.wait(0.01, down=True)
        self.renew()


class Sealed(Component):
    price = 5

    def repair(self):
        yield self.run.wait(0.1, down=True)
        self.unit.maintain(Kijima2(0.5))


def with_classes(run, horizon=2):
    parts = [
        (Sealed if name == "seal" else Component)(run, name, life) for name, life in LIVES.items()
    ]
    owner = {part.unit: part for part in parts}
    while failed := (yield run.operate(*owner, until=horizon)):
        yield from owner[failed].repair()
        for part in parts:
            if part != owner[failed] and part.worn:
                part.renew()
    run.pay("oldest", max(parts, key=lambda part: part.unit.age).price)


@dataclass
class Store:
    stock: int = 1
    orders: list = field(default_factory=list)
    held: float = field(init=False, default=0.0)

    def __post_init__(self):
        self.full = self.stock


class Order(NamedTuple):
    due: float
    size: int = 1


def with_records(run):
    store, unit, log = Store(stock=2), run.unit(Weibull(2, 0.5)), SimpleNamespace(waits=0)
    while (yield run.operate(unit, until=3)):
        while store.orders and (store.orders[0].due <= run.now or not store.stock):
            due, size = heapq.heappop(store.orders)
            log.waits += due > run.now
            yield run.wait(until=due, down=True)
            store.stock += size
        store.stock -= 1
        heapq.heappush(store.orders, Order(run.now + run.draw(Exponential(0.6))))
        unit.renew()
    run.pay("waits", log.waits + store.full + store.held + (store == Store(stock=9)))


class Mode(enum.Enum):
    GOOD, WORN, FAILED = range(3)


def with_modes(run, periods=(0.5, 0.3), costs={Mode.GOOD: 0, Mode.WORN: 1}):  # noqa: B006
    wear = run.wear(GammaProcess(2, 0.5), 2)
    for period in itertools.cycle(periods):
        failed = yield run.operate(wear, until=run.now + period)
        mode = Mode.FAILED if failed else Mode.WORN if wear.level > 1 else Mode.GOOD
        run.pay(mode.name.lower(), costs.get(mode, 9))
        match mode:
            case Mode.GOOD:
                continue
            case Mode.WORN | None if run.chance(0.5):
                wear.level *= 0.5
            case other:
                run.pay(f"ended {other.value:02d}", 1)
                return


def k_out_of_n(run, n=5, k=3, life=stats.weibull_min(2)):  # noqa: B008
    units, down = [run.unit(life) for _ in range(n)], set()
    while n - len(down) >= k:
        failed = yield run.operate(*(u for i, u in enumerate(units) if i not in down), until=0.8)
        if failed is None:
            break
        down.add(units.index(failed))
    else:
        run.pay("system", 20)
    for i in down:
        run.pay("part %d" % i, 1 + units[i].failures)  # noqa: UP031
    run.pay("risk", 1 - math.prod(life.sf(unit.age + 0.1) / life.sf(unit.age) for unit in units))


CHAIN = np.array([[0.6, 0.3, 0.1], [0, 0.7, 0.3], [0, 0, 1]])


def with_beliefs(run, limit=0.6, noise=stats.norm(0, 0.5)):  # noqa: B008
    state, belief, levels = 0, np.array([1.0, 0, 0]), np.arange(3)
    while state < 2 and belief[0] > 1 - limit:
        yield run.wait(1)
        share = 1 - math.exp(-run.draw(Exponential(1)))
        state = int(np.searchsorted(np.cumsum(CHAIN[state]), share))
        reading = state + run.draw(noise)
        belief = (belief @ CHAIN) * np.exp(-2 * (reading - levels) ** 2)
        belief /= belief.sum()
    run.pay(["early", "timely", "late"][state], np.dot(belief, [1, 2, 9]))


@pytest.mark.parametrize(
    "story", [with_classes, with_records, with_modes, k_out_of_n, with_beliefs]
)
def test_a_story_runs_compiled(story):
    runs_compiled(story)
