"""The time series of one solution, at given times.

A rough first pass finds the typical size of each state, which sets the absolute tolerance of the second. The
tolerance bounds the error of each step, so in chaos the late values are not those of the given start.

Joint states are followed in logs, which keeps their digits while they are rare. That can fail where they
start from 0 or die out for good, so a solution that ends early is tried again with them as plain numbers.
"""

import dataclasses
import math

import numpy as np

from bifcomp.arrays import Floats
from bifcomp.errors import InputError
from bifcomp.kernels.integrator import DIVERGED, RUNNING
from bifcomp.progress import Progress
from bifcomp.results.records import Settings, Trajectory
from bifcomp.systems.flow import Motion
from bifcomp.systems.integration import SPENT
from bifcomp.systems.system import System
from bifcomp.tolerances import ABSENT, ROUGH

_PARTS, _STEPS = 50, 3_000_000  # the parts in which progress is shown; the steps for each, at effort 1
_GOOD_ENDS = (RUNNING, DIVERGED)  # any other may be the fault of the coordinates
_FAR = 1e15  # times the domain: a series is followed until it has surely diverged
_TYPICAL = 1e-3  # of a state's usual size: below this its errors count absolutely


def _integrate(
    system: System, z: Floats, typical_sizes: Floats, times: Floats, tolerance: float, steps: int
) -> tuple[Floats, int]:
    """The rows of z at as many of the times as were reached, and the integrator's code for how it ended."""
    motion = Motion(system, system.field.interior, typical_sizes)
    integrator = motion.integrator(tolerance, _FAR)
    first_row = motion.rows(motion.start(z[None]), np.empty(0), times[0])
    rows, n = np.empty((len(times), 1 + 2 * first_row.size)), first_row.size
    rows[0, 1 : 1 + n], done, end = first_row, 1, RUNNING
    edges = np.unique(np.linspace(0, len(times) - 1, _PARTS + 1).astype(int))
    with Progress("Simulating", len(edges) - 1) as progress:
        for first, last in zip(edges, edges[1:] + 1, strict=False):
            y, budget = rows[first, 1 : 1 + n].copy(), steps * _PARTS // len(edges)
            count, end = integrator.at_times(y, times[first:last].copy(), budget, rows[first:last])
            done = first + count
            if end != RUNNING:
                break
            progress.advance()
    return motion.to_z(rows[:done, 1 : 1 + len(z)]), end


def _rough_pass(system: System, z: Floats, times: Floats) -> tuple[Floats, bool]:
    """The typical size of each state, and whether the pass ended well."""
    guess = np.where(z != 0, _TYPICAL * np.abs(z), ABSENT * np.abs(system.box).max(axis=1))
    path, end = _integrate(system, z, guess, times[:: max(len(times) // 200, 1)], ROUGH, _STEPS // 100)
    sizes = np.abs(path)
    usual = np.maximum(np.median(sizes, axis=0), _TYPICAL * sizes.max(axis=0))
    return np.where(sizes.max(axis=0) > 0, _TYPICAL * usual, guess), end in _GOOD_ENDS


def _path(system: System, z: Floats, times: Floats, settings: Settings) -> tuple[Floats, int]:
    """As `_integrate`, with the joint states in logs or else as plain numbers."""

    def fine_pass(own: System, typical_sizes: Floats) -> tuple[Floats, int]:
        steps = math.ceil(_STEPS * settings.effort)
        return _integrate(own, z, typical_sizes, times, settings.tolerance, steps)

    typical_sizes, is_promising = _rough_pass(system, z, times)
    in_logs = fine_pass(system, typical_sizes) if is_promising or not system.field.joint else None
    if in_logs and (in_logs[1] in _GOOD_ENDS or not system.field.joint):
        return in_logs
    plain = dataclasses.replace(system, field=system.field.without_joint)
    plain_sizes, is_promising = _rough_pass(plain, z, times)
    if is_promising and (found := fine_pass(plain, plain_sizes))[1] in _GOOD_ENDS:
        return found
    return in_logs or fine_pass(system, typical_sizes)


def trajectory_of(system: System, times: Floats, settings: Settings) -> Trajectory:
    """The solution from the model's start. It ends early if it diverges, is stuck or spends its budget.

    The budget is the same for each of the parts into which the times are divided.
    """
    model = system.model
    start = np.array([model.start[name] for name in model.states])
    for name, value, low in zip(model.states, start, system.domain[:, 0], strict=True):
        if value < 0 <= low:
            raise InputError(f"the start has {name} = {value:g}, but its domain has no negative values")
    system.clock.check_times(times)
    path, end = _path(system, system.chart(start), times, settings)
    states = system.states_at(path, np.empty((len(path), 0))) + 0.0
    states[0] = start
    reason = {RUNNING: "time", DIVERGED: "diverged", SPENT: "budget"}.get(end, "stuck")
    times = times[: len(path)]
    return Trajectory(values=system.columns(states, np.empty((len(path), 0)), times), times=times, end=reason)
