"""The field in the coordinates that the integrator and the cycle solver use."""

from fractions import Fraction

from bifcomp.algebra import calculus, ops
from bifcomp.algebra.factor import power_of
from bifcomp.algebra.graph import ONE, Graph
from bifcomp.algebra.tape import Program
from bifcomp.kernels.flows import FREE, KEEPS_SIGN, LOGARITHM, ROOT
from bifcomp.systems.field import ONE_SIDED, Face, oriented
from bifcomp.systems.machine_step import MachineStep
from bifcomp.systems.memo import remembered


def logarithm(g: Graph, node: int) -> int:
    """With a factor that is an exponential taken out, so that it cannot underflow."""
    if g.op[node] == ops.EXP:
        return g.args[node][0]
    if g.op[node] == ops.MUL and any(g.op[arg] == ops.EXP for arg in g.args[node]):
        return g.total(logarithm(g, arg) for arg in g.args[node])
    return g.make(ops.LOG, node)


def _generation(face: Face) -> tuple[list[int], list[float], dict[int, int], list[int]]:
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
            g.div(logarithm(g, factor), g.constant(q)) if populous else g.mul(power_of(g, z, order), factor)
        )
        logs.append(g.mul(g.constant(order / q * populous), z))
    return kinds, exponents, change, list(map(g.add, logs, g.substitute(images, change)))


@remembered
def coordinates(face: Face) -> tuple[list[int], list[float], dict[int, int], list[int]]:
    """For each living state its kind of coordinate y and the e in z = y ** e; z in y; and y's speed,
    or in a map its next value."""
    field, g = face.field, face.field.graph
    if field.clock.discrete:
        return _generation(face)
    kinds, exponents, change, speeds = [], [], {}, []
    for i, equation, multiplier in zip(
        face.alive, face.equations, face.multipliers(frozenset()), strict=True
    ):
        z, q, order = field.states[i], field.powers[i], face.orders[i]
        exponent = Fraction(1)
        if i in field.joint and order == 0:
            kinds.append(LOGARITHM)
            change[z], multiplier = g.make(ops.EXP, z), g.div(ONE, z)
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
    return kinds, exponents, change, g.substitute(speeds, change)


@remembered
def motion(face: Face, wrapped: bool) -> tuple[Program, list[bool], MachineStep]:
    """The tape of a `Flow`; for each jump that it holds still, whether that is a `floor`; and its code.
    The time is one more coordinate, if the field uses it. A `wrapped` phase may run on past 1."""
    g, clock, speeds = face.field.graph, face.field.clock, coordinates(face)[3]
    moving = [*face.unknowns[: len(face.alive)], *clock.variable]
    mask = 0 if clock.discrete else g.mask(moving)
    for time in clock.variable:
        speeds = g.substitute(speeds, {time: g.sub(time, g.make(ops.FLOOR, time))} if wrapped else {})
        speeds.append(g.add(time, ONE) if clock.discrete else ONE)
    modes: dict[tuple[int, bool], int] = {}

    def held(node: int, args: list[int]) -> int | None:
        if g.op[node] not in (ops.STEP, ops.FLOOR) or not g.uses[args[0]] & mask:
            return None
        floor = g.op[node] == ops.FLOOR
        condition, turned = (args[0], False) if floor else oriented(g, args[0])
        mode = modes.setdefault((condition, floor), g.variable(f"mode {len(modes)}"))
        return mode if floor else g.select(ops.STEP, mode, *args[1:][:: -1 if turned else 1])

    speeds = g.rewrite(speeds, held)
    conditions = [condition for condition, _ in modes]
    paces = calculus.directional(g, conditions, dict(zip(moving, speeds, strict=True)))
    matrix = calculus.jacobian(g, speeds, moving)
    unknowns = moving + face.field.parameters + list(modes.values())
    program = Program(g, unknowns, speeds + conditions + paces, matrix, len(moving))
    return program, [floor for _, floor in modes], MachineStep()
