"""Continuous time with no forcing: the ordinary differential equations x' = f(x).

An equilibrium is stable if its eigenvalues have negative real parts, and starts to oscillate at a Hopf point.
The period of a cycle is one more unknown. This is the plainest clock, and the others replace parts of it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.factor import power_of
from bifcomp.algebra.graph import ONE, Graph
from bifcomp.arrays import Array, Floats
from bifcomp.branches.naming import Special
from bifcomp.census.listing import sharpened
from bifcomp.cycles.orbit import Orbit
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.sampling import eliminated_extremes, sampled
from bifcomp.cycles.solution import Solution
from bifcomp.cycles.starts import FIRST_AMPLITUDE, modes_at, step_off
from bifcomp.engines.arcs import Mark
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.flows import CONTINUOUS, FREE, KEEPS_SIGN, LOGARITHM, ROOT
from bifcomp.kernels.meshes import DEGREE, FEWEST_INTERVALS, SLOPES, WEIGHTS
from bifcomp.kernels.normal_forms import lyapunov
from bifcomp.kinds.codimension_two import BOGDANOV_TAKENS, HOPF_HOPF
from bifcomp.kinds.kind import Kind
from bifcomp.kinds.oscillations import HOPF
from bifcomp.simulation.attractors import AttractorSearch
from bifcomp.systems import programs
from bifcomp.systems.clock import Clock, Wording
from bifcomp.systems.coordinates import Coordinates, per_capita
from bifcomp.systems.field import NOTHING, ONE_SIDED, TWO_SIDED, Face, Field, Indices
from bifcomp.systems.flow import Motion
from bifcomp.systems.history import History
from bifcomp.systems.invasion import coupling_eigenvalues
from bifcomp.systems.problem import Problem
from bifcomp.systems.roots import Root, frequencies_beyond_error
from bifcomp.systems.scaling import scale_at
from bifcomp.systems.system import System
from bifcomp.tolerances import BLUR, LOCATED, SAME_PLACE, TINY

_EVEN_TIMES = 1001  # of a time series, unless a count is given


@dataclass(frozen=True)
class FlowClock:
    """Equations that use the time can be simulated, but not analysed. With `wrapped`, they use only the
    fractional part of it."""

    variable: tuple[int, ...] = ()
    wrapped: bool = False

    wording: ClassVar[Wording] = Wording()

    # Equations

    factored_sides: ClassVar[tuple[int, ...]] = (ONE_SIDED, TWO_SIDED)
    sides_of_a_jump: ClassVar[tuple[bool | None, ...]] = (True, False, None)

    def images(
        self,
        g: Graph,
        states: Sequence[int],
        given: Sequence[int],
        sides: Sequence[int],
        parameters: Sequence[int],
    ) -> Field | None:
        return None

    def own_coupling(self, face: Face, i: int) -> int:
        return face.invasion[face.extinct.index(i)]

    def invasion_tests(self, g: Graph, rates: list[int]) -> list[int]:
        return rates

    def log_growth(self, face: Face) -> list[int]:
        return face.invasion

    def whole_rates(self, face: Face, critical: Indices) -> list[int]:
        return list(map(face.field.graph.mul, face.multipliers(critical), face.equations))

    def coordinates(self, face: Face) -> Coordinates:
        """A population that cannot reach zero is its log. One that can, in finite time, is a root of
        itself."""
        field, g = face.field, face.field.graph
        kinds, exponents, change, speeds = [], [], {}, list[int]()
        fed = []  # the places of the joint states, whose rates are not in proportion to themselves
        for i, equation, multiplier in zip(
            face.alive, face.equations, face.multipliers(frozenset()), strict=True
        ):
            z, q, order = field.states[i], field.powers[i], face.orders[i]
            exponent = Fraction(1)
            if i in field.joint and order == 0:
                kinds.append(LOGARITHM)
                change[z], multiplier = g.make(ops.EXP, z), ONE
                fed.append(len(speeds))
            elif field.sides[i] != ONE_SIDED or order == 0:
                kinds.append(KEEPS_SIGN if order or field.sides[i] == ONE_SIDED else FREE)
                if q != 1:  # z would move infinitely fast at 0, so use x itself
                    exponent, multiplier = 1 / q, g.constant(1)
                    change[z] = power_of(g, z, exponent)
            elif order >= q:
                kinds.append(LOGARITHM)
                change[z], multiplier = g.make(ops.EXP, z), g.div(power_of(g, z, order - q), g.constant(q))
            else:
                kinds.append(ROOT)
                exponent, multiplier = 1 / (q - order), g.constant((q - order) / q)
                change[z] = power_of(g, z, exponent)
            exponents.append(float(exponent))
            speeds.append(g.mul(multiplier, equation))
        speeds, logs = g.substitute(speeds, change), [field.states[i] for i in face.alive]
        populations = {log for log, kind in zip(logs, kinds, strict=True) if kind == LOGARITHM}
        for k in fed:
            speeds[k] = per_capita(g, speeds[k], logs[k], populations)
        return Coordinates(kinds, exponents, change, speeds)

    # Stability

    has_equilibria: ClassVar[bool] = True
    has_vector_field: ClassVar[bool] = True
    oscillations: ClassVar[tuple[Kind, ...]] = (HOPF,)
    double_zero: ClassVar[Kind] = BOGDANOV_TAKENS

    def eigenvalues(self, system: System, face: Face, u: Floats, test_table: Floats) -> Array:
        n = len(face.alive)
        values = np.empty((*test_table.shape[:-1], n + len(face.extinct)), dtype=complex)
        values.real[..., :n], values.imag[..., :n] = test_table[..., :n], test_table[..., n : 2 * n]
        for k, i in enumerate(face.extinct):
            values[..., n + k] = self.when_rare(face, i, test_table[..., 3 * n + k])
        if not (face.extinct or face.sliding):  # the kernel has sorted them
            return values
        return np.take_along_axis(values, np.argsort(-values.real, axis=-1, kind="stable"), axis=-1)

    def exponents(self, eigenvalues: Array, least: float = TINY) -> Floats:
        return eigenvalues.real

    def are_complex(self, parts: Floats) -> bool:
        return bool(parts.any())

    def sharpened(self, system: System, root: Root) -> Root:
        return sharpened(system, root)

    def when_rare(self, face: Face, i: int, rate: Floats) -> Floats:
        """Unless its change is in proportion to it, it grows or fades infinitely fast or slowly."""
        order, power = face.orders[i], face.field.powers[i]
        if order in (power, 0):
            return rate
        return np.where(np.abs(rate) > 0, np.copysign(np.inf if order < power else 0.0, rate), rate)

    def invasion_rate(
        self, system: System, face: Face, group: tuple[int, ...], u: Floats, tested: Floats | None
    ) -> Floats:
        if len(group) == 1 and tested is not None:
            rate = tested[:, 3 * len(face.alive) + face.extinct.index(group[0])]
        else:
            rate = coupling_eigenvalues(system, face, group, u).real.max(axis=1)
        return self.when_rare(face, group[0], rate) if len(group) == 1 else rate

    def frequencies(self, problem: Problem, crossing: list[Mark]) -> list[float]:
        n, own = problem.states, problem.definition.critical
        if len(crossing) < (2 if own else 1):  # complex eigenvalues cross in pairs
            return [0.0] * len(crossing)
        parts = crossing[0].test_values[: 2 * n].tolist()
        real, imaginary = parts[:n], parts[n:]
        faint = BLUR * max(map(math.hypot, real, imaginary))
        if any(0 < abs(part) < faint for part in imaginary):
            u, values = crossing[0].u[: problem.primary], np.array(list(map(complex, real, imaginary)))
            scale = scale_at(problem.limits, u)
            imaginary = frequencies_beyond_error(problem.path.watch, u, scale, values, LOCATED).tolist()
        if len(crossing) == 1:  # the other zero of a complex pair may have been hidden
            frequency = abs(imaginary[k := crossing[0].test.which])
            return [frequency] * 2 if frequency > abs(real[k]) / SAME_PLACE else [0.0]
        nearest = sorted(range(n), key=lambda k: abs(real[k]))[: own + len(crossing)]
        found = sorted(abs(imaginary[k]) for k in nearest)
        for _ in range(own):
            frequency = problem.definition.frequency(problem, crossing[0].u)
            found.pop(int(np.argmin(np.abs(np.array(found) - frequency))))
        return found

    def oscillation(self, frequencies: list[float]) -> Kind:
        return HOPF

    def two_oscillations(self, frequencies: list[float]) -> Kind:
        return HOPF_HOPF

    def cubic_coefficient(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float
    ) -> tuple[float, float]:
        jacobian = evaluate(system.bind(programs.watch(face, NOTHING)), u[None])[0, : len(face.alive)]
        forms = system.bind(programs.forms(face, NOTHING))
        return lyapunov(forms, np.ascontiguousarray(jacobian), u, scale, frequency)

    def is_reversed(self, problem: Problem, mark: Mark) -> bool:
        return False

    def codimension_two_kinds(
        self, problem: Problem, mark: Mark, frequencies: list[float], at_face: bool
    ) -> list[Kind] | None:
        return None

    # Periodicity

    birth: ClassVar[Kind] = HOPF
    first_multiple: ClassVar[int] = 0
    seeded_at: ClassVar[tuple[float, ...]] = ()
    has_cheap_cycles: ClassVar[bool] = False

    @property
    def mesh_demand(self) -> float | None:
        return 1.0

    def period_multiple(self, log_period: float) -> int:
        return 0

    def closing_conditions(self, face: Face, first: list[int], last: list[int], log_time: int) -> list[int]:
        return list(map(face.field.graph.sub, last, first))

    def bears_cycles(self, system: System, point: Special) -> bool:
        return True

    def resting_orbit(self, problem: OrbitProblem, point: Special) -> Orbit:
        assert point.frequency
        y = np.full((FEWEST_INTERVALS, DEGREE + 1, problem.n), problem.motion.to_y(point.u[: problem.n]))
        return Orbit(np.full(len(y), math.tau / point.frequency / len(y)), y, point.u[problem.n :])

    def first_cycle(self, problem: OrbitProblem, point: Special) -> Solution | None:
        """From the ellipse of the linearised flow."""
        origin = self.resting_orbit(problem, point)
        values, vectors = modes_at(problem, origin)
        turning = 1j * math.tau / origin.durations.sum()
        dy = (
            np.exp(turning * origin.times)[:, :, None] * vectors[:, np.argmin(np.abs(values - turning))]
        ).real
        if (found := step_off(problem, origin, dy, FIRST_AMPLITUDE)) and found.amplitude < FIRST_AMPLITUDE:
            problem.adjust(smallest=found.amplitude / 4)
        return found

    def invader_profile(self, cycle: Solution, couplings: Floats) -> Floats:
        orbit, m = cycle.orbit, couplings.shape[-1]
        if m == 1:
            within = np.linalg.solve(SLOPES[1:, 1:], couplings[:, 1:, 0, 0].T).T * orbit.durations[:, None]
            return (np.pad(within, ((0, 0), (1, 0))) + (np.cumsum(within[:, -1]) - within[:, -1])[:, None])[
                ..., None
            ]
        from scipy.linalg import expm

        moves = ((couplings[:, 1:] + couplings[:, :-1]) / 2 * np.diff(orbit.times)[..., None, None]).reshape(
            -1, m, m
        )
        shifts = np.linalg.eigvals(moves).real.max(axis=1)
        logs, moves = np.zeros((len(moves) + 1, m)), expm(moves - shifts[:, None, None] * np.eye(m))
        for _ in range(4):  # periods, until their proportions have settled
            logs[0] = logs[-1]
            for k, move in enumerate(moves):
                logs[k + 1] = (
                    np.log(np.abs(move @ np.exp(logs[k] - logs[k].max())) + TINY) + logs[k].max() + shifts[k]
                )
        logs -= np.append(0, orbit.times[:, 1:])[:, None] / cycle.period * (logs[-1] - logs[0])
        return logs[np.arange(len(orbit.y))[:, None] * DEGREE + np.arange(DEGREE + 1)]

    def phases(self, orbit: Orbit) -> list[Floats]:
        return []

    def outlines(self, problem: OrbitProblem, points: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        times, states, extremes = sampled(problem, points, count)
        if derived := problem.system.derived:
            for own, point in zip(extremes, points, strict=True):
                own[:, derived] = eliminated_extremes(problem, point)
        return times, states, extremes

    def telling_row(self, states: Floats) -> int:
        """The peak of the first state that moves."""
        return int(np.argmax(states[:, np.argmax(np.ptp(states, axis=0) > 0)]))

    def quadrature(self, system: System, orbit: Orbit, parameters: Floats) -> tuple[Floats, Floats | float]:
        return np.outer(orbit.durations, WEIGHTS).ravel(), np.nan

    # Stepping

    code: ClassVar[int] = CONTINUOUS
    steps_in_a_move: ClassVar[int] = 1
    moves_to_settle: ClassVar[float] = 4
    scattered_starts: ClassVar[int] = 8
    has_connected_basins: ClassVar[bool] = True

    @property
    def stepwise(self) -> Clock:
        return self

    def advancing(self, g: Graph, speeds: list[int]) -> list[int]:
        if not self.variable:
            return speeds
        (time,) = self.variable
        return [
            *g.substitute(speeds, {time: g.sub(time, g.make(ops.FLOOR, time))} if self.wrapped else {}),
            ONE,
        ]

    def held_mask(self, g: Graph, moving: list[int]) -> int:
        return g.mask(moving)

    def history(self, times: Floats, y: Floats, speeds: Floats, stiff: bool) -> History:
        if stiff and len(times) > 2:
            with np.errstate(all="ignore"):  # the speeds of a stiff system magnify its errors
                speeds = np.nan_to_num(np.gradient(y, times, axis=0))
        return History(times, y, speeds, stiff)

    def each_step(self, motion: Motion, moves: History, parameters: Floats, tolerance: float) -> History:
        return moves

    def run(self, motion: Motion, y: Floats, parameters: Floats, steps: int, tolerance: float) -> History:
        return motion.integrator(tolerance).record(motion.rows(y[None], parameters)[0], steps)[0]

    def attractor_search(self) -> type[AttractorSearch]:
        return AttractorSearch

    def propagators(self, couplings: Floats, times: Floats) -> Floats:
        from scipy.linalg import expm

        return np.asarray(expm(_trapezoids(couplings, times)))

    def log_gain(self, couplings: Floats, times: Floats) -> Floats:
        return _trapezoids(couplings, times).sum(axis=(0, 1))

    def peaks(self, times: Floats, values: Floats, most: int) -> Floats:
        """By a parabola through the three steps around each."""
        k = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))[-most:]
        before, after = times[k] - times[k - 1], times[k + 1] - times[k]
        rise, fall = (values[k] - values[k - 1]) / before, (values[k + 1] - values[k]) / after
        slope, bend = (rise * after + fall * before) / (before + after), (fall - rise) / (before + after)
        return values[k] - slope**2 / (4 * bend) if len(k) else values[-1:]

    def even_times(self, until: float, count: int | None, most: int) -> Floats:
        return np.linspace(0, until, count or _EVEN_TIMES)

    def check_times(self, times: Sequence[float] | Floats) -> None:
        """Any will do."""


def _trapezoids(couplings: Floats, times: Floats) -> Floats:
    """The integral of a matrix over each step."""
    return (couplings[1:] + couplings[:-1]) / 2 * np.diff(times)[:, None, None]
