PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench bench-folders samples scorer yardstick seams regions calibrate blind-test real-programs paper tables lock
space := $() $()
store = $(if $(STORE),--store "$(STORE)")

demo: .venv/installed
	$(BIN)/cefor estimate-gamma sample_images/gamma.png
	$(BIN)/cefor analyze sample_images/circulated.jpg
	$(BIN)/cefor localize --html --truth sample_images/splice-mask.png sample_images/splice.png
	$(BIN)/cefor localize sample_images/splice.jpg
	$(BIN)/cefor estimate-gamma sample_images/gamma.nef
	$(BIN)/cefor estimate-sigmoid sample_images/sigmoid-14bit.tif
	$(BIN)/cefor estimate-curve sample_images/gamma-12bit.tif
	$(BIN)/cefor localize sample_images/untouched.dng

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: .venv/installed
	$(BIN)/python -m devtools.benchmark "$(or $(PHOTOS),sample_images/untouched.png)" spread sizes pair paper $(store)

bench-folders: .venv/installed
	$(BIN)/python -m devtools.benchmark sample_images/untouched.png folders

samples: .venv/installed-dev
	$(BIN)/python -m devtools.samples sample_images

# PHOTOS and CHARTS are each one folder, or several with spaces between them. CASES keeps what a stopped run has done.
folders = $(if $(wildcard $(subst $(space),\$(space),$(1))/.),"$(1)",$(1))

# SOURCES is a table of where each photograph came from. These targets must be given the same photographs.
photographs = --photos $(call folders,$(PHOTOS)) $(if $(CHARTS),$(call folders,$(CHARTS))) $(if $(SOURCES),--sources "$(SOURCES)")
store-outputs = $(BIN)/python -m devtools.stored_outputs tests/devtools/pytorch_outputs.npz

scorer: .venv/installed
	@test -n "$(PHOTOS)" || { echo "Usage: make scorer PHOTOS=<camera photographs> [SOURCES=<table>] [CASES=<folder>] [START=<weights>]"; exit 2; }
	$(BIN)/pip install -q -e '.[train]'
	$(BIN)/python -m devtools.scorer.training cefor/solver/learned/scorer.npz $(photographs) \
		--cache "$(basename $(or $(CASES),build/scorer))" $(if $(START),--start "$(START)")
	$(store-outputs)

yardstick: .venv/installed
	@test -n "$(PHOTOS)" || { echo "Usage: make yardstick PHOTOS=<camera photographs> [SOURCES=<table>] [CASES=<folder>] [WEIGHTS=<weights>]"; exit 2; }
	$(BIN)/python -m devtools.scorer.yardstick "$(or $(WEIGHTS),cefor/solver/learned/scorer.npz)" $(photographs) \
		--cache "$(or $(CASES),build/calibration)"

seams: .venv/installed
	@test -n "$(PHOTOS)" || { echo "Usage: make seams PHOTOS=<camera photographs> [CASES=<folder>]"; exit 2; }
	$(BIN)/pip install -q -e '.[train]'
	$(BIN)/python -m devtools.seams.training cefor/localization/seams/seams.npz --photos $(call folders,$(PHOTOS)) \
		--cache "$(or $(CASES),build/seams)"
	$(store-outputs)

regions: .venv/installed
	@test -n "$(PHOTOS)" || { echo "Usage: make regions PHOTOS=<camera photographs> [SOURCES=<table>] [CASES=<folder>]"; exit 2; }
	$(BIN)/pip install -q -e '.[train]'
	$(BIN)/python -m devtools.regions.training cefor/localization/faint/regions.npz $(photographs) \
		--cache "$(or $(CASES),build/regions)"
	$(store-outputs)

calibrate: .venv/installed
	@test -n "$(PHOTOS)" || { echo "Usage: make calibrate PHOTOS=<untouched photographs> [SOURCES=<table>] [CASES=<folder>]"; exit 2; }
	$(BIN)/pip install -q -e '.[simulate]'
	$(BIN)/python -m devtools.calibration cefor/examination/calibration.json $(photographs) \
		--cache "$(or $(CASES),build/calibration)"

blind-test: .venv/installed
	@test -n "$(PHOTOS)" || { echo "Usage: make blind-test PHOTOS=<a folder of new, untouched photographs> [SOURCES=<table>] [CASES=<folder>]"; exit 2; }
	$(BIN)/python -m devtools.blind cefor/reports/blind_test.json --photos "$(PHOTOS)" $(if $(SOURCES),--sources "$(SOURCES)") \
		--cache "$(or $(CASES),build/blind-test)"
	$(BIN)/python -m devtools.tables .

real-programs: .venv/installed
	@test -n "$(PHOTOS)" || { echo "Usage: make real-programs PHOTOS=<untouched photographs>"; exit 2; }
	$(BIN)/python -m devtools.real_programs $(call folders,$(PHOTOS)) $(store)

paper: .venv/installed
	@test -n "$(PHOTOS)" || { echo "Usage: make paper PHOTOS=<untouched lossless photographs> [CASES=<folder>] [STORE=1]"; exit 2; }
	$(BIN)/cefor evaluate $(call folders,$(PHOTOS)) --experiment all --preset full --resume -o "$(or $(CASES),build/paper)"
	$(if $(STORE),$(BIN)/python -m devtools.tables . --paper "$(or $(CASES),build/paper)")

tables: .venv/installed
	$(BIN)/python -m devtools.tables .

lock:
	.ci/lock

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
