PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# pip would compile every file, on one core, and half of them are never imported. Compile the rest
# now, because Python does not keep what it compiles where PYTHONDONTWRITEBYTECODE is set.
define install
$(BIN)/python -m pip install --quiet --no-compile --editable ".[$(1)]"
-@$(BIN)/python -m compileall -qq -j0 -x '/(tests|fontTools|moto|mypy|networkx)/' $(VENV)/lib
endef

.PHONY: demo test test-all lint ruff types layers links wheel oldest bench clean

demo: $(VENV)/.demo
	$(BIN)/macrorep run examples/production-line/study.toml --out build/demo.zarr
	$(BIN)/macrorep report build/demo.zarr --out build/demo.html --best max

# The tests start hundreds of processes, and without bytecode each would compile our source again.
test: SELECTED = -m "not slow"
test test-all: $(VENV)/.dev links
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -q $(SELECTED)

lint: ruff types layers

ruff: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(VENV)/.dev links
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32

layers: $(VENV)/.dev links
	cd build/types && $(abspath $(BIN))/lint-imports --no-cache ../../pyproject.toml

# What mypy, import-linter and editors need to resolve `macrorep`.
links:
	@sh tools/link_types.sh

wheel: $(VENV)/.dev
	rm -rf build/wheel build/lib
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir build/wheel .
	PYTHON=$(PYTHON) bash tests/installed.sh $(CURDIR)/build/wheel/macrorep-*.whl

# Try the minimum versions that pyproject.toml declares.
oldest:
	PYTHON=$(PYTHON) bash tests/oldest.sh

# About an hour, on a machine that is otherwise idle.
BENCHMARKS ?= kernels overhead fitting reading blocks fixed_costs commands analysis scale published selection denoising groups soak
bench: $(VENV)/.bench
	@for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py || exit; done

clean:
	rm -rf build $(VENV) *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(call install,simpy)
	@touch $@

$(VENV)/.bench: pyproject.toml | $(BIN)/python
	$(call install,bench)
	@touch $@

# The installed metadata holds the version, which is in macrorep/__init__.py.
$(VENV)/.dev: pyproject.toml macrorep/__init__.py | $(BIN)/python
	$(call install,dev)
	@touch $@ $(VENV)/.demo
