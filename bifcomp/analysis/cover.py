"""Seeds for every curve of a defining system, by interval search over the domain and the windows.

This is what finds an isola, or a closed curve of folds, that lies between all samples.
"""

import numpy as np

from bifcomp.analysis.census import Budget, spread_out
from bifcomp.analysis.roots import within_walls
from bifcomp.arrays import Floats
from bifcomp.kernels import search
from bifcomp.kernels.corrector import FLOOR, HIGH, LOW
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.systems import defining
from bifcomp.systems.defining import Definition
from bifcomp.systems.field import Face
from bifcomp.systems.problem import Frame, scale_at

_INSET = 1e-4  # models are often degenerate just on a window's edge, as at a rate of 0
_MOST_GUESSES = 100


def seeds_for(frame: Frame, face: Face, definition: Definition, budget: Budget, least: float) -> tuple[Floats, bool]:
    """Points on the curves, and whether the search finished within the budget."""
    system, limits, n = frame.system, frame.on(face), len(face.alive)
    box = np.ascontiguousarray(limits[[LOW, HIGH]].T)
    if not n and definition.kind == "branch":
        return np.array([[system.windows[0].at(0.4)]]), True
    margins = np.column_stack([scale_at(limits, box[:, 0]), -scale_at(limits, box[:, 1])])
    box[n:] += _INSET * margins[n:]
    box[:n] -= 1e-12 * margins[:n]
    for i in face.factored:  # solutions that lie in a smaller face are found there
        if system.box[i, 0] == 0:
            box[face.alive.index(i), 0] = 1e-9 * limits[FLOOR, face.alive.index(i)]
    program, poles = defining.searchable(face, definition)
    table = budget.search(program, poles, box[None], 2 * limits[FLOOR], least)
    seeds, status = table[:, :-1].mean(axis=2), table[:, -1, 1]
    guesses = seeds[status != search.ARC]
    seeds = seeds[status == search.ARC]
    if len(guesses):
        guesses = guesses[spread_out(len(guesses), _MOST_GUESSES)]
        scale = scale_at(limits, np.median(guesses, axis=0))
        seeds = np.vstack([seeds, guesses[settle(system.bind(program), NO_PROOF, guesses, scale, 30)[0] > 0]])
    slack = 1e-9 * scale_at(limits, seeds)
    good = ((limits[LOW] - slack <= seeds) & (seeds <= limits[HIGH] + slack)).all(axis=1)
    columns = [face.alive.index(i) for i in face.factored]
    good &= (np.abs(seeds[:, columns]) > 100 * slack[:, columns]).all(axis=1) & within_walls(system, face, seeds)
    return seeds[good], not (status == search.NOT_REACHED).any()
