"""Executors run a round's work: on local processes, on MPI ranks, or through a queue."""
