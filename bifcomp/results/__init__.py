"""Typed, immutable results, and their forms as text, JSON, HTML and tables."""
