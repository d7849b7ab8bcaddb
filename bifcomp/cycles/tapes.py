"""The tapes and the test functions of a boundary-value problem for orbits.

Collocation needs two tapes. One has the conditions on the orbit's two ends. The other has the field in the
coordinates of `systems.coordinates`, and all that is watched along the orbit, such as the invasion rates.
"""

from typing import cast

import numpy as np

from bifcomp.algebra import calculus
from bifcomp.algebra.graph import ONE
from bifcomp.algebra.tape import Program
from bifcomp.arrays import Array
from bifcomp.kernels.flows import LOGARITHM
from bifcomp.kernels.orbit_tests import LEAST, MEAN, MOST, NAMED
from bifcomp.kinds.cycles import Cycles
from bifcomp.kinds.kind import Ending
from bifcomp.kinds.oscillations import HOPF
from bifcomp.systems import programs
from bifcomp.systems.coordinates import coordinates
from bifcomp.systems.defining import anchors
from bifcomp.systems.ends import End
from bifcomp.systems.field import Face
from bifcomp.systems.memo import remembered
from bifcomp.systems.problem import Test, TestKind

# The tests whose zero ends a curve.
ENDS: dict[TestKind, Ending] = {
    "guard": End.DOMAIN,
    "face": End.FACE,
    "amplitude": HOPF,
    "real": End.RESONANCE,
    "eigenvalue": End.SADDLE,
}


@remembered
def boundary_tape(face: Face, definition: Cycles) -> Program:
    """The tape of the conditions on an orbit's two ends, with their Jacobian."""
    g, n = face.field.graph, len(face.alive)
    first, last = (programs.variables(g, name, n) for name in ("first", "last"))
    extra, rows = definition.boundary(face, first, last, time := g.variable("log time"))
    unknowns = [*first, *last, time, *face.field.parameters, *extra]
    return programs.with_jacobian(g, unknowns + anchors(g, len(unknowns))[0], rows, len(unknowns))


@remembered
def coupling(face: Face, states: tuple[int, ...]) -> Program:
    """The Jacobian of some absent states, which says how they grow when rare, in the coordinates y."""
    g = face.field.graph
    return Program(
        g,
        [*face.unknowns, *face.field.clock.variable],
        g.substitute(face.coupling(states), coordinates(face)[2]),
    )


@remembered
def switch_tape(face: Face) -> Program:
    """The conditions whose signs choose between the smooth pieces of the field, in the coordinates y."""
    g = face.field.graph
    switches = g.substitute(face.switches(None), coordinates(face)[2])
    return Program(g, [*face.unknowns, *face.field.clock.variable], switches)


@remembered
def watch_tape(face: Face) -> tuple[Program, list[Test], Array]:
    """The tape that is run along an orbit, the tests that it gives, and how each is reduced to one number.

    It has the field and its Jacobian, then the invasion rates, the margins to the domain, and the log of each
    population over the least that counts.
    """
    g, n = face.field.graph, len(face.alive)
    kinds, _, change, speeds = coordinates(face)
    states = face.unknowns[:n]
    lows, highs = (programs.variables(g, name, n) for name in ("least", "most"))
    margins = [(g.sub(y, low), kind == LOGARITHM) for y, low, kind in zip(states, lows, kinds, strict=True)]
    guards = [
        *g.substitute(face.walls, change),
        *map(g.sub, highs, states),
        *(m for m, log in margins if not log),
    ]
    groups = [next(group for group in face.groups if i in group) for i in face.extinct]
    # The first state of a group that invades together stands for it, and has its size here.
    leading = [len(group) if i == group[0] else 0 for i, group in zip(face.extinct, groups, strict=True)]
    rates = face.field.clock.log_growth(face)
    rates = [
        rate if size else g.neg(ONE) for rate, size in zip(g.substitute(rates, change), leading, strict=True)
    ]
    present = [m for m, log in margins if log]
    blocks = [node for group in face.groups if len(group) > 1 for node in coupling(face, group).values]
    tests = [Test("invasion", i) for i in face.extinct] + [Test("guard", k) for k in range(len(guards))]
    tests += [Test("face", i) for i, kind in zip(face.alive, kinds, strict=True) if kind == LOGARITHM]
    matrix = calculus.jacobian(g, speeds, face.unknowns)
    program = Program(
        g,
        [*face.unknowns, *face.field.clock.variable],
        speeds + rates + guards + present + blocks,
        matrix,
        len(face.unknowns),
    )
    # An invasion rate is averaged over the orbit. A positive code instead gives the size of a group, whose
    # matrices are multiplied up. A guard counts where it is least, and a population where it is largest.
    summaries = [*(size or MEAN for size in leading), *[LEAST] * len(guards), *[MOST] * len(present)]
    return program, tests, np.array(summaries, np.int64)


@remembered
def orbit_tests(
    face: Face, spectrum: int, head: int, closed: bool
) -> tuple[list[Test], dict[Test, int], Array, Array]:
    """All tests, the column of each among the test values, which of them end the curve, and which are
    doubted: searched for two zeros within one step. `head` is the count of unknowns before the mesh."""
    tests = (
        [Test("eigenvalue", k) for k in range(spectrum)]
        + [Test(cast(TestKind, name), 0) for name in NAMED]
        + watch_tape(face)[1]
    )
    tests += [Test("turn", k) for k in range(len(face.field.parameters))] + [Test("form", 0)]
    tests += [Test("bound", j) for j in range(head)]
    ending = {"bound", *ENDS} - ({"eigenvalue"} if closed else set())
    bounding = np.array([test.kind in ending for test in tests])
    doubted = np.array([test.kind not in ("turn", "form") for test in tests]) & ~bounding
    return tests, {test: 2 * spectrum + k for k, test in enumerate(tests)}, bounding, doubted
