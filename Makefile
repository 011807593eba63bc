# Needs only Python 3.11 or later. Everything else is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m uv pip install --quiet --compile-bytecode --constraint constraints.txt
# The tests start many processes, each of which would compile the code anew if no bytecode were kept.
# Their matrices are small, so more threads for those would only take the cores from other tests.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --dist loadfile --no-loadscope-reorder

.PHONY: demo test quick lint bench docs site constraints lowest clean

demo: .venv/installed
	@$(BIN)/gridtoll demo

# Three workers suit two cores, since many tests wait for other processes.
test: lint .venv/installed-rules
	$(PYTEST) -n 3

# The tests that need no server and are quick, for use while editing.
quick: .venv/installed-test
	$(PYTEST) -n 2 -m "not server and not slow"

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

# Rewrites what is generated in the manual: tables, help, and the output of the commands shown.
docs: .venv/installed-test
	$(BIN)/python -m tests.manual

# Builds the manual as a website in build/site. A broken link is an error.
site: .venv/installed-site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site

# Pins the newest versions of all dependencies.
constraints: .venv/created
	$(BIN)/python -m uv pip compile --quiet --universal --all-extras --python-version 3.11 \
		--no-annotate --no-header pyproject.toml > .venv/constraints.txt
	mv .venv/constraints.txt constraints.txt

# Runs the demo on the lowest version that pyproject.toml allows of each direct dependency.
lowest: .venv/created
	$(BIN)/python -m uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/python -m uv pip install --quiet --compile-bytecode --python .venv-lowest \
		--resolution lowest-direct --editable ".[dask,formats]"
	PREFECT_HOME=$(CURDIR)/.venv-lowest/prefect .venv-lowest/bin/gridtoll demo .venv-lowest/demo

clean:
	rm -rf .venv .venv-infrafair .venv-lowest build gridtoll-demo

.venv/created:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Creating a Python environment in .venv"
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --disable-pip-version-check uv
	@touch $@

.venv/installed: .venv/created pyproject.toml constraints.txt
	@echo "Installing gridtoll and its dependencies into .venv; the first time, this takes a minute or two"
	@$(INSTALL) --editable ".[dask,formats]"
	@touch $@

.venv/installed-rules: .venv/installed-test tests/billing/e_invoices/rules.txt
	@echo "Installing the official rules for e-invoices"
	@$(INSTALL) --no-deps --requirement tests/billing/e_invoices/rules.txt
	@touch $@

.venv/installed-%: .venv/installed
	@echo "Installing the $* tools"
	@$(INSTALL) --editable ".[dask,formats,$*]"
	@touch $@
