"""The field in the coordinates y that the integrator and the cycle solver use.

A population is replaced by its logarithm, so it stays positive and a deep trough keeps its relative accuracy.
The clock chooses the coordinates, and `systems.flow` converts points to and from them.
"""

from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from bifcomp.algebra import calculus, ops
from bifcomp.algebra.graph import ZERO, Graph
from bifcomp.algebra.tape import Program
from bifcomp.systems.clock import Clock
from bifcomp.systems.field import Face, oriented
from bifcomp.systems.machine_step import MachineStep
from bifcomp.systems.memo import remembered


class Coordinates(NamedTuple):
    """The coordinates y of the living states, in which a population is its logarithm."""

    kinds: list[int]  # see `kernels.flows`
    exponents: list[float]  # the e in z = y ** e
    change: dict[int, int]  # z in terms of y
    speeds: list[int]  # of y; in a map, its next value


def logarithm(g: Graph, node: int) -> int:
    """The log of an expression. A factor that is an exponential is taken out, so it cannot underflow."""
    if g.op[node] == ops.EXP:
        return g.args[node][0]
    if g.op[node] == ops.MUL and any(g.op[arg] == ops.EXP for arg in g.args[node]):
        return g.total(logarithm(g, arg) for arg in g.args[node])
    return g.make(ops.LOG, node)


def per_capita(g: Graph, rate: int, own: int, logs: Collection[int]) -> int:
    """The rate over exp(`own`), where that is the log of a population and so are the `logs`.

    Their exponentials are gathered into one in each term. So where one stage feeds another, the rate depends
    on the difference of their logs, and has a value even when both are too rare for floating point.
    """

    def is_population(node: int) -> bool:
        return g.op[node] == ops.EXP and g.args[node][0] in logs

    @cache
    def vanishes(node: int) -> bool:
        """Whether each term has one of the populations as a factor."""
        op, args = g.op[node], g.args[node]
        if op in (ops.ADD, ops.SUB, ops.NEG):
            return all(map(vanishes, args))
        return any(map(vanishes, args[: 2 if op == ops.MUL else 1 if op == ops.DIV else 0])) or is_population(
            node
        )

    @cache
    def times_exp(node: int, power: int) -> int:
        op, args = g.op[node], g.args[node]
        if is_population(node):
            return g.make(ops.EXP, g.sub(g.add(power, args[0]), own))
        if not vanishes(node):
            return g.mul(node, g.make(ops.EXP, g.sub(power, own)))
        if op == ops.DIV:
            return g.div(times_exp(args[0], power), args[1])
        if op != ops.MUL:
            return g.make(op, *(times_exp(arg, power) for arg in args))
        for one, other in (args, args[::-1]):
            if is_population(one):
                return times_exp(other, g.add(power, g.args[one][0]))
        one, other = args if vanishes(args[0]) else args[::-1]
        return g.mul(other, times_exp(one, power))

    return times_exp(rate, ZERO)


@remembered
def coordinates(face: Face) -> Coordinates:
    return face.field.clock.coordinates(face)


@remembered
def motion(face: Face, clock: Clock) -> tuple[Program, list[bool], MachineStep]:
    """The tape of a `Flow`; for each jump, whether it is a `floor` function; and the tape's machine code.

    Each jump is replaced by an input, its mode, so that the field is smooth within a step. The tape gives the
    speeds, each jump's condition and the rate at which that changes, by which the integrator locates a
    switch. The time is one more coordinate, if the field uses it.
    """
    g = face.field.graph
    moving = [*face.unknowns[: len(face.alive)], *clock.variable]
    mask = clock.held_mask(g, moving)
    speeds = clock.advancing(g, coordinates(face).speeds)
    modes: dict[tuple[int, bool], int] = {}

    def held(node: int, args: list[int]) -> int | None:
        if g.op[node] not in (ops.STEP, ops.FLOOR) or not g.uses[args[0]] & mask:
            return None
        floor = g.op[node] == ops.FLOOR
        condition, turned = (args[0], False) if floor else oriented(g, args[0])
        mode = modes.setdefault((condition, floor), g.variable(f"mode {len(modes)}"))
        if floor:
            return mode
        return g.select(ops.STEP, mode, *(reversed(args[1:]) if turned else args[1:]))

    speeds = g.rewrite(speeds, held)
    conditions = [condition for condition, _ in modes]
    paces = calculus.directional(g, conditions, dict(zip(moving, speeds, strict=True)))
    matrix = calculus.jacobian(g, speeds, moving)
    unknowns = moving + face.field.parameters + list(modes.values())
    program = Program(g, unknowns, speeds + conditions + paces, matrix, len(moving))
    return program, [floor for _, floor in modes], MachineStep()
