"""A face made ready for the integrator, with the conversions between its coordinates.

The field is written in z (see `systems.field`), but solutions are computed in y, in which a population is its
logarithm (see `systems.coordinates`). So a population at exactly zero has y = -inf.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.flows import FREE, LOGARITHM, Flow
from bifcomp.systems.coordinates import coordinates, motion
from bifcomp.systems.field import Face
from bifcomp.systems.integration import Integrator
from bifcomp.systems.system import System
from bifcomp.tolerances import LARGEST_LOG, LARGEST_ROOT

_TRACE = 1e-20  # of its typical size: as good as none, but with a finite logarithm
_DEEPEST = -2e4  # the log down to which a population is followed, if the equations have a value there
_FAR = 1e6  # a state this many times the size of its domain has diverged


class Motion:
    """The flow on a face, and the change between the field's z and the coordinates y."""

    def __init__(self, system: System, face: Face, typical_sizes: Floats) -> None:
        self.system, self.face, self.typical_sizes = system, face, typical_sizes[face.alive]
        kinds, exponents = coordinates(face)[:2]
        self.kinds, self._exponents = np.array(kinds, dtype=np.int64), np.array(exponents)
        self.logs = self.kinds == LOGARITHM
        self._rooted = bool((self._exponents != 1).any())
        self.all_logs = bool(self.logs.all())

    def to_y(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(
                self.logs, np.log(z), np.sign(z) * np.abs(z) ** (1 / self._exponents) if self._rooted else z
            )

    def start(self, z: Floats) -> Floats:
        """`to_y` for rows that time starts from. A joint state at 0 gets a trace, if others will feed it.
        An angle's coordinates are moved onto their circle."""
        field, alive = self.face.field, np.array(self.face.alive)
        z = z.copy()
        if self.system.angles:
            whole = self.system.spread(self.face, z)
            for angle in self.system.angles:
                angle.put(whole, angle.value_at(whole))
            z = whole[:, alive]
        for row in (z[k] for k in np.flatnonzero((z[:, self.logs] == 0).any(axis=1))):
            zeros = frozenset(alive[row == 0].tolist())
            fed = np.isin(alive, list(zeros - field.invariant(zeros | self.face.dead))) & self.logs
            row[fed] = _TRACE * self.typical_sizes[fed]
        return self.to_y(z)

    def rows(self, y: Floats, parameters: Floats, time: float = 0.0) -> Floats:
        """Rows of y as the integrator takes them: followed by the time, if it is used, and the parameters."""
        rest = [*[time] * len(self.system.clock.variable), *parameters]
        return np.column_stack([y, np.tile(rest, (len(y), 1))])

    def to_z(self, y: Floats) -> Floats:
        if self.all_logs:
            return np.exp(np.minimum(y, LARGEST_LOG))
        plain = np.sign(y) * np.abs(y) ** self._exponents if self._rooted else y
        return np.where(self.logs, np.exp(np.minimum(y, LARGEST_LOG)), plain)

    def integrator(self, tolerance: float, far: float = _FAR, stepwise: bool = False) -> Integrator:
        """An integrator that takes a state at `far` times the size of its domain to have diverged.

        Under forcing it moves a period at a time, unless it is `stepwise`.
        """
        system, kinds = self.system, self.kinds
        clock = system.clock.stepwise if stepwise else system.clock
        reach = np.minimum(far * np.abs(system.box[self.face.alive]).max(axis=1), LARGEST_ROOT)
        sizes = np.vstack([self.to_y(np.vstack([self.typical_sizes, reach])), self._exponents])
        if clock.variable:
            kinds, sizes = np.append(kinds, FREE), np.column_stack([sizes, [1.0, np.inf, 1.0]])
        program, is_floor, machine = motion(self.face, clock)
        flow = Flow(
            system.bind(program),
            kinds,
            sizes,
            tolerance,
            np.array(is_floor, bool),
            clock.code,
            len(program.unknowns) - len(is_floor),
        )
        sunk = np.ones((1, len(program.unknowns)))
        sunk[0, : len(self.logs)][self.logs] = _DEEPEST
        if np.isfinite(evaluate(flow.tape, sunk)[0, :, -1]).all():  # not so with a ratio of populations
            flow = flow._replace(rarest=_DEEPEST)
        return Integrator(flow, machine, clock)
