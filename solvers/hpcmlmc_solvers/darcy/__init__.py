"""Darcy flow through a square, by linear finite elements."""
