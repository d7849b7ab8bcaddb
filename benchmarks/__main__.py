"""python -m benchmarks [--json] [--only PART ...] [--against COMMIT] [--list FILE]"""

import argparse
import contextlib
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

PARTS = (
    "peers",
    "analyses",
    "cycles",
    "hard",
    "clocks",
    "drawing",
    "commands",
    "page",
    "growth",
    "writer",
    "sweeps",
)
_RIVALS = ("pycont", "grid")


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Child processes inherit it. Only Linux can pin a process."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def measure(part: str, rounds: int) -> dict[str, Any]:
    from benchmarks import analyses, browser, growth, peers

    on_all_cores: dict[str, Callable[[], Any]] = {
        "commands": analyses.commands,
        "page": browser.latencies,
        "writer": growth.writer,
    }
    if part in on_all_cores:
        return {part: on_all_cores[part]()}
    if part == "sweeps":
        with tempfile.TemporaryDirectory() as folder:
            return {"sweeps": growth.sweeps(Path(folder), (1000, 10000))}
    with one_core():
        if part == "peers":
            return peers.continuation(rounds, with_pycont=True) | peers.outcome_map(rounds)
        return {
            part: {
                "analyses": analyses.warm,
                "cycles": analyses.with_cycles,
                "hard": analyses.hard,
                "clocks": analyses.with_clocks,
                "drawing": analyses.drawing,
                "growth": growth.on_one_core,
            }[part]()
        }


def lines(results: dict[str, Any], indent: str = "") -> Iterator[str]:
    for name, value in results.items():
        if isinstance(value, dict):
            yield indent + name
            yield from lines(value, indent + "  ")
        else:
            ratio = f"   {value / results['bifcomp']:.1f} times bifcomp's" if name in _RIVALS else ""
            yield f"{indent}{name:<21} {value:.4g}{ratio}"


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Time bifcomp and its peers. Times are in seconds."
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=PARTS,
        help="the parts to run (default: all but sweeps, which takes minutes)",
    )
    parser.add_argument(
        "--rounds", type=int, default=50, help="of the comparison with the peers (default: 50)"
    )
    parser.add_argument("--against", metavar="COMMIT", help="time whole analyses against this commit instead")
    parser.add_argument("--list", type=Path, metavar="FILE", help="time the commands in this file instead")
    args = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", BIFCOMP_QUIET="1")
    results: dict[str, Any] = {}
    for part in args.only or (() if args.against or args.list else PARTS[:-1]):
        print(f"Measuring {part}", file=sys.stderr)
        results |= measure(part, max(args.rounds, 1))
    if args.against:
        from benchmarks.against import against

        results["against"] = against(args.against)
    if args.list:
        from benchmarks.analyses import listed

        results["list"] = listed(args.list)
    print(json.dumps(results, indent=1) if args.json else "\n".join(lines(results)))


if __name__ == "__main__":
    main()
