PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
NOTEBOOKS := $(sort $(wildcard book/*.ipynb))

# Kernels and Jupyter's subcommands are looked up on PATH.
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: book test test-site lab refresh handouts bench stress clean

book: $(INSTALLED)
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going

test: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --ignore tests/site
	$(BIN)/pytest --nbval --nbval-current-env $(NOTEBOOKS)

test-site: book
	$(BIN)/pytest tests/site

lab: $(INSTALLED)
	$(BIN)/jupyter lab book

refresh: $(INSTALLED)
	$(BIN)/jupyter nbconvert --to notebook --execute --inplace \
		--ExecutePreprocessor.record_timing=False $(NOTEBOOKS)

handouts: $(INSTALLED)
	$(BIN)/python book/_ext/handouts.py _build/handouts

bench: $(INSTALLED)
	$(BIN)/python tests/benchmarks/run.py

stress: $(INSTALLED)
	cd tests && ../$(BIN)/python -m stress.run $(STRESS)

clean:
	rm -rf _build

$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@
