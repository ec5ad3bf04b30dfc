"""Which files count as the user's own."""

import runpy
import sysconfig
from pathlib import Path

import pytest

import pmsim
from pmsim.kernel.source import is_users

STORY = """\
import pmsim
from analytic.model import Weibull

@pmsim.model
def story(run, price=1.0):
    unit = run.unit(Weibull(2, 1e9))
    yield run.operate(unit, until=1)
    run.pay("repair", 1 / price)
"""


def test_a_folder_whose_name_only_starts_like_an_installed_one_is_the_user_s():
    package = Path(pmsim.__file__).parent
    for folder in (package, sysconfig.get_path("stdlib")):
        assert not is_users(str(Path(folder, "own.py")))
        assert is_users(str(Path(f"{folder}-models", "own.py")))
    assert is_users(str(package / "library" / "stories" / "shocks.py"))


@pytest.mark.parametrize("folder", ["engines", "kernel", "simpy", "pmsim/engines", "pmsim/kernel"])
def test_a_model_keeps_its_lines_in_a_folder_that_is_named_like_one_of_ours(folder, tmp_path):
    file = tmp_path / folder / "pump.py"
    file.parent.mkdir(parents=True)
    file.write_text(STORY)
    for story in (pmsim.load(file), runpy.run_path(str(file), run_name="engines.pump")["story"]):
        assert pmsim.trace(story, seed=1).events["line"].tolist()[:4] == [6, 7, 7, 8]
        with pytest.raises(pmsim.InputError, match=r"pump\.py, line 8 .*ZeroDivisionError"):
            pmsim.simulate(story(price=0.0), seed=1, cycles=2, jobs=1)
