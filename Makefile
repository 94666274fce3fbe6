PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile
# A torch that is installed already stays, although the newest torchaudio may ask for another.
INSTALL = $(BIN)/pip install $$($(BIN)/pip list --format freeze | grep '^torch==')

.PHONY: install demo test test-cluster test-lowest lint

install: .venv/.installed

# Trains for a minute, from kick-3 on synthetic kicks. Running it again resumes, and writes the same kicks.
demo: .venv/.installed
	$(BIN)/kickdist train --from kick-3 --out runs/demo-3 --minutes 1
	$(BIN)/kickdist generate runs/demo-3 --seed 0 --best-of 4 --out out/demo --overwrite

test: .venv/.installed-dev
	$(PYTEST) -m 'not cluster'

# Real ranks, Ray and Slurm. Slurm's tests need root, and tests/tools/loopback-only around this.
# The longest files come first, so that both workers end together.
test-cluster: .venv/.installed-dev
	$(PYTEST) -m cluster --no-loadscope-reorder tests/tune tests/cluster tests/serve

# Pytest's plug-ins are off, because some belong to newer versions than these.
test-lowest: .venv/.installed-lowest
	OMP_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 .venv/lowest/bin/python -m pytest --disable-warnings \
		tests/test_lowest.py tests/released/test_interface.py tests/released/test_seeds.py \
		tests/released/test_sounds.py::test_a_bundled_model_keeps_its_sounds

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
	$(INSTALL) --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | .venv/.created
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/.installed

.venv/.installed-lowest: .venv/.installed-dev
	tests/tools/lowest $(BIN)/python .venv/lowest
	touch $@
