# Environments lie outside the checkout, since g.extension copies all of it.
VENV ?= $(HOME)/.local/share/chdet/venv
CACHE ?= $(HOME)/.cache/chdet
DEV ?= $(CACHE)/dev
OUT ?= demo-output

SHELL = bash
IN_VENV = . "$(VENV)/bin/activate" &&
IN_DEV = . "$(DEV)/bin/activate" && PYTHONDONTWRITEBYTECODE= NUMBA_CACHE_DIR="$(CACHE)/numba" \
	PYTHONPATH="$(CURDIR)/lib:$(CURDIR)/testsuite:$(CURDIR)/benchmarks"

help:
	@echo "make demo [IMAGE=post.tif FOOTPRINTS=buildings.gpkg [BEFORE=pre.tif]]"
	@echo "make addon           install chdet and its GRASS modules"
	@echo "make plugin          build the QGIS plugin's zip"
	@echo "make test            lint, check types and test"
	@echo "make test-platforms  test with GRASS 8.4, QGIS, and Windows's Python in Wine"
	@echo "make bench           measure speed and memory"
	@echo "make accuracy        score the real scenes"
	@echo "make model           refit the shipped weights"
	@echo "make manuals         write the modules' scripts and manuals, and the references"

venv:
	@setup/provide.sh demo "$(VENV)" "$(CACHE)"

addon: venv
	@$(IN_VENV) python3 setup/install_addon.py
	@echo "To use chdet and its modules, first run: . $(VENV)/bin/activate"

demo: venv
	@$(IN_VENV) python3 setup/install_addon.py --or-command
	@$(IN_VENV) python3 setup/demo.py "$(OUT)" "$(IMAGE)" "$(FOOTPRINTS)" "$(BEFORE)"
	@echo "To use chdet, first run: . $(VENV)/bin/activate"

plugin:
	@python3 setup/plugin.py dist

dev:
	@setup/provide.sh test "$(DEV)" "$(CACHE)"

compiled: dev
	@$(IN_DEV) python -m chdet.cli.warm_up

lint: dev
	@$(IN_DEV) ruff check .
	@$(IN_DEV) ruff format --check --quiet .
	@$(IN_DEV) mypy --cache-dir "$(DEV)/mypy" lib/chdet setup qgis-plugin/chdet_qgis
	@$(IN_DEV) lint-imports --no-cache

test: lint compiled
	@$(IN_DEV) pytest -q -n 2 --dist loadfile

test-platforms: compiled
	@$(IN_DEV) setup/platforms.sh "$(CACHE)"
	@$(IN_DEV) CHDET_CACHE="$(CACHE)" pytest -q -n 2 --dist loadfile testsuite/platforms/test_*.py

bench: compiled
	@$(IN_DEV) python benchmarks/speed.py

accuracy: dev
	@$(IN_DEV) python benchmarks/accuracy.py

model: dev
	@$(IN_DEV) python benchmarks/shipped_weights.py

manuals: dev
	@$(IN_DEV) python setup/scripts.py
	@$(IN_DEV) python setup/manuals.py
	@$(IN_DEV) python setup/references.py
	@. setup/common.sh && requirements >requirements.txt

.PHONY: help venv addon demo plugin dev compiled lint test test-platforms bench accuracy model manuals
