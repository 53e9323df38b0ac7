# Every target makes the environment in $(VENV) if it is not there. ARGS go to the command.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
OLDEST := $(VENV)/oldest
VERSION ?= 3.13
NAMED := $(VENV)/python-$(VERSION)
PYTEST := -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
FRESH := reports/reference.new
EXTENDED := $(addprefix --family ,wide-edge weighted inner-peak max-min min-power) $(addprefix --solver ,exact slsqp sca ipopt scip)
MODEL := --model examples/models/harvest.py:harvest --channel paper
COUPLED := --budget shared --selective --planner examples/share.py:plan --over p-bs-dbm 30 35 40 45 --trials 100
COUPLED += --baselines equal/optimal exact/hungarian exact/stable noma oma
NUMERICAL := $(addprefix --solver ,slsqp sca ipopt)
DOWNLINK := --model examples/models/downlink.py:downlink --r-min 0.01 --max-users 100 --repeats 1 --time-limit 120
DOWNLINK += --solver examples/models/textbook.py:closed_form --solver exact $(NUMERICAL)
INTERFERENCE := --model examples/models/interference.py:sum_rate --users 10 --r-min 0 --family paper --instances 60
INTERFERENCE += --solver branch $(NUMERICAL)

.PHONY: install sweep scores scaling validate paper test test-browser test-install test-oldest test-python test-torch test-wine example-paper lint benchmark speed reference

install: $(READY)

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name it, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

sweep: $(READY)
	$(BIN)/python -m bench.sweep --pairing examples/pairing.py:pair $(ARGS)

scaling: $(READY)
	$(BIN)/python -m bench.scaling --max-users 100 $(ARGS)

validate paper: $(READY)
	$(BIN)/python -m bench.$@ $(ARGS)

# The tests start hundreds of processes, which would each compile the source anew where Python may write no bytecode.
test: $(READY)
	$(BIN)/python -m compileall -q bench problems solvers
	$(BIN)/python $(PYTEST) $(ARGS)

test-browser: $(READY)
	$(BIN)/python -m pytest -m browser $(ARGS)

test-install: $(READY)
	$(BIN)/python -m pytest -m install $(ARGS)

test-torch: $(READY)
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pytest -m torch $(ARGS)

# It needs wine and micromamba, and keeps a Windows Python in $(VENV)/wine.
test-wine: $(READY)
	$(BIN)/python -m tests.portability.wine $(VENV)/wine $(ARGS)

# It needs pdflatex with IEEEtran: in Debian, texlive-publishers and texlive-fonts-recommended.
example-paper: $(READY)
	$(BIN)/python examples/paper/results.py reports/example-paper
	cp examples/paper/paper.tex reports/example-paper
	cd reports/example-paper && pdflatex -interaction=batchmode -halt-on-error paper && pdflatex -interaction=batchmode paper

# A second environment, with each dependency at its lower bound. Those releases have wheels for Python 3.11 and 3.12.
$(OLDEST)/.ready: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python tests/oldest.py > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/bounds.txt --editable '.[test]'
	touch $@

test-oldest: $(OLDEST)/.ready
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(OLDEST)/bin/python $(PYTEST) $(ARGS)

# The tests on another Python from conda-forge, as in: make test-python VERSION=3.14. It needs micromamba.
# Where cyipopt has no wheel, it is compiled against conda-forge's Ipopt. That one uses OpenMP, whose threads
# slow small problems down, and hang a forked process.
$(NAMED)/.ready: pyproject.toml
	micromamba create --yes --quiet --prefix $(abspath $(NAMED)) --channel conda-forge \
		python=$(VERSION) pip ipopt pkg-config
	$(NAMED)/bin/python -m pip install --quiet --editable '.[test]'
	$(NAMED)/bin/python -c 'import cyipopt' 2>/dev/null || \
		micromamba run --prefix $(abspath $(NAMED)) python -m pip install --quiet cyipopt
	touch $@

test-python: $(NAMED)/.ready
	$(NAMED)/bin/python -m compileall -q bench problems solvers
	OMP_NUM_THREADS=1 $(NAMED)/bin/python $(PYTEST) $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32

benchmark: $(READY)
	$(BIN)/python -m pytest --benchmark-only --benchmark-columns=median,iqr,rounds $(ARGS)

speed: $(READY)
	$(BIN)/python -m pip install --quiet --editable '.[rivals]'
	$(BIN)/python -m tests.benchmarks.ratios
	$(BIN)/python -m tests.benchmarks.extended
	$(BIN)/python -m tests.benchmarks.cliffs
	$(BIN)/python -m tests.benchmarks.branch
	$(BIN)/python -m tests.benchmarks.backends
	$(BIN)/python -m tests.benchmarks.large
	$(BIN)/python -m tests.benchmarks.local_solvers
	$(BIN)/python -m tests.benchmarks.coupled
	$(BIN)/python -m tests.benchmarks.model_cells
	$(BIN)/python -m tests.benchmarks.search
	$(BIN)/python -m tests.benchmarks.sweep_memory
	$(BIN)/python -m tests.benchmarks.octave
	$(BIN)/python -m tests.benchmarks.instructions
	$(BIN)/python -m tests.benchmarks.cost

# All that follows the page's first table heading is written anew.
scores: $(READY)
	sed '/^### /,$$d' docs/scores.md > docs/scores.new
	$(BIN)/python -m bench.score.table >> docs/scores.new
	mv docs/scores.new docs/scores.md

# The old run is replaced only once the new one is whole. If this is interrupted, it goes on when run again.
# To stay under 10 MB it keeps no PDF, two of its pages, and no picture of `extended`.
# `cnoma-bench report` draws those again.
reference: $(READY)
	$(BIN)/python -m bench.sweep --pairing examples/pairing.py:pair --resume --out $(FRESH)/sweep
	$(BIN)/python -m bench.sweep $(MODEL) --resume --out $(FRESH)/model
	$(BIN)/python -m bench.sweep $(COUPLED) --resume --out $(FRESH)/coupled
	$(BIN)/python -m bench.validate $(EXTENDED) --resume --out $(FRESH)/extended
	$(BIN)/python -m bench.scaling --max-users 100 --time-limit 0 --resume --out $(FRESH)/scaling
	$(BIN)/python -m bench.validate --resume --out $(FRESH)/validate
	$(BIN)/python -m bench.validate --solver paper --family paper --mode fd --resume --out $(FRESH)/theorem
	$(BIN)/python -m bench.scaling $(DOWNLINK) --resume --out $(FRESH)/downlink
	$(BIN)/python -m bench.validate $(INTERFERENCE) --resume --out $(FRESH)/interference
	$(BIN)/python -m bench.paper --time-limit 0 --resume --out $(FRESH)/paper
	rm -rf reports/reference
	find $(FRESH) -name '*.pdf' -delete
	find $(FRESH) -name report.html ! -path '*/scaling/*' ! -path '*/validate/*' -delete
	rm $(FRESH)/extended/*.png
	mv $(FRESH) reports/reference
