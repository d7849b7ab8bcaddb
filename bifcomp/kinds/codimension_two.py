"""The points of codimension 2, by the names of Kuznetsov (2004).

They are found as zeros of test functions along the curves, so they have no defining systems of their own.
`branches.codimension_two` and `cycles.codimension_two` tell which is which.
"""

from bifcomp.kinds.connections import HOMOCLINIC
from bifcomp.kinds.cycles import FOLD_OF_CYCLES
from bifcomp.kinds.kind import BLACK, GREY, WHITE, Kind, Marker
from bifcomp.kinds.oscillations import HOPF, PERIOD_DOUBLING
from bifcomp.systems.defining import Critical
from bifcomp.systems.ends import End

_FOLD, _FLIP, _TORUS = Critical.FOLD, Critical.FLIP, Critical.TORUS

# Of equilibria.
CUSP = Kind("cusp", Marker("CP", "triangle", 0, BLACK))
BOGDANOV_TAKENS = Kind(
    "bogdanov-takens",
    Marker("BT", "square", 0, BLACK),
    sheds=HOMOCLINIC,
    completes=(HOPF, End.SADDLE, End.SINGULAR),
)
BAUTIN = Kind(
    "bautin", Marker("GH", "diamond", 0, BLACK), sheds=FOLD_OF_CYCLES, completes=(HOPF, End.SINGULAR)
)
ZERO_HOPF = Kind("zero-hopf", Marker("ZH", "triangle", 180, BLACK), completes=(HOPF, End.SINGULAR))
HOPF_HOPF = Kind("hopf-hopf", Marker("HH", "diamond", 0, GREY), completes=(HOPF, End.SINGULAR))
FOLD_TRANSCRITICAL = Kind("fold-transcritical", Marker("ST", "circle", 0, BLACK))
DOUBLE_TRANSCRITICAL = Kind("double-transcritical", Marker("TT", "plus", 0, BLACK))
DEGENERATE_PITCHFORK = Kind("degenerate-pitchfork", Marker("DP", "hex", 0, BLACK))
DOUBLE_ZERO = Kind("double-zero", Marker("ZZ", "hex", 0, GREY))

# Of cycles, and of the fixed points of maps.
CUSP_OF_CYCLES = Kind("cusp-of-cycles", Marker("CPC", "triangle", 0, GREY))
GENERALIZED_PERIOD_DOUBLING = Kind(
    "generalized-period-doubling",
    Marker("GPD", "triangle", 90, BLACK),
    sheds=FOLD_OF_CYCLES,
    completes=(PERIOD_DOUBLING,),
)
CHENCINER = Kind("chenciner", Marker("CH", "triangle", 180, WHITE, dotted=True))
RESONANCE_1_1 = Kind("resonance-1:1", Marker("R1", "circle", 0, WHITE, dotted=True), critical=(_FOLD, _FOLD))
RESONANCE_1_2 = Kind(
    "resonance-1:2",
    Marker("R2", "square", 0, WHITE, dotted=True),
    completes=(PERIOD_DOUBLING,),
    critical=(_FLIP, _FLIP),
)
RESONANCE_1_3 = Kind("resonance-1:3", Marker("R3", "triangle", 0, WHITE, dotted=True))
RESONANCE_1_4 = Kind("resonance-1:4", Marker("R4", "diamond", 0, WHITE, dotted=True))
FOLD_FLIP = Kind("fold-flip", Marker("FF", "triangle", 90, GREY), critical=(_FOLD, _FLIP))
FOLD_TORUS = Kind("fold-torus", Marker("FNS", "triangle", 270, GREY), critical=(_FOLD, _TORUS))
FLIP_TORUS = Kind("flip-torus", Marker("PNS", "hex", 0, WHITE, dotted=True), critical=(_FLIP, _TORUS))
TORUS_TORUS = Kind("torus-torus", Marker("NSNS", "star", 0, WHITE, dotted=True), critical=(_TORUS, _TORUS))

# Where a species invades as well: at a fixed point of a map, and on a cycle.
FLIP_TRANSCRITICAL = Kind("flip-transcritical", Marker("PT", "circle", 0, GREY, dotted=True))
TORUS_TRANSCRITICAL = Kind("torus-transcritical", Marker("NT", "square", 0, GREY, dotted=True))
FOLD_TRANSCRITICAL_OF_CYCLES = Kind(
    "fold-transcritical-of-cycles", Marker("STC", "triangle", 0, GREY, dotted=True)
)
FLIP_TRANSCRITICAL_OF_CYCLES = Kind(
    "flip-transcritical-of-cycles", Marker("PTC", "diamond", 0, GREY, dotted=True)
)
TORUS_TRANSCRITICAL_OF_CYCLES = Kind(
    "torus-transcritical-of-cycles", Marker("NTC", "triangle", 180, GREY, dotted=True)
)
DOUBLE_TRANSCRITICAL_OF_CYCLES = Kind(
    "double-transcritical-of-cycles", Marker("TTC", "hex", 0, GREY, dotted=True)
)

# On a curve of homoclinic orbits.
NEUTRAL_SADDLE = Kind("neutral-saddle", Marker("NeS", "star", 0, GREY), completes=(HOMOCLINIC,))
NON_CENTRAL_HOMOCLINIC = Kind(
    "non-central-homoclinic", Marker("NCH", "plus", 0, GREY), completes=(End.SADDLE, End.SINGULAR)
)

STRONG_RESONANCES = (RESONANCE_1_1, RESONANCE_1_2, RESONANCE_1_3, RESONANCE_1_4)
_WITHIN_A_FACE = {
    kind.critical: kind
    for kind in (RESONANCE_1_1, RESONANCE_1_2, TORUS_TORUS, FOLD_FLIP, FOLD_TORUS, FLIP_TORUS)
}
_WITH_AN_INVASION = {  # at an equilibrium, and on a cycle
    Critical.FOLD: (FOLD_TRANSCRITICAL, FOLD_TRANSCRITICAL_OF_CYCLES),
    Critical.FLIP: (FLIP_TRANSCRITICAL, FLIP_TRANSCRITICAL_OF_CYCLES),
    Critical.TORUS: (TORUS_TRANSCRITICAL, TORUS_TRANSCRITICAL_OF_CYCLES),
    Critical.TRANSCRITICAL: (DOUBLE_TRANSCRITICAL, DOUBLE_TRANSCRITICAL_OF_CYCLES),
}
DEGENERATE = {Critical.FLIP: GENERALIZED_PERIOD_DOUBLING, Critical.TORUS: CHENCINER}  # its cubic term is 0


def with_both(one: Critical, other: Critical, of_cycles: bool) -> Kind:
    """The point at which both are on the unit circle."""
    first, second = sorted((one, other))
    if second is Critical.TRANSCRITICAL:
        return _WITH_AN_INVASION[first][of_cycles]
    return _WITHIN_A_FACE[first, second]
