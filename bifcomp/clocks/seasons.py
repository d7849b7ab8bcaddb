"""Periodic forcing, as a smooth field in a phase that runs from 0 to 1.

Where seasons switch, each gets an equal share of the phase, whatever its length, and time slows to a halt at
both of its ends. That changes no solution. The switches then stay in place as parameters move them in time,
and collocation keeps its full order, since it meets no jump.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Self

import numpy as np

from bifcomp.algebra import calculus, ops
from bifcomp.algebra.graph import ONE, ZERO, Graph
from bifcomp.algebra.tape import Program
from bifcomp.arrays import Floats, median
from bifcomp.errors import InputError
from bifcomp.kernels.evaluate import evaluate
from bifcomp.modelling.resolve import Resolved
from bifcomp.results.window import Window
from bifcomp.systems import programs
from bifcomp.tolerances import ACCURACY, LOCATED, NUDGE, ROUGH, ROUNDING, STAGNANT, TINY

MOST_SEASONS = 64
_HALT = 4.5  # at the ends of a season, time runs at exp(-_HALT ** 2) = 2e-9 of its fastest
_NEWTON_STEPS = 8  # that a switch is given to follow the parameters, if its condition is not linear in time
_GRID, _MEAN_NODES = 2048, 8  # phases at which switches are looked for, and at which a mean is taken
_SWITCH_BRACKET = ROUNDING / 100  # of the period: a switch is bracketed to this, a few spacings of doubles


class Seasons:
    """`inputs` gets the phase and the first guess of each switch. `varied` are the nodes of the `windows`."""

    def __init__(
        self,
        resolved: Resolved,
        rates: Sequence[int],
        states: Sequence[int],
        varied: Sequence[int],
        windows: Sequence[Window],
        inputs: dict[int, float],
    ) -> None:
        g = self._g = resolved.graph
        self._t, self.period = resolved.time, resolved.period
        self._varied, self._inputs = list(varied), inputs
        self._states = g.mask(states)
        self.phase = g.variable("the phase")
        self._share = g.variable("share of the period")
        self._switches = [
            node
            for node in g.below(rates, g.uses[self._t])
            if g.op[node] in (ops.KINK, ops.STEP, ops.FLOOR) and self._is_timed(g.args[node][0])
        ]
        self._centre = [float(window.at(0.4721)) for window in windows]
        self._windows = windows

    def lay_out(self) -> Self:
        """Find the seasons, and write the time in terms of the phase. This comes before all else."""
        g, inputs, varied, windows = self._g, self._inputs, self._varied, self._windows
        places = np.array(list(itertools.product(*(w.at(np.linspace(NUDGE, 1 - NUDGE, 9)) for w in windows))))
        if not (self._values([self.period], np.zeros(len(places)), places) > 0).all():
            raise InputError("the period is not positive at these parameter values")
        found = self._find_switches()
        with_origin = found if not found or abs(found[0][0]) < LOCATED else [(0.0, -1), *found]
        if not any(self._try_layout(own, places) for own in (with_origin, found)):
            raise InputError(
                "the seasons change in number or order within this range; vary a part of it at a time"
            )
        inputs[self.phase] = 0.5 / len(self._modes)
        self._program = Program(g, [self.phase, *varied], [self.time, self.pace, self.period])
        return self

    def _is_timed(self, node: int) -> bool:
        uses = self._g.uses
        return bool(uses[node] & uses[self._t]) and not uses[node] & self._states

    def _in_shares(self, nodes: list[int]) -> list[int]:
        return self._g.substitute(nodes, {self._t: self._g.mul(self.period, self._share)})

    def _values(self, nodes: list[int], shares: Floats, places: Floats | None = None) -> Floats:
        tape = Program(self._g, [self._share, *self._varied], self._in_shares(nodes)).bind(self._inputs)
        places = np.tile(self._centre, (len(shares), 1)) if places is None else places
        return evaluate(tape, np.column_stack([shares, places]))[:, :, 0]

    def _modes_at(self, shares: Floats, places: Floats | None = None) -> Floats:
        """For each switch: the value of a floor; or else 1 or -1, as its condition is >= 0 or not."""
        g = self._g
        values = np.nan_to_num(self._values([g.args[node][0] for node in self._switches], shares, places))
        return np.where(
            [g.op[node] == ops.FLOOR for node in self._switches], np.floor(values), 2.0 * (values >= 0) - 1
        )

    def _find_switches(self) -> list[tuple[float, int]]:
        """The share of the period at each change of season, and the innermost switch that makes it."""
        shares = np.linspace(0, 1, _GRID + 1) - STAGNANT
        while True:
            changes = np.diff(self._modes_at(shares), axis=0) != 0
            rows = np.flatnonzero(changes.any(axis=1))
            wide = rows[np.diff(shares)[rows] > _SWITCH_BRACKET]
            if len(rows) > 4 * MOST_SEASONS or not len(wide):
                break
            shares = np.union1d(shares, np.linspace(shares[wide], shares[wide + 1], 17))
        groups = np.split(rows, np.flatnonzero(np.diff(shares[rows]) > LOCATED) + 1) if len(rows) else []
        if len(groups) > MOST_SEASONS:
            raise InputError(f"the period has more than {MOST_SEASONS} seasons, which is the limit")
        return [(float(shares[own[-1] + 1]), int(np.argmax(changes[own].any(axis=0)))) for own in groups]

    def _held(self, nodes: Sequence[int], modes: Sequence[int]) -> list[int]:
        g, given = self._g, dict(zip(self._switches, modes, strict=True))

        def rule(node: int, args: list[int]) -> int | None:
            if node not in given:
                return None
            return given[node] if g.op[node] == ops.FLOOR else g.select(ops.STEP, given[node], *args[1:])

        return g.rewrite(nodes, rule)

    def _start_of(self, season: int, share: float, switch: int) -> int:
        """As an expression in the parameters: where the condition that makes this season begin is met."""
        g, start = self._g, self._g.variable(f"season {season}")
        self._inputs[start] = share if abs(share) > LOCATED else 0.0
        if switch < 0:
            return start
        node = self._switches[switch]
        before, after = self._modes_at(share + np.array([-LOCATED, LOCATED]))
        level = g.constant(max(before[switch], after[switch]) if g.op[node] == ops.FLOOR else 0.0)
        (gap,) = self._in_shares(self._held([g.sub(g.args[node][0], level)], list(map(g.constant, after))))
        if g.uses[gap] & g.mask(self._varied):
            (slope,) = calculus.derivative(g, [gap], self._share)
            for _ in range(_NEWTON_STEPS if g.uses[slope] & g.uses[self._share] else 1):
                start = g.sub(start, g.substitute([g.div(gap, slope)], {self._share: start})[0])
        return start

    def _by_season(self, values: Sequence[int]) -> int:
        g, result = self._g, values[0]
        for k, value in enumerate(values[1:], 1):
            result = g.select(
                ops.STEP, g.sub(self.phase, g.constant(Fraction(k, len(values)))), value, result
            )
        return result

    def _try_layout(self, found: list[tuple[float, int]], places: Floats) -> bool:
        g, count = self._g, len(found)
        self.switching, shares = bool(found), np.array([share for share, _ in found] or [0.0])
        self._starts = [self._start_of(k, *own) for k, own in enumerate(found)] or [ZERO]
        self._lengths = list(map(g.sub, [*self._starts[1:], g.add(self._starts[0], ONE)], self._starts))
        self._modes = self._modes_at(shares + 0.4721 * np.diff(shares, append=shares[0] + 1))
        passed = self.phase
        if found:
            within = g.sub(
                g.mul(g.constant(count), self.phase), self._by_season(list(map(g.constant, range(count))))
            )
            bell = g.make(ops.ERF, g.mul(g.constant(2 * _HALT), g.sub(within, g.constant(0.5))))
            passed = g.add(g.constant(0.5), g.div(bell, g.constant(2 * math.erf(_HALT))))
        span = g.mul(self.period, self._by_season(self._lengths))
        self.time = g.add(g.mul(self.period, self._by_season(self._starts)), g.mul(span, passed))
        self.pace = g.mul(span, _smooth_slope(g, passed, self.phase))
        return self._holds(places)

    def _holds(self, places: Floats) -> bool:
        """Whether each season has the same modes from its start to its end, all over the windows."""
        table = self._values(self._starts + self._lengths, np.zeros(len(places)), places).T
        return all(
            (
                (self._modes_at(start + share * length, places) == modes).all(axis=1) & (length > 0)
                | (np.abs(length) < ACCURACY)
            ).all()
            for start, length, modes in zip(*np.split(table, 2), self._modes, strict=True)
            for share in (ROUGH, 0.13, 0.31, 0.47, 0.71, 0.87, 1 - ROUGH)
        )

    def in_phase(self, rates: Sequence[int]) -> tuple[int, ...]:
        g = self._g
        modes = [self._by_season(list(map(g.constant, column))) for column in self._modes.T]
        return tuple(
            g.mul(self.pace, rate) for rate in g.substitute(self._held(rates, modes), {self._t: self.time})
        )

    def _mean(self, node: int) -> int:
        g, total, count = self._g, ZERO, max(_MEAN_NODES // len(self._modes), 2)
        for start, length, modes in zip(self._starts, self._lengths, self._modes, strict=True):
            own = self._in_shares(self._held([node], list(map(g.constant, modes))))
            shares = (g.add(start, g.mul(length, g.constant((k + 0.5) / count))) for k in range(count))
            values = g.total(g.substitute(own, {self._share: share})[0] for share in shares)
            total = g.add(total, g.mul(length, g.div(values, g.constant(count))))
        return total

    def averaged(self, rates: Sequence[int]) -> tuple[int, ...]:
        """With each coefficient that depends on time replaced by about its mean."""
        g = self._g

        def rule(node: int, args: list[int]) -> int | None:
            if not g.uses[node] & self._states or not args:
                return None
            if node in self._switches:
                share = self._mean_of_side(node)
                return g.add(g.mul(share, mean(args[1])), g.mul(g.sub(ONE, share), mean(args[2])))
            return g.make(g.op[node], *map(mean, args))

        def mean(node: int) -> int:
            return self._mean(node) if self._is_timed(node) else node

        return tuple(map(mean, g.rewrite(rates, rule)))

    def _mean_of_side(self, switch: int) -> int:
        return self._g.total(
            itertools.compress(self._lengths, self._modes[:, self._switches.index(switch)] > 0)
        )

    def at(self, phases: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """The time and its pace at phases that may run on over many periods."""
        periods, within = np.divmod(phases, 1)
        time, pace, period = evaluate(
            self._program.bind(self._inputs), np.column_stack([within, parameters])
        )[:, :, 0].T
        return time + periods * period, pace


def _smooth_slope(g: Graph, node: int, phase: int) -> int:
    """The derivative within the seasons."""
    (slope,) = calculus.derivative(g, [node], phase)
    return g.rewrite([slope], lambda own, _: ZERO if g.op[own] == ops.JUMP else None)[0]


def check_period(
    resolved: Resolved,
    names: Sequence[str],
    rates: Sequence[int],
    unknowns: Sequence[int],
    points: Floats,
    inputs: dict[int, float],
) -> None:
    """Refuse a period that the equations do not have. `points` are values of the states and parameters."""
    g, share = resolved.graph, resolved.graph.variable("share of the period")
    timed = g.substitute(rates, {resolved.time: g.mul(resolved.period, share)})
    tape, random = programs.with_sizes(g, [share, *unknowns], timed).bind(inputs), np.random.default_rng(7)
    times = random.random(len(points)) + np.floor(10 ** random.uniform(-2, 3, len(points)))
    now, later = (evaluate(tape, np.column_stack([times + k, points])) for k in (0, 1))
    with np.errstate(invalid="ignore"):
        sizes = now[:, :, 0] + later[:, :, 0] + median(now[:, :, 0]) + TINY
        gaps = np.nan_to_num(np.abs(now[:, :, 1] - later[:, :, 1]) / sizes).max(axis=0)
    if gaps.max() > STAGNANT:
        raise InputError(
            f"the equation of {names[int(np.argmax(gaps))]} does not have the stated period: "
            f"a period later it differs by up to {gaps.max():.1g} of its size; "
            'give the exact period, as in "2*pi/w"'
        )
