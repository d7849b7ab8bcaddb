"""Read the ranges that a user asks for."""

import dataclasses
from collections.abc import Mapping, Sequence

from bifcomp.algebra.graph import ZERO
from bifcomp.errors import InputError, shorten
from bifcomp.modelling.model import Model
from bifcomp.results.window import Window, read_window

Vary = Mapping[str, Sequence[float | str] | Window]


def read_windows(model: Model, vary: Vary, count: int) -> tuple[Model, tuple[Window, ...]]:
    """The windows, and the model with each varied name made a free parameter."""
    if not isinstance(vary, Mapping) or len(vary) != count:
        example = '{"K": (1, 10)}' if count == 1 else '{"a": (0, 2), "b": (0, 2)}'
        raise InputError(f"this analysis varies exactly {count} parameter(s), given as in {example}")
    windows: list[Window] = []
    for typed, given in vary.items():
        name = model._spelling(typed, [*model.parameters, *model.equations])
        window = read_window(shorten(name), given)
        if name in model.equations and model._resolved.rates[model.states.index(name)] == ZERO:
            tables = {
                key: {n: v for n, v in getattr(model, key).items() if n != name}
                for key in ("equations", "domain", "start", "initial")
            } | {"amounts": tuple(own for own in model.amounts if own != name)}
            model = dataclasses.replace(model, parameters={**model.parameters, name: window.low}, **tables)  # type: ignore[arg-type]
        elif not isinstance(model.parameters.get(name), float):
            model = model.with_parameters({name: window.low})
        if any(other.name == name for other in windows):
            raise InputError(f"{name} is varied twice; vary two different parameters")
        windows.append(window if window.name == name else dataclasses.replace(window, name=name))
    return model, tuple(windows)
