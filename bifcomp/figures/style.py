"""The colours, the matplotlib settings and the legend that all figures share.

The palettes are Okabe and Ito's and Tol's, which colour-blind readers can tell apart. A common outcome has a
usual colour, which it keeps from figure to figure unless another label has taken it. Beyond the palette,
fills are generated and may look alike, so areas can carry numbers too. Line colours repeat after nine.
"""

import colorsys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from bifcomp.errors import InputError, shorten, suggest
from bifcomp.figures.words import typeset
from bifcomp.results.records import Attractor
from bifcomp.results.window import Window

RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.linewidth": 0.7,
    "hatch.linewidth": 0.5,
    "grid.color": "#E2E2E2",
    "grid.linewidth": 0.5,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "mathtext.fontset": "dejavusans",
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "bifcomp",
}
LINES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255", "#999933")
GREY, DASHES = "#666666", (0, (3.5, 2))
_FILLS = (
    *("#F3E9A6", "#8FB8E3", "#F2A283", "#D9D9D9", "#A9DDF2", "#F8C4CE", "#79C9AE", "#BFCF5A"),
    *("#6F93C9", "#D97B8C", "#B79FD6", "#C9A94E", "#EBC271", "#6DB7BD", "#D2A2C8", "#BBA189"),
)
_BY_WINNERS = {  # which of the first two states can win alone, and how many coexistence states there are
    ((), 1): 0, ((0,), 0): 1, ((1,), 0): 2, ((0, 1), 0): 3, ((0,), 1): 4, ((1,), 1): 5,
    ((0, 1), 1): 6, ((), 2): 7, ((0,), 2): 8, ((1,), 2): 9, ((), 3): 10, ((0, 1), 2): 11,
}  # fmt: skip
_MOST_ENTRIES, _WRAP = 40, 36  # of a legend; and the characters in one of its lines


def _usual(parts: list[tuple[str, tuple[int, ...]]], states: int, copy: int) -> int:
    """The place in the palette of an outcome, given as the kind and the survivors of each attractor."""
    everyone = tuple(range(states))
    shared = parts.count(("equilibrium", everyone))
    winners = tuple(alive[0] for kind, alive in parts if kind == "equilibrium" and len(alive) == 1 < states)
    if copy:  # the basin of a second or a third state of one sort
        return (7, 10)[copy - 1] if shared and copy < 3 else 13
    if parts == [("cycle", everyone)]:
        return 12
    other = 13 + zlib.crc32(repr(parts).encode()) % 3
    return _BY_WINNERS.get((winners, shared), other) if shared + len(winners) == len(parts) else other


@dataclass
class Key:
    """The legend of a figure, and the colours that its panels share."""

    entries: dict[str, Artist] = field(default_factory=dict)
    ranks: dict[str, tuple[int, ...]] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)  # those that are set as symbols
    _tags: list[tuple[str, Text]] = field(default_factory=list)
    _fills: dict[str, str] = field(default_factory=dict)
    _lines: dict[object, str] = field(default_factory=dict)

    def add(self, label: str, handle: Artist, *rank: int) -> None:
        """Add an entry to the legend, unless it has one of this label. Entries sort by rank, then label."""
        self.entries.setdefault(label, handle)
        self.ranks.setdefault(label, rank)

    def add_line(self, label: str, *rank: int, **style: Any) -> None:
        self.add(label, Line2D([], [], **style), *rank)

    def tag(self, ax: Axes, label: str, x: float, y: float) -> None:
        """Put an outcome's number on its area, which tells it apart without colour."""
        text = ax.text(
            x, y, "", ha="center", va="center", fontsize=7.5, color="#333333", zorder=4.5, in_layout=False
        )
        self._tags.append((label, text))  # `legend` fills in the number

    def line_colour(self, identity: object) -> str:
        return self._lines.setdefault(identity, LINES[len(self._lines) % len(LINES)])

    def fill(
        self,
        label: str,
        attractors: Sequence[Attractor],
        states: Sequence[str],
        copy: int = 0,
        colour: str = "",
    ) -> str:
        """Enter an outcome, and give its colour: its usual one, unless another label has taken that."""
        parts = sorted(
            (a.kind, tuple(map(states.index, a.survivors))) for a in attractors if a.kind != "unresolved"
        )
        if label not in self._fills:
            usual = _FILLS[_usual(parts, len(states), copy)]
            free = (
                fill for fill in (usual, *_FILLS[12:], *_FILLS[11::-1]) if fill not in self._fills.values()
            )
            count = len(self._fills)
            invented = to_hex(colorsys.hls_to_rgb(0.618 * count % 1, 0.55 + 0.1 * (count % 4), 0.45))
            self._fills[label] = colour or (next(free, invented) if parts else "#FFFFFF")
        order = sorted((kind != "equilibrium", len(alive), *alive) for kind, alive in parts)
        patch = Patch(facecolor=self._fills[label], edgecolor=GREY, linewidth=0.4)
        self.add(label, patch, 1, len(order), *(number for part in order for number in part))
        return self._fills[label]

    def legend(self, owner: Any, **place: Any) -> Any:
        """Draw the legend on a figure or on axes, and number the tagged areas. None if it has no entries."""
        labels = sorted(self.entries, key=lambda label: (self.ranks[label], label))
        tagged = {label for label, _ in self._tags}
        numbers = {
            label: str(k + 1)
            for k, label in enumerate(own for own in labels if own in tagged and len(tagged) > 1)
        }
        for label, text in self._tags:
            text.set_text(numbers.get(label, ""))
        outcomes = [label for label in labels if self.ranks[label][:1] == (1,)]
        if left := outcomes[max(_MOST_ENTRIES - len(labels) + len(outcomes), 12) :]:
            self.add_line(more := f"and {len(left)} more outcomes: see the tables", linestyle="none")
            labels = [more if label == left[0] else label for label in labels if label not in left[1:]]
        if not labels:
            return None
        legend = owner.legend(
            [self.entries[label] for label in labels], ["x"] * len(labels), handlelength=2.8, **place
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            words = f"({numbers[label]}) {label}" if label in numbers else label
            text.set(label=label, **typeset(words, self.names if self.ranks[label][:1] < (5,) else (), _WRAP))
        return legend


def span(ax: Axes, letter: str, window: Window, log: str) -> None:
    """Make an axis show the range of a varied parameter."""
    if letter in log and window.low <= 0:
        raise InputError(f"cannot draw {window.name} on a log axis, as its range starts at {window.low:g}")
    scale = "log" if window.log or letter in log else "linear"
    ax.set(**{f"{letter}scale": scale})
    ax.set(**{f"{letter}lim": (window.low, window.high)})


def choose(name: str | None, known: Sequence[str], default: str) -> str:
    """The name if it is among those `known`, or the default if none is given. Any other is an error."""
    if name is not None and name not in known:
        raise InputError(f"cannot draw '{shorten(name)}'; {suggest(str(name), known, 'choices')}")
    return default if name is None else name
