"""A Sphinx extension that fills in what is written elsewhere.

The markers are comments, so a page that holds one still reads as a plain file:

- `<!-- commands -->` is the help of every command.
- `<!-- api: NAME -->` is the docstring of a class, or those of a module's public names.
- `<!-- include: FILE -->` is a Markdown file from the top of the project.

The site's menu is the list of pages in `index.md`.
"""

import inspect
import pydoc
import re
import subprocess
import sys

from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata

#: One is a string, and the others are `pmsim.InputError` again.
LEFT_OUT = {"pmsim.__version__", "analytic.InputError", "analytic.model.InputError"}


def _commands(_: re.Match[str]) -> str:
    typer = [sys.executable, "-X", "utf8", "-m", "typer", "pmsim.cli.commands"]
    text = subprocess.check_output([*typer, "utils", "docs", "--name", "pmsim"], encoding="utf-8")
    each_command = text[text.index("\n## ") :]
    return each_command.replace("\n## ", "\n### ")


def _entry(name: str) -> str:
    if not inspect.isclass(pydoc.locate(name)):
        return f".. autofunction:: {name}\n"
    # A result's shared methods have an entry of their own, and a unit's have none.
    inherited = "   :inherited-members:\n" if name.startswith("pmsim.kernel") else ""
    return f".. autoclass:: {name}\n   :members:\n{inherited}"


def _api(marker: re.Match[str]) -> str:
    names = [marker[1]]
    if inspect.ismodule(module := pydoc.locate(marker[1])):
        functions_first = sorted(module.__all__, key=lambda name: name[0].isupper())
        names = [f"{marker[1]}.{name}" for name in functions_first]
    entries = "\n".join(_entry(name) for name in names if name not in LEFT_OUT)
    return f"```{{eval-rst}}\n{entries}```"


def _include(marker: re.Match[str]) -> str:
    return f"```{{include}} ../{marker[1]}\n:relative-docs: docs/\n```"


def _menu(index: str) -> str:
    """A hidden table of contents for each section, of the pages in its table's first column."""
    menus = []
    for section in index.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        pages = "\n".join(re.findall(r"^\| \[.*?\]\((.*?)\.md\)", section, re.M))
        if pages:
            menus.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n")
    return "".join(menus)


def _fill(_: Sphinx, page: str, source: list[str]) -> None:
    text = re.sub(r"<!-- commands -->", _commands, source[0])
    text = re.sub(r"<!-- api: (\S+) -->", _api, text)
    if included := re.search(r"<!-- include: (\S+) -->", text):
        text = _include(included)
    text = re.sub(r"^```(csv|output)$", "```text", text, flags=re.M)
    source[0] = text + _menu(text) if page == "index" else text


def setup(app: Sphinx) -> ExtensionMetadata:
    """Fill each page before it is parsed."""
    app.connect("source-read", _fill)
    return {"parallel_read_safe": True}
