PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench bench-folders samples scorer

demo: .venv/installed
	$(BIN)/cefor estimate-gamma sample_images/gamma.png
	$(BIN)/cefor localize --html --truth sample_images/splice-mask.png sample_images/splice.png
	$(BIN)/cefor localize sample_images/splice.jpg

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: .venv/installed
	$(BIN)/python -m cefor.devtools.benchmark sample_images/untouched.png sizes pair
	$(BIN)/python -m cefor.devtools.benchmark "$(or $(PHOTOS),sample_images/untouched.png)" spread

bench-folders: .venv/installed
	$(BIN)/python -m cefor.devtools.benchmark sample_images/untouched.png folders

samples: .venv/installed-dev
	$(BIN)/python -m cefor.devtools.samples sample_images

scorer: .venv/installed
	@test -d "$(PHOTOS)" || { echo "Usage: make scorer PHOTOS=<camera photographs> [CHARTS=<test charts>] [CASES=<.npz>]"; exit 2; }
	$(BIN)/pip install -q -e '.[train]'
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m cefor.devtools.training "$(PHOTOS)" "$(or $(CHARTS),$(PHOTOS))" \
		cefor/solver/scorer.npz $(if $(CASES),--cases "$(CASES)")

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@$(BIN)/python -m compileall -q cefor
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	@$(BIN)/python -m compileall -q cefor
	@touch $@ .venv/installed
