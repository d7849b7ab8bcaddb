"""Tolerances."""
