BIN := .venv/bin
# MPI fills the cores, so BLAS must not.
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-complex lint docs bench meshes

demo: .venv/ready
	$(BIN)/mpirun -n 2 $(BIN)/python demos/reissner_mindlin/two_materials.py

test: .venv/ready
	$(BIN)/pytest -n 2 -m "not mpirun"
	$(BIN)/pytest -m mpirun

test-complex: .venv-complex/ready
	.venv-complex/bin/pytest -n 2 -m "complex and not mpirun"
	.venv-complex/bin/pytest tests/test_ranks.py -k solvers

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/ready
	$(BIN)/mkdocs build --strict

bench: .venv/ready
	$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python benchmarks/run.py

meshes: .venv/ready
	$(BIN)/pip install -q -e ".[meshes]"
	$(BIN)/python meshes/generate.py

.venv/ready: pyproject.toml
	test -x $(BIN)/pip || bash .ci/create-venv .venv
	$(BIN)/pip install -q -e ".[dolfinx,dev]"
	touch $@

# The real and the complex wheel hold the same packages, so each needs its own environment.
.venv-complex/ready: pyproject.toml
	test -x .venv-complex/bin/pip || bash .ci/create-venv .venv-complex
	.venv-complex/bin/pip install -q -e ".[dolfinx-complex,demos]" pytest pytest-xdist
	touch $@
