"""Meshes of intervals and triangles, with named regions and boundaries."""
