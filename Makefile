PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test long quick coverage lint bench pictures

demo: .venv/.product
	$(BIN)/rampledger demo $(ARGS)

# Many tests start the command, which is quicker from bytecode, as it is once installed.
COMPILE := $(BIN)/python -m compileall -q config revenue ramp

test: .venv/.tests
	$(COMPILE)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m 'not long and not walk' $(ARGS)

# Real servers, browsers, upgrades of old books, killed processes and workers, files that would exhaust memory, Schemathesis,
# and the random walks through a book.
long: .venv/.tests
	$(COMPILE)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m 'long or walk' $(ARGS)

quick: .venv/.tests
	$(BIN)/pytest tests/engine tests/contracts tests/month_end -m 'not walk' -n auto --maxprocesses 4 $(ARGS)

# Only what runs in the tests' own process is counted, so the servers and commands that they start are not.
coverage: .venv/.tests
	$(MAKE) test ARGS="--cov --cov-report=term --cov-report=html $(ARGS)"

lint: .venv/.tests .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	RAMPLEDGER_STATELESS=1 $(BIN)/mypy
	$(BIN)/lint-imports
	RAMPLEDGER_STATELESS=1 DATABASE_URL=sqlite://:memory: $(BIN)/rampledger makemigrations --check --dry-run

bench: .venv/.tests .venv/.bench
	$(COMPILE)
	$(BIN)/python -m tests.benchmarks.run $(ARGS)

# The manual's pictures, from a fresh demo.
pictures: .venv/.tests
	$(BIN)/python -m tests.pictures

# One stamp for each set of dependencies, so that the demo installs no more than it needs.
.venv/.tests: EXTRAS := [test,postgres,celery,sso]
.venv/.lint: EXTRAS := [lint]
.venv/.bench: EXTRAS := [bench]
.venv/.product .venv/.tests .venv/.lint .venv/.bench: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.$(EXTRAS)'
	touch $@
