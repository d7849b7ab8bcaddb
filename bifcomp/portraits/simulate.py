"""The `simulate` analysis."""

import numbers
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bifcomp.arrays import Floats
from bifcomp.errors import InputError
from bifcomp.kernels import integrator
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.modelling.model import Model
from bifcomp.modelling.values import number
from bifcomp.processes import heeding_interrupts
from bifcomp.progress import Progress
from bifcomp.results.records import DEFAULTS, Rows, Settings, Trajectory
from bifcomp.results.results import Simulation
from bifcomp.systems.flow import Motion
from bifcomp.systems.system import System, prepare

_POINTS, _MOST_POINTS = 1001, 10_000_000
_PARTS, _STEPS = 50, 3_000_000  # the steps allowed for each part of the times
_FAR = 1e15


def _times(times: ArrayLike) -> Floats:
    try:
        values = (
            np.linspace(0, number(times), _POINTS)
            if isinstance(times, numbers.Real | str)
            else np.array(times, dtype=float)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"the times must be an end time, or a list of numbers ({error})") from None
    if (
        values.ndim != 1
        or not 2 <= len(values) <= _MOST_POINTS
        or not np.isfinite(values).all()
        or not (np.diff(values) > 0).all()
    ):
        raise InputError(
            f"give a positive end time, or from 2 to {_MOST_POINTS:,} rising times; "
            "the first is that of the start"
        )
    return values


def _integrate(
    system: System, z: Floats, floors: Floats, times: Floats, tolerance: float, steps: int
) -> tuple[Floats, int]:
    motion, n = Motion(system, system.field.interior, floors), len(z)
    flow, rows = motion.flow(tolerance, _FAR), np.empty((len(times), 1 + 2 * n))
    rows[0, 1 : 1 + n], done, end = motion.to_y(z), 1, integrator.RUNNING
    cuts = np.unique(np.linspace(0, len(times) - 1, _PARTS + 1).astype(int))
    with Progress("Simulating", len(cuts) - 1) as progress:
        for first, last in zip(cuts, cuts[1:] + 1, strict=False):
            count, end = integrator.integrate(
                flow,
                rows[first, 1 : 1 + n].copy(),
                1.0,
                times[first:last],
                steps * _PARTS // len(cuts),
                rows[first:last],
            )
            done = first + count
            if end != integrator.RUNNING:
                break
            progress.advance()
    return motion.to_z(rows[:done, 1 : 1 + n]), end


def _trajectory(model: Model, times: Floats, settings: Settings) -> Trajectory:
    if missing := [name for name in model.states if name not in model.start]:
        raise InputError(
            f"the start has no value for {', '.join(missing[:6])}; give one, here or in the model's [start]"
        )
    system = prepare(model, reduce=False)
    start = np.array([model.start[name] for name in model.states])
    for name, value, low in zip(model.states, start, system.domain[:, 0], strict=True):
        if value < 0 <= low:
            raise InputError(f"the start has {name} = {value:g}, but its domain has no negative values")
    z = system.chart(start)
    floors = np.where(z != 0, 1e-3 * np.abs(z), 1e-9 * np.abs(system.box).max(axis=1))
    sizes = np.abs(
        _integrate(system, z, floors, times[:: max(len(times) // 200, 1)], 1e-4, _STEPS // 100)[0]
    )  # a rough pass, for the scales
    floors = np.where(
        sizes.max(axis=0) > 0, 1e-3 * np.maximum(np.median(sizes, axis=0), 1e-3 * sizes.max(axis=0)), floors
    )
    path, end = _integrate(system, z, floors, times, settings.tolerance, _STEPS)
    states = system.states_at(path, np.empty((len(path), 0))) + 0.0
    states[0] = start
    reason = {integrator.RUNNING: "time", integrator.DIVERGED: "diverged"}.get(end, "stuck")
    return Trajectory(
        values=system.columns(states, np.empty((len(path), 0))), times=times[: len(path)], end=reason
    )


@heeding_interrupts()
def simulate(
    model: ModelLike,
    times: ArrayLike,
    starts: Mapping[str, float] | Sequence[Mapping[str, float]] = {},
    *,
    settings: Settings | None = None,
) -> Simulation:
    """Time series from one start or from several. Stiff models need no other method.

    Args:
        model: A model, the path of a model file, or a built-in name.
        times: The end time, for 1001 even times from 0; or the times themselves.
        starts: The states by name, or a list of such. What is left out comes from the model's start.
        settings: Its `tolerance` is the relative error of a step.

    A population never turns negative, and one that dies out in finite time stays at exactly 0.
    """
    model, settings, at = as_model(model), settings or DEFAULTS, _times(times)
    given = [starts] if isinstance(starts, Mapping) else list(starts)
    if not given or not all(isinstance(start, Mapping) for start in given):
        raise InputError('a start gives the states by name, as in {"u": 1, "v": 0.5}')
    trajectories = Rows(_trajectory(model.with_start(start), at, settings) for start in given)
    causes = {
        "diverged": "grows without bound",
        "stuck": (
            "cannot be followed: it blows up, slides along a jump, "
            "or leaves the range where the equations have a value"
        ),
    }
    notes = [
        f"After time {t.times[-1]:.6g} the solution from start {k + 1} {causes[t.end]}."
        for k, t in enumerate(trajectories)
        if t.end != "time"
    ]
    return Simulation(
        model=model, domain={}, settings=settings, notes=tuple(notes), trajectories=trajectories, times=at
    )
