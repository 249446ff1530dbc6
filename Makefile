# Every target installs what it needs into .venv, or into a .venv-* of its own.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-bounds lint lint-galaxy test-galaxy bench generated
.DELETE_ON_ERROR:

# From a simulated cohort to proteins, or with IN=my.mzML from your run to its features. Results go to demo/.
demo: .venv/installed
	$(BIN)/pepnodes demo demo $(if $(IN),"$$IN")

PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test: .venv/installed-tools
	$(PYTEST) -m "not slow" $(ARGS)

# The workflow hosts, every reference file, and the accuracy on larger data.
test-slow: .venv/installed-tools
	$(PYTEST) -m slow $(ARGS)

# A kernel does not check its indices. This compiles them all anew with checks, and runs the methods' tests.
test-bounds: .venv/installed-tools
	NUMBA_BOUNDSCHECK=1 $(PYTEST) -m "not slow" $(addprefix tests/,bpda curation denovo icpd io/text signal) $(ARGS)

lint: .venv/installed-tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

lint-galaxy: .venv-planemo/installed
	.venv-planemo/bin/planemo lint galaxy/*.xml

# Slow: installs a Galaxy server of 1.2 GB, and runs the tool tests and the workflow on loopback.
test-galaxy: .venv/installed .venv-galaxy/installed
	.venv-galaxy/bin/python galaxy/run_tests.py $(BIN) $(ARGS)

bench: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

# Rewrite all that is generated from the nodes' declarations.
generated: .venv/installed
	$(BIN)/python -m pepnodes_topp.hosts.generated .

$(BIN)/python .venv-planemo/bin/python .venv-galaxy/bin/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(patsubst %/bin/python,%,$@) || { rm -f $@; exit 1; }

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[test,lint]'
	@touch .venv/installed $@

.venv-planemo/installed .venv-galaxy/installed: .venv-%/installed: galaxy/requirements-%.txt | .venv-%/bin/python
	.venv-$*/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --requirement $<
	@touch $@
