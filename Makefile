PYTHON ?= python3
BIN := .venv/bin

.PHONY: book fetch reproduce test lab lint notebooks benchmarks

reproduce: .venv/installed
	@$(BIN)/riskkit fetch --ask
	$(BIN)/riskkit reproduce $(ARGS)

book: .venv/installed
	$(BIN)/riskkit book $(ARGS)

fetch: .venv/installed
	$(BIN)/riskkit fetch $(ARGS)

test: .venv/installed
	$(BIN)/pytest -n 2 $(ARGS)

lab: .venv/installed
	$(BIN)/jupyter lab notebooks

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Re-execute the committed notebooks. Needs the public data.
notebooks: .venv/installed
	$(BIN)/python tools/refresh_notebooks.py $(ARGS)

# The peers get an environment of their own, so that they never become dependencies.
benchmarks: .venv-benchmarks/installed
	.venv-benchmarks/bin/python benchmarks/run.py $(ARGS)

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("riskkit needs Python 3.11 or later: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e '.[test,dask]'
	touch $@

.venv-benchmarks/installed: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-benchmarks
	.venv-benchmarks/bin/pip install --quiet -e . -r benchmarks/requirements.txt
	touch $@
