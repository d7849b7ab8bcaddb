"""The attractors that a part of a result lists, set against those that long runs reach in it."""

from collections import Counter
from typing import NamedTuple


class Entry(NamedTuple):
    """What is compared of an attractor. The kinds are equilibrium, cycle and irregular."""

    kind: str
    survivors: tuple[str, ...]
    laps: int = 1

    def __str__(self):
        return f"{f'{self.laps}-' * (self.laps != 1)}{self.kind}({' '.join(self.survivors)})"


def entry(kind, survivors, laps, forced):
    """One form for both sides: under forcing, a state at rest is a cycle of one lap."""
    kind = {"other": "irregular", "equilibrium": "cycle" if forced else kind}.get(kind, kind)
    return Entry(kind, tuple(sorted(survivors)), laps if kind == "cycle" else 1)


def compare(listed, reached, status):
    """The entries that are reached but not listed, and the cycles that are listed but not reached.

    A listed cycle of 0 laps stands for any one of several laps. In a `sampled` part, a listed irregular
    attractor that is not reached may be in a periodic window, and stands for any cycles of its survivors.
    """
    spare, missing = Counter(listed) - Counter(reached), []
    for own in (Counter(reached) - Counter(listed)).elements():
        unfollowed = own._replace(laps=0)
        in_window = status == "sampled" and own.kind == "cycle" and spare[Entry("irregular", own.survivors)]
        if own.laps > 1 and spare[unfollowed]:
            spare[unfollowed] -= 1
        elif not in_window:
            missing.append(own)
    return missing, [own for own in spare.elements() if own.kind == "cycle"]
