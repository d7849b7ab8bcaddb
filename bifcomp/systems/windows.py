"""Read the ranges that a user asks for."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from bifcomp.algebra.graph import ZERO
from bifcomp.errors import InputError, shorten
from bifcomp.modelling import values
from bifcomp.modelling.model import Model
from bifcomp.results.window import Window

Vary = Mapping[str, Sequence[float | str] | Window]


def _window(name: str, given: object) -> Window:
    if isinstance(given, Window):
        given = (given.low, given.high, "log" if given.log else "linear")
    ends = list(given) if isinstance(given, Sequence | np.ndarray) and not isinstance(given, str) else given
    scale = str(ends.pop()).strip().lower() if isinstance(ends, list) and len(ends) == 3 else "linear"
    try:
        if scale not in ("log", "linear"):
            raise InputError(f"after low and high only 'log' may follow, not '{shorten(scale)}'; no step is needed")
        low, high = values.interval(ends)
        if scale == "log" and low <= 0:
            raise InputError(f"a log scale needs a positive range, not one from {low:g}")
    except InputError as error:
        raise InputError(f"cannot vary {name}: {error}") from None
    return Window(name, low, high, scale == "log")


def read_windows(model: Model, vary: Vary, count: int) -> tuple[Model, tuple[Window, ...]]:
    """The windows, and the model with each varied name made a free parameter."""
    if not isinstance(vary, Mapping) or len(vary) != count:
        example = '{"K": (1, 10)}' if count == 1 else '{"a": (0, 2), "b": (0, 2)}'
        raise InputError(f"this analysis varies exactly {count} parameter(s), given as in {example}")
    windows: list[Window] = []
    for typed, given in vary.items():
        name = model._spelling(typed, [*model.parameters, *model.equations])
        window = _window(shorten(name), given)
        if name in model.equations and model._resolved.rates[model.states.index(name)] == ZERO:
            tables = {key: {n: v for n, v in getattr(model, key).items() if n != name} for key in ("equations", "domain", "start")}
            model = dataclasses.replace(model, parameters={**model.parameters, name: window.low}, **tables)  # type: ignore[arg-type]
        elif not isinstance(model.parameters.get(name), float):
            model = model.with_parameters({name: window.low})
        if any(other.name == name for other in windows):
            raise InputError(f"{name} is varied twice; vary two different parameters")
        windows.append(dataclasses.replace(window, name=name))
    return model, tuple(windows)
