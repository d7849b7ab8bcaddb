"""Time series, phase portraits and basins."""
