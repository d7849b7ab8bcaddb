"""Discrete time: the map x -> F(x), from one generation to the next.

Its field is the change F(x) - x, so fixed points, folds and invasions are found as those of a flow are. The
eigenvalues are multipliers, and the test values hold their logs and angles. A fixed point starts to oscillate
at a flip or at a Neimark-Sacker point (Kuznetsov, 2004, chapter 4). A cycle is stored as an orbit with one
mesh interval for each generation, and so has no error of discretisation.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.factor import power_of
from bifcomp.algebra.graph import ONE, ZERO, Graph
from bifcomp.arrays import Array, Floats
from bifcomp.branches.naming import Special
from bifcomp.clocks.flow import FlowClock
from bifcomp.clocks.ticking import TickingClock
from bifcomp.cycles.orbit import Orbit, generations
from bifcomp.cycles.problem import OrbitProblem
from bifcomp.cycles.sampling import sampled
from bifcomp.cycles.solution import Solution
from bifcomp.cycles.starts import FIRST_AMPLITUDE, modes_at, step_off
from bifcomp.engines.arcs import Mark
from bifcomp.errors import InputError
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.flows import DISCRETE, FREE, LOGARITHM
from bifcomp.kinds.codimension_two import (
    DEGENERATE,
    FLIP_TORUS,
    RESONANCE_1_1,
    RESONANCE_1_2,
    TORUS_TORUS,
    with_both,
)
from bifcomp.kinds.coefficients import cubic_of_map
from bifcomp.kinds.kind import Kind
from bifcomp.kinds.oscillations import NEIMARK_SACKER, PERIOD_DOUBLING
from bifcomp.simulation.attractors import AttractorSearch
from bifcomp.simulation.sections import StroboscopicSearch
from bifcomp.systems import programs
from bifcomp.systems.clock import Wording
from bifcomp.systems.coordinates import Coordinates, logarithm
from bifcomp.systems.defining import Critical
from bifcomp.systems.field import NOTHING, ONE_SIDED, Face, Field, Indices
from bifcomp.systems.flow import Motion
from bifcomp.systems.history import History
from bifcomp.systems.invasion import coupling_eigenvalues
from bifcomp.systems.problem import Problem, Test
from bifcomp.systems.roots import Root, roots_at
from bifcomp.systems.system import System
from bifcomp.tolerances import HUGE, NEARBY, ROUGH, TINY


class GenerationSearch(StroboscopicSearch):
    """The search for the attractors of a map, whose iterates are themselves the guess for a cycle."""

    dimensions, shortest = 1, 2
    batched = 12  # a generation takes one value of the formulas, where a step of a flow takes six

    @staticmethod
    def guess(motion: Motion, y: Floats, parameters: Floats) -> Orbit | None:
        return generations(y, parameters)


@dataclass(frozen=True)
class MapClock(TickingClock):
    """The clock of a map. `systems.clock` says what each method is for."""

    wording = Wording(
        time="step",
        simulated="simulated orbits",
        labels={
            "on a torus": "on an invariant circle",
            "attracting torus": "invariant circle",
            "attracting tori": "invariant circles",
        },
        joined=False,
        strobed=True,
        not_in_pycont="its fixed-point curves know nothing of faces, so it would miss invasions",
        if_timed="write the seasons of one year as one step",
    )

    # Equations

    factored_sides = (ONE_SIDED,)  # a state of either sign can jump over its zero
    sides_of_a_jump = (True, False)

    def images(
        self,
        g: Graph,
        states: Sequence[int],
        given: Sequence[int],
        sides: Sequence[int],
        parameters: Sequence[int],
    ) -> Field | None:
        return Field(g, states, given, sides, parameters, (), NOTHING, (), FlowClock())

    def own_coupling(self, face: Face, i: int) -> int:
        """Its multiplier in one generation."""
        g, images = face.field.graph, face.field.images
        order, factor = images.factor(i, face.dead)
        if order == images.powers[i]:
            return images.restrict(face.frozen([factor])[0], [i])
        if order == 0:
            return face.frozen([images.slope_when_rare(i, face.dead)])[0]
        return g.constant(HUGE) if order < images.powers[i] else ZERO

    def invasion_tests(self, g: Graph, rates: list[int]) -> list[int]:
        """A rate is a multiplier less 1. A multiplier below -1 repels too."""
        return [g.select(ops.KINK, g.add(c, ONE), c, g.sub(g.constant(-2), c)) for c in rates]

    def log_growth(self, face: Face) -> list[int]:
        g = face.field.graph
        logs = [logarithm(g, face.coupling((i,))[0]) for i in face.extinct]

        def of_modulus(node: int, args: list[int]) -> int | None:
            if node in logs and g.op[node] == ops.LOG:
                return g.make(ops.LOG, g.add(g.make(ops.ABS, *args), g.constant(TINY)))
            return None

        return g.rewrite(logs, of_modulus)

    def whole_rates(self, face: Face, critical: Indices) -> list[int]:
        g, rates = face.field.graph, super().whole_rates(face, critical)
        for k, i in enumerate(face.alive):
            if not critical and (q := face.field.powers[i]) != 1:  # the change of a root is not its rate
                order, factor = face.field.images.factor(i, face.dead)
                image = g.mul(power_of(g, face.unknowns[k], order), face.frozen([factor])[0])
                rates[k] = g.sub(power_of(g, image, 1 / q), face.unknowns[k])
        return rates

    def coordinates(self, face: Face) -> Coordinates:
        field, g = face.field, face.field.graph
        kinds, exponents, change, images, logs = [], [], {}, [], []
        for i in face.alive:
            z, q, (order, factor) = field.states[i], field.powers[i], field.images.factor(i, face.dead)
            populous = field.sides[i] == ONE_SIDED and (order > 0 or i in field.joint)
            kinds.append(LOGARITHM if populous else FREE)
            exponents.append(1.0 if populous else float(1 / q))
            if populous or q != 1:
                change[z] = g.make(ops.EXP, z) if populous else power_of(g, z, 1 / q)
            images.append(
                g.div(logarithm(g, factor), g.constant(q))
                if populous
                else g.mul(power_of(g, z, order), factor)
            )
            logs.append(g.mul(g.constant(order / q if populous else 0), z))
        return Coordinates(kinds, exponents, change, list(map(g.add, logs, g.substitute(images, change))))

    # Stability

    oscillations, double_zero = (PERIOD_DOUBLING, NEIMARK_SACKER), RESONANCE_1_1

    def eigenvalues(self, system: System, face: Face, u: Floats, test_table: Floats) -> Array:
        n = len(face.alive)
        values = np.empty((len(test_table), n + len(face.extinct)), dtype=complex)
        values.real[:, :n], values.imag[:, :n] = test_table[:, :n], test_table[:, n : 2 * n]
        values[:, :n] = np.exp(values[:, :n])
        values.imag[:, :n][np.abs(test_table[:, n : 2 * n]) == np.pi] = 0.0
        for k, i in enumerate(face.extinct):
            values[:, n + k] = evaluate(system.bind(programs.coupling(face, (i,))), u)[:, 0, 0]
        return np.take_along_axis(values, np.argsort(-np.abs(values), axis=1, kind="stable"), axis=1)

    def exponents(self, eigenvalues: Array, least: float = TINY) -> Floats:
        return np.log(np.abs(eigenvalues) + least)

    def are_complex(self, parts: Floats) -> bool:
        return bool((parts % np.pi).any())

    def sharpened(self, system: System, root: Root) -> Root:
        return root

    def when_rare(self, face: Face, i: int, rate: Floats) -> Floats:
        return rate

    def invasion_rate(
        self, system: System, face: Face, group: tuple[int, ...], u: Floats, tested: Floats | None
    ) -> Floats:
        return self.exponents(np.abs(coupling_eigenvalues(system, face, group, u)).max(axis=1))

    def frequencies(self, problem: Problem, crossing: list[Mark]) -> list[float]:
        """Their angles, from 0 to pi."""
        n, own, mark = problem.states, problem.definition, crossing[0]
        found = np.abs(mark.test_values[n : 2 * n])[
            np.argsort(np.abs(mark.test_values[:n]), kind="stable")[: own.critical + len(crossing)]
        ].tolist()
        for _ in range(own.critical):
            angle = own.frequency(problem, mark.u)
            found.pop(int(np.argmin(np.abs(np.array(found) - angle))))
        found = [0.0 if angle < ROUGH else math.pi if angle > math.pi - ROUGH else angle for angle in found]
        return found * 2 if len(found) == 1 and found[0] % math.pi else found

    def oscillation(self, frequencies: list[float]) -> Kind:
        return PERIOD_DOUBLING if math.pi in frequencies else NEIMARK_SACKER

    def two_oscillations(self, frequencies: list[float]) -> Kind:
        return FLIP_TORUS if math.pi in frequencies else TORUS_TORUS

    def cubic_coefficient(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float
    ) -> tuple[float, float]:
        return cubic_of_map(system, face, u, scale, frequency)

    def is_reversed(self, problem: Problem, mark: Mark) -> bool:
        """So it is where its multiplier passes through -1."""
        if mark.test.kind != "invasion":
            return False
        tape = problem.system.bind(programs.coupling(problem.face, (mark.test.which,)))
        return bool(evaluate(tape, mark.u[None, : problem.primary])[0, 0, 0] < 0)

    def codimension_two_kinds(
        self, problem: Problem, mark: Mark, frequencies: list[float], at_face: bool
    ) -> list[Kind] | None:
        """Where only multipliers of 1 meet, all is as in a flow."""
        own, other = problem.definition.multiplier, None
        assert own
        if mark.test.kind in ("meets", "invasion") or at_face:
            other = Critical.FLIP if self.is_reversed(problem, mark) else Critical.TRANSCRITICAL
        elif mark.test == Test("bound", problem.primary) and own is Critical.TORUS:
            return [RESONANCE_1_2 if round(mark.u[problem.primary]) else RESONANCE_1_1]
        elif mark.test.kind == "form":
            return [DEGENERATE[own]] if own in DEGENERATE else None
        elif frequencies:
            angle = max(frequencies)
            other = Critical.TORUS if angle % math.pi else Critical.FLIP if angle else Critical.FOLD
        if not {own, other} & {Critical.FLIP, Critical.TORUS}:
            return None
        return [with_both(own, other, of_cycles=False)] if other else []

    # Periodicity

    birth, first_multiple, has_cheap_cycles = PERIOD_DOUBLING, 2, True

    @property
    def mesh_demand(self) -> float | None:
        return None

    def bears_cycles(self, system: System, point: Special) -> bool:
        """Not so if it is absent stages that swing, for half of that swing is negative."""
        logs = roots_at(system, point.face, point.u[None], False)[0].test_values[: len(point.face.alive)]
        return bool((np.abs(logs) < NEARBY).any())

    def resting_orbit(self, problem: OrbitProblem, point: Special) -> Orbit:
        return generations(
            np.full((2, problem.n), problem.motion.to_y(point.u[: problem.n])), point.u[problem.n :]
        )

    def first_cycle(self, problem: OrbitProblem, point: Special) -> Solution | None:
        """To either side in turn, along the eigenvector of -1."""
        origin = self.resting_orbit(problem, point)
        values, vectors = modes_at(problem, origin)
        swing = generations(
            np.outer([1, -1], vectors[:, np.argmin(np.abs(values + 1))].real), origin.parameters
        )
        if found := step_off(problem, origin, swing.y, FIRST_AMPLITUDE):
            problem.admit_harmonic(found.point)
        return found

    def invader_profile(self, cycle: Solution, couplings: Floats) -> Floats:
        """By the power method."""
        orbit, m = cycle.orbit, couplings.shape[-1]
        sizes = np.ones((len(couplings) + 1, m))
        for k in itertools.chain(
            *[range(len(couplings))] * 30
        ):  # staying put as well damps a cycle of stages
            sizes[0] = sizes[0] if k else (sizes[0] + sizes[-1]) / np.max(sizes[0] + sizes[-1])
            sizes[k + 1] = np.abs(couplings[k, 0] @ sizes[k])
        return generations(np.log(sizes[:-1] + TINY), orbit.parameters).y

    def outlines(self, problem: OrbitProblem, points: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        """Each generation once, and then the first again."""
        times, states, _ = sampled(problem, points, problem.definition.period_multiple + 1)
        return times.round(), states, np.stack([states.min(axis=1), states.max(axis=1)], axis=1)

    def quadrature(self, system: System, orbit: Orbit, parameters: Floats) -> tuple[Floats, Floats | float]:
        return np.outer(orbit.durations, np.arange(orbit.y.shape[1]) == 0).ravel(), np.nan

    # Stepping

    code, moves_to_settle, scattered_starts, has_connected_basins = DISCRETE, 1, 24, False

    def advancing(self, g: Graph, speeds: list[int]) -> list[int]:
        return [*speeds, *(g.add(time, ONE) for time in self.variable)]

    def held_mask(self, g: Graph, moving: list[int]) -> int:
        return 0

    def history(self, times: Floats, y: Floats, speeds: Floats, stiff: bool) -> History:
        return History(times, y, speeds, stiff)

    def attractor_search(self) -> type[AttractorSearch]:
        return GenerationSearch

    def propagators(self, couplings: Floats, times: Floats) -> Floats:
        return couplings[:-1]

    def log_gain(self, couplings: Floats, times: Floats) -> Floats:
        return self.exponents(couplings[:-1]).sum(axis=(0, 1))

    def even_times(self, until: float, count: int | None, most: int) -> Floats:
        """Whole steps, and by default all of them."""
        if until % 1:
            raise InputError(f"this model runs in whole steps, so it cannot end at {until:g}")
        return np.unique(np.linspace(0, until, int(min(count or most, max(until, 0) + 1))).round())

    def check_times(self, times: Sequence[float] | Floats) -> None:
        if np.mod(times, 1).any():
            raise InputError("this model runs in whole steps, so give whole numbers as the times")
