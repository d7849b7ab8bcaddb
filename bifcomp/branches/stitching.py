"""A curve on which several eigenvalues cross at once, as symmetry makes them.

No regular defining system holds it. Each point is found by a secant across the curve instead,
between two equilibria close to either side.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.branches.polylines import Polyline
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.kernels.limits import HIGH, LOW
from bifcomp.kinds.kind import Kind
from bifcomp.systems import programs
from bifcomp.systems.ends import End
from bifcomp.systems.field import Face
from bifcomp.systems.problem import growth
from bifcomp.systems.roots import roots_at
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.tolerances import BLUR, NEARBY, STAGNANT

_STEP, _ACROSS = 2e-3, 2e-5  # of the scale: short, as the points get no tangents; and the width of a secant
_MOST_STEPS = 6000  # each way: a dozen times across the window


def _across(
    scaling: Scaling, face: Face, guess: Floats, moving: int, multiplicity: int
) -> tuple[Floats, bool] | None:
    """Find the curve by secants as parameter `moving` changes, or give None.

    The secant is of the mean of the `multiplicity` real parts nearest to 0. Returns the point, and whether
    all other directions are stable there.
    """
    n, system, u = len(face.alive), scaling.system, guess
    scale, tape = scale_at(scaling.on(face), guess), system.bind(programs.square(face))
    for _ in range(8):
        pair = np.array([u, u])
        pair[:, n + moving] += _ACROSS * scale[n + moving] * np.array([-1, 1])
        if not settle(tape, NO_PROOF, pair, scale[:n], 12)[0].all():
            return None
        rates = np.array([growth(face, root.test_values) for root in roots_at(system, face, pair, False)])
        critical = [np.argsort(np.abs(row[:n]))[:multiplicity] for row in rates]
        before, after = (row[own].mean() for row, own in zip(rates, critical, strict=True))
        if before == after:
            return None
        share = before / (before - after)
        u = pair[0] + share * (pair[1] - pair[0])
        if not np.abs((u - guess) / scale).max() < 10 * _STEP:
            return None
        if 0.2 < share < 0.8:
            return u, bool((np.delete(rates[0], critical[0]) < 0).all())
    return None


def _one_way(
    scaling: Scaling, face: Face, first: Floats, heading: Floats, multiplicity: int
) -> tuple[list[Floats], list[bool], End]:
    """Step along the curve from `first`. Returns its points, each segment's stability, and why it ends."""
    n, limits = len(face.alive), scaling.on(face)
    points, stable = [first], list[bool]()
    step = _STEP / 16
    while len(points) < _MOST_STEPS:
        here = points[-1]
        scale = scale_at(limits, here)
        heading = heading / np.abs(heading / scale).max()
        guess = here + step * heading
        moving = int(np.argmin(np.abs(heading / scale)[n:]))
        found = _across(scaling, face, guess, moving, multiplicity)
        if found is None or (
            len(points) > 1 and np.abs((found[0] - guess) / scale).max() > BLUR + NEARBY * step
        ):
            step /= 2
            if step < STAGNANT:
                return points, stable, End.SINGULAR
            continue
        u = found[0]
        heading = u - here
        step = min(1.5 * step, _STEP)
        inside = np.clip(u, limits[LOW], limits[HIGH])
        stable.append(found[1])
        if (outside := inside != u).any():
            shares = (inside - here)[outside] / heading[outside]
            last = np.flatnonzero(outside)[np.argmin(shares)]
            points.append(np.where(np.arange(len(u)) == last, inside, here + shares.min() * heading))
            return points, stable, End.WINDOW if last >= n else End.DOMAIN
        if len(points) > 50 and np.abs((u - first) / scale).max() < step:
            return [*points, first], stable, End.CLOSED
        points.append(u)
    return points, stable, End.STEP_LIMIT


def stitch(
    scaling: Scaling, face: Face, u: Floats, moving: int, multiplicity: int, kind: Kind
) -> Polyline | None:
    """The curve through a point that was found as parameter `moving` changed."""
    heading = np.zeros(len(u))
    heading[len(face.alive) + 1 - moving] = 1.0
    ahead, stable, last = _one_way(scaling, face, u, heading, multiplicity)
    behind, more, first = (
        ([u], [], last) if last == End.CLOSED else _one_way(scaling, face, u, -heading, multiplicity)
    )
    points = behind[:0:-1] + ahead
    return (
        Polyline(kind, face, np.array(points), np.array(more[::-1] + stable), (first, last))
        if len(points) > 2
        else None
    )
