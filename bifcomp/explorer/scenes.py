"""Turn results into *scenes*: plain areas, lines and points, each with the words that hovering shows.

A scene knows nothing of Bokeh; `explorer.canvas` draws it. Colours, marks and labels are those of the printed
figures.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.colors import to_rgba_array

import bifcomp as bc
from bifcomp.arrays import Floats
from bifcomp.clocks.choice import clock_of
from bifcomp.figures.diagrams import colour_of, groups_of, height_of, heights, pieces, who
from bifcomp.figures.marks import curve_line, point_mark, spoken
from bifcomp.figures.portraits import CYCLE_COLOUR, NULLCLINE_COLOURS, basin_colours, sort_of
from bifcomp.figures.style import DASHES, GREY, LINES, Key
from bifcomp.figures.words import title_of
from bifcomp.kinds.kind import Marker
from bifcomp.results.salience import is_crowded, salient
from bifcomp.results.tables import describe, shares_in, starts_in

_MARGIN = 0.06  # of the range of the data, on each side
_FINE = 1e-5  # of the window: detail that no zoom needs
_RESTS = {"stable": "#000000", "saddle": "#888888", "unstable": "#FFFFFF", "degenerate": "#BBBBBB"}


class Axis(NamedTuple):
    """The title and the range of one axis."""

    label: str
    low: float
    high: float
    log: bool = False


class Entry(NamedTuple):
    """One entry of a legend: an area, a line with its `dashes`, or a point with its `mark`."""

    colour: str
    dashes: tuple[float, ...] | None = None
    mark: Marker | None = None


@dataclasses.dataclass
class Scene:
    """All that one canvas shows. Adding a shape also adds its entry to the legend."""

    x: Axis
    y: Axis
    areas: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    lines: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    points: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    image: Any = None  # rows of RGBA bytes, over both axes
    legend: dict[str, Entry] = dataclasses.field(default_factory=dict)

    def area(self, polygons: Iterable[Sequence[Floats]], colour: str, label: str, tip: str) -> None:
        rings = [[self._thinned(ring) for ring in own] for own in polygons]
        xs, ys = ([[ring[:, k].copy() for ring in own] for own in rings] for k in (0, 1))
        self.areas.append({"xs": xs, "ys": ys, "colour": colour, "tip": tip})
        self.legend[label] = Entry(colour)

    def line(
        self, x: Floats, y: Floats, label: str, tip: str, entry: Entry, width: float = 2.0, alpha: float = 1.0
    ) -> None:
        xs, ys = self._thinned(np.column_stack([x, y])).T.copy()
        dashes = [max(round(width * dash), 1) for dash in entry.dashes or ()]
        style = {"colour": entry.colour, "dashes": dashes, "width": width, "alpha": alpha}
        self.lines.append({"xs": xs, "ys": ys, "tip": tip or label} | style)
        self.legend.setdefault(label, entry._replace(dashes=entry.dashes or ()))

    def point(self, x: float, y: float, mark: Marker, label: str, tip: str) -> None:
        shape = {"marker": f"{mark.shape}_dot" if mark.dotted else mark.shape, "angle": np.radians(mark.turn)}
        self.points.append({"x": x, "y": y, "colour": mark.fill, "code": mark.code, "tip": tip} | shape)
        self.legend[label] = Entry(mark.fill, mark=mark)

    def _thinned(self, rows: Floats) -> Floats:
        """A line without the points that no zoom would show, so that less is sent to the browser."""
        if len(rows) < 50 or self.x.log or self.y.log or not np.isfinite(rows).all():
            return rows
        size = np.array([self.x.high - self.x.low, self.y.high - self.y.low])
        return (
            shapely.get_coordinates(
                shapely.simplify(shapely.linestrings(rows / size), _FINE, preserve_topology=False)
            )
            * size
        )


def _across(model: bc.Model, window: bc.Window) -> Axis:
    """The axis of a parameter's window."""
    return Axis(title_of(model, window.name)[0], window.low, window.high, window.log)


def _around(model: bc.Model, name: str, columns: Iterable[Any]) -> Axis:
    """An axis that holds all finite values of the columns, with a margin."""
    values = np.hstack([np.empty(0), *columns])
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    margin = _MARGIN * (np.ptp(values) or np.abs(values).max() or 1.0)
    return Axis(title_of(model, name)[0], float(values.min() - margin), float(values.max() + margin))


def _outcome(part: bc.Region | bc.Interval, size: str) -> str:
    """The words for hovering over a region or an interval."""
    lines, evidence = [part.label, f"{size}; status: {part.status}"], part.evidence
    if evidence and evidence.excluded:
        lines.append(f"no cycles, by proof: {evidence.excluded}")
    if evidence and evidence.starts:
        lines.append(f"starts: {starts_in(part)}")
    if shares := shares_in(part):
        lines.append(f"shares: {', '.join(shares)}")
    return "\n".join([*lines, part.note]).strip()


def _special(scene: Scene, point: bc.Point, x: float, y: float) -> None:
    """Add a special point, with its parameters and state as the words for hovering."""
    mark, name = point_mark(point.kind), " ".join(filter(None, (point.criticality, spoken(point.kind))))
    more = {key: value for key in ("frequency", "period") if (value := getattr(point, key))}
    name += "; status: " + ("proved" if point.certificate and point.certificate.proved else "located")
    tip = "\n".join(filter(None, (name, describe(point.parameters, 8), describe(point.state | more, 5))))
    scene.point(x, y, mark, f"{mark.code}: {spoken(point.kind)}", tip)


def of_map(result: bc.OutcomeMap) -> Scene:
    """The scene of a map: its regions, curves and points."""
    (x, y), key = result.windows, Key()
    scene = Scene(_across(result.model, x), _across(result.model, y))
    for region in result.regions:
        in_doubt = region.status in ("mixed", "unresolved")
        label = f"{region.label} ({region.status})" if in_doubt else region.label
        colour = key.fill(label, region.attractors, result.model.states)
        scene.area(region.polygons, colour, label, _outcome(region, f"area {region.area:.5g}"))
    for curve in salient(result, "curves"):
        for rows, matters in pieces(curve.changes[1:] | curve.changes[:-1]):
            status = "sampled" if curve.kind == "sampled" else "traced"
            effect = "changes the outcome" if matters else "leaves the outcome unchanged"
            tip = f"{spoken(curve.kind)} curve, {who(result, curve.survivors)}\n{effect}; status: {status}"
            if matters or not is_crowded(result):
                line, entry = (curve[x.name][rows], curve[y.name][rows]), Entry(*curve_line(curve.kind))
                scene.line(
                    *line, spoken(curve.kind), tip, entry, 2.0 if matters else 1.0, 1.0 if matters else 0.4
                )
    for point in salient(result, "points"):
        _special(scene, point, *(point.parameters[window.name] for window in result.windows))
    return scene


def of_diagram(result: bc.Diagram, y: str) -> Scene:
    """The scene of a diagram in the quantity y, with a band of colour for each interval."""
    window, key, groups = result.windows[0], Key(), groups_of(result)
    lines = [
        (line, edge)
        for name in ("branches", "families")
        for line in salient(result, name)
        for edge in heights(result, line, y)
    ]
    stable = [edge[line.stable] for line, edge in lines]
    places = [(point, height_of(result, point, y)) for point in salient(result, "points")]
    reach = 3 * np.nanmax(np.abs(np.hstack([0.0, *stable, *(height for _, height in places)]))) or np.inf
    scene = Scene(
        _across(result.model, window), _around(result.model, y, (e[np.abs(e) <= reach] for _, e in lines))
    )
    for interval in result.intervals:
        left, right, bottom, top = interval.low, interval.high, scene.y.low, scene.y.high
        box = np.array([(left, bottom), (left, top), (right, top), (right, bottom)])
        colour = key.fill(interval.label, interval.attractors, result.model.states) + "55"
        scene.area(
            [[box]],
            colour,
            interval.label,
            _outcome(interval, f"from {interval.low:.8g} to {interval.high:.8g}"),
        )
    for survivors in groups:  # gives out the colours in this order
        colour_of(key, groups, survivors)
    for line, edge in lines:
        cycles, name = isinstance(line, bc.CycleFamily), who(result, line.survivors)
        for rows, steady in pieces(line.stable[1:] | line.stable[:-1]):
            tip = f"{'stable' if steady else 'unstable'} {'cycles' if cycles else 'equilibria'}, {name}"
            entry = Entry(colour_of(key, groups, line.survivors), () if steady else DASHES[1])
            scene.line(
                line[window.name][rows], edge[rows], name, tip, entry, 1.3 if cycles or not steady else 2.5
            )
            scene.legend[name] = entry._replace(dashes=())
            if not steady:
                scene.legend["unstable"] = entry._replace(colour=GREY)
    for point, height in places:
        if np.isfinite(height):
            _special(scene, point, point.parameters[window.name], height)
    return scene


def of_portrait(portrait: bc.Portrait, names: Sequence[str], paths: Sequence[bc.Trajectory] = ()) -> Scene:
    """The scene of a portrait in two states, or of one state with its rate. `paths` are more trajectories."""
    model, dots = portrait.model, not clock_of(portrait.model).wording.joined
    rests, whole = salient(portrait, "equilibria"), tuple(names) == portrait.axes
    tables: list[Mapping[str, Any]] = [e.state for e in rests] + [cycle.orbit for cycle in portrait.cycles]
    tables += [path.values for path in (*portrait.trajectories, *paths)]
    axes = [
        Axis(title_of(model, name)[0], *portrait.domain[name])
        if whole
        else _around(model, name, (t[name] for t in tables))
        for name in names
    ]
    rates = portrait.flow.get(names[0], np.zeros((0, 1))) if len(names) == 1 else np.zeros((0, 1))
    scene = Scene(
        axes[0], axes[1] if len(names) > 1 else _around(model, "change" if dots else "rate", [0.0, *rates])
    )

    def place(table: Any) -> list[Any]:
        return [table[names[0]], table[names[1]] if len(names) > 1 else 0 * table[names[0]]]

    if whole:
        colours = basin_colours(Key(), portrait, True)
        scene.image = (255 * to_rgba_array([*(colour for _, colour in colours), "none"])).astype(np.uint8)[
            portrait.fates
        ]
        scene.legend |= {label: Entry(colour) for label, colour in colours if label}
    for own in rates:
        scene.line(
            np.linspace(*scene.x[1:3], 2 * len(own) + 1)[1::2], own, scene.y.label, "", Entry(LINES[0])
        )
    if whole:
        for (name, rows), colour in zip(portrait.nullclines.items(), NULLCLINE_COLOURS, strict=False):
            scene.line(rows[:, 0], rows[:, 1], f"nullcline of {name}", "", Entry(colour, (5, 1.5)), 1.5)
    for path in (*portrait.separatrices, *portrait.trajectories, *paths):
        if any(path is own for own in portrait.separatrices):
            label, colour = "separatrix", "#000000"
        elif path.end == "other":
            label, colour = "irregular attractor", LINES[6]
        else:
            label, colour = "trajectory", GREY
        x, y = place(path)
        scene.line(x, y, label, "", Entry(colour, (1, 3) if dots else ()), 1.2)
    for cycle in portrait.cycles:
        (x, y), tip = place(cycle.orbit), f"stable cycle of period {cycle.period:.6g}\n{_invasion(cycle)}"
        scene.line(x, y, "stable cycle", tip.strip(), Entry(CYCLE_COLOUR), 3.0)
    for rest in rests:
        (x, y), tip = place(rest.state), f"{rest.type}\n{describe(rest.state, 6)}\n{_invasion(rest)}"
        scene.point(x, y, Marker("", "circle", 0, _RESTS[sort_of(rest)]), sort_of(rest), tip.strip())
    return scene


def _invasion(found: bc.Equilibrium | bc.Cycle) -> str:
    return f"invasion rates: {describe(found.invasion, 4)}" if found.invasion else ""


def of_series(model: bc.Model, path: bc.Trajectory) -> Scene:
    x = Axis(title_of(model, "time")[0], float(path.times[0]), float(path.times[-1] or 1.0))
    scene, key = Scene(x, _around(model, "state", (path[name] for name in model.states))), Key()
    for name in model.states:
        scene.line(path.times, path[name], title_of(model, name)[0], "", Entry(key.line_colour(name)), 1.6)
    return scene
