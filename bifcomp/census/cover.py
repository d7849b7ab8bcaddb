"""Seeds for every curve of a defining system, by interval search over the domain and the windows.

This is what finds an isola, or a closed curve of folds, that lies between all samples. It is a search, not a
proof: it leaves out a thin margin of each window, and near a singular point it relies on Newton's method.
"""

import numpy as np

from bifcomp.arrays import Floats, median, spread_out
from bifcomp.census.search import Budget
from bifcomp.kernels import search
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.kernels.limits import HIGH, LOW, TYPICAL
from bifcomp.systems import defining
from bifcomp.systems.defining import EQUILIBRIA, Definition
from bifcomp.systems.field import Face
from bifcomp.systems.roots import within_walls
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import ABSENT, ACCURACY, NEGLIGIBLE

_INSET = 1e-4  # models are often degenerate just on a window's edge, as at a rate of 0
_COARSE, _FINE = 0.02, 1e-6  # of the scale: the smallest boxes of the first search, and of a second look
_MOST_GUESSES, _MOST_SECOND_LOOKS = 3000, 30  # boxes; more than these mean a surface of solutions


def _search(
    scaling: Scaling, face: Face, definition: Definition, budget: Budget, boxes: Floats, least: float
) -> tuple[Floats, Floats, bool]:
    """Points on curves; the small boxes in which Newton's method found none; and whether the budget sufficed.

    Near a singular point no box can be proved to hold a single curve. There the search stops at
    `least`, and Newton's method takes over from each box.
    """
    limits = scaling.on(face)
    program, poles = defining.searchable(face, definition.form)
    inputs = scaling.system.inputs | {face.field.level: definition.level}
    table = budget.search(program, poles, inputs, boxes, 2 * limits[TYPICAL], least)
    status = table[:, -1, 1]
    seeds, rest = table[status == search.ARC, :-1, 0], table[status != search.ARC, :-1]
    finished = len(rest) <= 10 * _MOST_GUESSES and not (status == search.NOT_REACHED).any()
    if len(rest):
        rest = rest[spread_out(len(rest), _MOST_GUESSES if finished else _MOST_GUESSES // 10)]
        centres = rest.mean(axis=2)
        guesses, scales = centres.copy(), scale_at(limits, centres)
        found = settle(program.bind(inputs), NO_PROOF, guesses, median(scales), 30)[0] > 0
        seeds, rest = np.vstack([seeds, guesses[found]]), rest[~found]
    return seeds, rest, finished


def seeds_for(scaling: Scaling, face: Face, definition: Definition, budget: Budget) -> tuple[Floats, bool]:
    """Points on the curves, and whether the search finished within the budget."""
    system, limits, n = scaling.system, scaling.on(face), len(face.alive)
    if not n and definition == EQUILIBRIA:
        return np.array([[system.windows[0].at(0.4)]]), True
    box = np.ascontiguousarray(limits[[LOW, HIGH]].T)
    margins = np.column_stack([scale_at(limits, box[:, 0]), -scale_at(limits, box[:, 1])])
    box[n:] += _INSET * margins[n:]
    box[:n] -= NEGLIGIBLE * margins[:n]
    columns = [face.alive.index(i) for i in face.factored]
    for k in columns:  # solutions that lie in a smaller face are found there
        box[k, 0] = box[k, 0] if limits[LOW, k] else ABSENT * limits[TYPICAL, k]
    seeds, rest, finished = _search(scaling, face, definition, budget, box[None], _COARSE)
    if finished and 0 < len(rest) <= _MOST_SECOND_LOOKS:
        seeds = np.vstack([seeds, _search(scaling, face, definition, Budget(0), rest, _FINE)[0]])
    slack = ACCURACY * scale_at(limits, seeds)
    good = ((limits[LOW] - slack <= seeds) & (seeds <= limits[HIGH] + slack)).all(axis=1)
    good &= (np.abs(seeds[:, columns]) > 100 * slack[:, columns]).all(axis=1)
    good &= within_walls(system, face, seeds)
    return seeds[good], finished
