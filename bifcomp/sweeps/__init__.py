"""One analysis repeated over many sets of parameter values."""
