PYTHON ?= python3
export PYTHON
BIN := .venv/bin

.PHONY: demo setup test lint test-complex clean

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

clean:
	rm -rf .venv .venv-complex demo.out

.venv/.installed: pyproject.toml
	scripts/setup-venv.sh .venv .
	touch $@

.venv/.installed-for-tests: pyproject.toml
	scripts/setup-venv.sh .venv '.[test]'
	touch $@ .venv/.installed
