"""The examples in the docs run and print what is shown, and the links lead somewhere."""

import re

import examples
import nbclient
import nbformat
import pytest

import pmsim


def name_of(page):
    return page.relative_to(examples.DOCS.parent).as_posix()


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in examples.PAGES if examples.BLOCK.search(page.read_text("utf-8"))],
    ids=name_of,
)
def test_the_examples_print_what_is_shown_and_make_the_pictures(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    assert examples.without_draws(examples.run(text)) == examples.without_draws(text)
    for picture in examples.PICTURE.findall(text):
        assert examples.source_of(picture).stat().st_size


@pytest.mark.parametrize(
    ("shown", "passes"),
    [
        ("a 2\nb\nc\n", True),
        ("…\nb\n…\n", True),
        ("a 1\nb\n", False),
        ("c\n…\nb\n", False),
        ("a -1\nb\nc\n", False),
    ],
)
def test_shown_output_may_skip_lines_but_not_change_words(shown, passes):
    page = f"```python\nprint('a 1', 'b', 'c', sep='\\n')\n```\n\n```output\n{shown}```\n"
    assert (examples.without_draws(examples.run(page)) == examples.without_draws(page)) == passes


def test_a_command_that_fails_is_caught():
    with pytest.raises(RuntimeError, match="exited with 2"):
        examples.run("```sh\npmsim optimize no-such-example\n```\n")


def test_the_notebook_is_the_tutorial():
    assert nbformat.read(examples.NOTEBOOK, 4).cells == examples.notebook().cells


@pytest.mark.slow
def test_the_notebook_runs_and_draws(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbclient.execute(nbformat.read(examples.NOTEBOOK, 4), cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    figures = [output for output in outputs if "image/png" in output.get("data", {})]
    tutorial = examples.NOTEBOOK.with_suffix(".md").read_text("utf-8")
    assert len(figures) == len(examples.PICTURE.findall(tutorial))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", examples.PAGES, ids=name_of)
def test_the_links_lead_somewhere_in_the_plain_files(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_citation_is_of_this_version():
    citation = (examples.DOCS.parent / "CITATION.cff").read_text("utf-8")
    assert f"version: {pmsim.__version__}" in citation.splitlines()
