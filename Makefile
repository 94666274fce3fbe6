PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: install demo test test-cluster lint

install: .venv/.installed

# Trains for a minute, from kick-2 on synthetic kicks. Running it again resumes, and writes the same kicks.
demo: .venv/.installed
	$(BIN)/kickdist train --from kick-2 --out runs/demo-2 --minutes 1
	$(BIN)/kickdist generate runs/demo-2 --seed 0 --best-of 4 --out out/demo --overwrite

test: .venv/.installed-dev
	$(PYTEST) -m 'not cluster'

# Real ranks, Ray and Slurm. Slurm's tests need root, and tests/tools/loopback-only around this.
# The longest files come first, so that both workers end together.
test-cluster: .venv/.installed-dev
	$(PYTEST) -m cluster --no-loadscope-reorder tests/tune tests/cluster tests/serve

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

.venv/.created:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	touch $@

.venv/.installed: pyproject.toml | .venv/.created
	$(BIN)/pip install --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | .venv/.created
	$(BIN)/pip install --editable '.[dev]'
	touch $@ .venv/.installed
