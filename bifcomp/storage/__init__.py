"""Save results as HDF5 archives, load them again, and export their tables as CSV.

`archive.py` and `export.py` hold the public verbs. Nothing here needs the numerical kernels.
"""
