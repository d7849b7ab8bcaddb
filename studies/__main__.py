"""Reproduce the papers: write their archives to data/, and their figures and tables of claims to docs/."""

import argparse
import functools
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from studies import NAMES


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m studies", description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"from {', '.join(NAMES)}; by default all")
    parser.add_argument(
        "--no-pycont", action="store_true", help="do not run PyCont; keep its archived results"
    )
    parser.add_argument("--redraw", action="store_true", help="draw from the archives, without computing")
    parser.add_argument(
        "--root", type=Path, default=Path(__file__).parents[1], help="the folder that holds data/ and docs/"
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.papers if name not in NAMES]:
        parser.error(f"there is no study '{unknown[0]}'; choose from {', '.join(NAMES)}")

    from studies.runner import succeeds  # after the arguments, so that --help is instant

    names = list(dict.fromkeys(options.papers or NAMES))
    places = [f"{number}/{len(names)} {name}" for number, name in enumerate(names, 1)]
    attempt = functools.partial(
        succeeds, began=time.time(), root=options.root, pycont=not options.no_pycont, redraw=options.redraw
    )
    if len(names) == 1:
        return int(not attempt(names[0], places[0]))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        try:
            return int(not all(list(pool.map(attempt, names, places))))
        except KeyboardInterrupt:
            for child in multiprocessing.active_children():
                child.terminate()
            raise


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
