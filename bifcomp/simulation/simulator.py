"""What all simulations of one analysis share: the integrator, the count of work, and the draw of starts.

The starts are fresh at each call, from one seeded stream, so an analysis gives the same result every time. An
attractor whose basin holds none of them is missed.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.census.sampling import start_of
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.limits import TYPICAL
from bifcomp.simulation.symmetries import symmetries_of
from bifcomp.systems import programs
from bifcomp.systems.field import NOTHING
from bifcomp.systems.flow import Motion
from bifcomp.systems.roots import Root, is_turning
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ASIDE, BLUR, NEARBY

TOLERANCE = 1e-5  # of a step: enough to tell limit sets apart, and cycles are refined anyway
TRACE = 1e-6  # of its typical size: so little of a species counts for nothing in a simulation
LARGE = 30  # states: a larger model gets fewer starts and shorter runs, as each step costs so much
_INSTRUCTIONS = 12  # of a tape, for each state of a usual model
_MOST_SADDLES = 3  # whose unstable manifolds are followed
_OFF_FOCUS = 3 * ASIDE  # of a state's size: a start this far from a weak focus does not linger there
_RAREST_START = 1e-3  # of its typical size: the lowest of the decades over which a state is drawn


def _swings(root: Root) -> bool:
    """Whether some eigenvalue has an imaginary part, or some multiplier an angle."""
    n = len(root.face.alive)
    return bool(root.test_values[n : 2 * n].any())


class Simulator:
    """`work` counts steps times states, or their equal, over all searches."""

    def __init__(self, scaling: Scaling) -> None:
        self.scaling, self.system, self.n = scaling, scaling.system, len(scaling.system.kept)
        self.typical_sizes = scaling.limits[TYPICAL, : self.n]
        self.motion = Motion(self.system, self.system.field.interior, self.typical_sizes)
        self.integrator = self.motion.integrator(TOLERANCE)
        self.scattered_starts = 2 if self.n > LARGE else self.system.clock.scattered_starts
        flow = self.integrator.flow  # a step costs more if the formulas are long, or if they jump
        self.step_work = max(self.n, flow.tape.short // _INSTRUCTIONS) * (1 + len(flow.is_floor))
        self.work = 0

        self.stepwise_on = cache(lambda motion: motion.integrator(TOLERANCE, stepwise=True))
        self.motion_on = cache(lambda face: Motion(self.system, face, self.typical_sizes))
        self.rewind()

    def rewind(self) -> None:
        """Draw the same starts again, so that shares at two parameter values differ by no chance."""
        self._random = np.random.default_rng(2)
        self._drawn = 0  # how many starts have been scattered

    def motion_of(self, alive: Sequence[int]) -> Motion:
        """On the smallest face on which these states are alive."""
        return self.motion_on(self.system.field.bare(frozenset(range(self.n)) - set(alive)))

    def starts(self, roots: list[Root], count: int | None = None) -> Floats:
        """Rows of z: `count` scattered ones, up to half as many beside equilibria, and the model's own."""
        count = self.scattered_starts if count is None else count
        starts = [self._scattered(roots, count), self._beside(roots, count // 2)]
        given = start_of(self.system)
        if given is not None and (given >= self.system.box[:, 0]).all():
            starts.append(self.seeded(given)[None])
        return np.vstack(starts)

    def _scattered(self, roots: list[Root], count: int) -> Floats:
        """Starts of four sorts in turn. The domain can be far larger than all that happens in it, and the
        equilibria need not show how large that is.

        The first sort is uniform in a box around the equilibria. The second is uniform in that box grown or
        shrunk by a factor that is drawn over the decades up to the whole domain. In the third, each state has
        a decade of its own. The fourth is like the first and uniform in the whole domain by turns.
        """
        low, high = self.system.box.T
        widest = np.maximum(high, -low)
        places = np.abs([root.z for root in roots]).reshape(-1, self.n)
        near = np.minimum(1.5 * places.max(axis=0, initial=0) + self.typical_sizes, widest)
        turns = (self._drawn + np.arange(count))[:, None] % 8
        self._drawn += count
        shares, decades = self._random.random((2, count, self.n))
        least = np.where(turns % 4 == 1, near / 10, _RAREST_START * np.minimum(self.typical_sizes, near))
        decades = np.where(turns % 4 == 1, decades[:, :1], decades)
        reach = np.where(
            turns == 7, widest, np.where(turns % 4 % 3, least * (widest / least) ** decades, near)
        )
        nearest = np.clip(0, low, high)  # the domain need not hold 0
        first, last = np.maximum(low, nearest - reach), np.minimum(high, nearest + reach)
        return first + shares * (last - first)

    def _beside(self, roots: list[Root], most: int) -> Floats:
        """Starts beside some of the equilibria that repel; first those that do so in a spiral or by flips."""
        repelling = [root for root in roots if not (root.stable and self.system.clock.has_equilibria)]
        order = self._random.permutation(len(repelling)).tolist()
        order.sort(key=lambda k: not _swings(repelling[k]))
        z = np.array([repelling[k].z for k in order[:most]]).reshape(-1, self.n)
        offsets = self._random.uniform(0.2, 1.2, z.shape) * self._random.choice([-1, 1], z.shape)
        offsets *= _OFF_FOCUS * (np.abs(z) + self.typical_sizes)
        low, high = self.system.box.T
        return np.clip(np.where(z + offsets > low, z + offsets, z - offsets), low, high)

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
        """The state z with a trace of each absent species, so that it can invade. It is disturbed a little
        too, as a run would never leave a subspace that a symmetry keeps."""
        trace = TRACE * self.typical_sizes
        absent = (z == 0) | (~self.motion.logs & (np.abs(z) < trace))  # a population may truly be so rare
        return np.where(absent, trace, z) * (1 + BLUR * np.cos(np.arange(self.n)))

    def images(self, z: Floats) -> Floats:
        """Of a state, under the symmetries that the model has throughout its windows."""
        return self._symmetries @ z

    @cached_property
    def _symmetries(self) -> Floats:
        if self.n > LARGE:
            return np.empty((0, self.n, self.n))
        shares = self._random.random(len(self.system.windows))
        parameters = np.array([w.at(share) for w, share in zip(self.system.windows, shares, strict=True)])
        return symmetries_of(self.motion, self.integrator.flow, parameters)
