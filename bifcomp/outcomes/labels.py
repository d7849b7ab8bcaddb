"""Name an outcome in the model's own words, as in "u wins or coexistence on a cycle".

A label says who survives on each attractor, and in what manner. In a model where no state can die out it
counts the attractors. Different sets of attractors can have the same label.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from bifcomp.results.records import Attractor

_MANNER = {
    "equilibrium": "",
    "cycle": " on a cycle",
    "torus": " on a torus",
    "chaos": " in chaos",
    "other": " irregularly",
    "heteroclinic": " on a heteroclinic cycle",
}
_COUNTED = {
    "equilibrium": "stable state",
    "cycle": "stable cycle",
    "torus": "attracting torus",
    "chaos": "chaotic attractor",
    "other": "irregular attractor",
    "heteroclinic": "heteroclinic cycle",
}


def in_order(attractors: Iterable[Attractor], states: Sequence[str]) -> tuple[Attractor, ...]:
    """The attractors in the order of a label: by manner, period multiple and survivors."""
    place = {name: k for k, name in enumerate(states)}
    kinds = [*_MANNER, "unresolved"]
    return tuple(
        sorted(
            attractors,
            key=lambda a: (
                kinds.index(a.type or a.kind),
                a.laps,
                len(a.survivors),
                [place[name] for name in a.survivors],
            ),
        )
    )


def _joined(words: Sequence[str], last: str) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} {last} {words[-1]}"


def _with_multiple(words: str, period_multiple: int) -> str:
    """Turn "a cycle" into "a 2-cycle" or "an 8-cycle"."""
    if period_multiple != 1:
        words = words.replace("cycle", f"{period_multiple}-cycle")
    return re.sub(r" a (?=8|1[18]-)", " an ", words)


def _phrase(
    alive: tuple[str, ...],
    species: Sequence[str],
    everything: bool,
    rivals: bool,
    kind: str,
    period_multiple: int,
    count: int,
) -> str:
    """The words for `count` attractors of one kind, on which the species `alive` survive.

    `everything` says that all states are species, and `rivals` that the species compete.
    """
    manner = _with_multiple(_MANNER[kind], period_multiple)
    if rivals and len(alive) == len(species) and kind != "heteroclinic":
        noun = {"equilibrium": "states", "cycle": "cycles"}.get(kind, "attractors")
        return (
            f"{count} coexistence {_with_multiple(noun, period_multiple)}"
            if count > 1
            else "coexistence" + manner.replace("irregularly", "(irregular)")
        )
    if kind == "heteroclinic" and alive:
        return (
            f"heteroclinic cycle of {_joined(alive, 'and') if len(alive) <= 6 else f'{len(alive)} species'}"
        )
    if not alive:
        dead = _joined(species[:5], "and") + (" etc." if len(species) > 5 else "")
        verb = "dies" if len(species) == 1 else "die"
        phrase = "extinction" if everything else f"{dead} {verb} out"
    elif len(alive) == 1:
        phrase = f"{alive[0]} {'wins' if rivals else 'survives'}"
    elif len(alive) <= 6:
        phrase = f"{_joined(alive, 'and')} survive"
    else:
        lost = [name for name in species if name not in alive]
        if not lost:
            phrase = f"all {len(alive)} species survive"
        elif len(lost) <= 4:
            phrase = f"all but {_joined(lost, 'and')} survive"
        else:
            phrase = f"{len(alive)} of {len(species)} species survive"
    return (
        phrase
        + manner
        + (f" ({count} {'states' if kind == 'equilibrium' else 'attractors'})" if count > 1 else "")
    )


def label(
    attractors: Sequence[Attractor],
    species: Sequence[str],
    states: Sequence[str],
    rivals: bool,
    own_words: Mapping[str, str],
) -> str:
    """Who survives; or, if no state can die out, how many attractors there are."""
    words = _label(attractors, species, states, rivals)
    for theirs, ours in own_words.items():
        words = words.replace(theirs, ours)
    return words


def _label(
    attractors: Sequence[Attractor], species: Sequence[str], states: Sequence[str], rivals: bool
) -> str:
    known = [attractor for attractor in attractors if attractor.kind != "unresolved"]
    if not known:
        return "no stable equilibrium"
    if not species:
        counts = Counter(_with_multiple(_COUNTED[a.type or a.kind], a.laps) for a in known)
        return _joined(
            [
                f"{count} {kind}{'s' if count > 1 else ''}".replace("toruss", "tori")
                for kind, count in counts.items()
            ],
            "and",
        )
    dying = set(species)
    groups = Counter(
        (tuple(name for name in a.survivors if name in dying), a.type or a.kind, a.laps) for a in known
    )
    phrases = [
        _phrase(alive, species, len(species) == len(states), rivals, kind, period_multiple, count)
        for (alive, kind, period_multiple), count in groups.items()
    ]
    if len(phrases) > 1 and all(phrase.endswith(" wins") for phrase in phrases):
        return _joined([phrase.removesuffix(" wins") for phrase in phrases], "or") + " wins"
    return _joined(phrases, "or")
