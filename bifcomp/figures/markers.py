"""Draw special points, with labels that keep clear of each other.

Each label in turn takes the cheapest of a fixed set of places around its point. A place costs more for its
distance, and for covering a line, a point or another label. With many points, the labels are left out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.text import Annotation

from bifcomp.arrays import Floats
from bifcomp.figures.marks import point_mark, spoken
from bifcomp.figures.style import Key
from bifcomp.figures.words import PLAIN

_SHAPES = {
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "diamond": "D",
    "hex": "H",
    "star": "*",
    "plus": "P",
}
_MOST_LABELS = 24
# Keeps a label legible on dark shading. An outline would do too, but it turns text into paths in SVG and PDF.
_BACKING = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
_ANGLES = np.radians([50, 130, -50, -130, 90, -90, 0, 180, 25, 155, -25, -155, 70, 110, -70, -110])
_REACHES = (4.0, 11.0, 19.0, 28.0, 40.0, 54.0)  # from the point to the label's edge, in points
_TAG = np.array([6.0, 5.0])  # half the room that a region's number needs, in points


def _dotted(path: Floats) -> Floats:
    """Points along a line, no further apart than a label is high."""
    path = path[(np.abs(path) < 1e4).all(axis=1)]
    if len(path) < 2:
        return path
    lengths = np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
    steps = np.linspace(0, lengths[-1], min(int(lengths[-1] / 2) + 2, 2000))
    return np.column_stack([np.interp(steps, lengths, column) for column in path.T])


class _Placer(Artist):
    """Moves the labels when the figure is drawn, since only then is the size of the axes known."""

    def __init__(self, ax: Axes, labels: list[Annotation], lines: list[Any], tags: list[Any]) -> None:
        super().__init__()
        self._ax, self._labels, self._lines, self._tags = ax, labels, lines, tags
        self.set(zorder=0, in_layout=False)

    def draw(self, renderer: Any) -> None:
        ax, unit = self._ax, 72 / self._ax.figure.dpi
        spots = ax.transData.transform([label.xy for label in self._labels]) * unit
        paths = [ax.transData.transform(np.column_stack(line.get_data())) * unit for line in self._lines]
        ink = np.vstack([spots, *(_dotted(path) for path in paths)])
        low, high = ax.bbox.get_points() * unit
        taken = [(ax.transData.transform(tag) * unit, _TAG) for tag in self._tags]
        for label, spot in zip(self._labels, spots, strict=True):
            half = np.array([0.36 * len(label.get_text()) + 0.12, 0.6]) * float(label.get_fontsize())
            reach, angle = (grid.ravel() for grid in np.meshgrid(_REACHES, _ANGLES, indexing="ij"))
            heading = np.column_stack([np.cos(angle), np.sin(angle)])
            centres = spot + heading * (reach + 1 / (np.abs(heading) / half).max(axis=1))[:, None]
            near = ink[(np.abs(ink - spot) < 90).all(axis=1)]
            cost = reach + 45 * (np.abs(centres[:, None] - near) < half + 0.7).all(axis=2).any(axis=1)
            cost += 300 * (np.abs(centres[:, None] - spots) < half + 2.5).all(axis=2).sum(axis=1)
            cost += 200 * ((centres - half < low) | (centres + half > high)).any(axis=1)
            cost += 1000 * sum((np.abs(centres - centre) < half + size).all(axis=1) for centre, size in taken)
            leaders = spot + np.linspace(0.2, 1, 9)[:, None, None] * (centres - spot)
            cost += 100 * sum(
                (np.abs(leaders - centre) < size).all(axis=2).any(axis=0) for centre, size in taken
            )
            best = int(np.argmin(cost))
            taken.append((centres[best], half))
            label.xyann = tuple(centres[best] - spot)
            if label.arrow_patch:
                label.arrow_patch.set_visible(bool(reach[best] > _REACHES[0]))


def _outline(shape: str, turn: int, dotted: bool) -> Path:
    style = MarkerStyle(_SHAPES[shape]).rotated(deg=turn)
    path = style.get_path().transformed(style.get_transform())
    return Path.make_compound_path(path, Path.circle(radius=0.04)) if dotted else path


def mark(ax: Axes, key: Key, points: Sequence[tuple[str, float, float]], shaded: bool = False) -> None:
    """Draw (kind, x, y) points. Those of one kind that coincide in this view are drawn once."""
    tags = [text.get_position() for text in ax.texts]
    lines, labels = [line for line in ax.lines if line.get_label() != "_orbits"], []
    span = np.abs([np.diff(ax.get_xlim())[0], np.diff(ax.get_ylim())[0]])
    low, high = ax.get_ylim()
    distinct = {
        (kind, round(x / span[0], 9), round(y / span[1], 6)): (kind, x, y)
        for kind, x, y in points
        if low - 0.01 * span[1] <= y <= high + 0.01 * span[1]
    }.values()
    for kind in dict.fromkeys(kind for kind, _, _ in distinct):
        code, shape, turn, fill, dotted = point_mark(kind)
        style: dict[str, Any] = {
            "marker": _outline(shape, turn, dotted),
            "markersize": {"star": 8.5, "square": 4.4, "circle": 5}.get(shape, 6) + (1 if dotted else 0),
            "color": "black",
            "markerfacecolor": fill,
            "markeredgewidth": 0.9,
            "linestyle": "none",
        }
        own = [(x, y) for other, x, y in distinct if other == kind]
        ax.plot(*zip(*own, strict=True), zorder=5, clip_on=False, scalex=False, scaley=False, **style)
        key.add_line(f"{code}: {spoken(kind)}", 5, **style)
        if len(distinct) > _MOST_LABELS:
            continue
        leader = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 2.5}
        labels += [
            ax.annotate(
                code,
                xy,
                (8, 8),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=7.5,
                zorder=6,
                arrowprops=leader,
                bbox=_BACKING if shaded else None,
                in_layout=False,
                annotation_clip=False,
                **PLAIN,
            )
            for xy in own
        ]
    if labels:
        ax.add_artist(_Placer(ax, labels, lines, tags))
