"""Limits on the size of a model.

They lie far above real use. The readers check them before the costly work, so that a huge or damaged file is
refused quickly. A model within them may still be too large to analyse in a useful time.
"""

from bifcomp.errors import InputError

FILE_BYTES = 2_000_000
LINES = 100_000
STATES = 2_000
ENTRIES = 20_000  # equations, parameters, definitions, start values and so on, together
INDEX = 1_000_000_000  # the largest subscript in an array of equations
WORD = 200  # characters in a name or a number
NESTING = 100  # brackets, signs and powers within one expression; also calls within calls
OPERATIONS = 100_000  # in the whole model, with every call of a function written out
WRITTEN_OUT = 10_000_000  # operations in one equation, with each name from [definitions] written out too


def check(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"the model has more than {limit:,} {things}, which is the limit")
