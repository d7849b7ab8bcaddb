"""A model made ready for an analysis, and the systems of equations that the kernels solve for it.

Start with `field` (the equations and their faces), `system` (those with a domain and parameter values),
`defining` (the equations of a kind of curve) and `problem` (one curve to follow).
"""
