"""Where simulations start, and the record of what they end in.

The starts are few and always the same: some scattered, some beside equilibria that repel in a spiral, and
some on the unstable manifolds of saddles. An attractor whose basin holds none of them is missed.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.sampling import start_of
from bifcomp.cycles.solution import Solution
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.limits import TYPICAL
from bifcomp.systems import programs
from bifcomp.systems.field import NOTHING, Face
from bifcomp.systems.flow import Motion
from bifcomp.systems.roots import Root, is_turning
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ASIDE, NEARBY

TOLERANCE = 1e-5  # of a step: enough to tell limit sets apart, and cycles are refined anyway
_MOST_SADDLES = 3  # whose unstable manifolds are followed
TRACE = 1e-6  # of its typical size: so little of a species counts for nothing in a simulation
_OFF_FOCUS = 3 * ASIDE  # of a state's size: a start this far from a weak focus does not linger there


@dataclass(eq=False)
class LimitSet:
    """Where starts end up: equilibrium, cycle or other; else diverged, outside or undecided."""

    kind: str
    survivors: tuple[str, ...] = ()
    capture: Floats | None = None  # its capture neighbourhood; see `kernels.batches`
    root: Root | None = None
    face: Face | None = None  # of a cycle
    cycle: Solution | None = None
    times: Floats | None = None  # with `z`, a stretch of a trajectory on the attractor
    z: Floats | None = None
    start: Floats | None = None  # the last start that reached it
    type: str = ""  # of an `other`: torus, chaos, or heteroclinic if species sink in turn below any number

    @property
    def manner(self) -> str:
        """The kind, as labels tell it."""
        return self.cycle.manner if self.cycle else self.type or self.kind


class Simulator:
    """What the searches at all parameter values share."""

    def __init__(self, scaling: Scaling) -> None:
        self.scaling, self.system, self.n = scaling, scaling.system, len(scaling.system.kept)
        self.typical_sizes = scaling.limits[TYPICAL, : self.n]
        self.motion = Motion(self.system, self.system.field.interior, self.typical_sizes)
        self.integrator = self.motion.integrator(TOLERANCE)
        self._shares = np.random.default_rng(2).random(
            (2 if self.n > 30 else self.system.clock.scattered_starts, self.n)
        )
        self.work = 0  # over all searches, in steps times states or their equal
        self.stepwise_on = cache(lambda motion: motion.integrator(TOLERANCE, stepwise=True))
        self.motion_on = cache(lambda face: Motion(self.system, face, self.typical_sizes))

    def starts(self, roots: list[Root]) -> Floats:
        """Rows of z to start from: scattered near the equilibria and over the domain, beside the foci that
        repel, and the model's own start.
        """
        low, high = self.system.box.T
        places = np.array([root.z for root in roots]).reshape(-1, self.n)
        reach = 1.5 * np.abs(places).max(axis=0, initial=0) + self.typical_sizes
        near = np.maximum(low, -reach), np.minimum(high, reach)
        starts = [
            near[0] + self._shares[1:] * (near[1] - near[0]),
            low + (0.5 + 0.45 * self._shares[:1]) * (high - low),
        ]
        turning = [
            k
            for k, root in enumerate(roots)
            if not self.system.clock.has_equilibria
            or (not root.stable and root.test_values[len(root.face.alive) : 2 * len(root.face.alive)].any())
        ]
        for z in places[turning[:6]]:
            starts.append(
                np.clip(
                    z + _OFF_FOCUS * (self._shares[:1] + 0.2) * (np.abs(z) + self.typical_sizes), low, high
                )
            )
        given = start_of(self.system)
        return np.vstack(starts if given is None or (given < low).any() else [*starts, self.seeded(given)])

    def exits(self, roots: list[Root]) -> Floats:
        """Starts on both sides of the unstable manifold of each saddle that has one unstable direction.

        Where their limit set changes, a homoclinic orbit may lie between. There are none without a focus for
        such an orbit to run round.
        """
        starts = [np.empty((0, self.n))]
        if not (any(map(is_turning, roots)) and self.system.clock.has_vector_field):
            return starts[0]
        saddles = [
            r
            for r in roots
            if r.unstable == 1 and len(r.face.alive) > 1 and r.test_values[0] > 0 and not is_turning(r)
        ]
        for root in saddles[:_MOST_SADDLES]:
            n, scale = len(root.face.alive), scale_at(self.scaling.on(root.face), root.u)
            matrix = evaluate(self.system.bind(programs.watch(root.face, NOTHING)), root.u[None])[0, :n, :n]
            values, vectors = np.linalg.eig(np.nan_to_num(matrix) * scale[:n] / scale[:n, None])
            offsets = np.outer([NEARBY, -NEARBY], scale[:n] * vectors[:, np.argmax(values.real)].real)
            starts.append(np.clip(self.system.spread(root.face, root.u[:n] + offsets), *self.system.box.T))
        return np.vstack(starts)

    def seeded(self, z: Floats) -> Floats:
        """The state z with a trace of each absent species, so that it can invade."""
        return np.where(np.abs(z) < TRACE * self.typical_sizes, TRACE * self.typical_sizes, z)
