"""Each model has the modules beside it, as they stand in this process, on any number of workers."""

import importlib
import sys

import cloudpickle
import pytest

import pmsim

MODEL = """
import pmsim
{}

@pmsim.model
def story(run):
    yield run.wait(1)
    {}
    run.pay("pm", {})
"""
HELPER = """
import functools, threading

PRICE = {}
LOCK = threading.Lock()
chosen = None

def price():
    return PRICE

def locked():
    with LOCK:
        return PRICE

def choose():
    global chosen
    chosen = PRICE

@functools.cache
def cached(n):
    return cached(n - 1) if n else PRICE

class Shop:
    def price(self):
        return PRICE
"""
#: What stands at the top of the file, what in the story, and the price that is paid.
USES = {
    "module": ("import helper", "", "helper.PRICE"),
    "function": ("from helper import price", "", "price()"),
    "class": ("from helper import Shop", "", "Shop().price()"),
    "cached": ("from helper import cached", "", "cached(2)"),
    "lock": ("from helper import locked", "", "locked()"),
    "shared globals": ("import helper", "helper.choose()", "helper.chosen"),
    "late": ("", "import helper", "helper.price()"),
    "package": ("from shop.prices import price", "", "price()"),
    "late in a package": ("", "from shop import late", "late.price()"),
    "bare folder": ("import bare.prices", "", "bare.prices.price()"),
}
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("eager")]


def write(folder, price, use="module"):
    for name in ("helper.py", "shop/prices.py", "bare/prices.py"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(HELPER.format(price))
    (folder / "shop/__init__.py").write_text("")
    (folder / "shop/late.py").write_text("def price():\n from .prices import PRICE\n return PRICE")
    (folder / "own.py").write_text(MODEL.format(*USES[use]))
    return folder / "own.py"


def rates(model):
    """On two workers, and then on one. Sobol points make several tasks of a short run."""
    options = {"cycles": 64, "sampling": "sobol", "seed": 1}
    return [pmsim.simulate(model, jobs=jobs, **options).cost_rate for jobs in (2, 1)]


@pytest.fixture
def script(tmp_path, monkeypatch):
    """The folder of a script that imports a helper of its own."""
    write(tmp_path / "script", 7)
    pmsim.load(write(tmp_path / "before", 0, "late"))  # which puts away the last test's helper
    monkeypatch.syspath_prepend(tmp_path / "script")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path / "script"
    sys.modules.pop("helper", None)


@pytest.mark.parametrize("use", USES)
def test_two_folders_each_have_their_own(use, tmp_path):
    one, two = (pmsim.load(write(tmp_path / str(price), price, use)) for price in (1, 2))
    assert [rates(one), rates(two), rates(one)] == [[1, 1], [2, 2], [1, 1]]


@pytest.mark.parametrize("use", ["module", "package"])
def test_an_edit_is_seen_by_the_next_load_alone(use, tmp_path):
    before = pmsim.load(write(tmp_path, 1, use))
    assert rates(before) == [1, 1]
    assert rates(pmsim.load(write(tmp_path, 2, use))) == [2, 2]
    assert rates(before) == [1, 1]


def test_workers_follow_a_reload_and_an_assignment(script):
    helper = importlib.import_module("helper")

    @pmsim.model
    def story(run):
        yield run.wait(1)
        run.pay("pm", helper.price())

    assert rates(story) == [7, 7]
    write(script, 8)
    assert rates(story) == [7, 7]
    importlib.reload(helper)
    assert rates(story) == [8, 8]
    helper.PRICE = 9
    assert rates(story) == [9, 9]
    assert "helper" not in cloudpickle.list_registry_pickle_by_value()


@pytest.mark.parametrize("use", ["module", "late"])
def test_a_script_keeps_its_own_namesake(use, script, tmp_path):
    helper = importlib.import_module("helper")
    assert rates(pmsim.load(write(tmp_path / "other", 3, use))) == [3, 3]
    assert importlib.import_module("helper") is helper


def test_a_script_that_imports_after_a_load_gets_its_own(script, tmp_path):
    model = pmsim.load(write(tmp_path / "other", 3))
    assert importlib.import_module("helper").PRICE == 7
    assert rates(model) == [3, 3]


def test_a_file_beside_a_model_hides_no_installed_module(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    (tmp_path / "colorsys.py").write_text("ONE_THIRD = 5")
    (tmp_path / "own.py").write_text(MODEL.format("import colorsys", "", "colorsys.ONE_THIRD"))
    assert rates(pmsim.load(tmp_path / "own.py")) == pytest.approx([1 / 3] * 2)


def test_a_mistake_on_a_worker_names_the_helper_s_line(tmp_path):
    file = write(tmp_path, 1, "function")
    (tmp_path / "helper.py").write_text("def price():\n    return 1 / 0")
    with pytest.raises(pmsim.InputError, match=r"helper.py, line 2 \(`return 1 / 0`\)"):
        rates(pmsim.load(file))
