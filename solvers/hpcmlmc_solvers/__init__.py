"""Solvers and built-in models. They use hpcmlmc as any user's model would."""
