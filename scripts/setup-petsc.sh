#!/bin/bash
# Usage: setup-petsc.sh VENV [real|complex]
# Builds petsc4py in a virtual environment, for the PETSc in PETSC_DIR or else for Debian's.
set -euo pipefail
venv=$1
scalars=${2:-real}

"$venv/bin/python" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("petsc4py"))' && exit 0

if [ -z "${PETSC_DIR:-}" ]; then
  PETSC_DIR=$(printf '%s\n' /usr/lib/petscdir/petsc3.*/*-linux-gnu-"$scalars" | sort -V | tail -1)
fi
header=$PETSC_DIR/include/petscversion.h
if [ ! -f "$header" ]; then
  echo "No PETSc found: set PETSC_DIR, or install libpetsc-$scalars-dev. SciPy stands in." >&2
  exit 0
fi
export PETSC_DIR

# petsc4py must have PETSc's minor version, and old ones build only with old tools.
minor=$(awk '$2 == "PETSC_VERSION_MINOR" { print $3 }' "$header")
tools=(cython setuptools)
[ "$minor" -gt 23 ] || tools=('cython>=3,<3.1' setuptools==69.5.1)
[ "$minor" -gt 19 ] || tools=('cython<3' setuptools==69.5.1)

install=("$venv/bin/pip" install --quiet --disable-pip-version-check)
"${install[@]}" "${tools[@]}" wheel numpy 'mpi4py>=4.1'
# It is a thin wrapper, so optimising it would only slow the build. A cached wheel might be linked
# to another PETSc.
CFLAGS="-O0 -g0" "${install[@]}" --no-cache-dir --no-build-isolation --no-deps "petsc4py==3.$minor.*"
