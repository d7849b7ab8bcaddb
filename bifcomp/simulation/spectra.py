"""All Lyapunov exponents of an attractor that a trajectory lies on."""

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.cycles.problem import coupling
from bifcomp.kernels.evaluate import evaluate
from bifcomp.simulation.exponents import growths, stepwise
from bifcomp.simulation.simulator import TOLERANCE, TRACE, Simulator
from bifcomp.systems.flow import Motion
from bifcomp.systems.frame import scale_at
from bifcomp.systems.history import History, record
from bifcomp.tolerances import TINY


def exponents_of(simulator: Simulator, history: History, parameters: Floats, alive: list[int]) -> Floats:
    """The largest first. `history` has each step, in the interior's coordinates. The states that are not
    `alive` give their mean growth rates."""
    system, n = simulator.system, simulator.n
    motion = simulator.motion_on(system.field.bare(frozenset(range(n)) - set(alive)))
    z, own = simulator.motion.to_z(history.y[:, :n]), history
    if motion is not simulator.motion and motion.face.dead:
        same = motion.kinds == simulator.motion.kinds[motion.face.alive]
        y = np.where(same, history.y[:, motion.face.alive], motion.to_y(z[:, motion.face.alive]))
        own = history._replace(y=np.column_stack([y, history.y[:, n:]]))
    units = np.where(
        motion.logs, 2.0, scale_at(simulator.frame.limits, np.abs(z).max(axis=0))[motion.face.alive]
    )
    first = len(own.times) // 20 * 2  # until the directions have settled
    logs = growths(motion.flow(TOLERANCE, stepwise=True), own, parameters, units, len(units))[first:].sum(
        axis=0
    )
    if motion.face.dead:
        logs = np.append(logs, _growth_of_the_dead(motion, own, parameters, first))
    span = np.diff(system.times_at(own.times[None, [first, -1]], parameters[None]))[0, 0]
    return -np.sort(-logs / span)


def _growth_of_the_dead(motion: Motion, history: History, parameters: Floats, first: int) -> Floats:
    from scipy.linalg import expm

    face, system, n, logs = motion.face, motion.system, len(motion.face.alive), []
    y, steps = history.y[first:], np.diff(history.times[first:])[:, None, None]
    u = np.column_stack([y[:, :n], np.tile(parameters, (len(y), 1)), y[:, n:] % 1])
    for group in face.groups:
        m = len(group)
        rates = evaluate(system.bind(coupling(face, group)), u).reshape(-1, m, m)
        moves = rates[:-1] if system.clock.discrete else (rates[1:] + rates[:-1]) / 2 * steps
        if m == 1:
            logs.append(np.log(np.abs(moves) + TINY).sum() if system.clock.discrete else moves.sum())
            continue
        frame, total = np.eye(m), np.zeros(m)
        for move in moves if system.clock.discrete else expm(moves):
            frame, triangle = np.linalg.qr(move @ frame)
            total += np.log(np.abs(triangle.diagonal()) + TINY)
        logs += total.tolist()
    return np.array(logs)


def exponents_from(simulator: Simulator, z: Floats, parameters: Floats, moves: int) -> Floats:
    """Of the attractor that z lies on. A species that is all but gone there is taken to be gone."""
    motion, forced = simulator.motion, simulator.system.clock.forced
    y = motion.start(z[None])
    if forced:
        history = stepwise(motion, y[0], parameters, moves // 30, TOLERANCE / 100)
    else:
        history = record(motion.flow(TOLERANCE / 100), motion.rows(y, parameters)[0], moves)[0]
    late = np.abs(motion.to_z(history.y[len(history.y) // 2 :, : simulator.n])).max(axis=0)
    return exponents_of(
        simulator, history, parameters, np.flatnonzero(late > TRACE * simulator.floors).tolist()
    )
