"""Gives each model file the modules that lie beside it, as they were when it was loaded.

Python keeps one module of a name for a whole process, so two folders that each hold a `helper.py`
would share the first. Here only one folder's modules are in place at a time.
"""

import importlib
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from os.path import realpath
from types import CodeType, ModuleType
from typing import Any, ClassVar

from pmsim.running.origins import is_own, is_own_module


class _FromSource(SourceFileLoader):
    """Ignores stored bytecode, which misses an edit that keeps a file's size and its second."""

    def __init__(self, name: str, path: str, neighbours: "Neighbours") -> None:
        super().__init__(name, path)
        self.neighbours = neighbours

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _take_out(packages: set[str]) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}


class Neighbours:
    """The modules that one load of a model file has imported from its folder, and their finder."""

    _present: ClassVar["Neighbours | None"] = None
    _moving: ClassVar = threading.RLock()

    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.packages: set[str] = set()
        self._aside: dict[str, ModuleType] = {}
        self._added_folder = False
        #: How many loads and runs are using it now.
        self._uses = 0
        importlib.invalidate_caches()  # or a file that was just written could be overlooked

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        """A module of this folder. It hides a namesake of the user's, but no installed one."""
        if path is not None and name.partition(".")[0] not in self.packages:
            return None
        spec = PathFinder.find_spec(name, [self.folder] if path is None else path)
        if spec is None or (spec.origin and not is_own(name, spec.origin)):
            return None
        if path is None:
            usual = PathFinder.find_spec(name)
            if usual and usual.origin and not (spec.origin and is_own(name, usual.origin)):
                return None
            if not self._uses and self._hides(name):  # this import is the script's own
                return None
            self.packages.add(name)
        if spec.origin:
            spec.loader = _FromSource(name, spec.origin, self)
        else:  # Python's own list would follow `sys.path` to another folder's namesake
            spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        return spec

    def _hides(self, name: str) -> bool:
        """Whether Python by itself would find this module in another folder."""
        usual, ours = PathFinder.find_spec(name), PathFinder.find_spec(name, [self.folder])
        if not (usual and usual.origin):
            return False
        return not (ours and ours.origin) or realpath(usual.origin) != realpath(ours.origin or "")

    def _leave(self) -> None:
        self._aside = _take_out(self.packages)
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        if self._added_folder and self.folder in sys.path:
            sys.path.remove(self.folder)

    def _arrive(self) -> None:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        self._added_folder = self.folder not in sys.path
        if self._added_folder:
            sys.path.append(self.folder)

    def _namesakes(self) -> set[str]:
        """The user's modules from elsewhere that have the name of one in this folder."""
        found = set()
        for name, module in list(sys.modules.items()):
            if "." not in name and not name.startswith("__") and is_own_module(module):
                spec = PathFinder.find_spec(name, [self.folder])
                if (
                    spec
                    and spec.origin
                    and realpath(spec.origin) != realpath(module.__file__ or "")
                ):
                    found.add(name)
        return found

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Within this, an import finds these modules. They stay, unless they hide others."""
        with self._moving:
            if Neighbours._present is not self:
                if Neighbours._present:
                    Neighbours._present._leave()
                Neighbours._present = self
                self._arrive()
            displaced = _take_out(self._namesakes() | {n.partition(".")[0] for n in self._aside})
            sys.modules.update(self._aside)
            self._aside = {}
            self._uses += 1
        try:
            yield
        finally:
            with self._moving:
                self._uses -= 1
                in_the_way = displaced or (not self._uses and any(map(self._hides, self.packages)))
                if in_the_way and Neighbours._present is self:
                    self._leave()
                    Neighbours._present = None
                sys.modules.update(displaced)


def beside(subject: Any) -> AbstractContextManager[None]:
    """Puts in place the modules beside a model's file, for the imports inside its story."""
    scope = getattr(getattr(subject, "story", None), "__globals__", {})
    # The story is in the model's file, or else in one of the modules beside it.
    neighbours = scope.get("__neighbours__") or getattr(scope.get("__loader__"), "neighbours", None)
    return neighbours.in_place() if neighbours else nullcontext()
