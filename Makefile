PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := analysis cluster pipeline sims

.PHONY: demo test lint types wheel bench clean

demo: $(VENV)/.demo
	$(BIN)/macrorep run examples/production-line/study.toml --out build/demo.zarr
	$(BIN)/macrorep report build/demo.zarr --out build/demo.html --best max

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -q

lint: $(VENV)/.dev types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache

# mypy needs the packages to sit under a folder called macrorep.
types: $(VENV)/.dev
	@mkdir -p build/types/macrorep
	@for name in $(PACKAGES); do ln -sfn ../../../$$name build/types/macrorep/$$name; done
	cd build/types && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --strict -p macrorep

wheel: $(VENV)/.dev
	rm -rf build/wheel build/lib
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir build/wheel .
	PYTHON=$(PYTHON) bash tests/installed.sh $(CURDIR)/build/wheel/macrorep-*.whl

# About half an hour, on a machine that is otherwise idle.
BENCHMARKS ?= kernels overhead fitting reading blocks commands scale published selection
bench: $(VENV)/.bench
	@for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py || exit; done

clean:
	rm -rf build $(VENV) *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[simpy]"
	@touch $@

$(VENV)/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/.demo
