"""All families of cycles of a diagram: those born at Hopf points, and those that branch off them."""

import dataclasses
import functools
import math
from collections.abc import Iterator

import numpy as np

from bifcomp.arrays import Array, Floats, any_along
from bifcomp.branches.naming import Special
from bifcomp.cycles.family import Family, Row, passes_near, signature
from bifcomp.cycles.follower import RAREST, SMALLEST, Follower
from bifcomp.cycles.orbit import FEWEST_INTERVALS, Orbit, Solver, multipliers, times_of
from bifcomp.kernels.collocation import DEGREE, WEIGHTS
from bifcomp.kernels.corrector import FLOOR
from bifcomp.kernels.evaluate import evaluate
from bifcomp.progress import Progress
from bifcomp.results.records import CycleFamily, Point, Settings
from bifcomp.systems import flow
from bifcomp.systems.problem import Frame, scale_at
from bifcomp.systems.roots import eigenvalues, roots_at, survivors_in

MOST_FAMILIES = 40
_OUTLINE = 129


def _still(solver: Solver, hopf: Special) -> Orbit:
    """The Hopf point as an orbit of no size."""
    assert hopf.frequency
    y = np.full((FEWEST_INTERVALS, DEGREE + 1, solver.n), solver.motion.to_y(hopf.u[:-1]))
    mesh = np.arange(FEWEST_INTERVALS + 1) / FEWEST_INTERVALS
    return Orbit(mesh, y, np.array([math.log(math.tau / hopf.frequency), hopf.u[-1]]), 0 * y, np.zeros(2))


def _hopf_row(solver: Solver, hopf: Special) -> Row:
    orbit = _still(solver, hopf)
    root = roots_at(solver.frame.system, hopf.face, hopf.u[None], False)[0]
    logs = [value * orbit.period for value in eigenvalues(root.face, root.reading).tolist()]
    logs.remove(min(logs, key=lambda log: abs(log - 1j * math.tau)))
    orbit.logs = np.array([complex(max(log.real, -700), log.imag) for log in logs])
    return Row(orbit, np.array([root.states] * 2), "hopf")


def _step_off(solver: Solver, origin: Orbit, step: float, shrink: bool = False) -> Orbit | None:
    """The first orbit of a new family, from its origin with a direction of any length."""
    origin.dy = np.ascontiguousarray(origin.dy)
    scale, dot = solver.metric(origin)
    length = np.sqrt(dot(origin.dy, origin.drift, origin.dy, origin.drift))
    origin = dataclasses.replace(origin, dy=origin.dy / length, drift=origin.drift / length)
    for _ in range(5):
        orbit = solver.resolve(origin.moved(step))
        if orbit and abs(orbit.scalars[1] - origin.scalars[1]) < (3 * step if shrink else 0.05) * scale[-1]:
            return orbit
        step *= 0.25
    return None


def _from_hopf(solver: Solver, hopf: Special) -> Orbit | None:
    origin = _still(solver, hopf)
    tape = solver.frame.system.bind(flow.motion(solver.face, True))
    values, vectors = np.linalg.eig(
        evaluate(tape, np.append(origin.y[0, 0], hopf.u[-1])[None])[0, :, : solver.n]
    )
    vector = vectors[:, np.argmin(np.abs(values - 2j * np.pi / origin.period))]
    origin.dy = (np.exp(2j * np.pi * times_of(origin.mesh))[:, None] * vector).real.reshape(origin.y.shape)
    return _step_off(solver, origin, SMALLEST / 2, shrink=True)


def _doubled(orbit: Orbit) -> Orbit:
    mesh = np.append(orbit.mesh[:-1], 1 + orbit.mesh) / 2
    return Orbit(
        mesh,
        np.tile(orbit.y, (2, 1, 1)),
        orbit.scalars + np.array([np.log(2), 0]),
        np.tile(orbit.dy, (2, 1, 1)),
        orbit.drift,
    )


def _invaded(solver: Solver, row: Row) -> tuple[Solver, Orbit | None]:
    """The first cycle on the larger face, with the invader rare."""
    face, orbit = solver.face, row.orbit
    larger = Solver(solver.frame, face.field.face_within(face.dead - {row.invader}))
    k = larger.face.alive.index(row.invader)
    rates = (
        solver.invasion_rates(orbit)[:, :, face.extinct.index(row.invader)]
        * orbit.period
        / float(face.field.powers[row.invader])
    )
    at_mesh = np.append(0, np.cumsum(np.diff(orbit.mesh) * (rates[:, 1:] @ WEIGHTS)))
    log = np.interp(times_of(orbit.mesh), orbit.mesh, at_mesh)
    z = solver.frame.system.spread(face, solver.motion.to_z(orbit.y.reshape(-1, solver.n)))[
        :, larger.face.alive
    ]
    z[:, k] = 30 * RAREST * larger.limits[FLOOR, k] * np.exp(log - log.max())
    y = larger.motion.to_y(z).reshape(*orbit.y.shape[:2], -1)
    if not np.isfinite(y).all():
        return larger, None
    dy = np.zeros_like(y)
    dy[:, :, k] = 1.0 if larger.motion.logs[k] else y[:, :, k] / y[:, :, k].max()
    return larger, _step_off(
        larger,
        Orbit(orbit.mesh, np.ascontiguousarray(y), orbit.scalars, dy, np.zeros(2)),
        0.0 if larger.motion.logs[k] else SMALLEST,
    )


class Families:
    def __init__(self, frame: Frame, specials: list[Special], settings: Settings) -> None:
        self.frame, self.settings = frame, settings
        self.hopfs = [special for special in specials if special.kind == "hopf"]
        self.folds = [special for special in specials if special.kind == "fold"]
        self.families: list[Family] = []
        self.findings: list[str] = []
        with Progress("Following cycles") as self._progress:
            for hopf in self.hopfs:
                if not any(hopf in family.hopf for family in self.families):
                    solver = Solver(frame, hopf.face.whole)
                    self._start(solver, _from_hopf(solver, hopf), "hopf", float(hopf.u[-1]), 0, hopf=hopf)
            for family in self.families:  # the list grows as it is read
                self._branch_from(family)
        self._report()

    def _where(self, value: float) -> str:
        return f"{self.frame.system.windows[0].name} = {value:.10g}"

    def _report(self) -> None:
        for family in self.families:
            if family.ends[1] in ("singular", "step-limit", "mesh", "accuracy"):
                self.findings.append(
                    f"A family of cycles stops at {self._where(family.rows[-1].orbit.scalars[1])} "
                    f"({family.ends[1]})."
                )
            self.findings += [
                f"A multiplier crosses the unit circle near {self._where(p)}, but could not be located."
                for p in family.doubts[:3]
            ]
        self.findings = list(dict.fromkeys(self.findings))

    def _known(self, solver: Solver, orbit: Orbit) -> bool:
        return any(
            passes_near(family.line, signature(solver, orbit))
            for family in self.families
            if family.solver.face is solver.face and len(family.rows) > 1
        )

    def _follow(self, family: Family) -> None:
        known = functools.partial(self._known, family.solver)
        family.ends[1] = Follower(family, self.settings, self.folds, known).run(0.04, self._progress)
        family.hopf[1] = (
            self._hopf_near(family.solver, family.rows[-1].orbit) if family.ends[1] == "hopf" else None
        )

    def _start(
        self,
        solver: Solver,
        first: Orbit | None,
        reason: str,
        value: float,
        doublings: int,
        hopf: Special | None = None,
        origin: Row | None = None,
    ) -> None:
        window = self.frame.system.windows[0]
        if first is None:
            self.findings.append(
                f"The cycles that start at {self._where(value)} ({reason}) could not be followed."
            )
            return
        if (
            not window.low <= first.scalars[1] <= window.high
            or solver.margin(solver.extremes(first)) < 0
            or (not hopf and self._known(solver, first))
        ):
            return
        if len(self.families) >= MOST_FAMILIES:
            self.findings.append(f"Only the first {MOST_FAMILIES} families of cycles were followed.")
            return
        family = Family(solver, [Row(first, solver.extremes(first))], [reason, ""], [hopf, None], doublings)
        self._follow(family)
        if (
            reason == "face" and family.ends[1] != "closed"
        ):  # it was joined in the middle, so go the other way too
            family.rows.reverse()
            family.rows[-1].orbit = dataclasses.replace(
                first, dy=-first.dy, drift=-first.drift, swelling=-first.swelling
            )
            family.ends, family.hopf = family.ends[::-1], family.hopf[::-1]
            self._follow(family)
        if origin:
            family.rows.insert(0, dataclasses.replace(origin, arrival=True))
        self.families.append(family)

    def _hopf_near(self, solver: Solver, orbit: Orbit) -> Special | None:
        u = np.append(solver.motion.to_z(orbit.mean(orbit.y)), orbit.scalars[1])
        own = [hopf for hopf in self.hopfs if hopf.face.dead == solver.face.dead]
        gaps = [(np.abs(hopf.u - u) / scale_at(solver.limits, u)).max() for hopf in own]
        return own[int(np.argmin(gaps))] if gaps and min(gaps) < 0.01 else None

    def _offshoots(self, family: Family, row: Row) -> Iterator[tuple[Solver, Orbit | None, int, Row | None]]:
        solver = family.solver
        if row.kind == "transcritical-of-cycles":
            yield *_invaded(solver, row), family.doublings, None
        elif row.kind == "branch-of-cycles" or (
            row.kind == "period-doubling" and family.doublings < self.settings.doublings
        ):
            doubling = row.kind == "period-doubling"
            origin = solver.other_direction(_doubled(row.orbit) if doubling else row.orbit)
            if origin and doubling:
                origin.logs, origin.invasion = 2 * row.orbit.logs, 2 * row.orbit.invasion
            for side in (1,) if doubling else (1, -1):
                first = origin and _step_off(solver, origin, side * 2 * SMALLEST)
                if first and side < 0:
                    first.dy, first.drift, first.swelling = -first.dy, -first.drift, -first.swelling
                source = Row(origin, row.extremes, row.kind) if origin else None
                yield solver, first, family.doublings + doubling, source

    def _branch_from(self, family: Family) -> None:
        for row in family.rows:
            if row.abrupt and row.kind in ("period-doubling", "branch-of-cycles"):
                self.findings.append(
                    "Where a multiplier leaps through the unit circle, "
                    "as near a homoclinic orbit, no new family was started."
                )
            elif not row.arrival:
                for solver, first, doublings, origin in self._offshoots(family, row):
                    self._start(
                        solver, first, row.kind, float(row.orbit.scalars[1]), doublings, origin=origin
                    )
        if family.ends[1] == "face":
            self._along_face(family)

    def _along_face(self, family: Family) -> None:
        """A family that ends on a face meets a family of that face there."""
        solver, orbit = family.solver, family.rows[-1].orbit
        gone = solver.motion.logs & (
            orbit.y[:, 0].max(axis=0) < np.log(10 * RAREST * solver.limits[FLOOR, : solver.n])
        )
        face = solver.face.field.face_within(
            solver.face.dead | {i for i, lost in zip(solver.face.alive, gone, strict=True) if lost}
        )
        if len(face.alive) < 2:
            return
        smaller, columns = Solver(self.frame, face), [solver.face.alive.index(i) for i in face.alive]
        y = np.ascontiguousarray(orbit.y[:, :, columns])
        first = smaller.resolve(Orbit(orbit.mesh, y, orbit.scalars, y, np.zeros(2)), hold=True)
        self._start(smaller, first, "face", float(orbit.scalars[1]), family.doublings)

    def points(self) -> list[Point]:
        """Each special point once. One met from a side branch gives way to the same met head on."""
        system, found, marks = self.frame.system, list[tuple[str, Point]](), list[Floats]()
        rows = [(family.solver, row) for family in self.families for row in family.rows if row.kind]
        for solver, row in sorted(rows, key=lambda pair: pair[1].arrival):
            mark = np.append(
                row.extremes / np.ptp(system.domain, axis=1), system.windows[0].share(row.orbit.scalars[1])
            )
            tolerance = 1e-3 if row.arrival else 1e-7
            if not any(
                kind == row.kind and np.abs(mark - other).max() < tolerance
                for (kind, _), other in zip(found, marks, strict=True)
            ):
                states = solver.outline(row.orbit, _OUTLINE)[1]
                state = states[np.argmax(states[:, np.argmax(np.ptp(states, axis=0) > 0)])]
                point = Point(
                    kind=row.kind,
                    parameters={system.windows[0].name: float(row.orbit.scalars[1])},
                    state=dict(zip(system.model.states, state.tolist(), strict=True)),
                    period=row.orbit.period / (2 if row.kind == "period-doubling" and row.arrival else 1),
                )
                found.append((row.kind, point))
                marks.append(mark)
        return [point for _, point in found]

    def records(self) -> list[CycleFamily]:
        return [self._record(family) for family in self.families]

    def _record(self, family: Family) -> CycleFamily:
        solver, system = family.solver, self.frame.system
        first, last = ([_hopf_row(solver, hopf)] if hopf else [] for hopf in family.hopf)
        rows = first + family.rows + last
        outlines = [solver.outline(row.orbit, _OUTLINE) for row in rows]
        extremes, states = (
            np.array([row.extremes for row in rows]),
            np.array([outline[1] for outline in outlines]),
        )

        def by_state(values: Array) -> dict[str, Floats]:
            return {name: values[..., k].copy() for k, name in enumerate(system.model.states)}

        return CycleFamily(
            values={system.windows[0].name: np.array([row.orbit.scalars[1] for row in rows])},
            period=np.array([row.orbit.period for row in rows]),
            min=by_state(extremes[:, 0]),
            max=by_state(extremes[:, 1]),
            stable=np.array([not row.kind and max(row.orbit.growth) < -1e-10 for row in rows]),
            multipliers=multipliers([row.orbit for row in rows]),
            error=np.array([row.orbit.error for row in rows]),
            times=np.array([outline[0] for outline in outlines]),
            orbits=by_state(states),
            survivors=survivors_in(system, any_along(extremes, (0, 1))),
            ends=tuple(family.ends),
        )
