"""Colours, markers and text that all figures share. The palettes are Okabe and Ito's and Tol's,
which colour-blind readers can tell apart."""

import colorsys
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from bifcomp.errors import InputError, shorten, suggest
from bifcomp.results.records import Attractor

RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.linewidth": 0.7,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "bifcomp",
}
LINES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255", "#999933")
GREY, DASHES = "#666666", (0, (3.5, 2))
_FILLS = (
    *("#F3E9A6", "#8FB8E3", "#F2A283", "#D9D9D9", "#A9DDF2", "#F8C4CE", "#79C9AE", "#BFCF5A"),
    *("#6F93C9", "#D97B8C", "#B79FD6", "#C9A94E", "#4FA3A5", "#C58BB8", "#9C9C6B", "#A98467"),
)
_BY_WINNERS = {  # which of the first two states can win alone, and how many coexistence states there are
    ((), 1): 0, ((0,), 0): 1, ((1,), 0): 2, ((0, 1), 0): 3, ((0,), 1): 4, ((1,), 1): 5,
    ((0, 1), 1): 6, ((), 2): 7, ((0,), 2): 8, ((1,), 2): 9, ((), 3): 10, ((0, 1), 2): 11,
}  # fmt: skip
POINTS = {
    "fold": ("SN", "o"),
    "transcritical": ("TC", "s"),
    "pitchfork": ("PF", "^"),
    "branch": ("BP", "P"),
    "hopf": ("H", "D"),
    "border-collision": ("BC", "X"),
    "cusp": ("CP", "^"),
    "bogdanov-takens": ("BT", "s"),
    "bautin": ("GH", "D"),
    "zero-hopf": ("ZH", "v"),
    "hopf-hopf": ("HH", "h"),
    "fold-transcritical": ("ST", "o"),
    "double-transcritical": ("TT", "P"),
    "degenerate-pitchfork": ("DP", "p"),
    "double-zero": ("ZZ", "X"),
    "fold-of-cycles": ("SNC", "v"),
    "period-doubling": ("PD", "<"),
    "torus": ("NS", ">"),
    "branch-of-cycles": ("BPC", "p"),
    "transcritical-of-cycles": ("TCC", "h"),
}
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a user's text is never markup


def plain(text: str, length: int = 120) -> str:
    return shorten(text, length)


def spoken(kind: str) -> str:
    """A kind as a legend gives it."""
    words = (
        kind.replace("-of-", " of ")
        .replace("period-", "period ")
        .replace("border-", "border ")
        .replace("domain-", "domain ")
    )
    return re.sub(r"hopf|bogdanov|takens|bautin", lambda name: name[0].capitalize(), words)


@dataclass
class Key:
    """The legend of a figure, and the colours that its panels share."""

    entries: dict[str, Artist] = field(default_factory=dict)
    ranks: dict[str, tuple[object, ...]] = field(default_factory=dict)
    _fills: dict[object, str] = field(default_factory=dict)
    _lines: dict[object, str] = field(default_factory=dict)

    def add(self, label: str, handle: Artist, *rank: object) -> None:
        self.entries.setdefault(label, handle)
        self.ranks.setdefault(label, rank)

    def add_line(self, label: str, *rank: object, **style: Any) -> None:
        self.add(label, Line2D([], [], **style), *rank)

    def line_colour(self, identity: object) -> str:
        return self._lines.setdefault(identity, LINES[len(self._lines) % len(LINES)])

    def fill(self, attractors: Sequence[Attractor], states: Sequence[str], copy: int = 0) -> str:
        """An outcome's colour. It depends on the outcome alone, unless another in the figure has taken it."""
        parts = sorted(
            (a.kind, tuple(states.index(name) for name in a.survivors))
            for a in attractors
            if a.kind != "unresolved"
        )
        identity = repr((parts, copy))
        if not parts:
            return "#FFFFFF"
        if identity not in self._fills:
            sizes = Counter(
                "all" if len(alive) == len(states) else len(alive)
                for kind, alive in parts
                if kind == "equilibrium"
            )
            winners = tuple(alive[0] for _, alive in parts if len(alive) == 1 < len(states))
            usual = sizes["all"] + len(winners) == len(parts) and not copy
            first = _BY_WINNERS.get(
                (winners, sizes["all"]) if usual else ((), -1), 12 + zlib.crc32(identity.encode()) % 4
            )
            free = [
                colour
                for colour in (_FILLS[first], *_FILLS[12:], *_FILLS[11::-1])
                if colour not in self._fills.values()
            ]
            self._fills[identity] = (
                free[0]
                if free
                else to_hex(
                    colorsys.hls_to_rgb(
                        0.618 * len(self._fills) % 1, 0.55 + 0.1 * (len(self._fills) % 4), 0.45
                    )
                )
            )
        return self._fills[identity]

    def legend(self, owner: Any, **place: Any) -> None:
        labels = sorted(self.entries, key=self.ranks.__getitem__)[:40]
        if labels:
            legend = owner.legend(
                [self.entries[label] for label in labels], ["x"] * len(labels), handlelength=2.0, **place
            )
            for text, label in zip(legend.get_texts(), labels, strict=True):
                text.set(text=plain(label, 70), **PLAIN)


def name_axes(ax: Axes, *names: str) -> None:
    for letter, name in zip("xyz", names, strict=False):
        getattr(ax, f"set_{letter}label")(plain(name), **PLAIN)


def choose(name: str | None, known: Sequence[str], default: str) -> str:
    if name is not None and name not in known:
        raise InputError(f"cannot draw '{shorten(name)}'; {suggest(str(name), known, 'choices')}")
    return default if name is None else name
