"""The curves of a planar portrait: nullclines, separatrices and the flow.

Nullclines are contours on a grid, so detail finer than a cell is lost. Separatrices are the stable manifolds
of the saddles, integrated backwards in time from a start on the stable eigenvector.
"""

from collections.abc import Iterator

import numpy as np
from contourpy import contour_generator

from bifcomp.algebra.graph import ONE
from bifcomp.algebra.tape import Program
from bifcomp.arrays import Array, Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.outcomes.basins import FAILURES, centres
from bifcomp.results.records import Trajectory
from bifcomp.simulation.attractors import AttractorSearch
from bifcomp.simulation.limit_sets import LimitSet
from bifcomp.systems import programs
from bifcomp.systems.angles import without_radial
from bifcomp.systems.field import NOTHING
from bifcomp.systems.flow import Motion
from bifcomp.systems.problem import growth
from bifcomp.systems.roots import Root, within_walls
from bifcomp.systems.scaling import scale_at
from bifcomp.systems.system import System
from bifcomp.tolerances import ACCURACY, NEARBY, NUDGE

_NULLCLINE_GRID, _FLOW_GRID = 257, 40
_GAP = np.full((1, 2), np.nan)  # a row that breaks a drawn line
_SEPARATRIX_TOLERANCE = (
    ACCURACY / 10
)  # of a step: a separatrix starts very near its saddle, and must not stray


def _field_on(system: System, nodes: list[int], states: Floats) -> Floats:
    """The values of some nodes of the model's graph at rows of states; NaN where the model has none."""
    face, z = system.field.interior, system.chart(states)
    values = evaluate(Program(system.field.graph, face.unknowns, nodes).bind(system.inputs), z)[:, :, 0]
    return np.where(within_walls(system, face, z)[:, None] & np.isfinite(values), values, np.nan)


def _of_states(system: System, rates: list[int]) -> list[int]:
    """From the rates of the field's coordinates, one for each state: that of an angle is along its circle."""
    g, own = system.field.graph, rates[: system.dimension]
    for angle in system.angles:
        sine, versine = (system.field.states[k] for k in (angle.sine, angle.versine))
        turning = g.dot([g.sub(ONE, versine), sine], [rates[angle.sine], rates[angle.versine]])
        own[angle.sine] = g.div(turning, g.constant(angle.frequency))
    return own


def _mesh(axes: list[Floats]) -> Floats:
    return np.column_stack([mesh.ravel() for mesh in np.meshgrid(*axes)])


def flow_of(system: System, view: Floats) -> dict[str, Floats]:
    """Each state's rate at the centres of a coarse grid; a fine one for a single state."""
    size = _FLOW_GRID if len(view) == 2 else 10 * _FLOW_GRID
    rates = _field_on(system, _of_states(system, system.field.rates), _mesh(centres(view, size)))
    return {name: rates[:, k].reshape(-1, size) for k, name in enumerate(system.names[: len(view)])}


def nullclines_of(system: System, box: Floats) -> dict[str, Floats]:
    """Each state's nullcline, as rows with NaN between its pieces. The axes on which a species is extinct are
    left out, and so are changes of sign through a pole or a jump.
    """
    equations, result = _of_states(system, system.field.interior.equations), {}
    axes = [np.linspace(low, high, _NULLCLINE_GRID) for low, high in box]
    for k, (low, high) in enumerate(system.box_of(box)):
        if system.powers[k] != 1:  # under a root, much can happen close to the axis
            fine = np.linspace(low, high, _NULLCLINE_GRID) ** system.powers[k]
            axes[k] = np.union1d(axes[k], fine[1 : _NULLCLINE_GRID // 2])
    values, cell = _field_on(system, equations, _mesh(axes)), np.ptp(box, axis=1) / _NULLCLINE_GRID
    for k, name in enumerate(system.names[:2]):
        rates = np.ma.masked_invalid(values[:, k].reshape(len(axes[1]), -1))
        lines = contour_generator(axes[0], axes[1], rates, line_type="Separate").lines(0.0)
        points = np.vstack([_GAP, *(part for line in lines for part in (np.asarray(line), _GAP))])[1:]
        here, *around = (
            np.abs(_field_on(system, [equations[k]], points + shift * cell)[:, 0])
            for shift in ((0, 0), (2, 0), (-2, 0), (0, 2), (0, -2))
        )
        points[here > 0.45 * np.fmax.reduce(around)] = (
            np.nan
        )  # a true zero is much lower than its surroundings
        result[name] = points
    return result


def as_trajectory(system: System, times: Floats, z: Floats, end: str = "time") -> Trajectory:
    nothing = np.empty((len(z), 0))
    times = system.times_at(times[None], nothing[:1])[0]
    return Trajectory(
        values=system.columns(system.states_at(z, nothing), nothing, times), times=times, end=end
    )


def path_of(
    search: AttractorSearch, view: Floats, z: Floats, steps: int, sense: float, tolerance: float
) -> Trajectory:
    """The trajectory from z, thinned for drawing. If `sense` is -1 it runs backwards, with negative times,
    and ends at its first point outside the view.
    """
    motion = search.motion
    if sense < 0 and search.system.angles:
        motion = Motion(search.system.for_backward_runs(), motion.face, motion.typical_sizes)
    history = motion.integrator(tolerance).record(search.lift(z[None])[0], steps, sense)[0]
    times, points = history.times, search.motion.to_z(history.y)
    low, high = search.system.box_of(view).T
    outside = np.flatnonzero(((points < low) | (points > high)).any(axis=1) & (sense < 0))
    count = outside[0] + 1 if len(outside) else len(points)
    moved = np.cumsum(np.append(1.0, np.abs(np.diff(points[:count], axis=0) / (high - low)).max(axis=1)))
    kept = np.flatnonzero(np.diff(np.floor(moved / NEARBY), prepend=0, append=np.inf)[:-1] != 0)
    kept = np.union1d(kept, [count - 1])
    return as_trajectory(search.system, sense * times[kept], points[kept])


def _stable_offsets(search: AttractorSearch, root: Root, z: Floats) -> Iterator[Floats]:
    """Two tiny steps from a saddle, one to each side along its stable direction."""
    system, face = search.system, root.face
    scale = scale_at(search.simulator.scaling.limits, z)
    if not face.dead:
        n = len(z)
        matrix = evaluate(system.bind(programs.watch(face, NOTHING)), root.u[None])[0, :n, :n]
        values, vectors = np.linalg.eig(matrix)
        own = without_radial(system.angles, np.arange(n), values)
        direction = vectors[:, own[np.argmin(values[own].real)]].real
    else:  # backwards in time, a start just off the face closes in on the manifold
        rates = growth(face, root.test_values)[len(face.alive) :]
        direction = np.zeros(len(z))
        direction[[i for i, rate in zip(face.extinct, rates, strict=True) if rate < 0]] = len(face.alive)
    if direction.any():
        yield from (side * NUDGE * direction / np.abs(direction / scale).max() for side in (1, -1))


def _between_basins(
    search: AttractorSearch, view: Floats, grid: Array, limit_sets: list[LimitSet]
) -> Iterator[Floats]:
    """A point on the boundary of two basins, as near as the grid comes to an equilibrium that repels."""
    nodes, codes = search.system.chart(_mesh(centres(view, len(grid)))), grid.ravel()
    real = np.array([limit_set.kind not in FAILURES for limit_set in limit_sets] + [False])[codes]
    cells = np.arange(len(codes)).reshape(grid.shape)
    a, b = np.hstack([np.array([own[1:].ravel(), own[:-1].ravel()]) for own in (cells, cells.T)])
    a, b = (own[(codes[a] != codes[b]) & real[a] & real[b]] for own in (a, b))
    sources = search.places[[not root.stable for root in search.roots]]
    if len(a):
        k = np.argmin(
            (np.abs(nodes[a, None] - sources) / np.ptp(nodes, axis=0)).sum(axis=2).min(axis=1, initial=2.0)
        )
        here, there, own = nodes[a[k]], nodes[b[k]], limit_sets[codes[a[k]]]
        while np.abs(there - here).max() > NUDGE * np.ptp(nodes, axis=0).min():
            middle = (here + there) / 2
            here, there = (middle, there) if search.settle(middle[None])[0] is own else (here, middle)
        yield (here + there) / 2


def separatrices_of(
    search: AttractorSearch, view: Floats, grid: Array, limit_sets: list[LimitSet]
) -> list[Trajectory]:
    """The stable manifolds of the saddles, but for those that run along an axis.

    If there are none, a point between two basins is traced back in time. That boundary comes from a singular
    point, or is a cycle that repels.
    """
    low, high = search.system.box_of(view).T
    saddles = [
        (root, z)
        for root, z in zip(search.roots, search.places, strict=True)
        if root.unstable == 1 and (growth(root.face, root.test_values) < 0).any()
    ]
    starts = [z + offset for root, z in saddles for offset in _stable_offsets(search, root, z)]
    starts = [z for z in starts if (low < z).all() and (z < high).all()] or list(
        _between_basins(search, view, grid, limit_sets)
    )
    return [path_of(search, view, z, 6000, -1.0, _SEPARATRIX_TOLERANCE) for z in starts]
