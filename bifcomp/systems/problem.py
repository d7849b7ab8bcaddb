"""A curve to follow: a defining system on a face, with its bounds, its scales and its test functions.

A `Problem` is what an engine is given. Its `path` holds all that the compiled stepper needs, and its methods
make the decisions that are left to Python. `cycles.problem` overrides them for curves of orbits, so some do
nothing here.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, Floats
from bifcomp.kernels import stepper
from bifcomp.kernels.paths import Path
from bifcomp.systems import programs
from bifcomp.systems.defining import EQUILIBRIA, Definition, anchored
from bifcomp.systems.ends import End
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.memo import remembered
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.systems.system import System

if TYPE_CHECKING:
    from bifcomp.kinds.kind import Ending

TestKind = Literal[
    "eigenvalue",  # its real part, or the log of a multiplier's modulus
    "invasion",  # the growth rate of the absent state `which`
    "meets",  # the living state `which`, which is zero where the curve meets a smaller face
    "guard",  # see `Face`
    "turn",  # the tangent's part along parameter `which`
    "form",  # a coefficient of the normal form; for a cycle, the error of its multipliers
    "bound",  # the margin of unknown `which` to the nearer of its limits
    "face",  # the rest are for orbits; see `kernels.floquet`
    "amplitude",
    "unity",
    "flip",
    "pair",
    "real",
    "third",
    "quarter",
]


class Test(NamedTuple):
    """A test function. Its zeros along a curve are the special points, or the ends."""

    kind: TestKind
    which: int


@remembered
def tests_of(face: Face, size: int) -> tuple[list[Test], Array]:
    """The test functions of a system with `size` unknowns, and which of them bound the curve."""
    groups: dict[TestKind, Sequence[int]] = {
        "eigenvalue": range(len(face.alive)),
        "invasion": face.extinct,
        "meets": face.factored,
        "guard": range(len(face.guards)),
        "turn": range(len(face.field.parameters)),
        "form": range(1),
        "bound": range(size),
    }
    tests = [Test(kind, index) for kind, indices in groups.items() for index in indices]
    return tests, np.array([test.kind in ("guard", "bound") for test in tests])


def growth(face: Face, test_table: Floats) -> Floats:
    """From test values: the real parts of the eigenvalues, then the invasion rates.

    Each column stands for one direction, which grows where it is positive.
    """
    n = len(face.alive)
    return test_table[..., 2 * n : 3 * n + len(face.extinct)]


def dense_path(
    watch: Tape, system: Tape, face: Face, limits: Floats, definition: Definition = EQUILIBRIA
) -> Path:
    """The stepper's view of a curve of equilibria, whose linear systems are dense."""
    primary, n = len(face.unknowns), len(face.alive)
    sizes = primary, primary - n, n, definition.critical
    return Path(
        system,
        watch,
        np.ascontiguousarray(limits),
        *sizes,
        collocated=False,
        clock=face.field.clock.code,
        angle=definition.angle,
    )


class Problem:
    """A curve of equilibria. The stepper knows only its `path`, and asks the rest of what is here."""

    most_steps: float = math.inf  # each way, whatever the settings allow; effort multiplies it
    stride = 1.0  # its longest step, as a multiple of the settings' `max_step`
    batch = 256  # the steps between two calls of `verdict`

    def __init__(
        self, system: System, face: Face, definition: Definition, limits: Floats, inputs: dict[int, float]
    ) -> None:
        self.system, self.face, self.definition, self.limits = system, face, definition, limits
        self.states, self.primary = len(face.alive), len(face.unknowns)
        watch = system.bind(
            programs.watch(face, NOTHING, definition.invader, definition.guard, definition.watches_faces)
        )
        tape = anchored(face, definition.form).bind(
            system.inputs | inputs | {face.field.level: definition.level}
        )
        self.path = dense_path(watch, tape, face, limits, definition)
        self.tests, self.bounding = tests_of(face, limits.shape[1])
        self.doubted = np.ones(len(self.tests), bool)  # the tests that may hide two zeros in one step

    def read(self, points: Floats) -> Floats:
        """The test values at each point; see `kernels.paths`."""
        test_table = np.empty((len(points), 2 * self.path.spectrum + len(self.tests)))
        stepper.read(self.path, points, test_table)
        return test_table

    def between(self, nodes: Floats, places: Floats, corrected: bool = True) -> Floats:
        """Points of the curve at fractional places among its nodes."""
        segments = np.minimum(places.astype(np.int64), len(nodes) - 2)
        points = np.empty((len(places), *nodes.shape[1:]))
        self.reserve(nodes, segments)
        stepper.between(self.path, nodes, segments, places - segments, corrected, points)
        return points

    def heads_between(self, nodes: Floats, places: Floats) -> Floats:
        """As `between`, but only interpolated, and for the primary unknowns alone."""
        segments = np.minimum(places.astype(np.int64), len(nodes) - 2)
        heads, points = nodes[:, :, : self.primary].copy(), np.empty((len(places), 2, self.primary))
        stepper.between(
            self.path._replace(collocated=False), heads, segments, places - segments, False, points
        )
        return points

    def growth(self, test_table: Floats) -> Floats:
        return growth(self.face, test_table)

    def sought(self, changes: Array, test_table: Floats) -> Array:
        """Those changes of sign, each a segment and a test, that are worth locating."""
        return changes

    def verdict(self, points: Floats, test_table: Floats, reason: "Ending | None") -> "Ending | None":
        """Why the curve ends at its last point, given the stepper's reason; None if it goes on."""
        return reason

    def trimmed(self, points: Floats, test_table: Floats, end: "Ending") -> tuple[Floats, Floats]:
        """The curve up to the `end` that `verdict` has named, if its last steps have run past that."""
        return points, test_table

    def refined(self, point: Floats) -> Floats | None:
        """The point at which the stepper has stalled, made more exact, if that is worth another try."""
        return None

    def stored(self, point: Floats) -> Floats:
        """A whole point as a row of a table; see `kernels.store`."""
        return point

    def reserve(self, nodes: Floats, segments: Array) -> None:
        """Make room to store a new point in each of these segments."""

    def enlarge_store(self) -> None:
        """Make more room for orbits, when a kernel has found their store full."""

    def end_at(self, test: Test, u: Floats) -> "Ending":
        """The name of an end at the zero of a bounding test."""
        if test.kind == "guard":
            return End.DOMAIN if test.which < len(self.face.walls) else End.KINK
        if test.which >= self.primary:
            return self.definition.end_at_auxiliary_bound(u[test.which])
        if test.which >= self.states:
            return End.WINDOW
        return End.FACE if self.system.dies_at(self.face.alive[test.which], u[test.which]) else End.DOMAIN


class Start(NamedTuple):
    """A problem, and the point from which an engine is to follow its curve."""

    problem: Problem
    point: Floats  # the unknowns, and the tangent if it is known
    origin: "Ending | None" = None  # if the curve begins here, the name of that end


def start_at(
    scaling: Scaling, face: Face, definition: Definition, u: Floats, frequency: float | None = None
) -> Start | None:
    """The problem through a point of a face, with first values for its auxiliary unknowns."""
    system, limits = scaling.system, scaling.on(face)
    scale = scale_at(limits, u)
    if (auxiliaries := definition.auxiliaries(system, face, u, scale, frequency)) is None:
        return None
    inputs = {system.units[i]: unit for i, unit in zip(face.alive, scale.tolist(), strict=False)}
    if auxiliaries.limits:
        limits = np.array(list(zip(*limits.T.tolist(), *auxiliaries.limits, strict=True)))
    point, n = np.zeros((2, limits.shape[1])), len(face.alive)
    point[0] = [*u.tolist(), *auxiliaries.values]
    if len(u) == n + 2:  # for equations that use the heading: any will do but the one across the curve
        point[1, n : n + 2] = scale[n:] * [0.61, 0.79]
    return Start(Problem(system, face, definition, limits, inputs | auxiliaries.inputs), point)
