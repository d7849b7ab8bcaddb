"""The `simulate` analysis."""

import numbers
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bifcomp.arrays import Floats
from bifcomp.errors import InputError
from bifcomp.modelling.loading import ModelLike, as_model
from bifcomp.modelling.values import number
from bifcomp.processes import heeding_interrupts
from bifcomp.results.records import DEFAULTS, Rows, Settings
from bifcomp.results.results import Simulation
from bifcomp.simulation.series import trajectory_of

_POINTS, _MOST_POINTS = 1001, 10_000_000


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
    trajectories = Rows(trajectory_of(model.with_start(start), at, settings) for start in given)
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
