"""The `Clock` protocol: all that differs between the kinds of time.

A model is a flow, a periodically forced flow or a map. The rest of the package does not ask which. It asks
the model's clock to do the part that differs, such as to turn an eigenvalue into a rate of growth. The clocks
themselves are in `bifcomp.clocks`, one to a file. The protocol has four facets, by the layer that uses each.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from bifcomp.algebra.graph import Graph
    from bifcomp.arrays import Array, Floats
    from bifcomp.branches.naming import Special
    from bifcomp.cycles.orbit import Orbit
    from bifcomp.cycles.problem import OrbitProblem
    from bifcomp.cycles.solution import Solution
    from bifcomp.engines.arcs import Mark
    from bifcomp.kinds.kind import Kind
    from bifcomp.simulation.attractors import AttractorSearch
    from bifcomp.systems.coordinates import Coordinates
    from bifcomp.systems.field import Face, Field, Indices
    from bifcomp.systems.flow import Motion
    from bifcomp.systems.history import History
    from bifcomp.systems.problem import Problem
    from bifcomp.systems.roots import Root
    from bifcomp.systems.system import System

SPAN = "log span"  # the input that holds the log of a cycle's period, where the clock sets that


class Wording(NamedTuple):
    """What labels, figures and messages need to know."""

    time: str = "time"  # the name of the time axis
    simulated: str = "simulated maxima"  # what an orbit diagram shows
    labels: Mapping[str, str] = {}  # the words for outcomes that differ from those of a flow
    joined: bool = True  # whether a solution is a curve, and not a sequence of points
    strobed: bool = False  # whether attractors are shown as points, one for each tick of the clock
    not_in_pycont: str = ""  # why that engine cannot take such a model
    if_timed: str = "if they are periodic, add period = ... above the first section, or give --period"


class Equations(Protocol):
    """How the model's right-hand sides become the equations of a `Field`, and the tapes of its faces."""

    factored_sides: ClassVar[tuple[int, ...]]  # the ranges, see `Field`, in which a state's zero is a face
    sides_of_a_jump: ClassVar[tuple[bool | None, ...]]  # above it and below it; None for sliding along it

    @property
    def variable(self) -> tuple[int, ...]:
        """The node by which the equations use the time, if they do."""

    def images(
        self,
        g: Graph,
        states: Sequence[int],
        given: Sequence[int],
        sides: Sequence[int],
        parameters: Sequence[int],
    ) -> Field | None:
        """If the right-hand sides are the next states, and not their rates: those, as a field of their
        own."""

    def own_coupling(self, face: Face, i: int) -> int:
        """The diagonal entry of the Jacobian for the absent state i."""

    def invasion_tests(self, g: Graph, rates: list[int]) -> list[int]:
        """From `Face.invasion`: expressions that are positive exactly where a state can invade."""

    def log_growth(self, face: Face) -> list[int]:
        """For each absent state, the growth of its logarithm in a unit of time."""

    def whole_rates(self, face: Face, critical: Indices) -> list[int]:
        """The rates of the living states, as a normal form needs them."""

    def coordinates(self, face: Face) -> Coordinates:
        """The coordinates in which solutions on this face are computed."""


class Stability(Protocol):
    """What the eigenvalues of an equilibrium mean, and what happens when they cross."""

    has_equilibria: ClassVar[bool]  # whether there are constant solutions to list and to follow
    has_vector_field: ClassVar[bool]  # whether the state alone gives a direction, as nullclines need
    oscillations: ClassVar[tuple[Kind, ...]]  # the ways in which an equilibrium can start to oscillate
    double_zero: ClassVar[Kind]  # the point where two folds' eigenvalues share an eigenvector

    def eigenvalues(self, system: System, face: Face, u: Floats, test_table: Floats) -> Array:
        """As they are reported: a row for each point, absent states included, the least stable first."""

    def exponents(self, eigenvalues: Array, least: float = ...) -> Floats:
        """The rates at which disturbances grow. `least` keeps the log of a zero multiplier finite."""

    def are_complex(self, parts: Floats) -> bool:
        """Whether any eigenvalue is complex, given the imaginary parts or angles in the test values."""

    def sharpened(self, system: System, root: Root) -> Root:
        """The equilibrium with its eigenvalues as exact as they can be made, for a report."""

    def when_rare(self, face: Face, i: int, rate: Floats) -> Floats:
        """The growth rate of the absent state i, from that of its factor in `Face.invasion`."""

    def invasion_rate(
        self, system: System, face: Face, group: tuple[int, ...], u: Floats, tested: Floats | None
    ) -> Floats:
        """Of a group of absent states at rows of equilibria. `tested` has their test values, if known."""

    def frequencies(self, problem: Problem, crossing: list[Mark]) -> list[float]:
        """Of the eigenvalues that cross at one place, leaving out those that define the curve."""

    def oscillation(self, frequencies: list[float]) -> Kind:
        """The bifurcation at which eigenvalues with these frequencies cross."""

    def two_oscillations(self, frequencies: list[float]) -> Kind:
        """The same, if their frequencies differ."""

    def cubic_coefficient(
        self, system: System, face: Face, u: Floats, scale: Floats, frequency: float
    ) -> tuple[float, float]:
        """That of an oscillation's normal form, negative if it is supercritical; and the size of its
        terms."""

    def is_reversed(self, problem: Problem, mark: Mark) -> bool:
        """Whether an absent state invades here with a sign that alternates, which no population can."""

    def codimension_two_kinds(
        self, problem: Problem, mark: Mark, frequencies: list[float], at_face: bool
    ) -> list[Kind] | None:
        """The point at a zero on a curve, or none. None leaves it to the rules that all clocks share."""


class Periodicity(Protocol):
    """What a cycle is, where families of them start, and how one is measured."""

    birth: ClassVar[Kind]  # the points of equilibria at which families start
    first_multiple: ClassVar[int]  # the `period_multiple` of such a family
    seeded_at: ClassVar[tuple[float, ...]]  # shares of a window: where to seek families that have no birth
    has_cheap_cycles: ClassVar[bool]  # whether a long one costs so little that any is worth following

    @property
    def mesh_demand(self) -> float | None:
        """By what factor the error of its meshes must be less than a flow's. None if an orbit is exact."""

    def period_multiple(self, log_period: float) -> int:
        """How many of the clock's own periods a cycle takes. It is 0 if the clock does not set the period."""

    def closing_conditions(self, face: Face, first: list[int], last: list[int], log_time: int) -> list[int]:
        """Those on the two ends of an orbit, and on its duration, that make it a cycle."""

    def bears_cycles(self, system: System, point: Special) -> bool:
        """Whether the cycles that start at this `birth` lie within the domain."""

    def resting_orbit(self, problem: OrbitProblem, point: Special) -> Orbit:
        """Such a point as a cycle of no size."""

    def first_cycle(self, problem: OrbitProblem, point: Special) -> Solution | None:
        """A small cycle beside such a point."""

    def invader_profile(self, cycle: Solution, couplings: Floats) -> Floats:
        """The logs of a group of rare states at each node of a cycle, from their Jacobian there."""

    def phases(self, orbit: Orbit) -> list[Floats]:
        """The values of `variable` at each node."""

    def outlines(self, problem: OrbitProblem, points: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        """For each orbit: about `count` times, all of the model's states at them, and their two extremes."""

    def telling_row(self, states: Floats) -> int:
        """The point of an outline that stands for its cycle in a report."""

    def quadrature(self, system: System, orbit: Orbit, parameters: Floats) -> tuple[Floats, Floats | float]:
        """The weight of each node in a mean over time; and its time, if outputs may use that."""


class Stepping(Protocol):
    """How solutions move. A move is one step of a flow, one generation of a map, or one period of forcing."""

    code: ClassVar[int]  # by which the kernels know it
    steps_in_a_move: ClassVar[int]  # about
    moves_to_settle: ClassVar[float]  # relative to a map
    scattered_starts: ClassVar[int]  # of a search for attractors
    has_connected_basins: ClassVar[bool]  # whether the starts within a ring of one basin lie in it too

    @property
    def stepwise(self) -> Clock:
        """The clock whose moves are single steps of this one."""

    def advancing(self, g: Graph, speeds: list[int]) -> list[int]:
        """The speeds of the coordinates, and then that of `variable`."""

    def held_mask(self, g: Graph, moving: list[int]) -> int:
        """The mask of the variables whose jumps the integrator must locate, and hold still in between."""

    def history(self, times: Floats, y: Floats, speeds: Floats, stiff: bool) -> History:
        """The solution that the integrator's recorded rows describe."""

    def each_step(self, motion: Motion, moves: History, parameters: Floats, tolerance: float) -> History:
        """The same stretch of a solution, with the steps within its moves."""

    def run(self, motion: Motion, y: Floats, parameters: Floats, steps: int, tolerance: float) -> History:
        """About so many single steps from y."""

    def attractor_search(self) -> type[AttractorSearch]: ...

    def propagators(self, couplings: Floats, times: Floats) -> Floats:
        """The matrices that carry a rare group over each step, from their Jacobian at its ends."""

    def log_gain(self, couplings: Floats, times: Floats) -> Floats:
        """For a group of one: the log of the product of those."""

    def peaks(self, times: Floats, values: Floats, most: int) -> Floats:
        """What an orbit diagram shows of one state: the last few maxima, or values."""

    def even_times(self, until: float, count: int | None, most: int) -> Floats:
        """From 0, for a time series; `count` of them, if that is given."""

    def check_times(self, times: Sequence[float] | Floats) -> None:
        """Refuse times at which a solution has no value."""


class Clock(Equations, Stability, Periodicity, Stepping, Protocol):
    """Clocks are compared by value, and hold no parameter values, so that fields can be shared."""

    wording: ClassVar[Wording]
