"""Every public name is documented, and every example in a docstring runs."""

import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module

import pytest
from helpers import ROOT

import analytic
import analytic.model
import pmsim

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("analytic", "pmsim")
    for path in sorted((ROOT / package).rglob("*.py"))
}
WITH_EXAMPLES = [name for name, path in SOURCES.items() if b">>> " in path.read_bytes()]
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (pmsim, analytic, analytic.model)
    for name in package.__all__
    if name != "__version__"
}
#: Classes that users are handed and never build. They describe attributes, not parameters.
HANDED = {
    *("Comparison", "Due", "Fit", "Model", "Optimization", "Optimum", "Run", "Search"),
    *("Simulation", "Stress", "SweepFrame", "Trace", "Validation"),
}


def section(thing, title):
    """The text under a heading of the docstring itself, not of one that is inherited."""
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


def undescribed(thing):
    """The parameters that have no entry with some text under it."""
    entries = re.findall(r"^(\S[^:\n]*).*\n +\S", section(thing, "Parameters"), flags=re.M)
    return set(inspect.signature(thing).parameters) - set(re.findall(r"\w+", " ".join(entries)))


def test_every_module_has_a_docstring():
    assert [name for name in SOURCES if not import_module(name).__doc__] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented(name):
    thing = PUBLIC[name]
    assert ">>> " in section(thing, "Examples")
    if thing.__name__ in HANDED:
        assert section(thing, "Attributes")
    elif inspect.isfunction(thing):
        assert not undescribed(thing)
        assert section(thing, "Returns") or thing.__annotations__["return"] in (None, "None")
    elif not issubclass(thing, Exception):
        assert not undescribed(thing)


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_public_methods_and_properties_are_documented(name):
    ours = [base for base in PUBLIC[name].__mro__ if base.__module__ in SOURCES]
    members = [
        (key, member)
        for base in ours
        for key, member in vars(base).items()
        if not key.startswith("_")
        and (inspect.isroutine(member) or isinstance(member, property | cached_property))
    ]
    # An override may lean on the docstring of what it overrides.
    assert {key for key, _ in members} == {key for key, member in members if member.__doc__}


def test_a_parameter_that_is_only_named_is_caught():
    def sample(described, named, absent):
        """Leave out `absent`.

        Parameters
        ----------
        described : float
            It is not `named`.
        named
        """

    assert undescribed(sample) == {"named", "absent"}


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # With no globals, an example must import all that it uses, as a reader would have to.
    failed, attempted = doctest.testmod(import_module(name), globs={}, verbose=False)
    assert attempted
    assert not failed
