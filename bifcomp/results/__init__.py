"""Typed, frozen results, and their forms as text, JSON, HTML and tables.

`records.py` has the parts, and `results.py` and `sweep.py` what the analyses return. They hold plain numbers
and arrays, and need none of the numerical kernels.
"""
