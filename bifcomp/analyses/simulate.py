"""The `simulate` analysis: time series from given starts.

This file checks the times and the starts, and notes the solutions that end early. `simulation.series` does
the integration.
"""

import numbers
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bifcomp.arrays import Floats
from bifcomp.clocks.choice import clock_of
from bifcomp.errors import InputError
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.modelling.model import Model
from bifcomp.modelling.values import number
from bifcomp.preparation.prepare import prepare
from bifcomp.results.records import DEFAULTS, Rows, Settings, Trajectory
from bifcomp.results.results import Simulation
from bifcomp.simulation.series import trajectory_of

_MOST_POINTS = 10_000_000


def even_times(model: Model, until: float, count: int | None = None) -> Floats:
    """Evenly spaced times from 0 to `until`. A map's are whole steps, and by default all of them."""
    return clock_of(model).even_times(until, count, _MOST_POINTS)


def _trajectory(model: Model, times: Floats, settings: Settings) -> Trajectory:
    if missing := [name for name in model.states if name not in model.start]:
        raise InputError(
            f"the start has no value for {', '.join(missing[:6])}; give one, here or in the model's [start]"
        )
    return trajectory_of(prepare(model, reduce=False), times, settings)


def _times(model: Model, times: ArrayLike) -> Floats:
    """The checked times, from an end time or from a list."""
    try:
        values = (
            even_times(model, number(times))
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
        times: The end time, for 1001 even times from 0, or each step of a map; or the times themselves.
        starts: The states by name, or a list of such. What is left out comes from the model's start.
        settings: Its `tolerance` is the relative error of a step, and its `effort` multiplies the budget
            of steps.

    A population never turns negative, and one that dies out in finite time stays at exactly 0.
    """
    model, settings = as_model(model), settings or DEFAULTS
    at = _times(model, times)
    given = [starts] if isinstance(starts, Mapping) else list(starts)
    if not given or not all(isinstance(start, Mapping) for start in given):
        raise InputError('a start gives the states by name, as in {"u": 1, "v": 0.5}')
    trajectories = Rows(_trajectory(model.with_start(start), at, settings) for start in given)
    causes = {
        "diverged": "grows without bound",
        "stuck": "cannot be followed: it blows up, or leaves the range where the equations have a value",
        "budget": (
            f"has spent its budget of steps; raise --effort (in Python, Settings.effort) above "
            f"{settings.effort:g}, or ask for a shorter time"
        ),
    }
    notes = [
        f"After time {t.times[-1]:.6g} the solution from start {k + 1} {causes[t.end]}."
        for k, t in enumerate(trajectories)
        if t.end != "time"
    ]
    if not clock_of(model).wording.joined:  # a map can jump out of its domain
        for k, trajectory in enumerate(trajectories):
            for name, (low, high) in model.domain.items():
                outside = np.flatnonzero((trajectory[name] < low) | (trajectory[name] > high))
                if len(outside):
                    notes.append(
                        f"At step {trajectory.times[outside[0]]:.0f} the orbit from start {k + 1} "
                        f"has left the domain of {name}."
                    )
    return Simulation(
        model=model,
        domain={},
        settings=settings,
        notes=(*model.notes, *notes),
        trajectories=trajectories,
        times=at,
    )
