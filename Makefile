PYTHON ?= python3
export PYTHON
BIN := .venv/bin
# Debian's PETSc needs Open MPI, so the solvers' tests on several ranks are not among these.
MPI_TESTS := tests/running/test_mpi.py tests/models/test_program_processes.py \
	tests/cluster tests/contract/test_contract.py

.PHONY: demo setup test lint test-complex test-mpich docs pin peers clean

demo: .venv/.installed  ## run the main example; needs neither root, MPI nor PETSc
	$(BIN)/hpcmlmc run examples/smooth.toml --out demo.out

setup:  ## install all that the tests need, MPI, PETSc and Slurm included
	scripts/setup-system.sh
	$(MAKE) --no-print-directory .venv/.installed-for-tests
	scripts/setup-petsc.sh .venv real

# Many tests wait for a queue or a signal, so three at once suit even two cores.
test: setup
	$(MAKE) --no-print-directory lint
	$(BIN)/pytest -n 3 --dist worksteal -ra --durations 10

lint:
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

test-complex:  ## the solvers' tests on a PETSc with complex scalars
	scripts/setup-system.sh libpetsc-complex-dev
	scripts/setup-venv.sh .venv-complex '.[test]'
	scripts/setup-petsc.sh .venv-complex complex
	.venv-complex/bin/pytest tests/hdg tests/rb

test-mpich:  ## the tests of MPI, on MPICH in place of Open MPI
	scripts/setup-system.sh mpich libmpich-dev
	scripts/setup-venv.sh .venv-mpich '.[test]'
	scripts/setup-mpich.sh .venv-mpich
	PATH="$$PWD/.venv-mpich/bin:$$PATH" LD_LIBRARY_PATH="$$PWD/.venv-mpich/lib" \
		pytest -ra $(MPI_TESTS)

docs: .venv/.installed-for-docs  ## the manual as a site, in build/site
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/site

pin:  ## before a release: record its public API, and a stored campaign of each method
	PYTHONPATH=tests $(BIN)/python -m contract.pin

peers:  ## compare with QMCPy, PyApprox, Dakota, NGSolve and pyMOR
	benchmarks/peers.sh

clean:
	rm -rf .venv .venv-complex .venv-mpich .venv-peers build demo.out

.venv/.installed: pyproject.toml
	scripts/setup-venv.sh .venv .
	touch $@

.venv/.installed-for-tests: pyproject.toml
	scripts/setup-venv.sh .venv '.[test]'
	touch $@ .venv/.installed .venv/.installed-for-docs

.venv/.installed-for-docs: pyproject.toml
	scripts/setup-venv.sh .venv '.[docs]'
	touch $@ .venv/.installed
