PYTHON ?= python3
BIN := .venv/bin
INSTANCES ?= instances
REFERENCE ?= $(wildcard ../shared/bench/time_reference.py)
PEERS_PYTHON ?= python3.12
SIZED ?= $(MAP)

.PHONY: run test test-quick test-bounds fuzz check lint format bench soak compare-osrm lock

.venv/runtime: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tidepath needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo 'Installing Tidepath and its libraries into .venv'
	$(BIN)/pip install --disable-pip-version-check --constraint requirements.lock --editable '.[tables]'
	@touch $@

.venv/dev: .venv/runtime
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dev]'
	@touch $@

# make run [MAP=file-or-URL] [PORT=8000] [OPTIONS='--replicas 3']
run: .venv/runtime
	@echo 'For the tidepath command in another terminal: . $(BIN)/activate'
	@exec $(BIN)/tidepath up $(if $(MAP),"$(MAP)" --estimated-traffic,demo --simulate) $(if $(PORT),--port $(PORT)) $(OPTIONS)

test: .venv/dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-quick: .venv/dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile --quick --quiet

test-bounds: export NUMBA_BOUNDSCHECK=1
test-bounds: test

# make fuzz [FUZZ_SECONDS=3] [FUZZ_SEED=any]: the seconds are for each parser and route
fuzz: export FUZZ_SECONDS ?= 3
fuzz: .venv/dev build/schemathesis/ready
	SCHEMATHESIS=$(CURDIR)/build/schemathesis/bin/schemathesis $(BIN)/pytest \
		tests/fuzz/test_*.py tests/fuzz/platform_checks.py

build/schemathesis/ready:
	$(PYTHON) -m venv build/schemathesis
	build/schemathesis/bin/pip install --quiet schemathesis==4.32.5
	@touch $@

lint: .venv/dev
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy

check: lint test

format: .venv/dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# make bench INSTANCES=folder [REFERENCE=script] [MAP=extract PEERS_PYTHON=python3.12] [SIZED='extracts']
bench: .venv/dev $(if $(MAP),build/peers/ready)
	$(BIN)/python -m benchmarks.report $(INSTANCES) $(if $(REFERENCE),--reference $(REFERENCE)) \
		$(if $(MAP),--map $(MAP) --peers build/peers/bin/python) $(if $(SIZED),--sized $(SIZED))

# make soak [MINUTES=20]
soak: .venv/runtime
	$(BIN)/python -m benchmarks.soak $(if $(MINUTES),--minutes $(MINUTES))

# make compare-osrm MAP=extract PEERS_PYTHON=python3.12
compare-osrm: .venv/dev build/peers/ready
	$(BIN)/python -m benchmarks.osrm_shapes $(MAP) build/peers

build/peers/ready: benchmarks/peers/requirements.txt
	$(PEERS_PYTHON) -m venv build/peers
	build/peers/bin/pip install --quiet --requirement $<
	@touch $@

lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/pip install --quiet '.[dev]'
	{ head -1 requirements.lock; build/lock/bin/pip freeze --exclude tidepath | sort -f; } > build/lock/new
	mv build/lock/new requirements.lock
