"""Linear conservation laws: weighted sums of the states that the flow keeps constant."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bifcomp.arrays import Floats, all_along
from bifcomp.tolerances import ACCURACY, LOCATED, NEGLIGIBLE, SAME_PLACE, TINY


def _pivots(laws: Floats, preference: Sequence[int]) -> tuple[Floats, list[int]]:
    """The reduced echelon form, with pivots in the most preferred columns."""
    laws, pivots = laws.copy(), list[int]()
    for column in preference:
        k = len(pivots)
        if k == len(laws):
            break
        best = k + int(np.argmax(np.abs(laws[k:, column])))
        if abs(laws[best, column]) > SAME_PLACE * np.abs(laws[k:]).max():
            laws[[k, best]] = laws[[best, k]]
            row = laws[k] / laws[k, column]
            laws -= np.outer(laws[:, column], row)
            laws[k] = row
            pivots.append(column)
    laws[np.abs(laws) < ACCURACY * np.abs(laws).max(axis=1, keepdims=True)] = 0
    return laws, pivots


def _tidy(law: Floats) -> Floats:
    """The law with its smallest weight at 1, and weights that are simple fractions made exact."""
    law = law / np.abs(law[law != 0]).min()
    simple = np.array([float(Fraction(weight).limit_denominator(1000)) for weight in law])
    return np.where(np.abs(simple - law) < LOCATED * np.abs(law), simple, law)


def _non_negative(laws: Floats) -> Floats:
    """Add laws to each other where that leaves fewer negative weights, as totals of matter have none."""
    laws = laws.copy()
    for _ in laws:
        for law in laws:
            for column in np.flatnonzero(law < 0):
                for other in laws[laws[:, column] > 0]:
                    trial = law - other * law[column] / other[column]
                    trial[np.abs(trial) < LOCATED * (np.abs(law) + np.abs(other))] = 0
                    if (trial < 0).sum() < (law < 0).sum():
                        law[:] = trial
    return laws


def find_laws(rates: Floats, sizes: Floats, preference: Sequence[int]) -> tuple[Floats, list[int]]:
    """The laws, a row each, and the states that they let us eliminate.

    `rates` holds the field at sampled points, a row each, and `sizes` the size of its terms.
    """
    n = rates.shape[1]
    none: tuple[Floats, list[int]] = np.empty((0, n)), []
    usable = np.isfinite(rates).all(axis=1) & np.isfinite(sizes).all(axis=1)
    rates, sizes = rates[usable], sizes[usable]
    if len(rates) < n + 4:
        return none
    unit = np.median(sizes, axis=0)
    unit = np.where(unit > 0, unit, np.where(sizes.max(axis=0) > 0, sizes.max(axis=0), 1.0))
    scaled = rates / unit / ((sizes / unit).max(axis=1, keepdims=True) + TINY)
    _, values, vectors = np.linalg.svd(scaled, full_matrices=False)
    basis = vectors[values <= NEGLIGIBLE * values[0]]
    if not len(basis):
        return none
    laws, pivots = _pivots(basis, preference)
    laws = np.array([_tidy(law / unit) for law in laws])
    holds = all_along(np.abs(rates @ laws.T) <= LOCATED * (sizes @ np.abs(laws.T)), 0)
    laws = np.array([_tidy(law) for law in _non_negative(laws[holds])]).reshape(-1, n)
    order = sorted(range(len(laws)), key=lambda k: tuple(laws[k] == 0))
    return laws[order], [pivot for pivot, good in zip(pivots, holds, strict=True) if good]


def describe(law: Floats, names: Sequence[str]) -> str:
    text = ""
    for weight, name in zip(law, names, strict=True):
        if weight:
            text += (
                f" {'+' if weight > 0 else '-'} {'' if abs(weight) == 1 else f'{abs(weight):.10g}*'}{name}"
            )
    return text.removeprefix(" +").strip()
