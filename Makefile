BIN := .venv/bin
# MPI fills the cores, so BLAS must not.
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test lint docs bench meshes

demo: .venv/ready
	$(BIN)/mpirun -n 2 $(BIN)/python demos/reissner_mindlin/two_materials.py

test: .venv/ready
	$(BIN)/pytest -n 2 -m "not mpirun"
	$(BIN)/pytest -m mpirun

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
