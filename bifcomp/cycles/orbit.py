"""One periodic orbit on an adaptive mesh, with its Floquet multipliers."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.kernels import collocation
from bifcomp.kernels.collocation import DEGREE, NODES, SLOPES, WEIGHTS, Sweep
from bifcomp.kernels.corrector import FLOOR
from bifcomp.kernels.evaluate import evaluate
from bifcomp.systems import flow
from bifcomp.systems.field import Face
from bifcomp.systems.flow import Motion
from bifcomp.systems.problem import Frame, scale_at

DEFECT = 2e-6  # in one interval. The period and the mesh points are accurate to about its square.
FEWEST_INTERVALS, MOST_INTERVALS = 10, 3000
_PERIOD_WEIGHT = 0.3
_MOST_GROWTH = 3.0  # the log of the factor by which neighbours may part over one interval


def times_of(mesh: Floats) -> Floats:
    return (mesh[:-1, None] + np.diff(mesh)[:, None] * NODES).ravel()


def sampled(mesh: Floats, values: Floats, times: Floats) -> Floats:
    result = np.empty((len(times), values.shape[2]))
    collocation.resample(mesh, values, times, result)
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
    defects: Floats = dataclasses.field(default_factory=lambda: np.empty(0))
    speeds: Floats = dataclasses.field(default_factory=lambda: np.empty(0))
    logs: Array = dataclasses.field(default_factory=lambda: np.empty(0))  # of the multipliers within the face, largest first
    invasion: Floats = dataclasses.field(default_factory=lambda: np.empty(0))  # log multipliers of the dead states
    error: float = 0.0

    @property
    def period(self) -> float:
        return float(np.exp(self.scalars[0]))

    @property
    def growth(self) -> Floats:
        return np.concatenate([self.logs.real, self.invasion])

    def mean(self, values: Floats) -> Floats:
        """The average over time of values at the nodes."""
        return np.diff(self.mesh) @ (WEIGHTS @ values[:, 1:])

    def on_mesh(self, mesh: Floats) -> "Orbit":
        times, shape = times_of(mesh), (len(mesh) - 1, *self.y.shape[1:])
        y, dy = (sampled(self.mesh, values, times).reshape(shape) for values in (self.y, self.dy))
        return dataclasses.replace(self, mesh=mesh, y=y, dy=dy)

    def outline(self, count: int) -> tuple[Floats, Floats]:
        """Times and y along the orbit, closer together where the mesh is."""
        times = np.interp(np.linspace(0, len(self.y), count), np.arange(len(self.mesh)), self.mesh)
        return times * self.period, sampled(self.mesh, self.y, times)

    def moved(self, step: float) -> "Orbit":
        scalars = self.scalars.copy()
        scalars[:2] += step * self.drift[: len(scalars)]
        return Orbit(self.mesh, self.y + step * self.dy, scalars, self.dy, self.drift)

    def better_mesh(self, defect: float = DEFECT) -> Floats:
        """A mesh that shares the defect out evenly."""
        need = (self.defects / defect + 1e-9) ** (1 / (DEGREE + 1))
        widths = np.diff(self.mesh)
        density = need / widths
        around = np.concatenate([density[-1:], density, density[:1]])
        need = np.maximum(need, np.minimum(0.5 * np.maximum(around[:-2], around[2:]) * widths, 2.0)) + 3 * widths
        total = np.append(0.0, np.cumsum(need))
        count = min(max(int(total[-1]) + 1, FEWEST_INTERVALS), MOST_INTERVALS)
        return np.interp(np.arange(count + 1) * (total[-1] / count), total, self.mesh)


def _product(matrices: Floats) -> tuple[Floats, float]:
    """The product from last to first, as a matrix and the log of its factor."""
    log = 0.0
    while len(matrices) > 1:
        pairs = matrices[1::2] @ matrices[:-1:2]
        matrices = np.concatenate([pairs, matrices[-1:]]) if len(matrices) % 2 else pairs
        sizes = np.abs(matrices).max(axis=(1, 2), keepdims=True) + 1e-300
        matrices, log = matrices / sizes, log + float(np.log(sizes).sum())
    return matrices[0], log


def _floquet(sweep: Sweep, scale: Floats) -> tuple[Array, float]:
    """The logs of the nontrivial multipliers, and how far the trivial one is from 1.

    In frames that lead with the flow, the transfer matrices are block triangular, so the trivial
    multiplier comes apart from the rest. Liouville's formula gives the smallest, which a product loses.
    """
    n, total = len(scale), float(sweep.divergence.sum())
    heading = sweep.speeds / scale
    heading /= np.sqrt((heading * heading).sum(axis=1, keepdims=True)) + 1e-300
    transfer = sweep.transfer[:, :, :n]
    ahead = np.concatenate([heading[1:], heading[:1]])
    along = np.abs(np.einsum("ki,kij,kj->k", ahead, transfer, heading)) + 1e-300
    error = abs(float(np.expm1(min(np.log(along).sum(), 50))))
    if n == 2:
        return np.array([complex(total)]), error
    heading[:, 0] += np.copysign(1.0, heading[:, 0])
    frames = np.eye(n)[:, 1:] - heading[:, :, None] * (heading[:, None, 1:] / np.abs(heading[:, :1, None]))
    product, log = _product(np.concatenate([frames[1:], frames[:1]]).transpose(0, 2, 1) @ transfer @ frames)
    if not np.isfinite(product).all():
        return np.full(n - 1, complex(np.nan)), np.inf
    logs = np.log(np.linalg.eigvals(product) + complex(1e-300)) + log
    logs = logs[np.argsort(-logs.real, kind="stable")]
    if logs[-1].real < logs[-2].real - 1e-9 and logs[-1].real < logs[0].real - 10:
        logs[-1] = complex(total - logs[:-1].real.sum(), np.pi * (np.cos(logs[:-1].imag.sum()) < 0))
    return logs, error


class Solver:
    """Periodic orbits on one face."""

    def __init__(self, frame: Frame, face: Face) -> None:
        self.frame, self.face, self.limits = frame, face, frame.on(face)
        self.motion = Motion(frame.system, face, frame.limits[FLOOR])
        self.n = len(face.alive)
        self._tape = frame.system.bind(flow.motion(face, len(frame.system.windows) == 1))
        self._floors = self.motion.to_y(self.limits[FLOOR, : self.n])

    def scale(self, orbit: Orbit) -> Floats:
        """For each y and the parameter, the change that counts as 1."""
        sizes = np.append(np.abs(orbit.y[:, 0]).max(axis=0), orbit.scalars[1:2] if len(orbit.scalars) > 1 else 0.0)
        scale = np.append(scale_at(self.limits, sizes[: self.limits.shape[1]]), 1.0)[: self.n + 1]
        scale[: self.n][self.motion.logs] = 2.0
        return scale

    def weights(self, orbit: Orbit, scale: Floats) -> Floats:
        """The weights of the mesh values in lengths along a family. A rare species counts for little."""
        widths, weights = np.diff(orbit.mesh), 1 / scale[: self.n]
        if self.motion.logs.any():
            below = np.maximum(self._floors - orbit.y[:, 0], 0)
            weights = weights * np.where(self.motion.logs, 1 / (1 + below), 1.0)
        return (0.5 * widths + 0.5 / len(widths))[:, None] * weights**2

    def dot(self, weights: Floats, scale: Floats, a: tuple[Floats, Floats], b: tuple[Floats, Floats]) -> float:
        scalars = _PERIOD_WEIGHT**2 * a[1][0] * b[1][0] + a[1][1] * b[1][1] / scale[-1] ** 2
        return float((weights * a[0][:, 0] * b[0][:, 0]).sum() + scalars)

    def _newton(self, guess: Orbit, scale: Floats, weights: Floats, hold: bool, most: int) -> tuple[Orbit, Sweep]:
        n, count = self.n, len(guess.y)
        rows = np.zeros((2, count + 1, n))
        rows[0, :-1] = SLOPES[0] @ guess.y / scale[:n]
        if hold:
            rows[1, -1, 1] = 1.0
        else:
            rows[1, :-1] = weights * guess.dy[:, 0] * scale[:n]
            rows[1, -1, :2] = _PERIOD_WEIGHT**2 * guess.drift[0], guess.drift[1] / scale[n]
        orbit = Orbit(guess.mesh, guess.y.copy(), guess.scalars.copy(), np.empty_like(guess.y), np.empty(2))
        sweep = Sweep(np.empty((count, DEGREE * n, n + 3)), np.empty((count, n, n + 3)), np.empty(count), np.empty((count, n)))
        orbit.steps = collocation.collocate(self._tape, orbit.mesh, orbit.y, orbit.scalars, rows, scale, orbit.dy, orbit.drift, sweep, most)
        return orbit, sweep

    def other_direction(self, orbit: Orbit) -> Orbit | None:
        """At a branch point: the orbit with the direction of the other family as its tangent.

        One Newton step from a disturbed orbit leaves only what the linearised equations allow: a
        shift of phase, a move along this family, and the direction wanted.
        """
        scale = self.scale(orbit)
        weights, noise = self.weights(orbit, scale), np.random.default_rng(3).normal(size=orbit.y.shape)
        after = self._newton(dataclasses.replace(orbit, y=orbit.y + 1e-5 * noise * scale[:-1]), scale, weights, False, 1)[0]
        phase = SLOPES @ orbit.y / np.diff(orbit.mesh)[:, None, None], np.zeros(2)
        known, dy, drift = [phase, (orbit.dy, orbit.drift)], after.y - orbit.y, after.scalars - orbit.scalars
        gram = [[self.dot(weights, scale, a, b) for b in known] for a in known]
        parts = np.linalg.solve(gram, [self.dot(weights, scale, a, (dy, drift)) for a in known])
        dy, drift = dy - parts[0] * phase[0] - parts[1] * orbit.dy, drift - parts[1] * orbit.drift
        return dataclasses.replace(orbit, dy=dy, drift=drift) if np.isfinite(dy).all() else None

    def correct(self, guess: Orbit, hold: bool = False) -> Orbit | None:
        """The orbit across the guess's tangent, or with `hold` at its parameter values."""
        n, scale, widths = self.n, self.scale(guess), np.diff(guess.mesh)[:, None]
        weights = self.weights(guess, scale)
        orbit, sweep = self._newton(guess, scale, weights, hold, 12)
        if not orbit.steps or not np.isfinite(sweep.speeds).all():
            return None
        tangent = orbit.dy, orbit.drift
        length = np.sqrt(self.dot(weights, scale, tangent, tangent))
        orbit.dy, orbit.drift, orbit.speeds = orbit.dy / length, orbit.drift / length, sweep.speeds
        sizes = np.minimum(scale[:n], 10 * (np.ptp(orbit.y[:, 0], axis=0) / scale[:n]).max() * scale[:n] + 1e-300)
        orbit.defects = (np.abs(SLOPES[0] @ orbit.y - widths * orbit.period * sweep.speeds) / sizes).max(axis=1)
        if np.abs(sweep.divergence).max() > 2:  # an orbit along a repelling manifold is smooth, but its neighbours are not
            nodes = np.column_stack([orbit.y[:, DEGREE // 2 + 1], np.tile(orbit.scalars[1:], (len(widths), 1))])
            rates = np.linalg.eigvals(np.nan_to_num(evaluate(self._tape, nodes)[:, :, :n])).real.max(axis=1).clip(0) if n > 2 else 0.0
            growths = np.maximum(sweep.divergence if n == 2 else rates * widths[:, 0] * orbit.period, 0)
            orbit.defects = np.maximum(orbit.defects, DEFECT * (growths / max(_MOST_GROWTH, growths.sum() / 1500)) ** (DEGREE + 1))
        orbit.logs, orbit.error = _floquet(sweep, scale[:n])
        if self.face.extinct:
            orbit.invasion = orbit.period * orbit.mean(self.invasion_rates(orbit))
        return orbit

    def invasion_rates(self, orbit: Orbit) -> Floats:
        nodes = orbit.y.reshape(-1, self.n)
        points = np.column_stack([nodes, np.tile(orbit.scalars[1:], (len(nodes), 1))])
        return evaluate(self.frame.system.bind(flow.invasion(self.face)), points).reshape(*orbit.y.shape[:2], -1)

    def resolve(self, guess: Orbit, hold: bool = False, defect: float = DEFECT) -> Orbit | None:
        """Correct, and adapt the mesh until the defect is small."""
        orbit = self.correct(guess, hold)
        for _ in range(8):
            if orbit is None or orbit.defects.max() < 4 * defect or len(orbit.y) >= MOST_INTERVALS:
                break
            orbit = self.correct(orbit.on_mesh(orbit.better_mesh(defect)), hold)
        return orbit

    def amplitude(self, orbit: Orbit) -> float:
        return float((np.ptp(orbit.y[:, 0], axis=0) / self.scale(orbit)[: self.n]).max())

    def states(self, orbit: Orbit, y: Floats) -> Floats:
        """All of the model's states, from rows of y."""
        system = self.frame.system
        return system.states_at(system.spread(self.face, self.motion.to_z(y)), np.tile(orbit.scalars[1:], (len(y), 1)))

    def extremes(self, orbit: Orbit) -> Floats:
        """The least and the greatest value of each of the model's states."""
        if self.frame.system.gone:  # an eliminated state is a sum of others, with extremes of its own
            values = np.ascontiguousarray(self.states(orbit, orbit.y.reshape(-1, self.n)).reshape(*orbit.y.shape[:2], -1))
        else:
            values = orbit.y
        ends = np.empty((2, values.shape[2]))
        collocation.extremes(values, ends)
        return ends if self.frame.system.gone else self.states(orbit, ends)

    def margin(self, extremes: Floats) -> float:
        """How far within the domain the orbit stays, in widths of the domain."""
        low, high = self.frame.system.domain.T
        margins = np.minimum(np.where(low == 0, np.where(extremes[0] < -1e-9 * high, extremes[0], np.inf), extremes[0] - low), high - extremes[1])
        return float((margins / (high - low)).min())

    def outline(self, orbit: Orbit, count: int) -> tuple[Floats, Floats]:
        times, y = orbit.outline(count)
        return times, self.states(orbit, y)

    def multipliers(self, orbit: Orbit) -> Array:
        logs = np.concatenate([orbit.logs, orbit.invasion])
        logs = logs[np.argsort(-logs.real, kind="stable")]
        values = np.exp(np.minimum(logs.real, 700)) * np.exp(1j * logs.imag)
        return np.where(np.abs(np.sin(logs.imag)) < 1e-12, values.real, values)

    def covers(self, orbit: Orbit, times: int, tolerance: float) -> bool:
        """Whether the orbit runs round a shorter one this many times."""
        early = orbit.mesh[:-1][orbit.mesh[:-1] <= 1 - 1 / times]
        gaps = np.abs(sampled(orbit.mesh, orbit.y, early + 1 / times) - orbit.y[: len(early), 0])
        return bool((gaps <= tolerance * np.ptp(orbit.y[:, 0], axis=0) + 1e-9 * np.abs(orbit.y[0, 0])).all())
