"""Homoclinic and heteroclinic orbits, as boundary-value problems with projection conditions
(Beyn, 1990; Champneys, Kuznetsov and Sandstede, 1996).

The orbit starts in the unstable subspace of one saddle and ends in the stable subspace of the next, each at
a small distance. The time that it takes is free. The auxiliary unknowns are the saddles, and for each end a
basis L of the left eigenvectors that must not see the orbit, the matrix M in L J = M L, and the direction
from the saddle. Where that problem has no regular solution, a cycle of long period stands in for the orbit.
"""

from typing import ClassVar

import numpy as np

from bifcomp.algebra import calculus, ops
from bifcomp.algebra.graph import ONE, ZERO
from bifcomp.kinds.cycles import Cycles, HeldTest
from bifcomp.kinds.kind import BLACK, GREY, WHITE, Kind, Line, Marker
from bifcomp.systems import programs
from bifcomp.systems.coordinates import coordinates
from bifcomp.systems.defining import anchors
from bifcomp.systems.field import NOTHING, Face


def whole_field(face: Face) -> list[int]:
    """The rates of the living states, with their factors multiplied in again."""
    return list(map(face.field.graph.mul, face.multipliers(NOTHING), face.equations))


def _rows(nodes: list[int], width: int) -> list[list[int]]:
    return [nodes[k : k + width] for k in range(0, len(nodes), width)]


class Homoclinic(Cycles):
    """`which` directions grow at the saddle, and `level` is how far from it the orbit ends."""

    codimension, closed, turn, smallest = 1, False, 0.12, 4e-3
    saddles: ClassVar[int] = 1

    def spectrum(self, states: int) -> int:
        return self.saddles * states

    def boundary(
        self, face: Face, first: list[int], last: list[int], log_time: int
    ) -> tuple[list[int], list[int]]:
        g, n = face.field.graph, len(face.alive)
        states, change = face.unknowns[:n], coordinates(face)[2]
        units, typical_sizes = (programs.variables(g, name, n) for name in ("gauge", "typical"))
        extra = programs.variables(g, "saddle", self.saddles * n)
        places = [dict(zip(states, saddle, strict=True)) for saddle in _rows(extra, n)]
        rows = [row for place in places for row in g.substitute(whole_field(face), place)]
        entries, before = (
            calculus.jacobian(g, whole_field(face), states),
            2 * n + 1 + len(face.field.parameters),
        )
        scaled = [g.div(g.mul(entries.get((i, j), ZERO), units[j]), units[i]) for j, i in np.ndindex(n, n)]
        for end, place, size in ((first, places[0], n - self.which), (last, places[-1], self.which)):
            columns, saddle = _rows(g.substitute(scaled, place), n), list(place.values())
            z = g.substitute([change.get(x, x) for x in states], dict(zip(states, end, strict=True)))
            own = programs.variables(g, f"end {len(extra)}", size * (n + size) + n)
            basis, matrix, heading = _rows(own[: size * n], n), _rows(own[size * n : -n], size), own[-n:]
            sizes = (g.make(ops.SQRT, g.dot(pair, pair)) for pair in zip(saddle, typical_sizes, strict=True))
            offset = list(map(g.mul, heading, sizes))
            rows += map(g.sub, map(g.sub, z, saddle), (g.mul(face.field.level, x) for x in offset))
            rows.append(g.sub(g.dot(heading, heading), ONE))
            anchor = _rows(anchors(g, before + len(extra) + size * n)[0][before + len(extra) :], n)
            for vector, mix, old in zip(basis, matrix, anchor, strict=True):
                rows += (
                    g.sub(g.dot(vector, columns[j]), g.dot(mix, (b[j] for b in basis))) for j in range(n)
                )
                rows += (g.dot(map(g.sub, vector, old), other) for other in anchor)
                rows.append(g.dot(vector, map(g.div, offset, units)))
            extra += own
        return extra, rows


class Heteroclinic(Homoclinic):
    """As many directions grow at both saddles, so that the connection needs one condition."""

    saddles = 2


class LongCycles(Cycles):
    """The log of the period is `level`. Among saddles whose connections the faces keep from breaking,
    a cycle becomes heteroclinic as their rates come to balance, and the parameters settle as 1 / period."""

    codimension, turn = 1, HeldTest.turn

    def boundary(
        self, face: Face, first: list[int], last: list[int], log_time: int
    ) -> tuple[list[int], list[int]]:
        g = face.field.graph
        return [], [*map(g.sub, last, first), g.sub(log_time, face.field.level)]


class LongHomoclinicCycles(LongCycles):
    """In place of a homoclinic orbit whose own problem could not be solved."""


HOMOCLINIC = Kind(
    "homoclinic",
    Marker("Hom", "star", 0, WHITE),
    Line("#CC1100", (14, 1.2, 1.2, 1.2)),
    systems=(Homoclinic, LongHomoclinicCycles),
    may_be_idle=True,
)
HETEROCLINIC = Kind(
    "heteroclinic",
    Marker("Het", "star", 0, BLACK),
    Line("#CC1100", (3.5, 1, 3.5, 1, 1, 1)),
    systems=(Heteroclinic, LongCycles),
    may_be_idle=True,
)
# Its curves are stretches of fold curves; see `cycles.saddle_nodes`.
SADDLE_NODE_ON_CYCLE = Kind(
    "saddle-node-on-cycle", Marker("SNIC", "circle", 0, GREY), Line("#EE7700", (1.2, 1.2, 1.2, 3.5))
)
CONNECTIONS = (HOMOCLINIC, HETEROCLINIC)
