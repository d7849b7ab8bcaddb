"""Linear conservation laws: weighted sums of the states that the flow keeps constant.

They are found in exact arithmetic, as the linear relations between the terms of the equations.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bifcomp.algebra.terms import add_to
from bifcomp.arrays import Array, Floats, all_along, median
from bifcomp.tolerances import ACCURACY, TINY


def may_conserve(rates: Floats, sizes: Floats) -> bool:
    """False if the field at sampled points, a row each, with the size of its terms, shows that there is
    no law. That is the usual case, and far quicker to tell."""
    usable = all_along(np.isfinite(rates) & np.isfinite(sizes), 1)
    rates, sizes = rates[usable], sizes[usable]
    if len(rates) < rates.shape[1]:
        return True
    unit = median(sizes)
    unit = np.where(unit > 0, unit, sizes.max(axis=0) + TINY)
    scaled = rates / unit / ((sizes / unit).max(axis=1, keepdims=True) + TINY)
    return bool(np.linalg.svd(scaled, compute_uv=False)[-1] < ACCURACY)


def relations(rows: Sequence[dict[Any, Fraction]], order: Sequence[int]) -> dict[int, dict[int, Fraction]]:
    """Each sparse row that depends on those before it in `order`, with the weights that sum them to zero."""
    basis, found = list[tuple[Any, dict[Any, Fraction], dict[int, Fraction]]](), {}
    for i in order:
        row, weights = dict(rows[i]), {i: Fraction(1)}
        for pivot, other, its_weights in basis:
            if pivot in row:
                factor = -row[pivot] / other[pivot]
                add_to(row, other, factor)
                add_to(weights, its_weights, factor)
        if row:
            basis.append((max(row), row, weights))
        else:
            found[i] = weights
    return found


def _non_negative(laws: Array) -> None:
    """Add laws to each other where that leaves fewer negative weights, as totals of matter have none."""
    for _ in laws:
        for law in laws:
            for column in np.flatnonzero(law < 0):
                for other in laws[laws[:, column] > 0]:
                    trial = law - other * (law[column] / other[column])
                    if law[column] < 0 and trial.any() and (trial < 0).sum() < (law < 0).sum():
                        law[:] = trial


def find_laws(terms: Sequence[dict[Any, Fraction]], preference: Sequence[int]) -> Array:
    """A row of fractions for each law, with its smallest weight at 1. Each has a state of its own, the
    first possible in `preference`; that fixes what each total means."""
    found = relations(terms, preference[::-1])
    laws = np.full((len(found), len(terms)), Fraction(0))
    for law, weights in zip(laws, reversed(found.values()), strict=True):
        law[list(weights)] = list(weights.values())
    _non_negative(laws)
    ordered = sorted((law / np.abs(law[law != 0]).min() for law in laws), key=lambda law: tuple(law == 0))
    return np.array(ordered).reshape(laws.shape)


def eliminated(laws: Array, preference: Sequence[int]) -> dict[int, list[Fraction]]:
    """The first states in `preference` that the laws determine; each as weights of the totals and then of
    the states that are kept."""
    count, n = laws.shape
    columns = [{k: weight for k, weight in enumerate(column) if weight} for column in laws.T]
    found = relations(
        [*columns, *({k: Fraction(1)} for k in range(count))], [*preference, *range(n, n + count)]
    )
    kept = [i for i in range(n) if i in found]
    return {
        i: [
            *(-found[n + k].get(i, Fraction(0)) for k in range(count)),
            *(found[j].get(i, Fraction(0)) for j in kept),
        ]
        for i in preference
        if i not in found
    }


def describe(law: Floats, names: Sequence[str]) -> str:
    text = ""
    for weight, name in zip(law, names, strict=True):
        if weight:
            text += (
                f" {'+' if weight > 0 else '-'} {'' if abs(weight) == 1 else f'{abs(weight):.10g}*'}{name}"
            )
    return text.removeprefix(" +").strip()
