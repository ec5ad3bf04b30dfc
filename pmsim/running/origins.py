"""Tells the user's own modules, which may change at any time, from installed ones."""

import os
import sys
import sysconfig
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

#: Packages that are never the user's own, even when they are run from a checkout.
PACKAGES = ("pmsim", "analytic", "numpy", "scipy", "pandas", "simpy", "numba")
INSTALLED = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib"))


@lru_cache(maxsize=4096)
def is_own(name: str, file: str | None) -> bool:
    """Whether the module of this name, from this file, is Python source and is not installed."""
    package = name.partition(".")[0]
    if not file or not file.endswith(".py") or file.startswith(INSTALLED) or package in PACKAGES:
        return False
    folders = Path(file).parents
    if any(folder.name in ("site-packages", "dist-packages") for folder in folders):
        return False
    root = next((folder.parent for folder in folders if folder.name == package), folders[0])
    return not any(root.glob(f"{package}-*.dist-info"))  # as `pip install --target` leaves


@lru_cache(maxsize=4096)
def importable(name: str) -> bool:
    """Whether a new process could import this module. It can't one that was loaded by its path."""
    parent, _, _ = name.rpartition(".")
    if parent and not importable(parent):
        return False
    path = getattr(sys.modules.get(parent), "__path__", None)
    return any(finder.find_spec(name, path) for finder in sys.meta_path)


def own_folders() -> list[str]:
    """The folders that modules are imported from, less those of this installation of Python."""
    return [folder for folder in sys.path if not f"{folder}{os.sep}".startswith(INSTALLED)]


def is_own_module(module: object) -> bool:
    """`is_own`, for anything that may be found in `sys.modules`."""
    scope = getattr(module, "__dict__", {})
    file = scope.get("__file__")
    if file is None and scope.get("__package__"):  # a folder with no `__init__.py`
        with suppress(KeyError):  # its parent is no longer imported
            file = next((os.path.join(path, "__init__.py") for path in scope["__path__"]), None)
    return is_own(str(scope.get("__name__")), file)
