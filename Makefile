PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip
# Two test processes fill two cores, so more threads in each would only get in each other's way.
pytest_in = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(1)/pytest --numprocesses 2 --dist worksteal
PYTEST := $(call pytest_in,$(BIN))
# `python -m benchmarks.cluster` is left out, because it needs root.
BENCHMARKS := forecasts guided_forecasts short_guidance no_sensor neighbours first_download network_fleet short_records \
	joint_windows planning dead_sensors stress sensor_faults slow_faults reconstruction climate nowcast siting \
	networks decomposition imputers studies default_speed release operations publishers in_memory reports \
	ingest store guidance_store nowcast_scale training_speed emd_speed

.PHONY: install demo lint check test newest lowest docs site bench wheel constraints

install: .venv/installed

# pip compiles no bytecode for an editable install, and where Python may not write any, every start would pay for it.
.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) install --quiet --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q waveforge plugins/waveforge_builtin
	touch $@

demo: install
	$(BIN)/waveforge demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy plugins/waveforge-example/waveforge_example
	$(BIN)/lint-imports

test: lint
	$(PYTEST)

check: lint
	$(PYTEST) -m "not slow"

# What `pip install` gives today on Python 3.12 or newer, whose zarr is one that 3.11 never gets. No test here needs
# TensorFlow, which would double the time. The tests of crashes and of fuzzing depend on no library's version.
NEWEST_PYTHON ?= $(shell for name in python3.13 python3.12 python3.14; do $$name -c "" 2>/dev/null && echo $$name && break; done)
NEWEST_TESTS ?= tests/package/test_wheel.py tests/store tests/ingest \
	--ignore tests/store/test_crashes.py --ignore tests/ingest/test_fuzz.py -k "not any_sequence"
DEPENDENCIES := import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")

newest:
ifeq ($(NEWEST_PYTHON),)
	@echo "Skipped the newest dependencies: there is no Python 3.12 or newer. Name one with NEWEST_PYTHON=."
else
	test -x .venv-newest/bin/python || $(NEWEST_PYTHON) -m venv .venv-newest
	.venv-newest/bin/python -c '$(DEPENDENCIES)' | grep -Ev '^(tensorflow|keras)' > .venv-newest/requirements.txt
	.venv-newest/bin/python -m pip install --quiet --no-compile --upgrade --upgrade-strategy eager \
		--requirement .venv-newest/requirements.txt build eccodes hatchling hypothesis pyproj pytest pytest-xdist
	.venv-newest/bin/python -m pip install --quiet --no-deps --editable .
	PYTHONDONTWRITEBYTECODE= $(call pytest_in,.venv-newest/bin) $(NEWEST_TESTS)
endif

# Every direct dependency at the lower bound that pyproject.toml gives it. PYTHON should be 3.11.
LOWEST_TESTS ?= tests

lowest:
	test -x .venv-lowest/bin/python || $(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	.venv-lowest/bin/uv pip compile --quiet --python .venv-lowest/bin/python --resolution lowest-direct \
		--extra cluster --extra grib --no-annotate pyproject.toml > .venv-lowest/constraints.txt
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest/bin/python \
		--constraint .venv-lowest/constraints.txt --editable ".[dev]"
	PYTHONDONTWRITEBYTECODE= $(call pytest_in,.venv-lowest/bin) $(LOWEST_TESTS)

docs: install
	$(BIN)/python docs/generate.py

site: install
	$(BIN)/python docs/build.py

bench: install
	$(PIP) install --quiet --constraint constraints.txt --editable ".[bench]"
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name; done

wheel: install
	rm -rf dist
	$(BIN)/python -m build --no-isolation
	set -e; for source in "$(CURDIR)"/dist/*.whl "git+file://$(CURDIR)"; do \
		scratch=$$(mktemp -d); \
		$(PYTHON) -m venv $$scratch/venv; \
		$$scratch/venv/bin/pip install --quiet "$$source"; \
		(cd $$scratch && venv/bin/waveforge demo --quiet && ls waveforge-demo/*/run/report.html); \
		rm -rf $$scratch; \
	done

# TensorFlow pins h5py itself, and differently for each Python.
constraints: install
	sed -n 1p constraints.txt > constraints.new
	$(PIP) freeze --exclude-editable --exclude h5py >> constraints.new
	mv constraints.new constraints.txt
