"""Flatten nodes into an array of instructions that the kernels run."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.graph import UNDEFINED, ZERO, Graph, nearest_float
from bifcomp.arrays import Floats, SlotTable, Vector


class Tape(NamedTuple):
    """Instructions with their memory. Running a tape fills a matrix; its last column holds `values`."""

    code: SlotTable  # a row an instruction: operation, result slot, three operand slots
    entries: SlotTable  # a row an entry of the matrix: row, column, slot. The last column comes first.
    slots: Vector  # the unknowns, then other variables, constants and results
    short: int  # how many instructions the last column needs
    rows: int
    columns: int  # not counting the last


def _by_depth(g: Graph, nodes: list[int]) -> list[int]:
    """In this order few instructions wait for the one before, and like operations come together."""
    depth: dict[int, int] = {}
    for node in nodes:
        depth[node] = 1 + max([depth.get(arg, 0) for arg in g.args[node]], default=-1)
    return sorted(nodes, key=lambda node: (depth[node], g.op[node]))


class Program:
    """A tape that still needs the values of its parameters."""

    def __init__(
        self,
        g: Graph,
        unknowns: Sequence[int],
        values: Sequence[int],
        matrix: Mapping[tuple[int, int], int] = {},
        columns: int = 0,
    ) -> None:
        self.graph, self.unknowns, self.values = g, list(unknowns), list(values)
        self.matrix = matrix
        first = _by_depth(g, g.below(values))
        nodes = first + _by_depth(g, g.below(matrix.values(), None, dict.fromkeys(first)))
        slot = {node: i for i, node in enumerate(unknowns)}
        for node in (ZERO, *nodes):
            slot.setdefault(node, len(slot))
        code = [
            (g.op[node], slot[node], *(slot[arg] for arg in args), *(0,) * (3 - len(args)))
            for node in nodes
            if (args := g.args[node])
        ]
        entries = [(row, columns, slot[node]) for row, node in enumerate(values)]
        entries += [(row, column, slot[node]) for (row, column), node in matrix.items()]
        self._slot = slot
        self._inputs = [n for n in nodes if g.op[n] == ops.VARIABLE and slot[n] >= len(unknowns)]
        self._input_slots = np.array([slot[node] for node in self._inputs], dtype=np.intp)
        slots, self._slack = np.zeros(len(slot)), np.zeros((len(slot), 2))
        for node in nodes:
            if node == UNDEFINED:
                slots[slot[node]] = math.nan
            elif node in g.value:
                near = slots[slot[node]] = nearest_float(g.value[node])
                if near != g.value[node] and math.isfinite(near):
                    self._slack[slot[node]] = -math.ulp(near), math.ulp(near)
        self._tape = Tape(
            np.array(code, dtype=np.uint32).reshape(-1, 5),
            np.array(entries, dtype=np.uint32).reshape(-1, 3),
            slots,
            sum(bool(g.args[node]) for node in first),
            len(values),
            columns,
        )

    def part(
        self,
        unknowns: Sequence[int],
        values: Sequence[int],
        matrix: Mapping[tuple[int, int], int],
        columns: int,
    ) -> "Program":
        """Another view of the same instructions. The unknowns that it leaves out are zero."""
        other, count, tape = copy.copy(self), len(unknowns), self._tape
        moved = np.arange(count, count + len(tape.slots), dtype=np.uint32)
        for k, node in enumerate(unknowns):
            if node in self._slot:
                moved[self._slot[node]] = k
        code, slot = moved[tape.code.clip(max=len(moved) - 1)], self._slot
        code[:, 0] = tape.code[:, 0]
        entries = [(row, columns, slot[node]) for row, node in enumerate(values)]
        entries += [(*place, slot[node]) for place, node in matrix.items()]
        table = np.array(entries, dtype=np.uint32).reshape(-1, 3)
        table[:, 2] = moved[table[:, 2]]
        other._tape = Tape(
            code, table, np.append(np.zeros(count), tape.slots), tape.short, len(values), columns
        )
        other._input_slots, other._slack = (
            self._input_slots + count,
            np.vstack([np.zeros((count, 2)), self._slack]),
        )
        other.unknowns, other.values, other.matrix = list(unknowns), list(values), matrix
        return other

    def bind(self, inputs: Mapping[int, float]) -> Tape:
        """A tape with memory of its own, holding the values of the variables that are not unknowns."""
        code, entries, slots, short, rows, columns = self._tape
        slots = slots.copy()
        slots[self._input_slots] = [inputs[node] for node in self._inputs]
        return Tape(code, entries, slots, short, rows, columns)

    def bounds(self, tape: Tape) -> Floats:
        """Interval memory for a bound tape. It encloses constants, such as 0.1, that no double equals."""
        return tape.slots[:, None] + self._slack
