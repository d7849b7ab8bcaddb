"""Name the special points on a branch of equilibria by their normal forms (Kuznetsov, 2004).

At a zero eigenvalue the field is reduced to one equation along the null vector, whose coefficients tell a
fold, a transcritical point and a pitchfork apart. At a Hopf point the first Lyapunov coefficient gives the
criticality. A coefficient counts as 0 if it is below `slack`, a multiple of the engine's accuracy, relative
to the other terms. So a point that is very nearly degenerate gets the degenerate name.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.engines.arcs import Mark
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.kernels.normal_forms import steady
from bifcomp.kinds.faces import BORDER_COLLISION
from bifcomp.kinds.kind import Kind
from bifcomp.kinds.oscillations import PERIOD_DOUBLING
from bifcomp.kinds.steady import AT_CROSSING, BRANCH, FOLD, IMPERFECT, PITCHFORK, TRANSCRITICAL, UNNAMED
from bifcomp.results.records import Point
from bifcomp.systems import defining, programs
from bifcomp.systems.field import NOTHING, Face, Indices
from bifcomp.systems.problem import Problem, start_at
from bifcomp.systems.roots import misfit, snap_zeros
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.systems.system import System
from bifcomp.tolerances import (
    ACCURACY,
    BLUR,
    LARGEST_ROOT,
    NEARBY,
    NUDGE,
    ROUNDING,
    SAME_PLACE,
    TINY,
)

# Of the scale, in the states and in the parameter: what rounding leaves of a very flat branch.
_FLAT = (0.03, 1e-10)
_CROSSING_REACH = 3 * BLUR  # of the scale: a crossing located on a branch is singular, and may be so far off
_LARGEST_TERM = LARGEST_ROOT**0.5  # of a normal form: products of a few terms below this cannot overflow
_EXACT = 0.01  # of the accuracy promised: what is left over when a value is in truth exact


@dataclass(eq=False)
class Special:
    """A special point as the analyses hold it. Of several found at one place, the highest `rank` stands."""

    kind: Kind
    face: Face
    u: Floats  # the face's unknowns
    rank: float = 0.0
    frequency: float | None = None
    criticality: str | None = None
    coefficients: dict[str, float] = field(default_factory=dict)
    clear: bool = False  # a fold with no crossing anywhere near
    critical: Indices = NOTHING  # the states that are at zero and on the point of invading
    directions: list[Floats] = field(default_factory=list)  # of the branches that cross here

    def place(self, scaling: Scaling) -> Floats:
        """All states, then the parameters."""
        return np.append(scaling.system.spread(self.face, self.u[None])[0], self.u[len(self.face.alive) :])

    def record(self, scaling: Scaling) -> Point:
        system, parameters = scaling.system, self.u[len(self.face.alive) :]
        states = system.states_at(system.spread(self.face, self.u[None]), parameters[None])[0] + 0.0
        return Point(
            kind=self.kind.name,
            parameters={
                w.name: value + 0.0 for w, value in zip(system.windows, parameters.tolist(), strict=True)
            },
            state=dict(zip(system.model.states, states.tolist(), strict=True)),
            frequency=self.frequency,
            criticality=self.criticality,
            coefficients={name: float(value) for name, value in self.coefficients.items()},
        )


def merge(scaling: Scaling, specials: list[Special], near: float) -> list[Special]:
    """Keep each point once, ordered by its parameters and then its state.

    Of points within `near` of the scale, the highest rank stands. One that oscillates never merges with one
    that does not.
    """
    if len(specials) < 2:
        return specials
    specials = sorted(specials, key=lambda special: -special.rank)
    places = np.array([special.place(scaling) for special in specials])
    scales, n = scale_at(scaling.limits, places), len(scaling.system.kept)
    waves = np.array([special.kind.oscillates for special in specials])
    standing = np.ones(len(specials), dtype=bool)
    for k in range(len(specials)):
        if standing[k]:
            standing[k + 1 :] &= (np.abs(places[k + 1 :] - places[k]) > near * scales[k]).any(axis=1) | (
                waves[k + 1 :] != waves[k]
            )
    keys = [[float(f"{value:.7e}") for value in (*place[n:], *place[:n])] for place in places.tolist()]
    return [specials[k] for k in sorted(np.flatnonzero(standing).tolist(), key=keys.__getitem__)]


def without_ripples(scaling: Scaling, specials: list[Special]) -> list[Special]:
    """Drop the false folds beside a degenerate crossing, where a branch is so flat that rounding makes it
    turn."""
    kept = specials
    for crossing in sorted((s for s in specials if s.kind == BRANCH), key=lambda s: -s.rank):
        if crossing in kept:
            place = crossing.place(scaling)
            reach = scale_at(scaling.limits, place) * np.append(np.full(len(place) - 1, _FLAT[0]), _FLAT[1])
            kept = [
                s
                for s in kept
                if s is crossing
                or s.kind not in (FOLD, BRANCH)
                or (np.abs(s.place(scaling) - place) > reach).any()
            ]
    return kept


def is_at_a_pole(scaling: Scaling, special: Special) -> bool:
    """Whether a parameter is 0 here, to rounding, and the equations divide by it. What the tests
    report at such a place is noise."""
    system, count = scaling.system, len(scaling.system.windows)
    spans = [0.0 if window.log else window.high - window.low for window in system.windows]
    zero = [abs(p) < ACCURACY * span for p, span in zip(special.u[-count:].tolist(), spans, strict=True)]
    if not any(zero):
        return False
    pair, n = np.array([special.place(scaling)] * 2), len(system.kept)
    pair[:, :n] *= np.abs(pair[:, :n]) > SAME_PLACE * np.ptp(system.box, axis=1)
    pair[:, n:] = np.where(zero, np.outer([0, NUDGE], spans), pair[:, n:])
    tape = system.bind(programs.watch(system.field.interior, NOTHING))
    on, beside = np.isfinite(evaluate(tape, pair)[:, :n, :n])
    return bool((beside & ~on).any())


def tidy(problem: Problem, u: Floats, accuracy: float) -> Floats:
    """A zero's unknowns, put exactly on the bounds and zeros that they are on to within `accuracy`."""
    values, small = u[: problem.primary].tolist(), []
    for j, (value, low, high, typical_size, cap) in enumerate(
        zip(values, *problem.limits.tolist(), strict=False)
    ):
        slack = accuracy * min(cap, 2 * (abs(value) + typical_size))
        small.append(abs(value) < slack)
        value = 0.0 if j >= problem.states and abs(value) < BLUR * slack else value
        values[j] = low if value < low + _EXACT * slack else high if value > high - _EXACT * slack else value
    u = np.array(values)
    if any(small[: problem.states]):
        snap_zeros(problem.face, u, np.array(small[: problem.states]), signed=False)  # it may be singular
    return u


def frequencies(problem: Problem, marks: list[Mark]) -> list[float]:
    """For each eigenvalue that crosses the axis, the size of its imaginary part; of a multiplier, its
    angle."""
    crossing = [mark for mark in marks if mark.test.kind == "eigenvalue" and mark.smooth]
    return problem.system.clock.frequencies(problem, crossing) if crossing else []


def crossing_together(system: System, waves: list[float]) -> int:
    """How many eigenvalues cross at a simple bifurcation with these frequencies: two, or one at a flip."""
    return 1 if system.clock.oscillation(waves) is PERIOD_DOUBLING else 2


def _local(scaling: Scaling, face: Face, u: Floats, critical: Indices) -> tuple[Floats, Floats]:
    """The Jacobian of a face's equations at a point, and the scale there."""
    jacobian = evaluate(scaling.system.bind(programs.watch(face, critical)), u[None])[0, : len(face.alive)]
    return np.ascontiguousarray(jacobian), scale_at(scaling.on(face), u)


def hopf_point(
    scaling: Scaling, face: Face, u: Floats, frequency: float, simple: bool, slack: float
) -> Special:
    """Name a point where an oscillation starts, with its criticality. In a map, `frequency` is an angle.

    Unless it is `simple`, more eigenvalues cross at once, and the criticality is left degenerate.
    """
    system, kind = scaling.system, scaling.system.clock.oscillation([frequency])
    value, size = system.clock.cubic_coefficient(system, face, u, scale_at(scaling.on(face), u), frequency)
    decided = simple and abs(value) > _EXACT * slack * size
    criticality = "degenerate" if not decided else "supercritical" if value < 0 else "subcritical"
    return Special(
        kind,
        face,
        u,
        0,
        None if kind == PERIOD_DOUBLING else frequency,
        criticality,
        {"cubic" if kind == PERIOD_DOUBLING else "lyapunov": value}
        if simple and math.isfinite(value)
        else {},
    )


def with_invaders(scaling: Scaling, face: Face, u: Floats, invaders: Indices) -> tuple[Face, Floats]:
    """The same point on the face where the invaders are alive, at zero."""
    if not invaders:
        return face, u
    larger = face.field.face_within(face.dead - invaders)
    u = np.append(scaling.system.spread(face, u[None])[0, larger.alive], u[len(face.alive) :])
    return scaling.system.piece_at(larger, u), u


def _misses(scaling: Scaling, face: Face, u: Floats, scale: Floats, slack: float) -> bool:
    """Whether two branches only come close at a supposed crossing.

    The test is the residual along the left null vector, which no small move of the point can remove.
    """
    system, n = scaling.system, len(face.alive)
    values, sizes = misfit(system, face, u, scale)
    matrix = evaluate(system.bind(defining.anchored(face, defining.EQUILIBRIA)), u[None])[0, :, :-1] * scale
    left = np.linalg.svd(matrix / sizes[:, None])[0][:, n - 1]
    return bool(abs(left @ (values / sizes)) > slack**2 * 10)


def _on_crossing(scaling: Scaling, face: Face, u: Floats) -> Floats:
    """The crossing of two branches right by `u`, from its own regular system; else `u`."""
    start = start_at(scaling, face, AT_CROSSING, u)
    if start is None:
        return u
    point, scale = start.point[:1].copy(), scale_at(start.problem.limits, start.point[0])
    converged = settle(start.problem.path.system, NO_PROOF, point, scale, 8)[0][0]
    near = (np.abs(point[0, : len(u)] - u) < _CROSSING_REACH * scale[: len(u)]).all()
    return point[0, : len(u)] if converged and near and abs(point[0, len(u)]) < ROUNDING else u


def _on_branch(scaling: Scaling, face: Face, u: Floats) -> Floats:
    """Move a point onto its branch by one Newton step of least norm.

    That takes the error of interpolation out of a fold's parameter.
    """
    table = evaluate(scaling.system.bind(defining.anchored(face, defining.EQUILIBRIA)), u[None])[0]
    scale = scale_at(scaling.on(face), u)
    table[:, :-1] *= scale
    table /= np.abs(table).max(axis=1, keepdims=True) + TINY
    return u - scale * np.linalg.lstsq(table[:, :-1], table[:, -1])[0]


def zero_point(
    scaling: Scaling, face: Face, u: Floats, critical: Indices, slack: float, turns: bool, free: int = 0
) -> Special:
    """Name a point with a simple zero eigenvalue, as parameter number `free` moves. `turns` says that
    the branch turns back there, as it does at a fold and on the side branch of a pitchfork."""
    system, n = scaling.system, len(face.alive)
    jacobian, scale = _local(scaling, face, u, critical)
    if not np.isfinite(jacobian).all():
        return Special(UNNAMED, face, u)
    terms, vectors = steady(system.bind(programs.forms(face, critical)), jacobian, u, scale, n + free)
    v, w, drift = vectors[0], vectors[2], vectors[4]
    lead = (
        face.alive.index(min(critical))
        if critical
        else int(np.argmax(np.abs(v) * scale * (1 - NUDGE * np.arange(len(v)))))
    )
    sense = -1.0 if v[lead] < 0 else 1.0
    overlap = float(v @ w) or TINY
    unit = scale[n + free]
    length = sense * float(np.linalg.norm(v * scale))
    # Along v the field is y' = push p + mixed p y + curved p^2 + square y^2 + cube y^3, divided by `overlap`.
    # `size` is that of the terms that sum to `cube`.
    push, mixed, curved, square, cube, size = terms.tolist()
    special = Special(BRANCH, face, u, 3, critical=critical)
    if not np.abs(terms).max() < _LARGEST_TERM:  # the field has no second or third derivative here
        special.kind, special.rank = (TRANSCRITICAL if critical else BRANCH), 1
        return special
    reach = float(np.linalg.norm(drift))
    sideways = abs(mixed) / reach + abs(curved) / reach**2  # how fast `push` grows away from a crossing
    second = sideways + abs(square)
    values = {"quadratic": square / overlap / length, "cubic": cube / overlap / length**2}
    if not critical and abs(push) > (10 if turns else 1000) * slack * sideways:
        special.kind, special.rank, special.clear = FOLD, 0, abs(push) > NEARBY * sideways
        special.coefficients = {"parameter": push / overlap * length / unit, "quadratic": values["quadratic"]}
        return special
    if not critical and _misses(scaling, face, u, scale, slack):
        special.kind = IMPERFECT
    discriminant = mixed**2 - 4 * square * curved
    if special.kind == IMPERFECT or discriminant <= slack * (
        slack * (second + size) * sideways + abs(square * curved)
    ):
        return special
    # The two branches run along the roots of the quadratic terms.
    root = np.copysign(np.sqrt(discriminant), mixed)
    half = -(mixed + root) / 2
    special.directions = [
        (a * v + b * drift) / np.linalg.norm(a * v + b * drift) * scale
        for a, b in ((half, square), (curved, half))
    ]
    values = {"parameter": float(root) / overlap / unit} | values
    if abs(square) > slack * (second + abs(cube)):
        special.kind, special.rank = TRANSCRITICAL, 1
        del values["cubic"]
    elif abs(cube) > slack * (size + NEARBY * second):
        special.kind, special.rank = PITCHFORK, 2
        special.criticality = "supercritical" if values["cubic"] < 0 else "subcritical"
    special.coefficients = values
    return special


def name_marks(
    scaling: Scaling, problem: Problem, marks: list[Mark], accuracy: float, polish: bool
) -> list[Special]:
    """The special points at one place on a branch. `polish` lets crossings be solved for anew."""
    if all(mark.test.kind in ("bound", "guard") for mark in marks):
        return []
    slack, face = 100 * accuracy, problem.face
    specials = []
    waves = frequencies(problem, marks)
    if turning := [frequency for frequency in waves if frequency]:
        u = tidy(problem, next(mark.u for mark in marks if mark.test.kind == "eigenvalue"), accuracy)
        simple = len(waves) <= crossing_together(problem.system, waves)
        specials.append(hopf_point(scaling, face, u, max(turning), simple, slack))
        if max(turning) - min(turning) > SAME_PLACE * max(turning):
            specials[0].kind = problem.system.clock.two_oscillations(waves)
    for mark in marks:
        if problem.system.clock.is_reversed(problem, mark):
            u = tidy(problem, mark.u, accuracy)
            return [Special(PERIOD_DOUBLING, face, u, critical=frozenset({mark.test.which}))]
    kinds = ["invasion", "meets", *(["eigenvalue"] if 0.0 in waves else []), "turn"]
    zeros = [mark for kind in kinds for mark in marks if mark.test.kind == kind and mark.smooth]
    if zeros:
        u = tidy(problem, zeros[0].u, accuracy)
        invaders = frozenset(mark.test.which for mark in zeros if mark.test.kind == "invasion")
        dying = frozenset(mark.test.which for mark in zeros if mark.test.kind == "meets")
        u[[face.alive.index(i) for i in dying]] = 0.0
        turns = any(mark.test.kind == "turn" for mark in zeros)
        special = zero_point(
            scaling, *with_invaders(scaling, face, u, invaders), invaders | dying, slack, turns
        )
        if special.kind is not UNNAMED and max(len(dying), waves.count(0.0)) + len(invaders) > 1:
            special = Special(BRANCH, special.face, special.u, 3, critical=special.critical)
        elif (
            polish and special.kind not in (UNNAMED, IMPERFECT) and not special.critical and not special.clear
        ):
            special = zero_point(
                scaling, face, tidy(problem, _on_crossing(scaling, face, u), accuracy), NOTHING, slack, turns
            )
        elif polish and special.clear:
            special.u = tidy(problem, _on_branch(scaling, face, u), _EXACT / 10 * accuracy)
        # Prefer the point as found on a branch that runs straight through, and with its zero eigenvalue.
        if all(mark.test.kind not in ("turn", "meets") for mark in zeros):
            special.rank += 0.5
        if 0.0 not in waves:
            special.rank -= 0.25
        if special.kind is not UNNAMED:
            specials.append(special)
    elif any(mark.test.kind == "invasion" for mark in marks):
        specials.append(Special(BORDER_COLLISION, face, tidy(problem, marks[0].u, accuracy)))
    return specials
