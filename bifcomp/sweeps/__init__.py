"""One analysis repeated over many sets of parameter values, into one archive.

`plans.py` makes the sets, `job.py` performs one run, `executors.py` decides where, and `sweep.py` drives it
all. The runs are independent: none starts from the result of another.
"""
