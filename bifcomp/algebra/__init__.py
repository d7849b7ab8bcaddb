"""Symbolic algebra on expression graphs: exact derivatives, factoring, and flattening to tapes.

It is a small algebra of its own, with exact rational constants. It applies only local rules, so two
expressions may be equal although it cannot show that.
"""
