"""Name an outcome in the model's own words."""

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


def _lapped(words: str, laps: int) -> str:
    words = words.replace("cycle", f"{laps}-cycle" if laps else "longer cycle") if laps != 1 else words
    return re.sub(r" a (?=8|1[18]-)", " an ", words)


def _phrase(
    alive: tuple[str, ...],
    species: Sequence[str],
    everything: bool,
    rivals: bool,
    kind: str,
    laps: int,
    count: int,
) -> str:
    manner = _lapped(_MANNER[kind], laps)
    if rivals and len(alive) == len(species) and kind != "heteroclinic":
        noun = {"equilibrium": "states", "cycle": "cycles"}.get(kind, "attractors")
        return (
            f"{count} coexistence {_lapped(noun, laps)}"
            if count > 1
            else "coexistence" + manner.replace("irregularly", "(irregular)")
        )
    if kind == "heteroclinic" and alive:
        return (
            f"heteroclinic cycle of {_joined(alive, 'and') if len(alive) <= 6 else f'{len(alive)} species'}"
        )
    if not alive:
        dead = _joined(species[:5], "and") + " etc." * (len(species) > 5)
        phrase = "extinction" if everything else f"{dead} die{'s' * (len(species) == 1)} out"
    elif len(alive) == 1:
        phrase = f"{alive[0]} {'wins' if rivals else 'survives'}"
    elif len(alive) <= 6:
        phrase = f"{_joined(alive, 'and')} survive"
    else:
        lost = [name for name in species if name not in alive]
        phrase = (
            f"all but {_joined(lost, 'and')} survive"
            if 0 < len(lost) <= 4
            else f"all {len(alive)} species survive"
            if not lost
            else f"{len(alive)} of {len(species)} species survive"
        )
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
        counts = Counter(_lapped(_COUNTED[a.type or a.kind], a.laps) for a in known)
        return _joined(
            [
                f"{count} {kind}{'s' * (count > 1)}".replace("toruss", "tori")
                for kind, count in counts.items()
            ],
            "and",
        )
    dying = set(species)
    groups = Counter(
        (tuple(name for name in a.survivors if name in dying), a.type or a.kind, a.laps) for a in known
    )
    phrases = [
        _phrase(alive, species, len(species) == len(states), rivals, kind, laps, count)
        for (alive, kind, laps), count in groups.items()
    ]
    if len(phrases) > 1 and all(phrase.endswith(" wins") for phrase in phrases):
        return _joined([phrase.removesuffix(" wins") for phrase in phrases], "or") + " wins"
    return _joined(phrases, "or")
