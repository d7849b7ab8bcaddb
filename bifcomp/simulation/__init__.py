"""Attractors found by running the model."""
