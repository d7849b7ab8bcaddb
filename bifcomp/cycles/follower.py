"""Follow one family of cycles: its steps, its special points and the reason that it ends."""

import cmath
import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from bifcomp.branches.naming import Special
from bifcomp.census.sampling import polish
from bifcomp.cycles.family import Family, Row, passes_near, signature
from bifcomp.cycles.orbit import DEFECT, MOST_INTERVALS, Orbit, sampled
from bifcomp.kernels import integrator
from bifcomp.kernels.corrector import FLOOR
from bifcomp.progress import Progress
from bifcomp.results.records import Settings
from bifcomp.systems.problem import scale_at
from bifcomp.systems.roots import growth

SMALLEST = 2e-3  # the amplitude, in units of the scale, at which a family leaves a Hopf point
RAREST = 1e-5  # the share of its floor at which a species counts as gone
_NOISE = 1e-9
_FINE = 2e-3  # two crossings of the unit circle closer than this step can be missed
_MOST_WORK = 1e6  # intervals solved for one family
_TRUSTED = 1e-3  # the error of the trivial multiplier up to which the others are believed


def _blend(a: Orbit, b: Orbit, step: float, s: float) -> Orbit:
    """The cubic from a to b, at share s."""
    p, q, r = s * s * (3 - 2 * s), step * s * (1 - s) ** 2, step * s * s * (s - 1)
    y = a.y + p * (b.y - a.y) + q * a.dy + r * b.dy
    scalars = a.scalars + p * (b.scalars - a.scalars) + q * a.drift + r * b.drift
    return Orbit(a.mesh, y, scalars, a.dy + s * (b.dy - a.dy), a.drift + s * (b.drift - a.drift))


def _modulus(k: int, orbit: Orbit) -> float:
    return float(np.arcsinh(orbit.growth[k]))


def _determinant(orbit: Orbit, sign: int) -> float:
    """Of the multipliers plus `sign`, with each factor kept moderate."""
    factors = [cmath.exp(complex(min(log.real, 300), log.imag)) + sign for log in orbit.logs.tolist()]
    return math.prod(factor * math.asinh(abs(factor)) / (abs(factor) + 1e-300) for factor in factors).real


_flip, _unity = functools.partial(_determinant, sign=1), functools.partial(_determinant, sign=-1)


def _mismatch(reference: Orbit, orbit: Orbit) -> float:
    """How an orbit's second half differs from its first, along the way that the reference's does."""
    times = np.linspace(0, 1, 64, endpoint=False)
    a, b = (np.subtract(*np.split(sampled(own.mesh, own.y, times), 2)) for own in (reference, orbit))
    return float((a * b / (np.ptp(reference.y[:, 0], axis=0) + 1e-300) ** 2).sum())


class Follower:
    def __init__(
        self, family: Family, settings: Settings, folds: list[Special], known: Callable[[Orbit], bool]
    ) -> None:
        """`known` says whether an orbit lies on a family that was followed before."""
        self.family, self.solver, self.settings, self.folds, self.known = (
            family,
            family.solver,
            settings,
            folds,
            known,
        )
        self.window = family.solver.frame.system.windows[0]
        self._shortest, self._slopes = np.inf, list[float]()
        self._rarest = np.where(
            self.solver.motion.logs, np.log(RAREST * self.solver.limits[FLOOR, : self.solver.n]), -np.inf
        ).tolist()

    def _locate(
        self, a: Orbit, b: Orbit, step: float, test: Callable[[Orbit], float]
    ) -> tuple[float, Orbit] | None:
        """The zero of a test. Newton's method may be singular on it, so it is interpolated."""
        ends = [(0.0, a, test(a)), (1.0, b, test(b))]
        gap, weights = min(2e-5 / step, 0.01), [1.0, 1.0]
        for _ in range(40):
            (low, left, at_low), (high, right, at_high) = ends
            if high - low < 3 * gap:
                break
            s = low + (high - low) * at_low * weights[0] / (at_low * weights[0] - at_high * weights[1])
            far = 0 if s - low > high - s else 1  # step a little to the side of the end that lags
            s = min(max(s + (2 * far - 1) * gap, low + gap), high - gap)
            orbit = self.solver.correct(_blend(a, b, step, s))
            if orbit is None or not np.isfinite(value := test(orbit)):
                gap *= 3
                continue
            side = int(value * at_high > 0)
            ends[side], weights[side], weights[1 - side] = (
                (s, orbit, value),
                1.0,
                weights[1 - side] * (0.5 if side != far else 1.0),
            )
        (low, left, at_low), (high, right, at_high) = ends
        if (high - low) * step > 2e-3 or not at_low * at_high <= 0:
            return None
        if (
            self.solver.n > 2 and 2 * len(a.y) <= MOST_INTERVALS
        ):  # multipliers need a finer mesh than the orbit does
            mesh = np.interp(np.arange(2 * len(a.y) + 1) / 2, np.arange(len(a.mesh)), a.mesh)
            finer = [fine for orbit in (left, right) if (fine := self.solver.correct(orbit.on_mesh(mesh)))]
            values = [test(orbit) for orbit in finer]
            if len(finer) == 2 and abs(values[0] + values[1]) < 10 * abs(values[0] - values[1]):
                (left, right), (at_low, at_high) = finer, values
        share = at_low / (at_low - at_high)
        nearer = left if share < 0.5 else right
        y, scalars = (
            left.y + share * (right.y - left.y),
            left.scalars + share * (right.scalars - left.scalars),
        )
        logs = (
            left.logs + share * (right.logs - left.logs).real
            if np.allclose(left.logs.imag, right.logs.imag, atol=0.1)
            else nearer.logs
        )
        invasion = left.invasion + share * (right.invasion - left.invasion)
        return low + share * (high - low), dataclasses.replace(
            nearer, y=y, scalars=scalars, logs=logs, invasion=invasion
        )

    def _turns(self, a: Orbit, b: Orbit) -> bool | None:
        """Whether the parameter turns back; None if it hardly moves, as in a canard explosion."""
        still = 1e-7 * a.unit
        before, after = a.drift.item(1), b.drift.item(1)
        return None if max(abs(before), abs(after)) < still else before * after < 0

    def _trusted(self, orbit: Orbit) -> bool:
        return self.solver.n == 2 or (
            orbit.error < _TRUSTED and (self.solver.n == 3 or orbit.logs.item(0).real < 25)
        )

    def _row(self, orbit: Orbit, kind: str = "", invader: int = -1, arrival: bool = False) -> Row:
        return Row(orbit, self.solver.extremes(orbit), kind, invader, arrival)

    def _crossing(self, orbit: Orbit, k: int, turns: bool | None) -> Row:
        """Name the point at which multiplier k is on the unit circle."""
        inner = self.solver.n - 1
        if k >= inner:
            return self._row(orbit, "transcritical-of-cycles", self.solver.face.extinct[k - inner])
        if abs(np.sin(orbit.logs[k].imag)) > 1e-6:
            return self._row(orbit, "torus")
        if np.cos(orbit.logs[k].imag) < 0:
            return self._row(orbit, "period-doubling")
        return self._row(orbit, "branch-of-cycles" if turns is False and inner > 1 else "fold-of-cycles")

    def _events(self, a: Orbit, b: Orbit, step: float) -> list[tuple[float, Row]]:
        found: list[tuple[float, Row]] = []
        inner, before, after, turns = self.solver.n - 1, a.growth, b.growth, self._turns(a, b)
        trusted = self._trusted(a) and self._trusted(b)

        def add(test: Callable[[Orbit], float], name: Callable[[Orbit], Row]) -> None:
            if zero := self._locate(a, b, step, test):
                found.append((zero[0], name(zero[1])))
            else:
                self.family.doubts.append(float(b.scalars[1]))

        if (
            self.family.doublings and _mismatch(a, a) * _mismatch(a, b) < 0
        ):  # back on the cycle of half the period
            add(
                functools.partial(_mismatch, a),
                lambda orbit: self._row(orbit, "period-doubling", arrival=True),
            )
            return found
        for k in (
            k for k, (p, q) in enumerate(zip(before, after, strict=True)) if p * q < 0 and abs(p - q) > _NOISE
        ):
            paired = (
                0 < k < inner
                and found
                and found[-1][1].kind == "torus"
                and abs(found[-1][1].orbit.growth[k]) < 1e-7
            )
            if not paired and (trusted or k >= inner):
                add(functools.partial(_modulus, k), functools.partial(self._crossing, k=k, turns=turns))
                for _, row in found[-1:]:
                    row.abrupt = k < inner and max(before[k], after[k]) > 6
        kinds = [row.kind for _, row in found]
        if inner > 1 and trusted:  # a large multiplier can pass right through the unit circle within a step
            if max(*before, *after) > 0 and _flip(a) * _flip(b) < 0 and "period-doubling" not in kinds:
                add(
                    _flip, lambda orbit: dataclasses.replace(self._row(orbit, "period-doubling"), abrupt=True)
                )
            if turns and "fold-of-cycles" not in kinds:
                side = (
                    _unity(a) * _unity(b) > 0 and np.abs([a.logs, b.logs]).min(axis=1).max() < 2
                )  # a pitchfork, met from its side branch
                add(
                    lambda orbit: float(orbit.drift[1]),
                    lambda orbit: self._row(
                        orbit, "branch-of-cycles" if side else "fold-of-cycles", arrival=side
                    ),
                )
        return sorted(found, key=lambda event: event[0])

    def _may_hide(self, a: Orbit, b: Orbit, step: float) -> bool:
        """Whether a multiplier may leave the unit circle and come back, or the reverse, within the step.

        If it bends one way it stays behind its last secant, so that secant has to reach the circle too.
        """
        pairs = list(zip(a.growth, b.growth, strict=True))
        if self.solver.n > 2 and self._turns(a, b) and all(p * q > 0 for p, q in pairs):
            return True
        return any(
            p * q > 0 and _NOISE < abs(p) < 0.5 and p * (p + slope * step) < 0
            for (p, q), slope in zip(pairs, self._slopes, strict=False)
        )

    def _acceptable(self, a: Orbit, b: Orbit, step: float) -> tuple[bool, float]:
        """Whether to keep a step, and the factor for the next."""
        turn, moved = b.turn, 0.0
        if self._trusted(b) and step > 1e-4:  # multipliers near the unit circle must not leap
            moved = max(
                abs(math.tanh(p / 2) - math.tanh(q / 2)) for p, q in zip(a.growth, b.growth, strict=True)
            )
            p, q = a.logs.item(0), b.logs.item(0)
            if self.solver.n > 2 and math.cos(p.imag) * math.cos(q.imag) < -0.9 and min(p.real, q.real) > -3:
                moved = 1.0
        if self._trusted(b) and step > _FINE and self._may_hide(a, b, step):
            return False, 0.5
        factor = min(2.0, 0.15 / (turn + 1e-9), 0.3 / (moved + 1e-9), 1.0 if b.steps > 5 else 2.0)
        return bool(turn < 0.35 and moved < 0.7), max(factor, 0.3)

    def _diverging(self, orbit: Orbit) -> str:
        """Why the period grows without bound, if it does."""
        solver, rows = self.solver, self.family.rows
        self._shortest = min(self._shortest, orbit.period)
        if orbit.drift[0] <= 0 or orbit.period < 1.5 * self._shortest:
            return ""
        recent = [row.orbit.scalars[1] for row in rows[-40:] if row.orbit.period > orbit.period / 1.2] + [
            rows[-2].orbit.scalars[1]
        ]
        settled = np.ptp(recent) / orbit.unit
        # Near the boundary's saddles the parameter settles only as 1 / period, long after species vanish.
        vanished = (
            abs(orbit.drift[1]) < 0.02 * orbit.unit * orbit.drift[0]
            and orbit.y[:, 0, solver.motion.logs].min(initial=0) < integrator.RAREST
        )
        if settled > 1e-5 and self._trusted(orbit) and not vanished:
            return ""
        z = solver.motion.to_z(orbit.y[:, 0])
        scale = scale_at(solver.limits, np.abs(z).max(axis=0))
        slowest = z[
            np.argmin((np.abs(orbit.speeds * np.where(solver.motion.logs, z, 1.0)) / scale).max(axis=1))
        ]
        system, p = solver.frame.system, orbit.scalars[1:]
        point = system.spread(
            solver.face, np.where(solver.motion.logs & (slowest < 1e-4 * scale), 0.0, slowest)[None]
        )[0]
        sizes = scale_at(solver.frame.limits, np.append(point, p))
        saddle = polish(system, point, p, sizes[:-1])
        if saddle and saddle.unstable and (growth(saddle.face, saddle.reading) < 0).any():
            near = (np.abs(system.spread(saddle.face, saddle.u[None])[0] - point) / sizes[:-1]).max() < 1e-3
            if near and vanished:
                return "heteroclinic"
            if near and (settled < 1e-8 or not self._trusted(orbit)):
                return "homoclinic"
        for fold in self.folds:
            gaps = np.abs(fold.place(solver.frame) - np.append(point, p)) / sizes
            if gaps[:-1].max() < 0.02 and gaps[-1] < 1e-5 and orbit.period > 30 * self._shortest:
                return "saddle-node-on-cycle"
        return (
            "period"
            if orbit.period > 1e6 * self._shortest
            else ""
            if orbit.error < 0.1 or solver.n == 2
            else "accuracy"
        )

    def _vanishing(self, a: Orbit, row: Row) -> str:
        orbit = row.orbit
        if orbit.amplitude < min(SMALLEST, a.amplitude):
            return "hopf"
        rare = [k for k, y in enumerate(orbit.y[0, 0].tolist()) if y < self._rarest[k]]
        return (
            "face"
            if any(orbit.y[:, 0, k].max() < self._rarest[k] and orbit.dy[:, 0, k].max() < 0 for k in rare)
            else ""
        )

    def _leave(self, a: Orbit, row: Row, step: float) -> tuple[float, str, Row | None]:
        """Where the step leaves the window or the domain: its share, the reason and the last orbit."""
        b, solver = row.orbit, self.solver
        value = b.scalars.item(1)
        edge = min(max(value, self.window.low), self.window.high)
        if solver.margin(row.extremes) < 0:
            zero = self._locate(a, b, step, lambda orbit: solver.margin(solver.extremes(orbit)))
            if zero is None or self.window.low <= zero[1].scalars[1] <= self.window.high:
                return (zero[0], "domain", self._row(zero[1])) if zero else (0.0, "domain", None)
        if edge == value:
            return 2.0, "", None
        share = (edge - a.scalars[1]) / (value - a.scalars[1])
        guess = _blend(a, b, step, share)
        guess.scalars[1] = edge
        last = solver.correct(guess, hold=True) if share > 1e-9 else None
        if last:
            last.scalars[1] = edge
        return share, "window", self._row(last) if last else None

    def run(self, step: float, progress: Progress) -> str:
        """Extend the family from its last row; returns the reason for its end."""
        solver, rows, longest = self.solver, self.family.rows, 3 * self.settings.max_step
        a, defect, repeated = rows[-1].orbit, DEFECT, 0
        worst: Orbit | None = a
        work = _MOST_WORK * self.settings.effort
        for _ in range(self.settings.max_steps):
            if (work := work - len(a.y) - 100) < 0:
                break
            progress.show(f"{self.window.name} = {a.scalars.item(1):.6g}, period {a.period:.6g}")
            if step < 1e-7:  # the mesh itself can make a fold that is not there, so try a finer one
                defect, step, worst = defect / 30, 1e-3, None
                if defect < 1e-5 * DEFECT or not (
                    finer := solver.resolve(a.on_mesh(rows[-1].orbit.better_mesh(defect)), defect=defect)
                ):
                    return "singular"
                a = finer
            if worst is not None and not 0.02 * defect < worst.defect < 3 * defect:
                a = a.on_mesh(worst.better_mesh(defect))
            step = min(step, longest, -0.6 * a.amplitude / a.swelling if a.swelling < 0 else np.inf)
            b = worst = solver.correct(a.moved(step))
            good, factor = self._acceptable(a, b, step) if b else (False, 0.4)
            if b and good and b.defect > 30 * max(defect, DEFECT * (len(b.y) >= MOST_INTERVALS)):
                if len(b.y) >= MOST_INTERVALS:
                    return "mesh"
                good, factor = False, 0.8
            elif not good:
                worst, factor = None, min(factor, 0.5)
            if not b or not good:
                step *= factor
                continue
            row = self._row(b)
            share, reason, last = self._leave(a, row, step)
            for place, event in self._events(a, b, step):
                inside = self.window.low <= event.orbit.scalars[1] <= self.window.high
                if inside and (reason != "domain" or place <= share):
                    if rows[-1].kind and (
                        between := solver.correct(_blend(a, b, step, max(place - 0.02, place / 2)))
                    ):
                        rows.append(self._row(between))
                    rows.append(event)
                    if event.arrival:
                        return event.kind
            rows += [row] if not reason else [last] if last else []
            if reason := reason or self._vanishing(a, row) or self._diverging(b):
                return reason
            repeated = repeated + 1 if len(rows) > 6 and self.known(b) and np.abs(b.logs).min() < 1 else 0
            if repeated == 4:  # it slipped through a branch point onto that family
                del rows[-4:]
                return "branch-of-cycles"
            if len(rows) > 12 and self._closes(a, b):
                return "closed"
            self._slopes = [(q - p) / step for p, q in zip(a.growth, b.growth, strict=True)]
            a, step = b, step * factor
        return "step-limit"

    def _closes(self, a: Orbit, b: Orbit) -> bool:
        first = self.family.rows[0].orbit
        if (a.scalars[0] - first.scalars[0]) * (
            b.scalars[0] - first.scalars[0]
        ) > 0 or first.drift @ b.drift <= 0:
            return False
        return passes_near(
            np.array([signature(self.solver, orbit) for orbit in (a, b)]), signature(self.solver, first)
        )
