# Each target makes the environment and installs what it needs. Only Python, make and a C compiler
# are required. `make test EXTRAS=test,cholmod` adds CHOLMOD, which needs SuiteSparse.
PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= test
PYTEST_ARGS ?=

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
SOURCES := pyproject.toml meson.build meson.options \
	$(shell find src -not -path '*/__pycache__*')
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check
BUILD := $(INSTALL) --no-build-isolation

.PHONY: demo test lint compatibility sanitize bench wheel clean

demo: $(VENV)/installed
	gnep demo $(if $(CARS),--cars $(CARS))

test: $(VENV)/installed $(VENV)/with-$(EXTRAS)
	python -m pytest $(PYTEST_ARGS)

lint: $(VENV)/installed $(VENV)/with-lint
	ruff check .
	ruff format --check .
	cython-lint src/gnep/_core/*/*.pyx src/gnep/_core/*.pxd src/gnep/_core/*/*.pxd
	mypy
	PYTHONPATH=src lint-imports

# The last release's public interface and examples, against this build.
compatibility: $(VENV)/installed $(VENV)/with-$(EXTRAS)
	python -m tools.compatibility

# The kernels' tests, with every index checked and under AddressSanitizer.
sanitize: $(VENV)/installed $(VENV)/with-$(EXTRAS)
	$(BUILD) --no-deps --upgrade --target build/sanitized -Cbuild-dir=build/sanitize \
		-Csetup-args=-Dboundscheck=true -Csetup-args=-Db_sanitize=address \
		-Csetup-args=-Db_lundef=false -Csetup-args=-Doptimization=1 .
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=build/sanitized python -m pytest -q \
		-W error::pytest.PytestUnraisableExceptionWarning \
		tests/core tests/autodiff tests/linalg/test_linear_solvers.py

bench: $(VENV)/installed
	bash tools/bench.sh

wheel: $(VENV)/ready
	bash tools/wheel.sh

clean:
	rm -rf "$(VENV)" build dist wheelhouse

$(VENV)/ready:
	$(PYTHON) -m venv "$(VENV)"
	$(INSTALL) --upgrade pip
	$(INSTALL) meson-python Cython ninja scipy
	touch $@

# The build folder is kept, so only the kernels that changed are compiled again.
$(VENV)/installed: $(VENV)/ready $(SOURCES)
	@echo "Building gnep; the first time takes a minute or two."
	$(BUILD) -Cbuild-dir=build/release .
	touch $@

$(VENV)/with-%: pyproject.toml | $(VENV)/installed
	$(INSTALL) $$(python tools/extras.py $*)
	touch $@
