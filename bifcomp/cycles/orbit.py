"""One periodic orbit on an adaptive mesh, with its Floquet multipliers."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.kernels import meshes, orbits
from bifcomp.kernels.collocation import DEGREE, NODES, SLOPES, WEIGHTS
from bifcomp.kernels.corrector import FLOOR
from bifcomp.kernels.evaluate import evaluate
from bifcomp.systems import flow
from bifcomp.systems.field import Face
from bifcomp.systems.flow import Motion
from bifcomp.systems.problem import Frame

DEFECT = 2e-6  # in one interval. The period and the mesh points are accurate to about its square.
_NONE = np.empty(0)
FEWEST_INTERVALS, MOST_INTERVALS = 10, 3000
_MOST_GROWTH = 3.0  # the log of the factor by which neighbours may part over one interval


def times_of(mesh: Floats) -> Floats:
    times = np.empty((len(mesh) - 1) * len(NODES))
    meshes.subdivide(mesh, NODES, 1.0, times)
    return times


def _with(rows: Floats, tail: Floats) -> Floats:
    """Each row with the same values added."""
    return np.column_stack([rows, np.tile(tail, (len(rows), 1))])


def multipliers(cycles: Sequence["Orbit"]) -> Array:
    """The nontrivial multipliers, a row an orbit, the largest first."""
    rows = [orbit.logs.tolist() + orbit.invasion.tolist() for orbit in cycles]
    logs = np.array([sorted(row, key=lambda log: -log.real) for row in rows], dtype=complex)
    values = np.exp(np.minimum(logs.real, 700) + 1j * logs.imag)
    return np.where(np.abs(np.sin(logs.imag)) < 1e-12, values.real, values)


def sampled(mesh: Floats, values: Floats, times: Floats) -> Floats:
    result = np.empty((len(times), values.shape[2]))
    meshes.resample(mesh, values, times, result)
    return result


@dataclass(eq=False)
class Orbit:
    """`y` is in the flow's coordinates. `scalars` are the log of the period, then the varied parameters.
    `dy` and `drift` are the tangent of the family."""

    mesh: Floats
    y: Floats
    scalars: Floats
    dy: Floats
    drift: Floats
    steps: int = 0
    defects: Floats = dataclasses.field(default_factory=lambda: _NONE)
    speeds: Floats = dataclasses.field(default_factory=lambda: _NONE)
    logs: Array = dataclasses.field(
        default_factory=lambda: _NONE
    )  # of the multipliers within the face, largest first
    invasion: Floats = dataclasses.field(default_factory=lambda: _NONE)  # log multipliers of the dead states
    defect: float = 0.0  # the largest of `defects`
    error: float = 0.0  # of the trivial multiplier
    turn: float = 0.0  # the angle between its tangent and that of the guess that it came from
    amplitude: float = 0.0  # in units of the scale
    swelling: float = 0.0  # the amplitude's rate of change along the family
    unit: float = 1.0  # the parameter's scale

    @property
    def period(self) -> float:
        return math.exp(min(self.scalars.item(0), 700))

    @property
    def growth(self) -> list[float]:
        """The log modulus of each multiplier."""
        return [log.real for log in self.logs.tolist()] + self.invasion.tolist()

    def mean(self, values: Floats) -> Floats:
        """The average over time of values at the nodes."""
        return (self.mesh[1:] - self.mesh[:-1]) @ (WEIGHTS @ values[:, 1:])

    def on_mesh(self, mesh: Floats) -> "Orbit":
        times, shape = times_of(mesh), (len(mesh) - 1, *self.y.shape[1:])
        y, dy = (sampled(self.mesh, values, times).reshape(shape) for values in (self.y, self.dy))
        return dataclasses.replace(self, mesh=mesh, y=y, dy=dy)

    def outline(self, count: int) -> tuple[Floats, Floats]:
        """Times and y along the orbit, closer together where the mesh is."""
        times = np.empty(count)
        meshes.subdivide(self.mesh, NODES[:1], len(self.y) / (count - 1), times)
        times[-1] = 1.0
        return times * self.period, sampled(self.mesh, self.y, times)

    def moved(self, step: float) -> "Orbit":
        """Along a family, which has one parameter."""
        return Orbit(
            self.mesh, self.y + step * self.dy, self.scalars + step * self.drift, self.dy, self.drift
        )

    def better_mesh(self, defect: float = DEFECT) -> Floats:
        """A mesh that shares the defect out evenly."""
        total = np.empty(len(self.mesh))
        meshes.demand(self.mesh, self.defects, defect, total)
        count = min(max(int(total[-1]) + 1, FEWEST_INTERVALS), MOST_INTERVALS)
        return np.interp(np.arange(count + 1) * (total[-1] / count), total, self.mesh)


class Solver:
    """Periodic orbits on one face."""

    def __init__(self, frame: Frame, face: Face) -> None:
        self.frame, self.face, self.limits = frame, face, frame.on(face)
        self.motion = Motion(frame.system, face, frame.limits[FLOOR])
        self.n = len(face.alive)
        self._tape = frame.system.bind(flow.motion(face, len(frame.system.windows) == 1))
        self._space = orbits.Space(self._tape, self.limits, self.motion.logs)
        self._ranges = frame.system.domain.tolist()
        self._plain = not frame.system.gone and not face.extinct and bool((frame.system.powers == 1).all())

    def metric(self, orbit: Orbit) -> tuple[Floats, Callable[[Floats, Floats, Floats, Floats], float]]:
        """The scale of each coordinate and of the parameter, and the inner product of two changes."""
        scale, weights = np.empty(self.n + 1), np.empty((len(orbit.y), self.n))
        orbits.metric(self._space, orbit.mesh, orbit.y, orbit.scalars, scale, weights)
        return scale, functools.partial(orbits.product, weights, scale[-1])

    def _newton(self, guess: Orbit, hold: bool, most: int) -> tuple[Orbit, Floats]:
        orbit = Orbit(guess.mesh, guess.y.copy(), guess.scalars.copy(), guess.dy.copy(), guess.drift.copy())
        facts, orbit.logs = np.empty(5), np.empty(self.n - 1, dtype=complex)
        orbit.steps, orbit.defects, divergence, orbit.speeds = orbits.correct(
            self._space,
            orbit.mesh,
            orbit.y,
            orbit.scalars,
            orbit.dy,
            orbit.drift,
            hold,
            most,
            facts,
            orbit.logs.view(float).reshape(-1, 2),
        )
        orbit.error, orbit.turn, orbit.amplitude, orbit.swelling, orbit.unit = facts.tolist()
        return orbit, divergence

    def other_direction(self, orbit: Orbit) -> Orbit | None:
        """At a branch point: the orbit with the direction of the other family as its tangent.

        One Newton step from a disturbed orbit leaves only what the linearised equations allow: a
        shift of phase, a move along this family, and the direction wanted.
        """
        (scale, dot), noise = self.metric(orbit), np.random.default_rng(3).normal(size=orbit.y.shape)
        after = self._newton(dataclasses.replace(orbit, y=orbit.y + 1e-5 * noise * scale[:-1]), False, 1)[0]
        phase = SLOPES @ orbit.y / np.diff(orbit.mesh)[:, None, None], np.zeros(2)
        known, dy, drift = [phase, (orbit.dy, orbit.drift)], after.y - orbit.y, after.scalars - orbit.scalars
        parts = np.linalg.solve(
            [[dot(*a, *b) for b in known] for a in known], [dot(*a, dy, drift) for a in known]
        )
        dy, drift = dy - parts[0] * phase[0] - parts[1] * orbit.dy, drift - parts[1] * orbit.drift
        return dataclasses.replace(orbit, dy=dy, drift=drift) if np.isfinite(dy).all() else None

    def correct(self, guess: Orbit, hold: bool = False) -> Orbit | None:
        """The orbit across the guess's tangent, or with `hold` at its parameter values."""
        orbit, divergence = self._newton(guess, hold, 12)
        if not orbit.steps:
            return None
        if (
            max(map(abs, divergence.tolist())) > 2
        ):  # an orbit along a repelling manifold is smooth, but its neighbours are not
            if self.n > 2:
                jacobians = evaluate(self._tape, _with(orbit.y[:, DEGREE // 2 + 1], orbit.scalars[1:]))[
                    :, :, : self.n
                ]
                divergence = (
                    np.linalg.eigvals(np.nan_to_num(jacobians)).real.max(axis=1)
                    * np.diff(orbit.mesh)
                    * orbit.period
                )
            growths = np.maximum(divergence, 0)
            orbit.defects = np.maximum(
                orbit.defects, DEFECT * (growths / max(_MOST_GROWTH, growths.sum() / 1500)) ** (DEGREE + 1)
            )
        orbit.defect = max(orbit.defects.tolist())
        if self.face.extinct:
            orbit.invasion = orbit.period * orbit.mean(self.invasion_rates(orbit))
        return orbit

    def invasion_rates(self, orbit: Orbit) -> Floats:
        points = _with(orbit.y.reshape(-1, self.n), orbit.scalars[1:])
        return evaluate(self.frame.system.bind(flow.invasion(self.face)), points).reshape(
            *orbit.y.shape[:2], -1
        )

    def resolve(self, guess: Orbit, hold: bool = False, defect: float = DEFECT) -> Orbit | None:
        """Correct, and adapt the mesh until the defect is small."""
        orbit = self.correct(guess, hold)
        for _ in range(8):
            if orbit is None or orbit.defect < 4 * defect or len(orbit.y) >= MOST_INTERVALS:
                break
            orbit = self.correct(orbit.on_mesh(orbit.better_mesh(defect)), hold)
        return orbit

    def states(self, orbit: Orbit, y: Floats) -> Floats:
        """All of the model's states, from rows of y."""
        system, z = self.frame.system, self.motion.to_z(y)
        return (
            z
            if self._plain
            else system.states_at(system.spread(self.face, z), _with(z[:, :0], orbit.scalars[1:]))
        )

    def extremes(self, orbit: Orbit) -> Floats:
        """The least and the greatest value of each of the model's states."""
        if self.frame.system.gone:  # an eliminated state is a sum of others, with extremes of its own
            values = np.ascontiguousarray(
                self.states(orbit, orbit.y.reshape(-1, self.n)).reshape(*orbit.y.shape[:2], -1)
            )
        else:
            values = orbit.y
        ends = np.empty((2, values.shape[2]))
        meshes.extremes(values, ends)
        return ends if self.frame.system.gone else self.states(orbit, ends)

    def margin(self, extremes: Floats) -> float:
        """How far within the domain the orbit stays, in widths of the domain."""
        return min(
            min(least - low if low or least < -1e-9 * high else math.inf, high - most)
            / (high - low)  # a population may come as close to 0 as it likes
            for (low, high), least, most in zip(self._ranges, *extremes.tolist(), strict=True)
        )

    def outline(self, orbit: Orbit, count: int) -> tuple[Floats, Floats]:
        times, y = orbit.outline(count)
        return times, self.states(orbit, y)

    def covers(self, orbit: Orbit, times: int, tolerance: float) -> bool:
        """Whether the orbit runs round a shorter one this many times."""
        early = orbit.mesh[:-1][orbit.mesh[:-1] <= 1 - 1 / times]
        gaps = np.abs(sampled(orbit.mesh, orbit.y, early + 1 / times) - orbit.y[: len(early), 0])
        return bool((gaps <= tolerance * np.ptp(orbit.y[:, 0], axis=0) + 1e-9 * np.abs(orbit.y[0, 0])).all())
