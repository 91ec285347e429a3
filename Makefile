PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/.product
	$(BIN)/rampledger demo $(ARGS)

test: .venv/.tests
	$(BIN)/pytest $(ARGS)

lint: .venv/.tests .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	RAMPLEDGER_STATELESS=1 $(BIN)/mypy
	$(BIN)/lint-imports
	RAMPLEDGER_STATELESS=1 DATABASE_URL=sqlite://:memory: $(BIN)/rampledger makemigrations --check --dry-run

bench: .venv/.tests .venv/.bench
	$(BIN)/python -m tests.benchmarks.run $(ARGS)

# One stamp for each set of dependencies, so that the demo installs no more than it needs.
.venv/.tests: EXTRAS := [test,postgres,celery]
.venv/.lint: EXTRAS := [lint]
.venv/.bench: EXTRAS := [bench]
.venv/.product .venv/.tests .venv/.lint .venv/.bench: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.$(EXTRAS)'
	touch $@
