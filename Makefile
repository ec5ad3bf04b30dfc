PYTHON ?= python3
BIN := .venv/bin

define LOWEST
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    print(requirement.partition(";")[0].replace(">=", "=="))
endef
export LOWEST

.PHONY: demo test test-quick test-lowest lint docs refresh-docs

demo: .venv/.installed
	$(BIN)/pmsim validate jung-renewing

test: .venv/.installed-dev
	$(BIN)/pytest -q -n 2

test-quick: .venv/.installed-dev
	$(BIN)/pytest -q -n 2 -m "not slow"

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

# A warning, such as that of a broken link, fails the build.
docs: .venv/.installed-dev
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/site
	@echo "Open build/site/index.html"

refresh-docs: .venv/.installed-dev
	$(BIN)/python docs/tools/refresh.py $(PAGES)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@
