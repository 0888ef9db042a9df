# Needs Python 3.11 or newer. Every target makes the environment it needs.
PYTHON ?= python3
VENV ?= .venv
OUT ?= build/demo
BIN := $(VENV)/bin
PYTEST := OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-long lint bench papers docs wheel-check lowest-check clean
.DELETE_ON_ERROR:

# Simulates a bracket and merges it; `make demo FRAMES='shoot/*.NEF'` merges those files instead.
demo: $(VENV)/installed
	mkdir -p "$(OUT)"
ifndef FRAMES
	"$(BIN)/hdrnoise" simulate --noise canon-t1i --isos 400 -o "$(OUT)/bracket"
endif
	"$(BIN)/hdrnoise" merge $(or $(FRAMES),"$(OUT)/bracket") -o "$(OUT)/scene.exr" \
		--preview "$(OUT)/scene.jpg" --report "$(OUT)/scene.html"
	@echo "Open $(OUT)/scene.jpg and $(OUT)/scene.html"

test: $(VENV)/installed-dev
	$(PYTEST) -m 'not long' $(TESTS)

# Statistical runs, real files and whole processes.
test-long: $(VENV)/installed-dev
	$(PYTEST) -m long $(TESTS)

lint: $(VENV)/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# `make bench ONLY='speed denoising'` runs some of them.
bench: $(VENV)/installed-dev
	"$(BIN)/python" -m tests.benchmarks $(ONLY)

papers: $(VENV)/installed-dev
	"$(BIN)/python" -m tests.benchmarks papers

# The reference of the options, and the typed keywords, follow from the declarations.
docs: $(VENV)/installed-dev
	"$(BIN)/python" -m tests.support.option_reference

wheel-check: $(VENV)/installed-dev
	.ci/check-install "$(BIN)/python"

lowest-check: $(VENV)/installed-dev
	.ci/check-lowest "$(BIN)/python"

clean:
	rm -rf build dist

$(VENV)/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("hdrnoise needs Python 3.11 or newer; set PYTHON=")'
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install -q --disable-pip-version-check -e .
	touch "$@"

$(VENV)/installed-dev: $(VENV)/installed
	"$(BIN)/python" -m pip install -q --disable-pip-version-check -e '.[dev]'
	touch "$@"
