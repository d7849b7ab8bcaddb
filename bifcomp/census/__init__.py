"""A census is the list of all equilibria at given parameter values, with the places where that is unproved.

`search` takes one by interval arithmetic, `sampling` helps where that falls short, and `listing` reports it.
"""
