"""How finely a curve must be divided, for its chords to follow it in the plane of two parameters.

The distance from a segment's cubic to its chord, the sagitta, is measured at two places, as a share of the
window. It falls as the square of the chord, which gives the number of parts. This is an estimate and not a
bound: it does not see how far the curve is from the cubic.
"""

import math

import numpy as np

from bifcomp.arrays import Array, BoolVector, Floats, Matrix, Stack
from bifcomp.compiler.declarations import inner, kernel
from bifcomp.kernels.paths import Path, interpolate
from bifcomp.kernels.solvers import span_heads
from bifcomp.tolerances import TINY

_MOST_PARTS = 200  # of one segment, at a time


@inner
def _place(u: Floats, j: int, window: Floats, log: bool) -> float:
    """Unknown j as a share of its window (low, high), on a linear or a `log` axis."""
    if log:
        return math.log(max(u[j], TINY) / window[0]) / math.log(window[1] / window[0])
    return (u[j] - window[0]) / (window[1] - window[0])


@inner
def _sagitta(a: Floats, b: Floats, u: Floats, last: int, windows: Floats, log_x: bool, log_y: bool) -> float:
    """How far u is from the chord between a and b, in the plane of the unknowns `last` - 1 and `last`."""
    x, y = _place(a, last - 1, windows[0], log_x), _place(a, last, windows[1], log_y)
    dx, dy = _place(b, last - 1, windows[0], log_x) - x, _place(b, last, windows[1], log_y) - y
    px, py = _place(u, last - 1, windows[0], log_x) - x, _place(u, last, windows[1], log_y) - y
    share = min(max((px * dx + py * dy) / (dx * dx + dy * dy + TINY), 0.0), 1.0)
    return math.sqrt((px - share * dx) ** 2 + (py - share * dy) ** 2)


@kernel
def parts_needed(path: Path, nodes: Stack, windows: Matrix, logs: BoolVector, allowed: float) -> Array:
    """For each segment, into how many parts it must be divided for no chord to stray further than `allowed`.

    That is to hold both on linear axes and on the `windows` as they are drawn, where `logs` marks a log axis.
    """
    parts, last = np.ones(len(nodes) - 1, np.int64), path.primary - 1
    cubic, point = np.empty((4, path.primary)), np.empty((2, path.primary))
    for i in range(len(parts)):
        a, b, worst = nodes[i, 0], nodes[i + 1, 0], 0.0
        span_heads(path, nodes[i], nodes[i + 1], cubic)
        for share in (0.3, 0.7):
            interpolate(path, cubic, share, point)
            worst = max(worst, _sagitta(a, b, point[0], last, windows, False, False))
            if logs[0] or logs[1]:
                worst = max(worst, _sagitta(a, b, point[0], last, windows, logs[0], logs[1]))
        if worst > allowed:  # a sagitta falls as the square of the chord
            parts[i] = math.ceil(min(math.sqrt(1.5 * worst / allowed), _MOST_PARTS))
    return parts
