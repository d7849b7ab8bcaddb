"""Limits on what a model may be. They lie far above real use, and keep a refusal quick."""

FILE_BYTES = 2_000_000
STATES = 2_000
NESTING = 100  # brackets, signs and powers within one expression; also calls within calls
OPERATIONS = 150_000  # in the whole model, with every call of a function written out
WRITTEN_OUT = 10_000_000  # operations in one equation, with every definition written out too
