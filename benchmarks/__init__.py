"""Timings of bifcomp beside its peers. Run `python -m benchmarks`."""
