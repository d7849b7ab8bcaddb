"""All equilibria at given parameter values."""
