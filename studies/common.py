"""The few steps that several studies share."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import bifcomp as bc

Results = dict[str, Any]
Figures = Iterator[tuple[str, Figure]]


def portrait(model: bc.Model) -> bc.Portrait:
    """With a grid that is fine enough for a panel, and small in an archive."""
    return bc.portrait(model, resolution=200)


def examples(chart: bc.OutcomeMap, prefix: str) -> Results:
    """A portrait for each region of a map, at its example point cut to the fewest digits that stay inside."""
    portraits: Results = {}
    for region in sorted(chart.regions, key=lambda region: (len(region.attractors), region.label)):
        for places in range(2, 17):
            point = {name: round(x, places) for name, x in region.example.items()}
            step = 10.0**-places
            x, y = point.values()
            around = [(x + dx, y + dy) for dx in (-step, 0, step) for dy in (-step, 0, step)]
            inside = [
                p for p in around if all(w.low < v < w.high for w, v in zip(chart.windows, p, strict=True))
            ]
            if len(inside) == len(around) and all(chart.outcome_at(*p) is region for p in inside):
                break
        portraits[f"{prefix}_{len(portraits) + 1}"] = portrait(chart.model.with_parameters(point))
    return portraits


def heading(result: bc.Result, *parameters: str) -> str:
    return ", ".join(f"{name} = {float(result.model.parameters[name]):g}" for name in parameters)


def headed(results: Results, prefix: str, *parameters: str) -> Results:
    """The results whose names begin with `prefix`, for `bc.panels`, headed by their parameter values."""
    return {heading(r, *parameters): r for name, r in results.items() if name.startswith(prefix)}


def at(diagram: bc.Diagram, kind: str) -> list[float]:
    """Where the special points of one kind lie, in rising order."""
    return sorted(p.parameters[diagram.windows[0].name] for p in diagram.points if p.kind == kind)


def corner(chart: bc.OutcomeMap, kind: str) -> list[float]:
    """Both parameters of each special point of one kind."""
    return [p.parameters[window.name] for p in chart.points if p.kind == kind for window in chart.windows]


def along(chart: bc.OutcomeMap, kind: str, *names: str) -> list[NDArray[np.float64]]:
    """The named columns over all curves of one kind; by default the two parameters."""
    return [
        np.concatenate([[], *(curve[name] for curve in chart.curves if curve.kind == kind)])
        for name in names or [window.name for window in chart.windows]
    ]


def nearer(computed: NDArray[np.float64], *sheets: NDArray[np.float64]) -> NDArray[np.float64]:
    """For a closed form with a ±: at each point, the value of the sheet that lies nearest."""
    return np.choose(np.abs(np.array(sheets) - computed).argmin(axis=0), sheets)


def area(chart: bc.OutcomeMap, label: str) -> float:
    return sum(region.area for region in chart.regions if region.label == label)


def outcome(diagram: bc.Diagram, value: float) -> str:
    return next(row.label for row in diagram.intervals if row.low <= value <= row.high)


def interior(result: bc.Portrait | bc.Equilibria) -> list[bc.Equilibrium]:
    """The equilibria with every species present, by their first state."""
    found = [e for e in result.equilibria if e.survivors == result.model.states]
    return sorted(found, key=lambda e: list(e.state.values()))


def states(equilibria: list[bc.Equilibrium]) -> list[list[float]]:
    return [list(e.state.values()) for e in equilibria]


def stability(equilibria: list[bc.Equilibrium]) -> str:
    return ", ".join("stable" if e.stable else "unstable" for e in equilibria) or "none"


def alone(result: bc.Portrait | bc.Equilibria) -> list[bc.Equilibrium]:
    """The equilibria of one species, in the order of the states."""
    return [e for name in result.model.states for e in result.equilibria if e.survivors == (name,)]


def blank(columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure of one's own, for what is no result."""
    figure = Figure(figsize=(1.2 + 3.2 * columns, 3.1), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False)[0])


def nullclines(ax: Axes, portraits: Mapping[str, bc.Portrait]) -> None:
    """Overlay the first state's nullcline from several portraits."""
    styles = zip(("#0072B2", "#D55E00", "#009E73"), ("--", "-", "-."), strict=False)
    for (label, result), (colour, dashes) in zip(portraits.items(), styles, strict=False):
        x, y = result.axes
        ax.plot(*result.nullclines[x].T, color=colour, linestyle=dashes, label=label)
        ax.set(
            xlabel=f"${x[0]}_{{{x[1:]}}}$",
            ylabel=f"${y[0]}_{{{y[1:]}}}$",
            xlim=result.domain[x],
            ylim=result.domain[y],
        )
