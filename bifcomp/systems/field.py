"""The vector field in the form that the searches use, and the faces on which species are extinct.

Where x = 0 implies x' = 0, the field factors as x' = m(x) g(x). Each face is then solved on its own,
with g = 0 for the living: extinct species are exactly 0, and an invasion is a regular root of g.
A state under a root is replaced by z, with x = z ** q, so that the equations are smooth at 0.
"""

import copy
import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from bifcomp.algebra import calculus, ops
from bifcomp.algebra.factor import at_zero, power_of, split
from bifcomp.algebra.graph import ONE, UNDEFINED, ZERO, Graph
from bifcomp.systems.clock import Clock
from bifcomp.systems.memo import remembered

Indices = frozenset[int]
NOTHING: Indices = frozenset()
Modes = tuple[tuple[int, bool | None], ...]  # whether each switch's condition is >= 0; None if it stays at 0
AWAY, ONE_SIDED, TWO_SIDED = range(3)  # where a state's range lies: clear of 0, from 0 up, or around 0
_HIGHEST_ROOT = 4


def oriented(g: Graph, condition: int) -> tuple[int, bool]:
    """A selection's condition, so that c and -c are one switch; and whether it was turned round."""
    op, args = g.op[condition], g.args[condition]
    if op == ops.SUB and args[0] > args[1]:
        return g.sub(args[1], args[0]), True
    return (args[0], True) if op == ops.NEG else (condition, False)


class Field:
    """The model's right-hand sides as nodes of an expression graph, from which the faces are made.

    It holds no parameter values, so analyses of one model share it. `powers` has the q in x = z ** q for each
    state, and `sides` says how each state's range lies to zero.
    """

    def __init__(
        self,
        graph: Graph,
        states: Sequence[int],
        rates: Sequence[int],
        sides: Sequence[int],
        parameters: Sequence[int],
        walls: Sequence[int],
        joint: Indices,
        circles: Sequence[int],
        clock: Clock,
    ) -> None:
        """`parameters` are the varied ones. `walls` are further expressions that must stay >= 0.
        The `joint` states cannot turn negative, and die out only together with others.
        The `circles` are expressions that are 0 at every state of the model; see `systems.angles`.
        Of a map, `rates` gives the next states. They are kept as `images`, and its rates are the changes."""
        self.joint, self.circles, self.clock = joint, list(circles), clock
        self.images = self
        if images := clock.images(graph, states, rates, sides, parameters):
            self.images, rates = images, list(map(graph.sub, rates, states))
        self.graph, self.sides = graph, sides
        self.states, self.parameters = list(states), list(parameters)
        self.rates, self.walls = list(rates), list(walls)
        self.powers = [Fraction(1)] * len(states)
        self.level = graph.variable("held level")
        self.derived: dict[object, object] = {}
        self._one_sided = {x for x, side in zip(states, sides, strict=True) if side == ONE_SIDED}
        if any(
            graph.op[node] in (ops.SQRT, ops.POW) for node in graph.below(rates, graph.mask(self._one_sided))
        ):
            for i, x in enumerate(states):
                if x in self._one_sided:
                    self._smooth(i)

    @cached_property
    def divides(self) -> bool:
        """Whether some rate divides by an expression in the states."""
        g, mask = self.graph, self.graph.mask(self.states)
        return any(
            g.op[node] == ops.DIV and g.uses[g.args[node][1]] & mask for node in g.below(self.rates, mask)
        )

    @cached_property
    def without_joint(self) -> "Field":
        """The same equations, with the joint states as ordinary ones, which are not followed in logs."""
        field = copy.copy(self)
        field.joint, field.derived = NOTHING, {}
        field.images = field if self.images is self else self.images
        return field

    def _smooth(self, i: int) -> None:
        """If state i has fractional powers, replace it by its root z, so that they become whole ones.

        A power that is left takes the absolute value of z, so that it is defined just beyond the face too.
        """
        g, x = self.graph, self.states[i]
        exponents: set[Fraction] = set()

        def record(exponent: Fraction) -> int:
            exponents.add(exponent)
            return power_of(g, x, exponent)

        users = [k for k, rate in enumerate(self.rates) if g.uses[rate] & g.uses[x]]
        exponents.update([abs(split(g, self.rates[k], x, True, record)[0]) for k in users])
        fractional = [exponent for exponent in exponents if exponent.denominator > 1]
        if fractional:
            common = math.lcm(*(exponent.denominator for exponent in fractional))
            q = self.powers[i] = (
                Fraction(common) if common <= _HIGHEST_ROOT else max(1 / min(fractional), Fraction(1))
            )
            for k in users:
                order, cofactor = split(g, self.rates[k], x, True, lambda e: power_of(g, x, q * e))
                self.rates[k] = g.make(
                    ops.MUL if order >= 0 else ops.DIV, cofactor, power_of(g, x, q * abs(order))
                )
            self.walls = g.substitute(self.walls, {x: power_of(g, x, q)})

        def mirrored(node: int, args: list[int]) -> int | None:
            return g.power(g.make(ops.ABS, x), args[1]) if g.op[node] == ops.POW and args[0] == x else None

        for k, rate in zip(users, g.rewrite([self.rates[k] for k in users], mirrored), strict=True):
            self.rates[k] = rate

    def restrict(self, node: int, dead: Iterable[int]) -> int:
        """The expression with the `dead` states at zero, as a limit where it needs one."""
        uses = self.graph.uses
        return self._restricted(
            node, tuple(sorted(x for i in dead if uses[x := self.states[i]] & uses[node]))
        )

    @remembered
    def _restricted(self, node: int, zeros: tuple[int, ...]) -> int:
        return at_zero(self.graph, node, zeros, self._one_sided.__contains__) if zeros else node

    @remembered
    def _factored(self, i: int, rate: int) -> tuple[Fraction, int]:
        x = self.states[i]
        if self.sides[i] in self.clock.factored_sides:
            if rate == ZERO:
                return self.powers[i], ZERO
            order, cofactor = split(self.graph, rate, x, x in self._one_sided)
            if order > 0 and self._restricted(cofactor, (x,)) != UNDEFINED:
                return order, cofactor
        return Fraction(0), rate

    def factor(self, i: int, dead: Indices) -> tuple[Fraction, int]:
        """(k, g) such that x' = z ** k * g for state i, with the other dead states at zero."""
        return self._factored(i, self.restrict(self.rates[i], dead - {i}))

    @remembered
    def face_within(self, zeros: Indices) -> "Face":
        """The face on which as many as possible of `zeros` are extinct."""
        dead: Indices = frozenset()
        while more := {i for i in zeros - dead if self.factor(i, dead)[0] > 0}:
            dead |= more
        return self._face(dead)

    @remembered
    def bare(self, zeros: Indices) -> "Face":
        """As `face_within`, with joint states extinct too. Cycles need that, as they are followed in logs."""
        dead = self.face_within(zeros).dead
        return self._face(dead | self.invariant(dead | (zeros & self.joint)))

    @remembered
    def _face(self, dead: Indices) -> "Face":
        return Face(self, dead)

    @property
    def interior(self) -> "Face":
        return self._face(frozenset())

    @remembered
    def faces(self, most: int) -> list["Face"]:
        """Every face, the interior first; or none if there are more than `most`."""
        if 2 ** len(self.interior.factored) > most:
            return []
        found = {self.interior.dead: self.interior}
        queue = [self.interior]
        for face in queue:
            for i in face.factored:
                if (dead := face.dead | {i}) not in found:
                    found[dead] = self._face(dead)
                    queue.append(found[dead])
            if len(queue) > most:
                return []
        return queue

    @remembered
    def invariant(self, zeros: Indices) -> Indices:
        """The largest subset of `zeros` that stays at zero, as the exposed and the infected do together."""
        zeros = frozenset(i for i in zeros if self.sides[i] != AWAY)
        while leaving := {i for i in zeros if not self._stays_at_zero(i, zeros)}:
            zeros -= leaving
        return zeros

    def _stays_at_zero(self, i: int, zeros: Indices) -> bool:
        """A rate with P/N in it has no limit as both vanish. It is enough then that it vanishes with P."""
        rate = self.restrict(self.rates[i], zeros)
        return rate == ZERO or (rate == UNDEFINED and self.restrict(self.rates[i], [i]) == ZERO)

    def dies_alone(self, i: int) -> bool:
        """Whether state i stays at zero whatever the others do, even if its rate shows no factor."""
        return bool(self.invariant(frozenset([i])))

    def slope_when_rare(self, i: int, dead: Indices) -> int:
        """The derivative of the rate of a dead state by that state. It serves where the rate vanishes with no
        factor to pull out, as tanh(x) does."""
        rate = self.restrict(self.rates[i], dead - {i})
        return self.restrict(calculus.derivative(self.graph, [rate], self.states[i])[0], [i])


class Face:
    """The equations of the living states, where those in `dead` are zero.

    With `modes`, it is one smooth piece: each abs, min, max or step keeps to one of its sides, and
    `guards` are the expressions that stay >= 0 while that is right. Or it lies on a jump and slides.
    `borders` has, for each guard that is no wall, its switch and the modes beyond.
    """

    def __init__(self, field: Field, dead: Indices, modes: Modes = ()) -> None:
        g = field.graph
        self.field, self.dead, self.modes = field, dead, modes
        self.derived: dict[object, object] = {}
        self.alive = [i for i in range(len(field.states)) if i not in dead]
        self.extinct = sorted(dead)
        self.unknowns = [field.states[i] for i in self.alive] + field.parameters
        parts = [field.factor(i, dead) for i in range(len(field.states))]
        self.orders = [order for order, _ in parts]
        self.factored = [i for i in self.alive if self.orders[i] > 0]
        self.sliding = [condition for condition, side in modes if side is None]
        rows = [parts[i][1] for i in self.alive] + [
            field.restrict(parts[i][1], [i]) if self.orders[i] else field.slope_when_rare(i, dead)
            for i in self.extinct
        ]
        rows, shares = self._blended(rows) if self.sliding else (self.frozen(rows), [])
        self.equations, self.invasion = rows[: len(self.alive)], rows[len(self.alive) :]
        self.walls = [field.restrict(wall, dead) for wall in field.walls]
        self.guards = list(self.walls)
        self.borders: list[tuple[int, tuple[bool | None, ...]]] = []
        for (condition, side), c in zip(
            modes, self.frozen([condition for condition, _ in modes]), strict=True
        ):
            if side is None:
                share = shares[self.sliding.index(condition)]
                self.guards += [share, g.sub(ONE, share)]
                self.borders += [(condition, (False,)), (condition, (True,))]
            else:
                self.guards.append(c if side else g.neg(c))
                may_slide = condition in self.whole.jumps and None in field.clock.sides_of_a_jump
                self.borders.append((condition, (not side, None) if may_slide else (not side,)))

    def _blended(self, rows: list[int]) -> tuple[list[int], list[int]]:
        """The rows in Filippov's blend of the sides of each sliding jump, and the share of each upper side.
        Off a jump the shares are tilted, so that the blend is drawn to it or from it as the field is."""
        g, lower = self.field.graph, self.frozen(rows)
        changes = [list(map(g.sub, self.frozen(rows, condition), lower)) for condition in self.sliding]
        conditions, multipliers = self.frozen(self.sliding), self.multipliers(NOTHING)
        pull, *pushes = (
            calculus.directional(
                g, conditions, dict(zip(self.unknowns, map(g.mul, multipliers, own), strict=False))
            )
            for own in (lower, *changes)
        )
        wanted = [g.sub(g.mul(pushes[k][k], c), pull[k]) for k, c in enumerate(conditions)]
        shares = [
            g.div(
                calculus.determinant(g, [*pushes[:k], wanted, *pushes[k + 1 :]]),
                calculus.determinant(g, pushes),
            )
            for k in range(len(pushes))
        ]
        return [g.add(row, g.dot(shares, own)) for row, *own in zip(lower, *changes, strict=True)], shares

    @cached_property
    def jumps(self) -> list[int]:
        """The conditions on the states at which the equations jump."""
        g = self.field.graph
        mask = g.mask(self.unknowns[: len(self.alive)])
        steps = (node for node in g.below(self.equations, mask) if g.op[node] == ops.STEP)
        return list(dict.fromkeys(self._switch(node)[0] for node in steps if self._is_switch(node, mask)))

    @remembered
    def coupling(self, states: tuple[int, ...]) -> list[int]:
        """By rows, the Jacobian of some dead states: how they grow when they are rare."""
        field, g = self.field, self.field.graph
        return [
            field.clock.own_coupling(self, i)
            if i == j
            else field.restrict(calculus.derivative(g, [field.rates[i]], field.states[j])[0], self.dead)
            for i in states
            for j in states
        ]

    @cached_property
    def _feeders(self) -> dict[int, set[int]]:
        """For each dead state, itself and those that feed it, directly or not."""
        if not (joint := self.dead & self.field.joint):
            return {i: {i} for i in self.extinct}
        count = len(self.extinct)
        links = np.reshape(self.coupling(tuple(self.extinct)), (count, count)) != ZERO
        reach = (links & np.isin(self.extinct, list(joint))[:, None]) | np.eye(count, dtype=bool)
        for _ in range(count.bit_length()):
            reach = reach @ reach
        return {
            i: set(itertools.compress(self.extinct, row)) for i, row in zip(self.extinct, reach, strict=True)
        }

    @cached_property
    def groups(self) -> list[tuple[int, ...]]:
        """The dead states, in groups that feed each other and so can only invade together."""
        feeders = self._feeders
        return list(
            dict.fromkeys(tuple(sorted(j for j in feeders[i] if i in feeders[j])) for i in self.extinct)
        )

    @cached_property
    def sources(self) -> dict[int, list[tuple[int, ...]]]:
        """For each dead state, its own group and those that feed it."""
        return {i: [group for group in self.groups if group[0] in own] for i, own in self._feeders.items()}

    @cached_property
    def differentiable(self) -> bool:
        """False where the growth of the dead depends on their ratio, so that no rate speaks for the face."""
        field = self.field
        zeros = {field.states[i]: ZERO for i in self.dead}
        rates = [field.factor(i, frozenset())[1] for i in self.extinct]
        return len(zeros) < 2 or not field.divides or UNDEFINED not in field.graph.substitute(rates, zeros)

    @remembered
    def multipliers(self, critical: Indices) -> list[int]:
        """The m in z' = m g. For a `critical` state it is z, which keeps the orbits but not their speed."""
        g, result = self.field.graph, []
        for i in self.alive:
            z, q = self.field.states[i], self.field.powers[i]
            exponent = Fraction(1) if i in critical else self.orders[i] - q + 1
            result.append(g.div(power_of(g, z, exponent), g.constant(q)) if exponent or q != 1 else ONE)
        return result

    def _switch(self, node: int) -> tuple[int, bool]:
        return oriented(self.field.graph, self.field.graph.args[node][0])

    def _is_switch(self, node: int, mask: int) -> bool:
        """Whether the node is a kink or a jump whose condition uses a variable in the mask."""
        g = self.field.graph
        return g.op[node] in (ops.KINK, ops.STEP) and bool(g.uses[g.args[node][0]] & mask)

    def frozen(self, roots: list[int], raised: int = -1) -> list[int]:
        """With each switch held to its side. One that slides has its lower side, unless it is `raised`."""
        g, mask = self.field.graph, self.field.graph.mask(self.unknowns)
        sides = {condition: bool(side) or condition == raised for condition, side in self.modes}

        def choose(node: int, args: list[int]) -> int | None:
            condition, turned = self._switch(node) if self._is_switch(node, mask) else (ZERO, False)
            if condition not in sides:
                return None
            return args[1] if sides[condition] != turned else args[2]

        return g.rewrite(roots, choose) if sides else roots

    def _roots(self, invader: int | None) -> list[int]:
        """The equations, and the growth rate of the invader if one is named."""
        return self.equations + ([] if invader is None else [self.invasion[self.extinct.index(invader)]])

    @remembered
    def switches(self, invader: int | None) -> list[int]:
        """The conditions in the equations, and in the growth rate of the invader if one is named."""
        g = self.field.graph
        mask = g.mask(self.unknowns)
        nodes = g.below(self._roots(invader), mask)
        return list(dict.fromkeys(self._switch(node)[0] for node in nodes if self._is_switch(node, mask)))

    @remembered
    def piece(self, signs: tuple[bool | None, ...], invader: int | None) -> "Face":
        """The smooth piece on which the switches have these signs. Those out of play do not count."""
        g, sign = self.field.graph, dict(zip(self.switches(invader), signs, strict=True))
        mask = g.mask(self.unknowns)
        stack = self._roots(invader)
        seen, live = set(), set()
        while stack:
            if (node := stack.pop()) in seen:
                continue
            seen.add(node)
            if self._is_switch(node, mask):
                condition, turned = self._switch(node)
                live.add((condition, sign[condition]))
                both, chosen = g.args[node][1:], g.args[node][1 if sign[condition] != turned else 2]
                stack += [condition, *(both if sign[condition] is None else [chosen])]
            else:
                stack += g.args[node]
        return self.with_modes(tuple(sorted(live)))

    @remembered
    def with_modes(self, modes: Modes) -> "Face":
        """The piece of this face on which the switches keep to these sides."""
        return Face(self.field, self.dead, modes) if modes else self

    @property
    def whole(self) -> "Face":
        """The face that this is a smooth piece of."""
        return self.field._face(self.dead)

    @property
    def unpieced(self) -> "Face":
        """The whole face; but one that slides is no part of that."""
        return self if self.sliding else self.whole
