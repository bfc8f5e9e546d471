PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test test-long test-slow test-gpu lint docs benchmark

demo: .venv/base
	$(BIN)/jaxgof test examples/floods.csv --null gumbel --statistic ad
	$(BIN)/jaxgof power --null gumbel --statistic ad cvm ks --alternative normal 'gev(0.4)' --n 25

test: .venv/test
	$(BIN)/pytest -q -n auto --dist worksteal -m 'not long and not slow'

test-long: .venv/test
	$(BIN)/pytest -q -n auto --dist worksteal -m 'long and not slow'

test-slow: .venv/test
	$(BIN)/pytest -q -n auto --dist worksteal -m slow

test-gpu: export JAX_PLATFORMS = cuda,cpu
test-gpu: .venv/test .venv/cuda
	$(BIN)/python -c "import jax; jax.devices('gpu')"
	$(BIN)/pytest -q -n 8 --dist worksteal -m '' tests/simulation/test_gpu.py tests/programs/test_unfused.py
	$(BIN)/pytest -q -n 8 --dist worksteal --compiled tests/kinds/test_contract.py -k 'not three_devices'

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/docs
	$(BIN)/python docs/make_reference.py
	$(BIN)/mkdocs build

benchmark: .venv/benchmark
	$(BIN)/python -m benchmarks

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	$(BIN)/python -m compileall -q jaxgof
	touch $@

.venv/%: .venv/base
	$(BIN)/pip install -q -e '.[$*]'
	touch $@
