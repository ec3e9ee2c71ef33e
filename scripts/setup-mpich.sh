#!/bin/bash
# Usage: setup-mpich.sh VENV
# Makes Debian's MPICH the MPI of a virtual environment. The system's default stays as it is.
set -euo pipefail

for command in mpicc mpiexec mpirun; do
  ln -sf "/usr/bin/$command.mpich" "$1/bin/$command"
done
ln -sf /usr/bin/hydra_pmi_proxy "$1/bin"  # mpiexec looks for it beside itself
# mpi4py's wheel wants the name that MPICH has outside Debian. Put VENV/lib in LD_LIBRARY_PATH.
ln -sf /usr/lib/*-linux-gnu/libmpich.so.12 "$1/lib/libmpi.so.12"
