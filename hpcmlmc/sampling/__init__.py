"""What is sampled (terms), how a worker evaluates it, and what comes back (blocks)."""
