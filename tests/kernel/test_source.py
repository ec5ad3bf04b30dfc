"""Which files count as the user's own."""

import sysconfig
from pathlib import Path

import pmsim
from pmsim.kernel.source import is_users


def test_a_folder_whose_name_only_starts_like_an_installed_one_is_the_user_s():
    package = Path(pmsim.__file__).parent
    for folder in (package, sysconfig.get_path("stdlib")):
        assert not is_users(str(Path(folder, "own.py")))
        assert is_users(str(Path(f"{folder}-models", "own.py")))
    assert is_users(str(package / "library" / "stories" / "shocks.py"))
