# Every target makes the environment in $(VENV) if it is not there. ARGS go to the command.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
FRESH := reports/reference.new

.PHONY: install scaling validate paper test test-browser test-install lint benchmark speed reference

install: $(READY)

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name it, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

scaling: $(READY)
	$(BIN)/python -m bench.scaling --max-users 100 $(ARGS)

validate paper: $(READY)
	$(BIN)/python -m bench.$@ $(ARGS)

test: $(READY)
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

test-browser: $(READY)
	$(BIN)/python -m pytest -m browser $(ARGS)

test-install: $(READY)
	$(BIN)/python -m pytest -m install $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(READY)
	$(BIN)/python -m pytest --benchmark-only --benchmark-columns=median,iqr,rounds $(ARGS)

speed: $(READY)
	$(BIN)/python -m tests.benchmarks.ratios
	$(BIN)/python -m tests.benchmarks.instructions
	$(BIN)/python -m tests.benchmarks.cost

# The old run is replaced only once the new one is whole. If this is interrupted, it goes on when run again.
reference: $(READY)
	$(BIN)/python -m bench.scaling --max-users 100 --time-limit 0 --resume --out $(FRESH)/scaling
	$(BIN)/python -m bench.validate --resume --out $(FRESH)/validate
	$(BIN)/python -m bench.paper --time-limit 0 --resume --out $(FRESH)/paper
	rm -rf reports/reference
	mv $(FRESH) reports/reference
