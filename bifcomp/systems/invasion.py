"""How fast absent species grow when they are rare, and how fast a disturbance fades.

Both come from the linearisation, so they say nothing of a large invasion or a large disturbance. Absent
states that feed each other, such as the stages of one species, form a group and share one rate.
"""

from functools import reduce

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.results.base import free_name
from bifcomp.systems import programs
from bifcomp.systems.field import Face
from bifcomp.systems.system import System


def by_name(system: System, face: Face, rates: dict[tuple[int, ...], Floats]) -> dict[str, Floats]:
    """The invasion rate of each absent state by its name, from the rate of each group.

    A state that another group feeds grows at least as fast as that group does.
    """
    return {
        system.names[i]: reduce(np.maximum, [rates[group] for group in sources])
        for i, sources in face.sources.items()
    }


def invasion_rates(system: System, face: Face, u: Floats, test_table: Floats) -> dict[str, Floats]:
    """The invasion rates at rows of equilibria, for the states that are absent in all of them.

    In a map they are the logs of multipliers.
    """
    n = len(face.alive)
    own = face
    if system.field.joint:  # a face counts joint states as living, even where they are zero
        zeros = {i for k, i in enumerate(face.alive) if i in system.field.joint and not u[:, k].any()}
        smaller = system.field.bare(face.dead | zeros)
        if smaller.dead > face.dead:
            own = smaller
            u = np.column_stack([system.spread(face, u)[:, own.alive], u[:, n:]])
    rates = {}
    for group in own.groups:
        rates[group] = system.clock.invasion_rate(system, own, group, u, test_table if own is face else None)
    return by_name(system, own, rates)


def return_times(system: System, values: Array, stable: Array) -> Floats:
    """From rows of eigenvalues: the time in which the slowest disturbance falls by the factor e."""
    with np.errstate(all="ignore"):
        slowest = system.clock.exponents(values[:, 0], least=0.0)
        return -1 / np.where(stable, slowest, np.nan)


def as_columns(rates: dict[str, Floats], times: Floats, taken: dict[str, Floats]) -> dict[str, Floats]:
    """The columns `taken` of a branch or a family, with the invasion rates and return times added."""
    more = {f"invasion_{name}": rate for name, rate in rates.items()} | {"return_time": times}
    return taken | {
        free_name(name, taken) if name in taken else name: column for name, column in more.items()
    }


def coupling_eigenvalues(system: System, face: Face, group: tuple[int, ...], u: Floats) -> Array:
    """The eigenvalues of the Jacobian of a group of absent states, at rows of equilibria."""
    matrices = evaluate(system.bind(programs.coupling(face, group)), u).reshape(-1, len(group), len(group))
    return np.linalg.eigvals(np.nan_to_num(matrices))
