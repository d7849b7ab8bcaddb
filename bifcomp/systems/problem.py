"""A curve to follow: a defining system on a face, with its bounds, its scales and its test functions."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesvd

from bifcomp.algebra.tape import Tape
from bifcomp.arrays import Array, Floats
from bifcomp.kernels import corrector
from bifcomp.kernels.corrector import HIGH, LOW, Path
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.monitor import Monitor, read
from bifcomp.kernels.stepper import between
from bifcomp.kernels.tracks import rescale
from bifcomp.systems import defining, programs
from bifcomp.systems.defining import EQUILIBRIA, Definition
from bifcomp.systems.field import Face
from bifcomp.systems.memo import remembered
from bifcomp.systems.system import System

NOTHING: frozenset[int] = frozenset()
_KINDS = {"fold": corrector.ZERO_CURVE, "crossing": corrector.ZERO_CURVE, "hopf": corrector.HOPF_CURVE}


class Test(NamedTuple):
    """Kinds: eigenvalue; invasion (by state `which`); meets (state `which` is 0); guard; turn (of
    parameter `which`); form (a normal-form coefficient); bound (on unknown `which`)."""

    kind: str
    which: int


@remembered
def tests_of(face: Face, size: int) -> tuple[list[Test], Array]:
    """The test functions of a system with `size` unknowns, and which of them bound the curve."""
    groups = {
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


class Frame:
    """The bounds and scales of an analysis: for each state, then each varied parameter, a column of
    LOW, HIGH, FLOOR and CAP. Below its floor a value's changes count absolutely, above it relatively."""

    def __init__(self, system: System, floors: Floats) -> None:
        self.system = system
        zoom = max(
            (10 * math.sqrt((w.high - w.low) / max(abs(w.low), abs(w.high))) for w in system.windows),
            default=1.0,
        )
        columns = [  # over a narrow window the states move little too: at a fold, as its square root
            (low, high, floor, high - low if zoom >= 1 else zoom * min(high - low, 10 * floor))
            for (low, high), floor in zip(system.box.tolist(), floors.tolist(), strict=True)
        ]
        depth = min(
            0.1, *(1e5 * floor / (high - low) for low, high, floor, _ in columns)
        )  # states over many decades may need a parameter over as many
        for w in system.windows:
            clear = min(abs(w.low), abs(w.high)) if w.low * w.high > 0 else 0.0
            columns.append(
                (w.low, w.high, 1e-3 * clear or max(depth, 1e-6) * (w.high - w.low), w.high - w.low)
            )
        self.limits = np.array(list(zip(*columns, strict=True)))

    def on(self, face: Face) -> Floats:
        columns = [*face.alive, *range(len(self.system.kept), self.limits.shape[1])]
        return self.limits.take(columns, axis=1) if face.dead else self.limits


def scale_at(limits: Floats, u: Floats) -> Floats:
    """The change in each unknown that counts as 1."""
    rows = np.array(u, dtype=float, order="C", ndmin=2)
    rescale(np.ascontiguousarray(limits), rows)
    return rows if u.ndim == 2 else rows[0]


def monitor_of(system: System, face: Face, limits: Floats, definition: Definition = EQUILIBRIA) -> Monitor:
    invader, guard = (definition.which if definition.kind == own else -1 for own in ("invasion", "guard"))
    watch = system.bind(programs.watch(face, NOTHING, invader, guard, definition.kind != "crossing"))
    kind = _KINDS.get(definition.kind, corrector.BRANCH)
    return Monitor(watch, limits, len(face.alive), kind)


def readings_at(monitor: Monitor, points: Floats) -> Floats:
    """A reading at each point; see `kernels.monitor`."""
    n, watch = monitor.states, monitor.watch
    readings = np.empty((len(points), n + watch.rows + watch.columns + 1 + points.shape[2]))
    read(monitor, points, readings)
    return readings


class Problem:
    def __init__(
        self, system: System, face: Face, definition: Definition, limits: Floats, inputs: dict[int, float]
    ) -> None:
        self.system, self.face, self.definition, self.limits = system, face, definition, limits
        self.inputs = system.inputs | inputs | definition.inputs(face.field.graph)
        self.states, self.primary = len(face.alive), len(face.unknowns)
        self.path = Path(
            defining.anchored(face, definition.form).bind(self.inputs), limits, self.primary, 1e-10
        )
        self.monitor = monitor_of(system, face, limits, definition)
        self.tests, self.bounding = tests_of(face, limits.shape[1])

    def between(self, nodes: Floats, places: Floats, corrected: bool = True) -> Floats:
        """Points of the curve at fractional places among its nodes."""
        segments = np.minimum(places.astype(np.int64), len(nodes) - 2)
        points = np.empty((len(places), *nodes.shape[1:]))
        between(self.path, nodes, segments, places - segments, corrected, points)
        return points

    @cached_property
    def guards(self) -> Tape:
        """The guards that end the curve. One that defines it cannot."""
        return self.system.bind(
            programs.guards(self.face, self.definition.which if self.definition.kind == "guard" else -1)
        )


@dataclass(frozen=True)
class Start:
    problem: Problem
    point: Floats  # the unknowns, and the tangent if it is known


def _null_vectors(matrix: Floats, count: int) -> Floats:
    """The orthonormal rows that the matrix shrinks most."""
    return np.asarray(dgesvd(matrix)[2][-count:])


def _hopf_plane(matrix: Floats, frequency: float | None) -> list[float] | None:
    """k, v and y for the pair of eigenvalues whose sum is nearest 0, or that have the frequency."""
    if frequency is None:
        values = np.linalg.eigvals(matrix)
        sums = np.abs(values[:, None] + values) + np.diag(np.full(len(values), np.inf))
        i, j = np.unravel_index(np.argmin(sums), sums.shape)
        square = float((values[i] * values[j]).real)
    else:
        square = frequency**2
    if square < 0 and square < -1e-9 * np.abs(matrix).max() ** 2:
        return None  # a neutral saddle
    annihilator = matrix.dot(matrix)
    annihilator.flat[:: len(matrix) + 1] += square
    plane = _null_vectors(annihilator, 2)
    (a, b), (c, d) = plane.dot(matrix).dot(plane.T).tolist()
    # The direction that is stretched most is furthest from being an eigenvector.
    angle = 0.5 * math.atan2(2 * (a * b + c * d), a * a + c * c - b * b - d * d)
    v = np.dot((math.cos(angle), math.sin(angle)), plane)
    return [square, *v.tolist(), *matrix.dot(v).tolist()]


def start_at(
    system: System,
    face: Face,
    definition: Definition,
    limits: Floats,
    u: Floats,
    frequency: float | None = None,
) -> Start | None:
    """The problem through a point of a face, with first values for its helper unknowns."""
    kind, n = definition.kind, len(face.alive)
    extra: list[float] = []
    inputs: dict[int, float] = {}
    if kind in _KINDS:
        scale = scale_at(limits, u)
        program = programs.watch(face, NOTHING) if kind == "hopf" else defining.anchored(face, EQUILIBRIA)
        matrix = evaluate(system.bind(program), u[None])[0, :n, :-1] * scale
        if not np.isfinite(matrix).all():
            return None
        inputs = {system.units[i]: unit for i, unit in zip(face.alive, scale.tolist(), strict=False)}
        if kind == "hopf":
            plane = _hopf_plane(matrix[:, :n] / scale[:n, None], frequency)
            if plane is None:
                return None
            extra, speed = plane, math.hypot(*plane[1 + n :])
            floors = [abs(plane[0]) + 1e-3 * speed**2] + [1.0] * n + [speed] * n
        else:
            sizes = evaluate(system.bind(programs.residuals(face)), (u + 0.1 * scale)[None])[0, :, 0]
            sizes = np.where(sizes > 0, np.nan_to_num(sizes, posinf=1.0), 1.0)
            matrix = matrix[:, :n] / sizes[:, None]
            null = _null_vectors(matrix if kind == "fold" else matrix.T, 1)[0].tolist()
            extra = null if kind == "fold" else [0.0, *null]
            floors = [1.0] * len(extra)
            inputs |= {system.sizes[i]: size for i, size in zip(face.alive, sizes.tolist(), strict=True)}
            inputs |= dict(zip(system.spans, scale[n:].tolist(), strict=False))
        more = [[-1e300, 1e300, floor, math.inf] for floor in floors]
        more[0][LOW] = 0.0 if kind == "hopf" else -1e-9 if kind == "crossing" else -1e300
        more[0][HIGH] = 1e-9 if kind == "crossing" else 1e300
        limits = np.array(list(zip(*limits.T.tolist(), *more, strict=True)))
    point = np.zeros((2, limits.shape[1]))
    point[0] = [*u.tolist(), *extra]
    if kind == "crossing" and len(u) == n + 2:  # any heading will do but the one across the curve
        point[1, n : n + 2] = scale[n:] * [0.61, 0.79]
    return Start(Problem(system, face, definition, limits, inputs), point)
