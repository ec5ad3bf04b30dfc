"""A resume folder: `run.json` says which run it is, and each finished task has a JSON file."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from analytic.model import InputError
from pmsim.files.output import check_writable, write_text

FORMAT = 1


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(
        f"resume can't tell whether {value!r} is the same as last time. It needs a run with no "
        "Python function or SciPy distribution in it."
    )


class Folder:
    def __init__(
        self, path: str | PathLike[str], run: dict[str, Any], seed: int, *, any_seed: bool
    ) -> None:
        """Open or start the folder. With `any_seed`, a seed that it already holds is kept."""
        self.path, self.seed = Path(path), seed
        wanted = json.loads(json.dumps({**run, "seed": seed}, default=_plain))
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            used = any(not file.name.startswith(".") for file in self.path.iterdir())
        except OSError as error:
            raise InputError(f"{path}: can't be a resume folder: {error.strerror}.") from None
        check_writable(self.path / "run.json")
        if not used:
            self.write("run", {"format": FORMAT, **wanted})
            return
        if not self.has("run"):
            raise InputError(f"{path}: is not empty, and is not a resume folder.")
        saved = self.read("run")
        if not isinstance(saved, dict) or saved.get("format") != FORMAT or "seed" not in saved:
            raise InputError(f"{path}: is not a resume folder of format {FORMAT}.")
        if any_seed:
            self.seed = wanted["seed"] = saved["seed"]
        if differing := [key for key, value in wanted.items() if saved.get(key) != value]:
            raise InputError(
                f"{path}: belongs to a run with another {' and '.join(differing)}. "
                "Repeat that run's command, or name a new folder."
            )

    def has(self, name: str) -> bool:
        return (self.path / f"{name}.json").is_file()

    def read(self, name: str) -> Any:
        file = self.path / f"{name}.json"
        try:
            return json.loads(file.read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(
                f"{file}: is damaged ({error}). Delete it to redo that part."
            ) from None

    def write(self, name: str, value: Any) -> None:
        write_text(self.path / f"{name}.json", json.dumps(value))
