"""The symmetries of a model that exchange states or change their signs.

The image of an attractor under a symmetry is an attractor too, so a run that starts there finds a twin whose
basin no fresh start has hit. Candidates are tested at a few random points. That proves nothing, and need not:
a false symmetry only costs a run. One that needs a shift in time as well, as under forcing, is not found.
"""

import itertools

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.flows import Flow
from bifcomp.systems.flow import Motion
from bifcomp.tolerances import ACCURACY

_ALL_ORDERS = 4  # states: of more, only the rotations and reflections of their order are tried
_MOST_SIGNED = 6  # states: of more that have either sign, only all signs together are changed
_MOST = 12  # symmetries that are used


def _candidates(motion: Motion) -> Floats:
    """Matrices of signed permutations, the identity first."""
    n, signed = len(motion.logs), np.flatnonzero(motion.system.box[:, 0] < 0)
    rotations = [np.roll(np.arange(n), k) for k in range(n)]
    orders = (
        list(itertools.permutations(range(n))) if n <= _ALL_ORDERS else [*rotations, *np.fliplr(rotations)]
    )
    patterns = list(itertools.product((1, -1), repeat=len(signed) if len(signed) <= _MOST_SIGNED else 1))
    signs = np.ones((len(patterns), n))
    signs[:, signed] = patterns
    return (np.eye(n)[np.array(orders)][:, None] * signs[:, :, None]).reshape(-1, n, n)


def symmetries_of(motion: Motion, flow: Flow, parameters: Floats) -> Floats:
    """The matrices, other than the identity, that map solutions to solutions at these parameter values."""
    matrices, random, n = _candidates(motion)[1:], np.random.default_rng(4), len(motion.logs)
    for _ in range(2):
        y = motion.to_y(motion.typical_sizes * random.uniform(0.5, 2, n))
        rows = motion.rows(np.vstack([y, matrices @ y]), parameters, random.random())
        modes = np.zeros((len(rows), len(flow.is_floor)))
        speeds = evaluate(flow.tape, np.hstack([rows, modes]))[:, :n, -1]
        matrices = matrices[np.isclose(speeds[1:], matrices @ speeds[0], rtol=ACCURACY, atol=0).all(axis=1)]
    return matrices[:_MOST]
