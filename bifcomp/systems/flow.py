"""The field in the coordinates that the integrator and the cycle solver use."""

from fractions import Fraction

import numpy as np

from bifcomp.algebra import calculus, ops
from bifcomp.algebra.factor import power_of
from bifcomp.algebra.tape import Program
from bifcomp.arrays import Floats
from bifcomp.kernels.flows import CONTINUOUS, FREE, KEEPS_SIGN, LOGARITHM, Flow
from bifcomp.kernels.integrator import ROOT
from bifcomp.systems.field import ONE_SIDED, Face, oriented
from bifcomp.systems.memo import remembered
from bifcomp.systems.system import System
from bifcomp.tolerances import LARGEST_LOG, LARGEST_ROOT

_FAR = 1e6  # a state this many times the size of its domain has diverged


@remembered
def coordinates(face: Face) -> tuple[list[int], list[float], dict[int, int], list[int]]:
    """For each living state its kind of coordinate y and the e in z = y ** e; z in y; and y's speed."""
    field, g = face.field, face.field.graph
    kinds, exponents, change, speeds = [], [], {}, []
    for i, equation, multiplier in zip(
        face.alive, face.equations, face.multipliers(frozenset()), strict=True
    ):
        z, q, order = field.states[i], field.powers[i], face.orders[i]
        exponent = Fraction(1)
        if field.sides[i] != ONE_SIDED or order == 0:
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
    return kinds, exponents, change, g.substitute(speeds, change)


@remembered
def motion(face: Face) -> tuple[Program, list[bool]]:
    """The tape of a `Flow`; and for each jump that it holds still, whether that is a `floor`."""
    g, n, mask = face.field.graph, len(face.alive), face.field.graph.mask(face.field.states)
    modes: dict[tuple[int, bool], int] = {}

    def held(node: int, args: list[int]) -> int | None:
        if g.op[node] not in (ops.STEP, ops.FLOOR) or not g.uses[args[0]] & mask:
            return None
        floor = g.op[node] == ops.FLOOR
        condition, turned = (args[0], False) if floor else oriented(g, args[0])
        mode = modes.setdefault((condition, floor), g.variable(f"mode {len(modes)}"))
        return mode if floor else g.select(ops.STEP, mode, *args[1:][:: -1 if turned else 1])

    speeds = g.rewrite(coordinates(face)[3], held)
    conditions = [condition for condition, _ in modes]
    paces = calculus.directional(g, conditions, dict(zip(face.unknowns, speeds, strict=False)))
    matrix = calculus.jacobian(g, speeds, face.unknowns[:n])
    program = Program(g, face.unknowns + list(modes.values()), speeds + conditions + paces, matrix, n)
    return program, [floor for _, floor in modes]


class Motion:
    """The flow on a face, and the change between the field's z and the coordinates y."""

    def __init__(self, system: System, face: Face, floors: Floats) -> None:
        self.system, self.face, self.floors = system, face, floors[face.alive]
        kinds, exponents = coordinates(face)[:2]
        self.kinds, self._exponents = np.array(kinds, dtype=np.int64), np.array(exponents)
        self.logs = self.kinds == LOGARITHM
        self._rooted = bool((self._exponents != 1).any())
        self._all_logs = bool(self.logs.all())

    def to_y(self, z: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(
                self.logs, np.log(z), np.sign(z) * np.abs(z) ** (1 / self._exponents) if self._rooted else z
            )

    def to_z(self, y: Floats) -> Floats:
        if self._all_logs:
            return np.exp(np.minimum(y, LARGEST_LOG))
        plain = np.sign(y) * np.abs(y) ** self._exponents if self._rooted else y
        return np.where(self.logs, np.exp(np.minimum(y, LARGEST_LOG)), plain)

    def flow(self, tolerance: float, far: float = _FAR) -> Flow:
        reach = np.minimum(far * np.abs(self.system.box[self.face.alive]).max(axis=1), LARGEST_ROOT)
        sizes = np.vstack([self.to_y(np.vstack([self.floors, reach])), self._exponents])
        program, floors = motion(self.face)
        return Flow(
            self.system.bind(program), self.kinds, sizes, tolerance, np.array(floors, bool), CONTINUOUS
        )
