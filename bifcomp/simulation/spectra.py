"""The Lyapunov spectrum of an attractor, and the invasion rates of the species that it lacks.

The exponents within the attractor's face come from the method of Benettin et al. (1980). Those across the
face are the mean growth rates of the absent species. All are means over a finite run, so an exponent that
should be zero comes out only small.
"""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.tapes import coupling
from bifcomp.kernels.evaluate import evaluate
from bifcomp.simulation.exponents import growths
from bifcomp.simulation.simulator import TOLERANCE, TRACE, Simulator
from bifcomp.systems.angles import without_radial
from bifcomp.systems.flow import Motion
from bifcomp.systems.history import History
from bifcomp.systems.invasion import by_name
from bifcomp.systems.scaling import scale_at
from bifcomp.tolerances import TINY

_FINE_TOLERANCE = TOLERANCE / 100  # of a step: exponents are reported, so their runs are more exact


def _on_face(simulator: Simulator, history: History, alive: list[int]) -> tuple[Motion, History]:
    """The motion on the face where only these states are alive, and the history in its coordinates."""
    if len(alive) == (n := simulator.n):
        return simulator.motion, history
    motion = simulator.motion_on(simulator.system.field.bare(frozenset(range(n)) - set(alive)))
    alive, z = motion.face.alive, simulator.motion.to_z(history.y[:, :n])
    y = np.where(motion.kinds == simulator.motion.kinds[alive], history.y[:, alive], motion.to_y(z[:, alive]))
    return motion, history._replace(y=np.column_stack([y, history.y[:, n:]]))


def exponents_of(simulator: Simulator, history: History, parameters: Floats, alive: list[int]) -> Floats:
    """All Lyapunov exponents along a history, the largest first.

    `history` has each step, in the interior's coordinates. The states that are not `alive` give their mean
    growth rates.
    """
    system, (motion, own) = simulator.system, _on_face(simulator, history, alive)
    units = np.full(len(motion.logs), 2.0)
    if not motion.logs.all():
        sizes = np.abs(simulator.motion.to_z(history.y[:, : simulator.n])).max(axis=0)
        units = np.where(motion.logs, 2.0, scale_at(simulator.scaling.limits, sizes)[motion.face.alive])
    first = len(own.times) // 20 * 2  # until the directions have settled
    logs = growths(simulator.stepwise_on(motion), own, parameters, units, len(units))[first:].sum(axis=0)
    if motion.face.dead:
        logs = np.concatenate([logs, *_growth_of_the_dead(motion, own, parameters, first).values()])
    span = np.diff(system.times_at(own.times[None, [first, -1]], parameters[None]))[0, 0]
    exponents = -np.sort(-logs / span)
    return without_radial(system.angles, exponents, exponents)


def _growth_of_the_dead(
    motion: Motion, history: History, parameters: Floats, first: int
) -> dict[tuple[int, ...], Floats]:
    """For each group of absent states that invade together, the logs of its growth from row `first` on."""
    face, system = motion.face, motion.system
    n, logs = len(face.alive), {}
    y, times = history.y[first:], history.times[first:]
    u = np.column_stack([y[:, :n], np.tile(parameters, (len(y), 1)), y[:, n:] % 1])
    for group in face.groups:
        m = len(group)
        rates = evaluate(system.bind(coupling(face, group)), u).reshape(-1, m, m)
        if m == 1:
            logs[group] = system.clock.log_gain(rates, times)
            continue
        basis, total = np.eye(m), np.zeros(m)
        for move in system.clock.propagators(rates, times):
            basis, triangle = np.linalg.qr(move @ basis)
            total += np.log(np.abs(triangle.diagonal()) + TINY)
        logs[group] = total
    return logs


def _run_from(simulator: Simulator, z: Floats, parameters: Floats, moves: int) -> tuple[History, list[int]]:
    """A run from z, and the states that survive on it. A species that is all but gone is taken to be gone."""
    motion, y = simulator.motion, simulator.motion.start(z[None])
    history = simulator.system.clock.run(motion, y[0], parameters, moves, _FINE_TOLERANCE)
    late = np.abs(motion.to_z(history.y[len(history.y) // 2 :, : simulator.n])).max(axis=0)
    return history, np.flatnonzero(late > TRACE * simulator.typical_sizes).tolist()


def exponents_from(simulator: Simulator, z: Floats, parameters: Floats, moves: int) -> Floats:
    """The Lyapunov exponents of the attractor that z lies on."""
    history, alive = _run_from(simulator, z, parameters, moves)
    return exponents_of(simulator, history, parameters, alive)


def invasion_from(simulator: Simulator, z: Floats, parameters: Floats, moves: int) -> dict[str, float]:
    """The mean growth rates of the states that are absent from the attractor that z lies on."""
    system, (history, alive) = simulator.system, _run_from(simulator, z, parameters, moves)
    motion, own = _on_face(simulator, history, alive)
    span = np.diff(system.times_at(own.times[None, [0, -1]], parameters[None]))[0, 0]
    rates = {
        group: logs.max(keepdims=True) / span
        for group, logs in _growth_of_the_dead(motion, own, parameters, 0).items()
    }
    return {name: float(rate[0]) for name, rate in by_name(system, motion.face, rates).items()}
