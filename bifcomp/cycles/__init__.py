"""Periodic orbits: one at a time, in families, and as attractors."""
