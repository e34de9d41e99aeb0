PYTHON ?= python3
VENV ?= .venv
SITE ?= site

# Containers often set it, and the tests start many processes, each of which would compile the sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs

demo: $(VENV)/.examples
	$(VENV)/bin/jtrawl demo

test: $(VENV)/.test
	$(VENV)/bin/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

docs: $(VENV)/.docs
	$(VENV)/bin/sphinx-build --fail-on-warning --builder html docs $(SITE)
	@echo "Open $(SITE)/index.html"

$(VENV)/bin/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("jtrawl needs Python 3.11 or later: name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)

# Each marker records that the extra of its name is installed.
$(VENV)/.examples $(VENV)/.test $(VENV)/.dev $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable ".[$*]"
	touch $@
