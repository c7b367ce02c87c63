PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip
# Two test processes fill two cores, so more threads in each would only get in each other's way.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile
BENCHMARKS := first_download guided_forecasts forecasts short_records default_speed networks decomposition reconstruction \
	neighbours network_fleet \
	imputers nowcast training_speed emd_speed nowcast_scale ingest store guidance_store in_memory operations reports stress release

.PHONY: install demo lint check test docs bench wheel constraints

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

# The tests of the core and of the released surface. They train no network and start no cluster.
QUICK := tests/package/test_surface.py tests/pipeline/test_alignment.py tests/pipeline/test_scores.py \
	tests/pipeline/test_uncertainty.py tests/recipe tests/report/test_charts.py tests/jobs/test_forecast.py \
	tests/jobs/test_reconstruct.py tests/operations/test_model_life.py tests/store/test_merge.py tests/ingest/test_ndbc.py

check: lint
	$(PYTEST) $(QUICK)

docs: install
	$(BIN)/python docs/generate.py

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
