"""A resume folder: `run.json` says which run it is, and each finished task has a JSON file."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from analytic.model import InputError
from pmsim.running.disk import cannot_write, check_writable, write_text
from pmsim.version import __version__

FORMAT = 1
#: The only version that did not write its own number into a folder.
UNRECORDED = "0.1.0"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(
        f"resume can't tell whether {value!r} is the same as last time. It needs a run with no "
        "Python function or SciPy distribution in it."
    )


def has_shape(value: Any, shape: Any) -> bool:
    """Whether JSON data looks like `shape`.

    A shape is a type; a dict of the keys that must be there, with their shapes; a list of the shape
    of each item; or a tuple of shapes, of which any one will do.
    """
    if isinstance(shape, tuple):
        return any(has_shape(value, option) for option in shape)
    if isinstance(shape, dict):
        keyed = isinstance(value, dict) and shape.keys() <= value.keys()
        return keyed and all(has_shape(value[key], part) for key, part in shape.items())
    if isinstance(shape, list):
        sized = isinstance(value, list) and len(value) == len(shape)
        return sized and all(map(has_shape, value, shape))
    return value is None if shape is None else isinstance(value, shape)


class Folder:
    """The finished tasks of one run."""

    def __init__(
        self, path: str | PathLike[str], run: dict[str, Any], seed: int, *, any_seed: bool
    ) -> None:
        """Open or start the folder. With `any_seed`, a seed that it already holds is kept."""
        self.path = Path(path)
        wanted = json.loads(json.dumps({**run, "seed": seed}, default=_plain))
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            files = [file for file in self.path.iterdir() if not file.name.startswith(".")]
        except OSError as error:
            raise cannot_write(path, error) from None
        check_writable(self.path / "run.json")
        if files:
            self.record = self._opened(wanted, any_seed)
        else:
            self.record = {"format": FORMAT, **wanted, "versions": [__version__]}
            self.write("run", self.record)
        self.seed: int = self.record["seed"]
        if len(files) == 1:  # no work was saved, so it does not matter who began the folder
            self.record["versions"] = []

    def _opened(self, wanted: dict[str, Any], any_seed: bool) -> dict[str, Any]:
        if not self.has("run"):
            raise InputError(f"{self.path}: is not empty, and is not a resume folder.")
        saved = self.read("run", object)
        if isinstance(saved, dict):
            saved.setdefault("versions", [UNRECORDED])
        if not has_shape(saved, {"format": int, "seed": int, "versions": list}):
            raise InputError(f"{self.path}: is not a resume folder, or its run.json is damaged.")
        if saved["format"] != FORMAT:
            raise InputError(f"{self.path}: is not a resume folder of format {FORMAT}.")
        keys = (wanted.keys() | saved.keys()) - {"format", "versions", "seed" if any_seed else ""}
        if UNRECORDED in saved["versions"] and wanted.get("sampling") == "plain":
            keys.remove("sampling")  # that version had no other kind
        if differing := sorted(key for key in keys if saved.get(key) != wanted.get(key)):
            raise InputError(
                f"{self.path}: belongs to a run with another {' and '.join(differing)}. "
                "Repeat that run's command, or name a new folder."
            )
        return dict(saved)

    @property
    def plain_only(self) -> bool:
        """Whether it holds work from before there were Sobol points, and so must go on without."""
        return UNRECORDED in self.record["versions"]

    @property
    def notes(self) -> tuple[str, ...]:
        """A warning, if some of the saved work was done by another version."""
        others = [str(version) for version in self.record["versions"] if version != __version__]
        if not others:
            return ()
        return (
            f"The resume folder holds figures from pmsim {' and '.join(others)}, and this is "
            f"{__version__}. They are used as they are, with any fault that has since been mended. "
            "For figures from one version alone, name a new folder.",
        )

    def has(self, name: str) -> bool:
        """Whether this task is finished."""
        return (self.path / f"{name}.json").is_file()

    def read(self, name: str, shape: Any) -> Any:
        """A task's result, which must have this shape."""
        file = self.path / f"{name}.json"
        try:
            value = json.loads(file.read_bytes())
            if not has_shape(value, shape):
                raise ValueError("it does not hold this task's result")
        except (OSError, ValueError) as error:
            raise InputError(
                f"{file}: is damaged ({error}). Delete it to redo that part."
            ) from None
        return value

    def write(self, name: str, value: Any) -> None:
        """Save a task's result, and the fact that this version had a part in the folder."""
        if __version__ not in self.record["versions"]:
            self.record["versions"].append(__version__)
            self.write("run", self.record)
        write_text(self.path / f"{name}.json", json.dumps(value))
