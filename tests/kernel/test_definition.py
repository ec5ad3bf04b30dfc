"""A definition is equal for values that are made alike, and differs after any change."""

import subprocess
import sys
import threading
import types

import numpy as np
import pytest
from scipy import stats

from analytic.model import HazardFunction, Weibull
from pmsim.kernel.definition import ChangesInACycle, definition, digest

HEAD = """
import collections, dataclasses, datetime, decimal, enum, functools, logging, math, pathlib, sys
import types, typing
import numpy as np, pandas as pd
from scipy import interpolate, special, stats
from analytic.model import HazardFunction, Weibull
"""
#: Each makes `it`, in which `@@` is a price.
HOLDERS = {
    "constant": "it = lambda t: @@ * t",
    "default": "it = lambda t, c=@@: c * t",
    "keyword-only": "it = lambda t, *, c=@@: c * t",
    "cell": "it = (lambda c: lambda t: c * t)(@@)",
    "global": "c = @@\nit = lambda t: c * np.exp(t) * math.log(t) * special.gamma(t) * np.sum(t)",
    "nested global": "c = @@\nit = lambda t: [c for _ in t]",
    "globals()": "c = @@\nit = lambda: globals()['c']",
    "module": "m = types.ModuleType('m'); m.c = @@\nit = lambda: m.c",
    "whole module": "m = types.ModuleType('m'); m.c = @@\nit = lambda k: getattr(m, k)",
    "recursion": "def f(n): return it(n) + @@\ndef it(n): return f(n - 1)",
    "function attribute": "def it(): return it.c\nit.c = @@",
    "function in a dict": "d = {'a': [lambda: @@]}\nit = lambda: d['a'][0]()",
    "class attribute": "class C: c = @@\nit = lambda: C.c",
    "inherited": "class B: c = @@\nclass C(B): pass\nit = C()",
    "method": "class C:\n def f(self): return @@\nit = C().f",
    "static": "class C:\n f = staticmethod(lambda: @@)\nit = C",
    "class method": "class C:\n f = classmethod(lambda cls: @@)\nit = C.f",
    "property": "class C:\n f = property(lambda self: @@)\nit = C()",
    "cached": "class C:\n f = functools.cached_property(lambda self: @@)\nit = C()",
    "slot": "class C: __slots__ = 'c', 'd'\nit = C(); it.c = @@",
    "private": "class C:\n def __getstate__(self): return {}\nit = C(); it._c = @@",
    "dataclass": "@dataclasses.dataclass(frozen=True)\nclass C: c: int = @@\nit = C",
    "named tuple": "class C(typing.NamedTuple): c: int\nit = C(@@)",
    "enum": "class C(enum.Enum): A = @@\nit = C.A",
    "dict subclass": "class C(dict): pass\nit = C(c=@@)",
    "partial": "it = functools.partial(lambda c, t: c * t, @@)",
    "partial's function": "it = functools.partial(lambda c: c * @@, 1)",
    "lru_cache": "it = functools.lru_cache(lambda: @@)",
    "vectorize": "it = np.vectorize(lambda t: @@, otypes=[float])",
    "defaultdict": "it = collections.defaultdict(lambda: @@)",
    "deque": "it = collections.deque([@@])",
    "namespace": "it = types.SimpleNamespace(c=@@)",
    "set": "it = {'a', 'b', 'c', (@@, 'd')}",
    "bound builtin": "it = {'c': @@}.get",
    "deep": "it = [@@]\nfor _ in range(5000): it = [it]",
    "circle": "it = [@@]; it.append(it)",
    "dates": "it = datetime.timedelta(@@), decimal.Decimal(1), pathlib.Path('a')",
    "logging": "log = logging.getLogger('a')\nit = lambda: (log.info(@@), sys.stderr)",
    "array": "it = np.zeros(5000); it[2500] = @@",
    "object array": "it = np.array([lambda: @@])",
    "masked": "it = np.ma.masked_equal([2, 3], @@)",
    "series": "it = pd.Series({'repair': @@})",
    "index": "it = pd.Series([1], index=[@@])",
    "frame": "it = pd.DataFrame({'a': pd.Categorical(['x']), 'b': [@@]})",
    "spline": "it = interpolate.CubicSpline([0, 1, 2], [0, 1, @@])",
    "lifetime": "it = Weibull(@@, 1)",
    "hazard": "it = HazardFunction(lambda t: @@ * t)",
    "frozen": "it = stats.gamma(2, scale=@@)",
    "histogram": "it = stats.rv_histogram(([1, 1], [0, 1, @@]), density=False)()",
    "table": "it = stats.rv_discrete(values=([1, @@], [0.5, 0.5]))",
    "own": "class L(stats.rv_continuous):\n def _cdf(self, x): return x**@@\nit = L(a=0, b=1)()",
    "new law": "it = stats.Normal(mu=@@, sigma=1)",
    "truncated": "it = stats.truncate(stats.Normal() + @@, 0, 9)",
    "transformed": "it = stats.exp(stats.Normal(mu=@@, sigma=1))",
    "mixture": "it = stats.Mixture([stats.Normal(), stats.Normal(mu=@@, sigma=1)])",
    "made law": "it = stats.make_distribution(stats.gamma)(a=@@)",
}
LAWS = list(HOLDERS)[list(HOLDERS).index("frozen") :]


def made(name, price, above=""):
    scope = {"__name__": "pmsim_model"}
    exec(compile(HEAD + above + HOLDERS[name].replace("@@", str(price)), "own.py", "exec"), scope)
    return scope["it"]


@pytest.mark.parametrize("name", HOLDERS)
def test_it_follows_a_price_and_not_the_layout(name):
    first, again, dearer = made(name, 2), made(name, 2, "# a comment\n\n"), made(name, 3)
    assert len({definition(first), definition(again)}) == 1
    assert definition(first) != definition(dearer)
    assert digest(first) == digest(again) != digest(dearer)


@pytest.mark.slow
def test_a_digest_is_the_same_in_another_process():
    program = (
        f"import runpy; own = runpy.run_path({__file__!r})\n"
        "for name in own['HOLDERS']: print(own['digest'](own['made'](name, 2)))"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    here = {name: digest(made(name, 2)) for name in HOLDERS}
    assert dict(zip(HOLDERS, printed, strict=True)) == here


@pytest.mark.parametrize("name", LAWS)
def test_using_a_law_does_not_change_it(name):
    law = made(name, 2)
    before = definition(law)
    law.mean(), law.median(), law.cdf(0.5), law.support()
    law.rvs(random_state=1) if hasattr(law, "rvs") else law.sample(rng=1)
    assert definition(law) == before


def test_a_lifetime_s_table_is_left_out():
    for life in (Weibull(2, 1), HazardFunction(lambda t: 2 * t)):
        before = definition(life)
        assert life.typical == pytest.approx(1)
        assert definition(life) == before


def test_a_change_in_place_is_seen():
    rates, count = np.ones(3), 0

    def hazard(age):
        return rates[count] * age

    seen = {definition(hazard)}
    rates[1] = 2
    seen.add(definition(hazard))
    count += 1
    assert len(seen | {definition(hazard)}) == 3


def test_values_that_python_calls_equal_are_told_apart():
    values = [1, 1.0, True, np.float64(1), 0.0, -0.0, "1", (1,), [1], [[1], []], [[], [1]], None]
    values += [{"a": 1, "b": 2}, {"b": 2, "a": 1}, stats.norm(1), stats.expon(1)]
    assert len({definition(value) for value in values}) == len(values)
    assert definition(float("nan")) == definition(float("nan"))


def test_only_what_is_mentioned_of_a_module_counts():
    prices = types.ModuleType("prices")
    prices.repair, prices.other = 1, 1
    before = definition(lambda: prices.repair)
    prices.other = 2
    assert definition(lambda: prices.repair) == before


def test_a_module_that_is_imported_inside_counts(monkeypatch):
    def price():
        from own_prices import repair

        return repair

    monkeypatch.setitem(sys.modules, "own_prices", types.ModuleType("own_prices"))
    sys.modules["own_prices"].repair = 1
    before = definition(price)
    sys.modules["own_prices"].repair = 2
    assert definition(price) != before


def test_what_can_t_be_looked_into_equals_only_itself():
    one, other = threading.Lock(), threading.Lock()
    assert definition([one]) == definition([one]) != definition([other])


def test_what_changes_in_a_cycle_is_refused():
    class Wear:
        _changes_in_a_cycle = True

        def read(self):
            return 0

    wear = Wear()
    for value in (lambda t: wear.level * t, wear.read, {"a": [wear]}):
        with pytest.raises(ChangesInACycle):
            definition(value)
    assert definition(Wear) == definition(Wear)
