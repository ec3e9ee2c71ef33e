"""hpcmlmc side by side with QMCPy, PyApprox and Dakota. `benchmarks/peers.sh` runs it."""
