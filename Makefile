# Every target sets up .venv first, so a fresh clone needs only make and Python 3.11 or later.
# To choose the interpreter: make demo PYTHON=/path/to/python

VENV ?= .venv
BIN := $(VENV)/bin
WORKERS ?= 2
IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$python $(IS_RECENT) 2>/dev/null && echo $$python && break; done)

# Notebooks and tests may call `ldml`, and the docs extra puts `quarto` here too.
ACTIVATE := PATH="$(abspath $(BIN)):$$PATH"
# Parallel workers get one BLAS thread each, or they would compete for the cores.
SERIAL := $(ACTIVATE) OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 \
	VECLIB_MAXIMUM_THREADS=1
# pip installs with --no-compile, so Python must be free to cache the modules that it does import.
unexport PYTHONDONTWRITEBYTECODE

CHECKS := lint check-export check-notebooks check-tests check-site check-wheel
.PHONY: help demo test docs export outputs bench evidence readme $(CHECKS)
.NOTPARALLEL:

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-16s %s\n", $$1, $$2 }' Makefile

demo: $(VENV)/.runtime ## Fit an attack and a real table, and save a picture
	$(BIN)/ldml demo

test: $(CHECKS) ## Run the six checks below
	@echo "All checks passed."

lint: $(VENV)/.dev ## Run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/mypy

check-export: $(VENV)/.dev ## Check that ldml/ is what the notebooks export
	$(BIN)/python scripts/check_export.py

check-notebooks: $(VENV)/.dev ## Run every notebook
	$(SERIAL) $(BIN)/nbdev-test --n-workers $(WORKERS)

check-tests: $(VENV)/.dev ## Run pytest
	$(SERIAL) $(BIN)/pytest -q -n $(WORKERS) --dist loadfile

check-site: $(VENV)/.dev ## Check the pages and their size; render them if Quarto is installed
	$(ACTIVATE) $(BIN)/python scripts/build_site.py

check-wheel: $(VENV)/.dev ## Build a wheel, and run it and the README in a clean environment
	$(BIN)/python scripts/check_wheel.py

docs: $(VENV)/.dev ## Render the site into _docs/ (needs Quarto)
	$(ACTIVATE) $(BIN)/python scripts/build_site.py --require-quarto

export: $(VENV)/.dev ## Write ldml/ from the notebooks, and delete modules that have none
	$(BIN)/python scripts/export.py

outputs: export ## Run the notebooks and save their outputs; NB=path picks one
	$(SERIAL) $(BIN)/nbdev-test $(NB) --save --n-workers $(WORKERS)
	$(BIN)/nbdev-clean $(if $(NB),--fname $(NB))

bench: $(VENV)/.bench ## Time ldml against other clustering methods
	$(BIN)/python benchmarks/run.py $(ARGS)

evidence: $(VENV)/.bench ## Score ldml, its steps and other methods on the labelled TABLES=folder
	$(if $(TABLES),,$(error Name the folder of labelled tables: make evidence TABLES=folder))
	$(BIN)/python benchmarks/evidence.py "$(TABLES)" $(ARGS)

readme: $(VENV)/.dev ## Write the README's figures from the stored results, and draw its picture
	$(BIN)/python scripts/readme.py

$(VENV)/.created:
	@"$(PYTHON)" $(IS_RECENT) 2>/dev/null || { \
		echo "ldml needs Python 3.11 or later. Name one with: make PYTHON=/path/to/python" >&2; \
		exit 1; }
	"$(PYTHON)" -m venv $(VENV)
	@touch $@

$(VENV)/.runtime: pyproject.toml $(VENV)/.created
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml $(VENV)/.created
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	@touch $(VENV)/.runtime $@
