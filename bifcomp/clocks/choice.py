"""Which clock a model has. Outside its readers and writers, only this file looks at `time` and `period`.

A model with a period is forced only if its equations, at its parameter values, do use the time. It is first
prepared with the plain time as a variable, and `with_forcing` then rewrites it in the phase.
"""

from collections.abc import Sequence

from bifcomp.clocks.flow import FlowClock
from bifcomp.clocks.forced import ForcedClock
from bifcomp.clocks.generations import MapClock
from bifcomp.clocks.seasons import Seasons
from bifcomp.errors import InputError
from bifcomp.modelling.model import Model
from bifcomp.results.window import Window
from bifcomp.systems.clock import Clock

AVERAGED: Clock = FlowClock()  # of a forced field whose coefficients are replaced by their means
_PERIODS_SAMPLED = 100  # so many, in case the equations have a longer period than the one stated


def clock_of(model: Model) -> Clock:
    """As the model declares it. That serves for wording and for times, but not for a `Field`."""
    return MapClock() if model.time == "discrete" else ForcedClock() if model.period else FlowClock()


def first_clock(model: Model, rates: Sequence[int], analysed: bool) -> tuple[Clock, list[str]]:
    """The clock of these right-hand sides in plain time, and notes for the user."""
    resolved = model._resolved
    g, time, notes = resolved.graph, resolved.time, []
    timed = bool(g.mask(rates) & g.uses[time])
    if timed and analysed and not model.period:
        remedy = clock_of(model).wording.if_timed
        raise InputError(f"the equations use the time t, so they can only be simulated; {remedy}")
    if model.period and not timed:
        notes.append("At these parameter values nothing depends on time, so the period plays no part.")
    outputs = [name for name, node in resolved.outputs.items() if g.uses[node] & g.uses[time]]
    if analysed and not timed and outputs:
        notes.append(f"Only time series have a value for {', '.join(outputs[:6])}, which uses the time.")
    return (MapClock if model.time == "discrete" else FlowClock)((time,) if timed else ()), notes


def times_to_sample(model: Model, clock: Clock) -> tuple[Window, ...]:
    """A range for the time, if the equations use it."""
    if not clock.variable:
        return ()
    return (Window("t", 0.0, _PERIODS_SAMPLED * model._value_of(model._resolved.period) or 1.0),)


def is_periodic(model: Model, clock: Clock) -> bool:
    """Whether the equations use the time, and the model says that they repeat."""
    return bool(model.period and clock.variable)


def with_forcing(seasons: Seasons) -> Clock:
    return ForcedClock((seasons.phase,), switching=seasons.switching)
