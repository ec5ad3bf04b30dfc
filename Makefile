PYTHON ?= python3
BIN := .venv/bin

define LOWEST
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    print(requirement.replace(">=", "=="))
endef
export LOWEST

.PHONY: demo test test-lowest lint

demo: .venv/.installed
	$(BIN)/pmsim validate jung-renewing

test: .venv/.installed-dev
	$(BIN)/pytest -q -n 2

# Each dependency at the lowest version that pyproject.toml allows, and the test tools as they come.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install -q --no-compile -e ".[dev]" $$($(PYTHON) -c "$$LOWEST")
	.venv-lowest/bin/pytest -q -n 2

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@
