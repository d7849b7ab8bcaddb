"""Medians, with the contestants taking turns so that a busy moment slows them all alike."""

import statistics
import time
from collections.abc import Callable, Mapping


def once(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def side_by_side(
    contestants: Mapping[str, Callable[[], object]], rounds: int, repeats: int = 5
) -> dict[str, float]:
    """In each round, each contestant runs once to warm its caches and then `repeats` times."""
    times: dict[str, list[float]] = {name: [] for name in contestants}
    for _ in range(rounds):
        for name, work in contestants.items():
            times[name] += [once(work) for _ in range(repeats + 1)][1:]
    return {name: statistics.median(own) for name, own in times.items()}


def median(work: Callable[[], object], repeats: int = 5) -> float:
    return side_by_side({"": work}, 1, repeats)[""]


def require_agreement(what: str, ours: float, theirs: float, tolerance: float) -> None:
    """A time counts only with the right answer."""
    if not abs(ours - theirs) <= tolerance * max(abs(ours), 1):
        raise SystemExit(f"The answers disagree on {what}: {ours!r} against {theirs!r}.")
