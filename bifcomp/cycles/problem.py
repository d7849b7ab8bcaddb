"""A curve of orbits as a problem for the stepper: its unknowns, bounds and tests, and how orbits are stored.

Orbits are computed by collocation at Radau points on an adaptive mesh. A *point* has two rows, the unknowns
and their tangent. Each holds the orbit's signature, the parameters and the auxiliary unknowns (together the
*head*), then the number of mesh intervals, and then the intervals. A table of points keeps only the heads,
and the place of each mesh in a store; `stored` and `whole` convert between the two forms.
"""

import dataclasses
import math
from typing import Any, Self

import numpy as np

from bifcomp.arrays import LANES, Array, Floats, widened, with_room
from bifcomp.cycles.orbit import Orbit
from bifcomp.cycles.tapes import ENDS, boundary_tape, orbit_tests, watch_tape
from bifcomp.kernels import store
from bifcomp.kernels.limits import CAP, LOW, TYPICAL
from bifcomp.kernels.meshes import DEGREE, DEMAND, DURATION, LABEL, MOST_INTERVALS, VALUES
from bifcomp.kernels.orbit_tests import NAMED
from bifcomp.kernels.paths import CRAMPED, Chain, Path
from bifcomp.kernels.signature import sign_orbit
from bifcomp.kernels.stepper import correct_point
from bifcomp.kinds.cycles import Cycles
from bifcomp.kinds.kind import Ending
from bifcomp.kinds.oscillations import PERIOD_DOUBLING
from bifcomp.systems import programs
from bifcomp.systems.clock import SPAN
from bifcomp.systems.defining import Auxiliaries, free
from bifcomp.systems.ends import End
from bifcomp.systems.field import Face
from bifcomp.systems.flow import Motion
from bifcomp.systems.problem import Problem, Test, TestKind
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ACCURACY, HUGE, LARGEST_LOG, NEARBY, NEGLIGIBLE

DEFECT = 1e-5  # of the scale, in one interval. The period and the mesh points are right to about its square.
_COARSER = 30.0  # times the defect, for orbits that are not reported: they get about half the intervals
_FINEST = DEFECT / 100  # a finer mesh would not help a stepper that has stalled
RAREST_PEAK = 1e-5  # of its typical size: a species that never rises above this has left the cycle
_STILL = 1e-7  # of the scale for each unit of length: a slower parameter stands still, as in a canard
_LOG_SCALE = 2.0  # the typical size of the log of a population
# The scale of the log period; and of the log duration of a connecting orbit, which hardly limits a step.
_PERIOD_SCALE, _TIME_SCALE = 3.0, 300.0
_LEAST_STORE = 15_000  # floats by which the store of meshes grows, at the least
_CRAWL = 12  # steps over which a curve's progress is judged
_LEAST_PROGRESS = 3 * NEARBY  # of the scale: a curve that covers less in those steps is at a singular point


class OrbitProblem(Problem):
    """A kind of curve of orbits on one face. Steps are measured in the signature; see `kernels.signature`.

    `n` counts the living states. The signature has `states` entries: n means, n spreads, the first harmonic,
    and the log of the period. With the parameters they make the `primary` unknowns.
    """

    most_steps, stride, batch = 1500, 4.0, 3
    definition: Cycles

    def __init__(
        self, scaling: Scaling, face: Face, definition: Cycles, auxiliaries: Auxiliaries | None = None
    ) -> None:
        system, g = scaling.system, face.field.graph
        n = len(face.alive)
        own = scaling.on(face)
        self.scaling, self.system, self.face, self.definition = scaling, system, face, definition
        self.n = n
        self.states = (
            2 * n + 2
        )  # the entries of the signature, which stand where an equilibrium has its states
        self.primary = len(face.unknowns) + n + 2
        self.motion = Motion(system, face, scaling.limits[TYPICAL])
        self.auxiliaries = auxiliaries or Auxiliaries([], [], {})
        logs = self.motion.logs
        low, high, typical_sizes = own[:3, :n]
        low = np.where(logs, RAREST_PEAK * typical_sizes, low - ACCURACY * high * (low == 0))
        low, high, typical_sizes = self.motion.to_y(np.array([low, high, typical_sizes]))
        # The limits of the signature: the means, then the spreads, the first harmonic and the log period.
        columns = [
            free(_LOG_SCALE) if logs[i] else (-HUGE, HUGE, typical_sizes[i], own[CAP, i]) for i in range(n)
        ]
        columns += [free(1.0)] * n + [
            (definition.halved, HUGE, 1.0, 2.0),
            (-HUGE, HUGE, HUGE, _PERIOD_SCALE if definition.closed else _TIME_SCALE),
        ]
        self.limits = np.array([*columns, *own[:, n:].T.tolist(), *self.auxiliaries.limits]).T.copy()
        self.head = self.limits.shape[1]  # how many unknowns come before the mesh
        spectrum = definition.spectrum(n)
        program, _, summaries = watch_tape(face)
        self.tests, self._columns, self.bounding, self.doubted = orbit_tests(
            face, spectrum, self.head, definition.closed
        )
        bounds = dict(
            zip(
                programs.variables(g, "least", n) + programs.variables(g, "most", n),
                [*low, *high],
                strict=True,
            )
        )
        period_multiple = definition.period_multiple
        smallest = (
            -1.0 if period_multiple else definition.smallest
        )  # under a clock that ticks an orbit may be constant
        bounds |= {face.field.level: definition.level, g.variable(SPAN): math.log(period_multiple or 1)}
        inputs = system.inputs | bounds | self.auxiliaries.inputs
        defect = DEFECT / (system.clock.mesh_demand or 1.0)
        held = self.tests.index(definition.held) if definition.held else -1
        chain = Chain(
            logs,
            typical_sizes,
            summaries,
            definition.closed,
            held,
            0,
            defect,
            smallest,
            period_multiple=period_multiple,
            crossing=definition.crossing,
        )
        tapes = boundary_tape(face, definition.form).bind(inputs), program.bind(inputs)
        sizes = self.primary, len(system.windows), spectrum, definition.critical
        self.path = Path(
            *tapes,
            self.limits,
            *sizes,
            collocated=True,
            turn=definition.turn,
            chain=chain,
            clock=system.clock.code,
        )

    def adjust(self, **changes: Any) -> None:
        """Change settings of the collocation, which are the fields of `Chain`."""
        self.path = self.path._replace(chain=self.path.chain._replace(**changes))

    def coarsen(self) -> None:
        """Allow a coarser mesh, for orbits that only lead to others and are never reported."""
        self.adjust(defect=_COARSER * self.path.chain.defect)

    def with_period_multiple(self, period_multiple: int) -> Self:
        """A new problem of the same kind, for cycles that take so many periods of the clock."""
        definition = dataclasses.replace(self.definition, period_multiple=period_multiple)
        return type(self)(self.scaling, self.face, definition)

    @property
    def moving(self) -> int:
        """Of a family: the parameter that is not held."""
        return int(self.definition.which == 0)

    @property
    def may_branch(self) -> bool:
        """Whether the cycles can double, or branch by a symmetry. In an autonomous plane they cannot."""
        return self.n - len(self.system.angles) > 2 or self.definition.period_multiple > 0

    @property
    def crosses_kinks(self) -> bool:
        """Whether an orbit can cross a kink of the field between its mesh points; see `cycles.sharpening`."""
        return self.system.clock.mesh_demand is not None and bool(self.face.switches(None))

    def admit_harmonic(self, point: Floats, share: float = 0.5) -> None:
        """Lower the first harmonic at which a curve counts as halved, to this share of that of a point.

        Late in a cascade, the two halves of a cycle differ by less than the usual bound.
        """
        self.limits[LOW, 2 * self.n] = min(self.definition.halved, share * point[0, 2 * self.n])

    def _length(self, count: int) -> int:
        """The length of a point that has `count` mesh intervals."""
        return self.head + 1 + count * (VALUES + (DEGREE + 1) * self.n)

    def rows(self, point: Floats) -> Floats:
        """The intervals, in the unknowns and in the tangent; see `kernels.meshes`. A view, if it is whole."""
        point = self.whole(point) if point.shape[1] == self.head + 2 else point
        count = int(point[0, self.head])
        return point[:, self.head + 1 : self._length(count)].reshape(2, count, VALUES + (DEGREE + 1) * self.n)

    def pack(self, orbit: Orbit, moving: int = -1, dy: Floats | None = None) -> Floats:
        """Make a point of a guess. Its tangent is `dy`, or else parameter `moving` alone.

        The corrector moves at right angles to the tangent, so in the second case it holds that parameter.
        """
        count = len(orbit.y)
        point = np.zeros((2, self._length(count + count // 3 + 2 * LANES)))
        point[0, self.states : self.head + 1] = *orbit.parameters, *self.auxiliaries.values, count
        rows, moves = self.rows(point)
        rows[:, LABEL] = np.arange(count) / count
        rows[:, DURATION] = np.log(orbit.durations)
        rows[:, DEMAND] = 1
        rows[:, VALUES:] = orbit.y.reshape(count, (DEGREE + 1) * self.n)
        if dy is not None:
            moves[:, VALUES:] = dy.reshape(count, (DEGREE + 1) * self.n)
        elif len(orbit.parameters):
            point[1, self.states : self.primary][moving] = 1.0
        sign_orbit(self.path, point)
        return point

    def unpack(self, point: Floats) -> Orbit:
        """The orbit of a point."""
        rows = self.rows(point)[0]
        y = rows[:, VALUES:].reshape(len(rows), DEGREE + 1, self.n)
        return Orbit(np.exp(rows[:, DURATION]), y, point[0, self.states : self.primary])

    def along(self, orbit: Orbit) -> Floats:
        """A tape's unknowns at each node."""
        y = orbit.y.reshape(len(orbit.y) * (DEGREE + 1), self.n)
        phases = self.system.clock.phases(orbit)
        return np.column_stack([y, np.tile(orbit.parameters, (len(y), 1)), *phases])

    def correct(self, point: Floats) -> Floats | None:
        """Correct a guess at right angles to its tangent, on a mesh that suits it. The guess may be
        overwritten."""
        while True:
            sign, rate = correct_point(self.path, point, HUGE)
            length = min(3 * point.shape[1] // 2, self._length(MOST_INTERVALS + LANES))
            if rate != CRAMPED or length <= point.shape[1]:
                return point if sign else None
            point = widened(point, length)

    def refined(self, point: Floats) -> Floats | None:
        """The point at which the stepper has stalled, on a finer mesh; None if that cannot help.

        A change of mesh moves the signature a little, which on a coarse mesh is too much where steps must be
        short.
        """
        if self.path.chain.defect < _FINEST or self.system.clock.mesh_demand is None:
            return None
        self.adjust(defect=self.path.chain.defect / _COARSER)
        found = self.correct(self.whole(point))
        return None if found is None else self.stored(found)

    def stored(self, point: Floats) -> Floats:
        """Put a point's mesh into the store, and return the row that stands for it in a table."""
        row = np.empty((2, self.head + 2))
        self._make_room(point.size)
        store.keep(self.path, point, row)
        return row

    def whole(self, row: Floats) -> Floats:
        """The point that a row of a table stands for."""
        point = np.empty((2, self._length(int(row[0, self.head]))))
        store.fetch(self.path, row, point)
        return point

    def reserve(self, nodes: Floats, segments: Array) -> None:
        if self.path.collocated:
            self._make_room(sum(2 * store.room_for(self.path, *nodes[k : k + 2]) for k in segments.tolist()))

    def enlarge_store(self) -> None:
        self._make_room(len(self.path.meshes))

    def _make_room(self, floats: int) -> None:
        meshes = self.path.meshes
        if (used := 1 + int(meshes[store.USED])) + floats > len(meshes):
            self.path = self.path._replace(
                meshes=with_room(meshes[:used], used + max(3 * used, floats, _LEAST_STORE))
            )

    def column(self, kind: TestKind, which: int = 0) -> int:
        """Where a test stands in a row of test values."""
        return self._columns[Test(kind, which)]

    def invasion(self, test_table: Floats) -> Floats:
        """The log of each dead state's multiplier."""
        first = 3 * self.path.spectrum + len(NAMED)
        return test_table[..., first : first + len(self.face.extinct)]

    @property
    def leading(self) -> Array:
        """Which dead states stand for the group that they invade with."""
        first = {group[0] for group in self.face.groups}
        return np.array([i in first for i in self.face.extinct], bool)

    def growth(self, test_table: Floats) -> Floats:
        """The logs of the multipliers' sizes, within the face and then across it.

        The test functions leave out the multipliers that define the curve, and are NaN where multipliers are
        too inexact to place a point. The raw logs, in the first columns, then still say whether a cycle
        attracts.
        """
        s = self.path.spectrum
        own = test_table[..., 2 * s : 3 * s]
        own = own if self.definition.critical else np.where(np.isnan(own), test_table[..., :s], own)
        return np.concatenate([own, self.invasion(test_table)], axis=-1)

    def multipliers(self, test_table: Floats) -> Array:
        """The nontrivial multipliers for each row of test values, the largest first.

        Of a group of states that invade together only one is known, and the others are NaN.
        """
        s = self.path.spectrum
        logs = test_table[:, :s] + 1j * test_table[:, s : 2 * s]
        if self.face.extinct:
            logs = np.concatenate([logs, np.where(self.leading, self.invasion(test_table), np.nan)], axis=1)
        logs = logs[np.arange(len(logs))[:, None], (-logs.real).argsort(axis=1, kind="stable")]
        values = np.exp(np.minimum(np.maximum(logs.real, -LARGEST_LOG), LARGEST_LOG) + 1j * logs.imag)
        return np.where(np.abs(np.sin(logs.imag)) < NEGLIGIBLE, values.real, values)

    def turns(self, test_table: Floats) -> bool | None:
        """Whether a family turns back over these rows of test values; None if its parameter stands still."""
        before, after = test_table[[0, -1], self.column("turn", self.moving)].tolist()
        return None if max(abs(before), abs(after)) < _STILL else before * after <= 0

    def sought(self, changes: Array, test_table: Floats) -> Array:
        """Those changes of sign, each a segment and a test, that are worth locating.

        A real multiplier is located by its determinant, and a turn only if no multiplier of 1 explains it.
        """
        kept, pairs = [], [(segment, self.tests[test].kind) for segment, test in changes.tolist()]
        for segment, kind in pairs:
            real = (segment, "unity") in pairs or (segment, "flip") in pairs
            if kind == "turn" and not self.definition.codimension:
                near = [(segment + k, "unity") in pairs for k in (-1, 0, 1)]
                kept.append(
                    not any(near) and self.may_branch and bool(self.turns(test_table[segment : segment + 2]))
                )
            else:
                kept.append(kind != "eigenvalue" or not real or pairs.count((segment, kind)) > 1)
        return changes[np.array(kept, bool)]

    def verdict(self, points: Floats, test_table: Floats, reason: Ending | None) -> Ending | None:
        """End a curve as singular if its steps stay short, held back by rounding in a test or in a saddle."""
        if reason or not self.definition.codimension or len(points) < _CRAWL:
            return reason
        u = points[-_CRAWL:, 0, : self.primary]
        crawls = np.abs(np.diff(u, axis=0) / scale_at(self.limits, u[0])).sum() < _LEAST_PROGRESS
        return End.SINGULAR if crawls else None

    def end_at(self, test: Test, u: Floats) -> Ending:
        """The end that a curve has reached where this test vanishes."""
        if test.kind == "bound":
            return End.WINDOW if test.which >= self.states else PERIOD_DOUBLING
        return ENDS[test.kind]

    def at_rest(self, rows: Floats) -> Floats:
        """For rows of unknowns, the state that stands for each orbit, then the parameters. For a cycle
        that is its mean in the flow's coordinates: the geometric mean of a population."""
        means = self.motion.to_z(rows[:, : self.n] + self.motion.logs * self.path.chain.typical_sizes)
        return np.hstack([means, rows[:, self.states : self.primary]])

    def outlines(self, points: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        """For each point: times, all of the model's states at them, and their two extremes."""
        times, states, extremes = self.system.clock.outlines(self, points, count)
        return self.system.times_at(times, points[:, 0, self.states : self.primary]), states, extremes
