PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-slow test-avx2 test-lowest test-python lint docs wheel-check fixtures

run: .venv/installed
	$(BIN)/microsim run brexit-pensions

# Two test processes fill two cores, so idle threads of theirs must not spin.
test test-slow test-lowest test-python: export OMP_WAIT_POLICY = passive
test test-slow test-lowest test-python: export OPENBLAS_NUM_THREADS = 1

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m slow

# As on a processor without AVX-512. An empty NUMBA_CPU_FEATURES keeps numba from using the host's.
test-avx2: export NPY_DISABLE_CPU_FEATURES = X86_V4 AVX512_ICL AVX512_SPR
test-avx2: export OPENBLAS_CORETYPE = Haswell
test-avx2: export NUMBA_CPU_NAME = haswell
test-avx2: export NUMBA_CPU_FEATURES =
test-avx2: export ATEN_CPU_CAPABILITY = avx2
test-avx2: export MKL_ENABLE_INSTRUCTIONS = AVX2
test-avx2: test

# In a new environment: the lowest versions that setup.cfg allows, or `PYTHON=python3.15`.
test-lowest test-python:
	PYTHON=$(PYTHON) bash .ci/other-versions $(@:test-%=%)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes the manual to site/. A broken link or an unlisted page fails the build.
docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

wheel-check: .venv/installed-dev
	bash .ci/wheel-check

# Just before a release, which must keep opening these files ever after.
fixtures: .venv/installed-dev
	$(BIN)/python tests/release_fixtures.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed-dev: setup.cfg constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev,docs]'
	touch $@ .venv/installed
