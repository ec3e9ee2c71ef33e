"""A regular package, so that benchmarks/rings.py does not hide it from the benchmarks."""
