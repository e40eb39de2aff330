PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/.installed
EXTRAS := scip gurobi dask feeder parquet notebooks docs dev

# Stages and notebook kernels must find this environment first.
export PATH := $(BIN):$(PATH)
export JUPYTER_PREFER_ENV_PATH := 1

PAPER := one_home gradient tables load verdict extend open_questions

.PHONY: all paper setup test lint docs lab bench baseline trial charging feeder simulator lock

all: $(READY)
	"$(BIN)/dvc" repro
	@"$(BIN)/python" notebooks/compare.py

# The chapters on the paper alone. Its tables and figures land in results/paper.
paper: $(READY)
	"$(BIN)/dvc" repro $(PAPER)
	@"$(BIN)/python" notebooks/compare.py

setup: $(READY)

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; v = sys.version_info[:2]; sys.exit(not (3, 11) <= v < (3, 15) and "the lock file serves Python 3.11 to 3.14, and not %d.%d: run, for example, make PYTHON=python3.12" % v)'
	test -x "$(BIN)/pip" || $(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --no-deps --requirement requirements.lock
	"$(BIN)/python" -m pip install --quiet --no-deps --editable .
	touch $@

test: $(READY)
	"$(BIN)/pytest" --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

# The manual as a site, in out/manual. It needs no network, and any warning fails it.
docs: $(READY)
	"$(BIN)/sphinx-build" --fail-on-warning --fresh-env --quiet --conf-dir docs/site \
		--doctree-dir out/manual-build/doctrees . out/manual
	@echo "open out/manual/index.html"

lab: $(READY)
	JUPYTER_CONFIG_PATH="$(CURDIR)/.jupyter" "$(BIN)/jupyter" lab $(ARGS)

bench: $(READY)
	"$(BIN)/python" benchmarks/bench.py $(ARGS)

# Hours of work. It solves only what results/baseline lacks at these settings, and so resumes.
baseline: $(READY)
	"$(BIN)/python" notebooks/run.py 04_baseline out=results run_missing=true
	"$(BIN)/dvc" commit --force baseline

# The chapter on a real trial, which says where to get the file. Its second run shows what is stored.
trial: $(READY)
	@test -f "$(FILE)" || { echo "run make trial FILE=lcpr_dataset_english.csv.zip; see notebooks/15_trial.ipynb" >&2; exit 2; }
	"$(BIN)/python" notebooks/run.py 15_trial out=results trial_file="$$(realpath "$(FILE)")"
	"$(BIN)/python" notebooks/run.py 15_trial out=results
	"$(BIN)/dvc" commit --force trial

# The same for the chapter on real charging sessions.
charging: $(READY)
	@test -f "$(FILE)" || { echo "run make charging FILE=sessions.csv; see notebooks/18_charging.ipynb" >&2; exit 2; }
	"$(BIN)/python" notebooks/run.py 18_charging out=results sessions_file="$$(realpath "$(FILE)")"
	"$(BIN)/python" notebooks/run.py 18_charging out=results
	"$(BIN)/dvc" commit --force charging

# The public feeder of the chapter on zones, which says where to get the model.
feeder: $(READY)
	@test -f "$(FILE)" || { echo "run make feeder FILE=Master.dss; see notebooks/19_feeder.ipynb" >&2; exit 2; }
	"$(BIN)/python" notebooks/run.py 19_feeder out=results feeder_file="$$(realpath "$(FILE)")"
	"$(BIN)/dvc" repro feeder

# About ten minutes. OCHRE needs older packages than ours, so it has an environment of its own.
simulator: $(READY) .venv-simulator/.installed
	"$(BIN)/python" notebooks/run.py 13_simulator out=results
	"$(BIN)/dvc" commit --force simulator

.venv-simulator/.installed: requirements-simulator.lock
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 13) and "OCHRE needs Python 3.11 or 3.12: run make simulator PYTHON=python3.12")'
	test -x "$(@D)/bin/pip" || $(PYTHON) -m venv "$(@D)"
	"$(@D)/bin/python" -m pip install --quiet --no-deps --requirement $<
	touch $@

# Run after a change to the dependencies in pyproject.toml. Needs uv.
lock:
	uv pip compile pyproject.toml $(addprefix --extra ,$(EXTRAS)) --universal \
		--python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.lock
	printf 'ochre-nrel==0.9.2\npyarrow<21\n' | uv pip compile - --universal \
		--python-version 3.11 --no-header --no-annotate --quiet --output-file requirements-simulator.lock
