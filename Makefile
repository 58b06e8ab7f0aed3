PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-long lint soundness bench validate docs lowest

demo: .venv/installed-core
	mkdir -p out/demo
	cd out/demo && "$(abspath $(BIN))/python" ../../examples/demo/tipping_point.py

test: .venv/installed-test
	$(BIN)/pytest -q -n auto -m "not long"

test-long: .venv/installed-test
	$(BIN)/pytest -q -n auto -m long

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soundness: .venv/installed-test
	cd tests && ../$(BIN)/python -m soundness.trial 0 100
	cd tests && ../$(BIN)/python -m continuous.random_formulas 0 400

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks

docs: .venv/installed-docs
	$(BIN)/python -m docs.generators $(FIGURES:%=--figures)
	$(BIN)/mkdocs build -q

validate: .venv/installed-core
	cd tests && ../$(BIN)/python -m validation

lowest: | $(BIN)/pip
	$(BIN)/pip install -q uv
	$(BIN)/uv venv -q --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install -q --python .venv/lowest --resolution lowest-direct -e . -r pyproject.toml --extra test
	.venv/lowest/bin/python -m pytest -q -n auto

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed-core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --prefer-binary -e '.[$*]'
	touch $@
