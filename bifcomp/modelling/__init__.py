"""Models: the language of their formulas, the `Model` class, and the files that hold them.

`syntax.py` parses a formula, and `resolve.py` turns it into nodes of an expression graph. Each reader (TOML,
XPPAUT, SBML, PyDSTool) translates its input into the sections of a `Model`. No text is ever executed.
"""
