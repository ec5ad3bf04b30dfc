"""Runs the examples in the README and the docs, page by page, in an empty folder.

`sh` and `console` blocks are commands, and `python` blocks share one namespace. A `toml` or `csv`
block is written to the file that its first line names, and so is a `python` block that opens with
one. `text` blocks are not run.
"""

import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|console|python|toml|csv)\n(.*?)^```", re.S | re.M)


def run(line):
    command, _, target = line.partition(" > ")
    program, *arguments = shlex.split(command, comments=True)
    assert program == "pmsim"
    result, status = cli(*arguments), re.search(r"# exits with (\d)", line)
    assert result.exit_code == (int(status[1]) if status else 0), f"{line}\n{result.output}"
    if target:
        Path(target).write_text(result.stdout, encoding="utf-8")
    return result.stdout


def without_draws(text):
    """NumPy does not promise the same random numbers in every version."""
    return [
        line if "Closed form" in line else re.sub(r"[\d.,\s]+", " ", line)
        for line in text.splitlines()
    ]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.stem,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for kind, code in BLOCK.findall(page.read_text("utf-8")):
        if kind == "python":
            exec(code, namespace)
            if named := re.match(r"# (\w+\.py)\n", code):
                Path(named[1]).write_text(code, encoding="utf-8")
        elif kind == "sh":
            for line in code.replace("\\\n", "").splitlines():
                run(line)
        elif kind == "console":
            command, shown = code.removeprefix("$ ").split("\n", 1)
            assert without_draws(run(command)) == without_draws(shown)
        else:
            Path(re.search(rf"\w+\.{kind}", code)[0]).write_text(code, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
        assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]
