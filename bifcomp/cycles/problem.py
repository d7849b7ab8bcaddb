"""A curve of orbits to follow, and one orbit on it."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bifcomp.algebra import calculus, ops
from bifcomp.algebra.graph import ONE
from bifcomp.algebra.tape import Program
from bifcomp.arrays import LANES, Array, Floats, widened, with_room
from bifcomp.cycles.orbit import Orbit
from bifcomp.kernels import store
from bifcomp.kernels.flows import LOGARITHM
from bifcomp.kernels.limits import CAP, LOW, TYPICAL
from bifcomp.kernels.meshes import DEGREE, DEMAND, DURATION, LABEL, MOST_INTERVALS, VALUES, extreme
from bifcomp.kernels.orbit_tests import LEAST, MEAN, MOST, NAMED
from bifcomp.kernels.outlines import outline
from bifcomp.kernels.paths import CRAMPED, Chain, Path
from bifcomp.kernels.signature import sign_orbit
from bifcomp.kernels.stepper import correct_point
from bifcomp.systems import programs
from bifcomp.systems.coordinates import coordinates, logarithm
from bifcomp.systems.defining import Auxiliaries, Definition, Slice, anchors, free
from bifcomp.systems.field import Face
from bifcomp.systems.flow import Motion
from bifcomp.systems.memo import remembered
from bifcomp.systems.problem import Problem, Test
from bifcomp.systems.roots import survivors_in
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ABSENT, ACCURACY, HUGE, LARGEST_LOG, NEARBY, NEGLIGIBLE, STAGNANT, TINY

DEFECT = 1e-5  # of the scale, in one interval. The period and the mesh points are right to about its square.
_COARSER = 30.0  # times the defect, for orbits that are not reported: they get about half the intervals
SMALLEST = 5e-4  # of the scale: the amplitude at which a cycle has become its Hopf point
RAREST_PEAK = 1e-5  # of its floor: a species that never rises above this has left the cycle
_STILL = (
    1e-7  # of the scale for each unit of length: a parameter that moves less stands still, as in a canard
)
SPAN = "log span"  # the input that holds the log of the duration of a cycle, under a clock
_LEAST_STORE = 15_000  # floats
_CRAWL = 12  # steps
_ENDS = {"guard": "domain", "face": "face", "amplitude": "hopf", "real": "resonance", "eigenvalue": "saddle"}


@dataclass(frozen=True)
class Cycles(Definition):
    """A family of cycles. In a map, parameter `which` is held at `level`. If a clock sets their period, it is
    `period_multiple` of the clock's."""

    period_multiple: int = 0
    kind = "cycles"
    closed: ClassVar[bool] = True  # whether the orbits are periodic
    turn: ClassVar[float] = (
        0.2  # the angle that a step aims at; cycles cost more than equilibria, so fewer are kept
    )
    smallest: ClassVar[float] = SMALLEST
    halved: ClassVar[float] = 1e-3  # the first harmonic at which a cycle runs twice round a shorter one

    @property
    def held(self) -> Test | None:
        """The test that is zero all along."""
        return None

    def spectrum(self, states: int) -> int:
        return states - (not self.period_multiple)

    def boundary(
        self, face: Face, first: list[int], last: list[int], log_time: int
    ) -> tuple[list[int], list[int]]:
        """The helper unknowns, and the conditions on the orbit's two ends."""
        g = face.field.graph
        rows = [*map(g.sub, last, first), *[g.sub(log_time, g.variable(SPAN))] * face.field.clock.ticks]
        return [], rows + (
            Slice(self.which).condition(face) if self.kind == "cycles" and self.which >= 0 else []
        )


FAMILY = Cycles()


@remembered
def _boundary(face: Face, definition: Cycles) -> Program:
    g, n = face.field.graph, len(face.alive)
    first, last = (programs.variables(g, name, n) for name in ("first", "last"))
    extra, rows = definition.boundary(face, first, last, time := g.variable("log time"))
    unknowns = [*first, *last, time, *face.field.parameters, *extra]
    return programs.with_jacobian(g, unknowns + anchors(g, len(unknowns))[0], rows, len(unknowns))


@remembered
def coupling(face: Face, states: tuple[int, ...]) -> Program:
    """`Face.coupling` in the flow's coordinates."""
    g = face.field.graph
    return Program(
        g,
        [*face.unknowns, *face.field.clock.variable],
        g.substitute(face.coupling(states), coordinates(face)[2]),
    )


@remembered
def _watch(face: Face) -> tuple[Program, list[Test], Array]:
    """The field and its Jacobian; then the invasion rates, the margins to the domain, and the log
    of each population over the least that counts. With their tests, and how each is summed up."""
    g, n, (kinds, _, change, speeds) = face.field.graph, len(face.alive), coordinates(face)
    states, (lows, highs) = face.unknowns[:n], (programs.variables(g, name, n) for name in ("least", "most"))
    margins = [(g.sub(y, low), kind == LOGARITHM) for y, low, kind in zip(states, lows, kinds, strict=True)]
    guards = [
        *g.substitute(face.walls, change),
        *map(g.sub, highs, states),
        *(m for m, log in margins if not log),
    ]
    groups = [next(group for group in face.groups if i in group) for i in face.extinct]
    leading = [len(group) * (i == group[0]) for i, group in zip(face.extinct, groups, strict=True)]
    rates = face.invasion
    if face.field.clock.discrete:
        rates = [logarithm(g, face.coupling((i,))[0]) for i in face.extinct]
        rates = g.rewrite(
            rates,
            lambda node, args: (
                g.make(ops.LOG, g.add(g.make(ops.ABS, *args), g.constant(TINY)))
                if node in rates and g.op[node] == ops.LOG
                else None
            ),
        )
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
    return (
        program,
        tests,
        np.array(
            [*(size or MEAN for size in leading), *[LEAST] * len(guards), *[MOST] * len(present)], np.int64
        ),
    )


@remembered
def _tests(
    face: Face, spectrum: int, head: int, closed: bool
) -> tuple[list[Test], dict[Test, int], Array, Array]:
    """All tests, and where each stands in a reading; which of them bound the curve, and which are doubted."""
    tests = (
        [Test("eigenvalue", k) for k in range(spectrum)] + [Test(name, 0) for name in NAMED] + _watch(face)[1]
    )
    tests += [Test("turn", k) for k in range(len(face.field.parameters))] + [Test("form", 0)]
    tests += [Test("bound", j) for j in range(head)]
    ending = {"bound", *_ENDS} - ({"eigenvalue"} if closed else set())
    bounding = np.array([test.kind in ending for test in tests])
    doubted = np.array([test.kind not in ("turn", "form") for test in tests]) & ~bounding
    return tests, {test: 2 * spectrum + k for k, test in enumerate(tests)}, bounding, doubted


class OrbitProblem(Problem):
    """Its primary unknowns are the orbit's signature; see `kernels.signature`."""

    most_steps, stride, batch = 1500, 4.0, 3
    definition: Cycles

    def __init__(
        self, scaling: Scaling, face: Face, definition: Cycles, auxiliaries: Auxiliaries | None = None
    ) -> None:
        system, g, n, own = scaling.system, face.field.graph, len(face.alive), scaling.on(face)
        self.scaling, self.system, self.face, self.definition = scaling, system, face, definition
        self.n, self.states, self.primary = n, 2 * n + 2, len(face.unknowns) + n + 2
        self.motion, self.auxiliaries = (
            Motion(system, face, scaling.limits[TYPICAL]),
            auxiliaries or Auxiliaries([], [], {}),
        )
        logs, (low, high, typical_sizes) = self.motion.logs, own[:3, :n]
        low = np.where(logs, RAREST_PEAK * typical_sizes, low - ACCURACY * high * (low == 0))
        low, high, typical_sizes = self.motion.to_y(np.array([low, high, typical_sizes]))
        columns = [free(2.0) if logs[i] else (-HUGE, HUGE, typical_sizes[i], own[CAP, i]) for i in range(n)]
        columns += [free(1.0)] * n + [
            (definition.halved, HUGE, 1.0, 2.0),
            (-HUGE, HUGE, HUGE, 3.0 if definition.closed else 300.0),
        ]
        self.limits = np.array([*columns, *own[:, n:].T.tolist(), *self.auxiliaries.limits]).T.copy()
        self.head, count, spectrum = self.limits.shape[1], len(system.windows), definition.spectrum(n)
        program, _, summaries = _watch(face)
        self.tests, self._columns, self.bounding, self.doubted = _tests(
            face, spectrum, self.head, definition.closed
        )
        bounds = dict(
            zip(
                programs.variables(g, "least", n) + programs.variables(g, "most", n),
                [*low, *high],
                strict=True,
            )
        )
        period_multiple, smallest = (
            definition.period_multiple,
            -1.0 if definition.period_multiple else definition.smallest,
        )
        bounds |= {face.field.level: definition.level, g.variable(SPAN): math.log(period_multiple or 1)}
        inputs = system.inputs | bounds | self.auxiliaries.inputs
        defect = (
            DEFECT / 300 if system.seasons and system.seasons.switching else DEFECT
        )  # its tails are steep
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
        )
        tapes = _boundary(face, definition.form).bind(inputs), program.bind(inputs)
        sizes = self.primary, count, spectrum, definition.critical
        self.path = Path(
            *tapes,
            self.limits,
            *sizes,
            collocated=True,
            turn=definition.turn,
            chain=chain,
            clock=system.clock.kind,
        )

    def adjust(self, **changes: Any) -> None:
        self.path = self.path._replace(chain=self.path.chain._replace(**changes))

    def coarsen(self) -> None:
        """For orbits that only lead to others, and are never reported."""
        self.adjust(defect=_COARSER * self.path.chain.defect)

    @property
    def may_branch(self) -> bool:
        """A cycle of a planar flow can only fold."""
        return self.n > 2 or self.definition.period_multiple > 0

    def admit_harmonic(self, point: Floats) -> None:
        """Late in a cascade, the two laps of a cycle differ less than is usually taken for nothing."""
        self.limits[LOW, 2 * self.n] = min(self.definition.halved, point[0, 2 * self.n] / 2)

    def _length(self, count: int) -> int:
        return self.head + 1 + count * (VALUES + (DEGREE + 1) * self.n)

    def rows(self, point: Floats) -> Floats:
        """The intervals, in the unknowns and in the tangent; see `kernels.meshes`. A view, if it is whole."""
        point = self.whole(point) if point.shape[1] == self.head + 2 else point
        count = int(point[0, self.head])
        return point[:, self.head + 1 : self._length(count)].reshape(2, count, VALUES + (DEGREE + 1) * self.n)

    def pack(self, orbit: Orbit, moving: int = -1, dy: Floats | None = None) -> Floats:
        """The point of a guess. Its tangent is `dy`; or else parameter `moving` alone, which holds that."""
        count = len(orbit.y)
        point = np.zeros((2, self._length(count + count // 3 + 2 * LANES)))
        point[0, self.states : self.head + 1] = *orbit.parameters, *self.auxiliaries.values, count
        rows, moves = self.rows(point)
        rows[:, LABEL], rows[:, DURATION], rows[:, DEMAND] = (
            np.arange(count) / count,
            np.log(orbit.durations),
            1,
        )
        rows[:, VALUES:] = orbit.y.reshape(count, (DEGREE + 1) * self.n)
        if dy is not None:
            moves[:, VALUES:] = dy.reshape(count, (DEGREE + 1) * self.n)
        elif len(orbit.parameters):
            point[1, self.states : self.primary][moving] = 1.0
        sign_orbit(self.path, point)
        return point

    def unpack(self, point: Floats) -> Orbit:
        rows = self.rows(point)[0]
        y = rows[:, VALUES:].reshape(len(rows), DEGREE + 1, self.n)
        return Orbit(np.exp(rows[:, DURATION]), y, point[0, self.states : self.primary])

    def along(self, orbit: Orbit) -> Floats:
        """A tape's unknowns at each node."""
        y = orbit.y.reshape(len(orbit.y) * (DEGREE + 1), self.n)
        phases = [orbit.times.ravel() % 1] * self.system.clock.forced
        return np.column_stack([y, np.tile(orbit.parameters, (len(y), 1)), *phases])

    def solve(self, point: Floats) -> "Solution | None":
        """The orbit across a guess's tangent, on a mesh that suits it."""
        while True:
            sign, rate = correct_point(self.path, point, HUGE)
            length = min(3 * point.shape[1] // 2, self._length(MOST_INTERVALS + LANES))
            if rate != CRAMPED or length <= point.shape[1]:
                return Solution(self, point, self.read(point[None])[0]) if sign else None
            point = widened(point, length)

    def refined(self, point: Floats) -> Floats | None:
        """A change of mesh moves the signature a little, which is too much where steps must be short."""
        if self.path.chain.defect < DEFECT / 100 or self.system.clock.discrete:
            return None
        self.adjust(defect=self.path.chain.defect / 30)
        found = self.solve(self.whole(point))
        return self.stored(found.point) if found else None

    def stored(self, point: Floats) -> Floats:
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

    def column(self, kind: str, which: int = 0) -> int:
        """Where a test stands in a reading."""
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
        """Multipliers that are not trusted to place a point still say whether a cycle attracts."""
        s = self.path.spectrum
        own = test_table[..., 2 * s : 3 * s]
        own = own if self.definition.critical else np.where(np.isnan(own), test_table[..., :s], own)
        return np.concatenate([own, self.invasion(test_table)], axis=-1)

    def multipliers(self, test_table: Floats) -> Array:
        """The nontrivial ones, a row a reading, the largest first. Of a group that invades, one is known."""
        s = self.path.spectrum
        across = np.where(self.leading, self.invasion(test_table), np.nan)
        logs = np.hstack([test_table[:, :s] + 1j * test_table[:, s : 2 * s], across])
        logs = np.take_along_axis(logs, np.argsort(-logs.real, axis=1, kind="stable"), 1)
        values = np.exp(np.clip(logs.real, -LARGEST_LOG, LARGEST_LOG) + 1j * logs.imag)
        return np.where(np.abs(np.sin(logs.imag)) < NEGLIGIBLE, values.real, values)

    def turns(self, test_table: Floats) -> bool | None:
        """Whether a family turns back over these readings; None if its parameter stands still."""
        before, after = test_table[[0, -1], self.column("turn", int(self.definition.which == 0))].tolist()
        return None if max(abs(before), abs(after)) < _STILL else before * after < 0

    def sought(self, changes: Array, test_table: Floats) -> Array:
        """A real multiplier is located by its determinant, and a turn only if that does not explain it."""
        kept, pairs = [], [(segment, self.tests[test].kind) for segment, test in changes.tolist()]
        for segment, kind in pairs:
            real = (segment, "unity") in pairs or (segment, "flip") in pairs
            if kind == "turn" and self.definition.kind == "cycles":
                near = [(segment + k, "unity") in pairs for k in (-1, 0, 1)]
                kept.append(
                    not any(near) and self.may_branch and bool(self.turns(test_table[segment : segment + 2]))
                )
            else:
                kept.append(kind != "eigenvalue" or not real or pairs.count((segment, kind)) > 1)
        return changes[np.array(kept, bool)]

    def verdict(self, points: Floats, test_table: Floats, reason: str) -> str:
        """Steps that stay short are held back by rounding in a test or a saddle, near a singular point."""
        if reason or self.definition.kind == "cycles" or len(points) < _CRAWL:
            return reason
        u = points[-_CRAWL:, 0, : self.primary]
        return "singular" * bool(np.abs(np.diff(u, axis=0) / scale_at(self.limits, u[0])).sum() < 3 * NEARBY)

    def end_at(self, test: Test, u: Floats) -> str:
        if test.kind == "bound":
            return "window" if test.which >= self.states else "period-doubling"
        return _ENDS[test.kind]

    def at_rest(self, rows: Floats) -> Floats:
        """For rows of unknowns, the state that stands for each orbit, then the parameters. For a cycle
        that is its mean in the flow's coordinates: the geometric mean of a population."""
        means = self.motion.to_z(rows[:, : self.n] + self.motion.logs * self.path.chain.typical_sizes)
        return np.hstack([means, rows[:, self.states : self.primary]])

    def outlines(self, points: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        """For each point: times, all of the model's states at them, and their two extremes."""
        system, size = self.system, len(points)
        count = self.definition.period_multiple + 1 if self.system.clock.discrete else count
        times, y, ends = np.empty((size, count)), np.empty((size, count, self.n)), np.empty((size, 2, self.n))
        outline(self.path, points, times, y, ends)
        z = system.spread(
            self.face, self.motion.to_z(np.hstack([y, ends]).reshape(size * (count + 2), self.n))
        )
        parameters = np.repeat(points[:, 0, self.states : self.primary], count + 2, axis=0)
        states = system.states_at(z, parameters).reshape(size, count + 2, -1)
        for k, point in enumerate(
            points if system.gone and not self.system.clock.discrete else ()
        ):  # a sum of states has extremes of its own
            z = system.spread(self.face, self.motion.to_z(np.vstack(list(self.unpack(point).y))))
            values = system.states_at(z, np.tile(parameters[k * (count + 2)], (len(z), 1)))
            rows = values.reshape(-1, (DEGREE + 1) * values.shape[1])
            for i in system.gone:
                states[k, -2:, i] = [extreme(rows, i, values.shape[1], sign) for sign in (-1.0, 1.0)]
        if self.system.clock.discrete:
            times = times.round()
            states[:, -2], states[:, -1] = states[:, :-2].min(axis=1), states[:, :-2].max(axis=1)
        return (
            system.times_at(times, points[:, 0, self.states : self.primary]),
            states[:, :-2],
            states[:, -2:],
        )


class Solution(NamedTuple):
    """An orbit that solves its problem."""

    problem: OrbitProblem
    point: Floats
    test_values: Floats

    @property
    def orbit(self) -> Orbit:
        return self.problem.unpack(self.point)

    @property
    def parameters(self) -> Floats:
        return self.point[0, self.problem.states : self.problem.primary]

    @property
    def period(self) -> float:
        """In the field's own time."""
        return math.exp(min(self.point[0, self.problem.states - 1], LARGEST_LOG))

    @property
    def manner(self) -> str:
        """As labels tell it. Under forcing, a solution that does not move is at "rest"."""
        period_multiple = self.problem.definition.period_multiple
        return (
            f"cycle-{period_multiple}"
            if period_multiple > 1
            else "rest"
            if period_multiple and self.amplitude < ACCURACY
            else "cycle"
        )

    @property
    def amplitude(self) -> float:
        return float(self.test_values[self.problem.column("amplitude")] + self.problem.path.chain.smallest)

    @property
    def error(self) -> float:
        """Of the trivial multiplier."""
        return float(self.test_values[self.problem.column("form")])

    @property
    def survivors(self) -> tuple[str, ...]:
        motion, system = self.problem.motion, self.problem.system
        z = np.abs(motion.to_z(self.orbit.y[:, 0])).max(axis=0) + TINY
        z = system.spread(self.problem.face, (z * (motion.logs | (z > ABSENT * motion.typical_sizes)))[None])
        return survivors_in(system, system.states_at(z, self.parameters[None])[0] != 0)

    @property
    def attracts(self) -> bool:
        """Across its face too. A multiplier of 1 to rounding, as among neutral cycles, does not count."""
        return bool((self.problem.growth(self.test_values) < -STAGNANT).all())
