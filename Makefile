# Needs Python 3.11 or later and Rust. Everything else is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)

.PHONY: demo test lint

demo: .venv/built
	$(BIN)/volsmith fit examples/synthetic_chain.csv -o demo-surface.json

test: .venv/tools
	cargo test --locked
	$(BIN)/pytest -q

lint: .venv/tools
	cargo fmt --all --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --workspace --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict
	$(BIN)/python -m mypy.stubtest volsmith._core

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "maturin>=1.9.4,<2"

.venv/built: $(BIN)/maturin $(SOURCES)
	VIRTUAL_ENV=$(abspath .venv) $(BIN)/maturin develop --release --quiet
	touch $@

.venv/tools: .venv/built
	VIRTUAL_ENV=$(abspath .venv) $(BIN)/maturin develop --release --quiet --extras dev
	touch $@
