PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
TEST := $(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

.PHONY: run test drills lint manual benchmark validation image

run: .venv/has-service
	@exec $(BIN)/snell serve

test: .venv/has-test
	$(TEST) -m "not slow and not drill"

drills: .venv/has-test
	$(TEST) -m "drill and not slow"

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

manual: .venv/has-service
	$(BIN)/python -m manual

image:
	@deploy/build-image

benchmark: .venv/has-benchmark
	$(BIN)/python -m benchmarks.performance

validation: .venv/has-test .venv/has-benchmark
	$(BIN)/python -m pytest --numprocesses 2 -m slow
	$(BIN)/python -m benchmarks.validation

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Snell needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-service: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Snell into .venv"
	$(INSTALL) .
	@touch $@

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@
