"""The mark of each kind of point and the line of each kind of curve. No two are alike, even in grey."""

import itertools
import re
from typing import NamedTuple

_CODES = {
    "fold": "SN", "transcritical": "TC", "pitchfork": "PF", "hopf": "H", "fold-of-cycles": "SNC",
    "period-doubling": "PD", "torus": "TR", "transcritical-of-cycles": "TCC", "homoclinic": "Hom",
    "branch": "BP", "fold-transcritical": "ST", "bogdanov-takens": "BT", "cusp": "CP",
    "bautin": "GH", "zero-hopf": "ZH", "generalized-period-doubling": "GPD",
    "neimark-sacker": "NS", "degenerate-pitchfork": "DP",
    "heteroclinic": "Het", "double-transcritical": "TT",
    "saddle-node-on-cycle": "SNIC", "border-collision": "BC", "cusp-of-cycles": "CPC", "hopf-hopf": "HH",
    "branch-of-cycles": "BPC", "fold-flip": "FF", "fold-torus": "FNS", "double-zero": "ZZ",
    "neutral-saddle": "NeS", "non-central-homoclinic": "NCH",
    "resonance-1:1": "R1", "resonance-1:2": "R2", "resonance-1:3": "R3", "resonance-1:4": "R4",
    "chenciner": "CH", "flip-torus": "PNS", "torus-torus": "NSNS", "flip-transcritical": "PT",
    "torus-transcritical": "NT", "fold-transcritical-of-cycles": "STC", "flip-transcritical-of-cycles": "PTC",
    "torus-transcritical-of-cycles": "NTC", "double-transcritical-of-cycles": "TTC",
}  # fmt: skip
_SHAPES = (
    *(("circle", 0), ("square", 0), ("triangle", 0), ("diamond", 0), ("triangle", 180)),
    *(("triangle", 90), ("triangle", 270), ("hex", 0), ("star", 0), ("plus", 0)),
)
_DOTTED = (*_SHAPES[:5], *_SHAPES[7:9])
_WHITE, _GREY = "#FFFFFF", "#AAAAAA"


class Mark(NamedTuple):
    code: str
    shape: str
    turn: int  # in degrees
    fill: str
    dotted: bool = False


_MARKS = [(*shape, fill, False) for fill, shape in itertools.product((_WHITE, "#000000", _GREY), _SHAPES)]
_MARKS += [(*shape, fill, True) for fill, shape in itertools.product((_WHITE, _GREY), _DOTTED)]
POINTS = {kind: Mark(code, *mark) for (kind, code), mark in zip(_CODES.items(), _MARKS, strict=False)}

CURVES: dict[str, tuple[str, tuple[float, ...]]] = {  # a colour, and dashes in widths of the line
    "fold": ("#000000", ()),
    "hopf": ("#882255", (6, 1.3, 1.3, 1.3)),
    "transcritical": ("#222255", (4, 1.6)),
    "pitchfork": ("#225522", (1.2, 1.0)),
    "branch": ("#663333", (6, 1.3, 1.3, 1.3, 1.3, 1.3)),
    "neimark-sacker": ("#882255", (9, 1.3, 1.3, 1.3, 1.3, 1.3, 1.3, 1.3)),
    "fold-of-cycles": ("#0055AA", (10, 1.5)),
    "period-doubling": ("#AA4400", (3, 1, 1, 1)),
    "torus": ("#006655", (8, 1.2, 3, 1.2)),
    "transcritical-of-cycles": ("#6633AA", (2.2, 1.1)),
    "homoclinic": ("#CC1100", (14, 1.2, 1.2, 1.2)),
    "heteroclinic": ("#CC1100", (3.5, 1, 3.5, 1, 1, 1)),
    "saddle-node-on-cycle": ("#EE7700", (1.2, 1.2, 1.2, 3.5)),
    "border-collision": ("#444444", (5, 4)),
    "domain-exit": ("#666666", (2, 3)),
    "sampled": ("#333333", (0.9, 2.6)),
}


def point_mark(kind: str) -> Mark:
    return POINTS.get(kind, Mark(kind, *_MARKS[-1]))


def curve_line(kind: str) -> tuple[str, tuple[float, ...]]:
    return CURVES.get(kind, ("#666666", (2, 2)))


def spoken(kind: str) -> str:
    """A kind as a legend gives it."""
    words = re.sub(
        r"-(?=of-|on-|homoclinic)|(?<=-of)-|(?<=-on)-", " ", kind.replace("sampled", "sampled boundary")
    )
    words = re.sub(r"\b(resonance|generalized|neutral|period|border|domain)-", r"\1 ", words)
    return re.sub(
        r"hopf|bogdanov|takens|bautin|chenciner|neimark|sacker", lambda name: name[0].capitalize(), words
    )
