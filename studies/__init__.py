"""Five papers on competition, reproduced and checked with bifcomp's public API.

A study is a module with three functions: `compute()` gives its results by name, and `figures(results)` and
`claims(results)` only read them. `ON_BOTH_ENGINES` names the results that PyCont computes as well.
"""

NAMES = ("holling2", "mortality", "resource", "holling4", "sessile", "areas")
