"""How a kind of point or curve is drawn and spoken of, by its name in a result.

The marker and the line are in its record in `bifcomp.kinds`. A name that has no record, as in an archive from
a later version, is still drawn.
"""

import re

from bifcomp.kinds.kind import GREY, Line, Marker
from bifcomp.kinds.register import all_kinds

_UNKNOWN_LINE = Line("#666666", (2, 2))


def point_mark(name: str) -> Marker:
    kind = all_kinds().get(name)
    return kind.marker if kind and kind.marker else Marker(name, "star", 0, GREY, dotted=True)


def curve_line(name: str) -> Line:
    kind = all_kinds().get(name)
    return kind.line if kind and kind.line else _UNKNOWN_LINE


def spoken(kind: str) -> str:
    """A kind as a legend gives it."""
    words = re.sub(
        r"-(?=of-|on-|homoclinic)|(?<=-of)-|(?<=-on)-", " ", kind.replace("sampled", "sampled boundary")
    )
    words = re.sub(r"\b(resonance|generalized|neutral|period|border|domain)-", r"\1 ", words)
    return re.sub(
        r"hopf|bogdanov|takens|bautin|chenciner|neimark|sacker", lambda name: name[0].capitalize(), words
    )
