# Needs only python3 (3.11 or newer) and make. `make help` lists the targets.
PYTHON ?= $(if $(WINDOWS),python,python3)

# On Windows, run make from Git Bash. There a virtual environment has Scripts/ in place of bin/.
WINDOWS := $(filter Windows_NT,$(OS))
BIN := $(if $(WINDOWS)$(wildcard .venv/Scripts),Scripts,bin)

# An active conda environment made from environment.yml is used as it is; otherwise .venv is made.
# Conda records that file's variable in the environment itself. A name would prove nothing.
CONDA_MARK := $(if $(CONDA_PREFIX),$(shell grep -ls NHPPLIB_OWN_ENVIRONMENT "$(CONDA_PREFIX)/conda-meta/state"))
ifneq ($(and $(CONDA_MARK),$(filter-out base,$(CONDA_DEFAULT_ENV))),)
ENVIRONMENT := $(CONDA_PREFIX)
INTERPRETER := $(CONDA_PREFIX)$(if $(WINDOWS),,/bin)/python
RUNTIME :=
else
ENVIRONMENT := .venv
INTERPRETER := .venv/$(BIN)/python
RUNTIME := .venv/.runtime
endif
TOOLS := $(ENVIRONMENT)/.tools
RUN := "$(INTERPRETER)" -m
INSTALL := pip install --quiet --disable-pip-version-check

# Only the command line sets these: PAPER and WORKERS are common names in a shell's environment.
given = $(if $(filter command line,$(origin $1)),$($1))
OPTIONS = $(call given,PAPER) $(addprefix -p ,$(call given,PARAMS)) \
	$(if $(filter-out 0 no false,$(call given,QUICK)),--quick) \
	$(if $(call given,OUT),--out "$(OUT)") \
	$(addprefix --workers ,$(call given,WORKERS)) $(addprefix --scheduler ,$(call given,SCHEDULER))

# A misspelt variable would otherwise run the defaults in silence.
VARIABLES := PAPER PARAMS QUICK OUT WORKERS SCHEDULER STUDY PYTHON
UNKNOWN := $(filter-out $(VARIABLES),$(foreach name,$(.VARIABLES),$(if $(filter command line,$(origin $(name))),$(name))))
ifneq ($(UNKNOWN),)
$(error Unknown variable $(UNKNOWN). Choose from $(VARIABLES); a notebook's parameters go in PARAMS="seed=7")
endif

.PHONY: help reproduce quick lab refresh test test-browser lint site bench measure

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-13s %s\n", $$1, $$2}' Makefile
	@echo
	@echo '  make reproduce PAPER=leemis_1991                            one paper'
	@echo '  make reproduce PAPER=leemis_1991 PARAMS="seed=7 level=0.9"  other parameters'
	@echo '  Also: QUICK=1, OUT=folder, WORKERS=2, SCHEDULER=address'
	@echo '  make measure STUDY=spline                                   one study'

reproduce: $(RUNTIME) ## Regenerate the five papers' figures and tables, and check every verdict
	@$(RUN) nhpplib reproduce $(OPTIONS)

quick: $(RUNTIME) ## The same with few replications, into build/quick
	@$(RUN) nhpplib reproduce $(OPTIONS) --quick

lab: $(RUNTIME) ## Open the primer in JupyterLab, with the other notebooks beside it
	PATH="$$(cd "$(ENVIRONMENT)" && pwd)/$(BIN):$$PATH" $(RUN) jupyterlab \
		--LabApp.default_url=/lab/tree/notebooks/primer.ipynb \
		$(addprefix --ContentsManager.hide_globs=,conftest.py ruff.toml __pycache__) \
		$(if $(filter 0,$(shell id -u)),--allow-root)

refresh: $(RUNTIME) ## Rewrite the committed notebook outputs, figures and expected verdicts
	@$(RUN) nhpplib reproduce $(if $(call given,PAPER),,$(basename $(notdir $(wildcard notebooks/*.ipynb)))) $(OPTIONS) --refresh

test: $(TOOLS) ## Run the tests, the manual's examples, and every notebook under strict nbval
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(RUN) pytest -n auto --maxprocesses 4 \
		--dist loadfile --no-loadscope-reorder

test-browser: site ## Drive JupyterLab and the site in headless Chromium
	$(RUN) pytest -m browser tests

lint: $(TOOLS) ## Check formatting, style and types
	$(RUN) ruff format --check
	$(RUN) ruff check
	$(RUN) mypy

site: $(TOOLS) ## Build the static site in build/site, offline
	"$(INTERPRETER)" docs/site/build.py

bench: .venv-bench/.ready ## Time nhpplib beside its peers and update docs/performance.md
	.venv-bench/$(BIN)/python benchmarks/run.py

measure: $(RUNTIME) ## Measure size, power and coverage, and update docs/measurements.md
	"$(INTERPRETER)" benchmarks/measure.py $(call given,STUDY)

# $1: the environment's folder, $2: its pinned requirements
define make_environment
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nhpplib needs Python 3.11 or newer: make PYTHON=python3.12 ...")'
	@echo "Installing $2 into $1 ..."
	@$1/$(BIN)/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv $1
	@$1/$(BIN)/python -m $(INSTALL) -r $2
	@$1/$(BIN)/python -m $(INSTALL) --no-deps -e .
	@touch $@
endef

.venv/.runtime: requirements.txt pyproject.toml
	$(call make_environment,.venv,requirements.txt)

.venv-bench/.ready: requirements-bench.txt pyproject.toml
	$(call make_environment,.venv-bench,requirements-bench.txt)

$(TOOLS): requirements-dev.txt $(RUNTIME)
	@echo "Installing requirements-dev.txt into $(ENVIRONMENT) ..."
	@$(RUN) $(INSTALL) -r requirements-dev.txt
	@touch "$@"
