"""From a model to the systems of equations that the kernels solve."""
