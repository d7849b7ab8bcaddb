"""Curves of equilibria, along one parameter or across two, and the names of their points."""
