"""bifcomp against AUTO-07p, PyCont and a grid, on the same work. Answers are compared before times are."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import bifcomp as bc
from benchmarks import auto, grid
from benchmarks.timing import median, require_agreement, side_by_side
from bifcomp.engines.pycont import engine

HOPF, PERIOD = 5.4640750127, 14.202788264  # by exact algebra, and by DOP853 at 1e-13
Results = dict[str, dict[str, float]]


def _pycont(work: Callable[[], Any], repeats: int) -> tuple[Any, float]:
    """One worker serves all the runs, so that its start-up does not count against PyCont."""
    connection = engine.Connection()
    try:
        with (
            mock.patch.object(engine, "Connection", lambda: connection),
            mock.patch.object(engine.PyCont, "close"),
        ):
            return work(), median(work, repeats)
    finally:
        connection.close()


def _with_auto(peer: auto.Auto, ours: dict[str, Any]) -> dict[str, tuple[str, int]]:
    """For each task, the constants with which AUTO gives the same answer in no more steps, and its steps."""
    branch, rows = peer.within(
        "IPS=1, IRS=0, ICP=[1], UZSTOP={1: [2.9, 10.0]}", len(ours["equilibrium_branch"].branches[0]), 4, 10
    )
    hopf = rows[rows[:, 2] == 3][0]
    require_agreement("the Hopf point", ours["equilibrium_branch"].points[0].parameters["K"], hopf[4], 1e-8)
    peer.keep_solutions()
    tasks, line, family = (
        {"equilibrium_branch": (branch, len(rows))},
        ours["hopf_curve"].curves[0],
        ours["cycle_family"].families[0],
    )
    constants, rows = peer.within(
        f"IPS=1, IRS={hopf[3]:.0f}, ISW=2, ICP=[1, 2], UZSTOP={{2: [0.09, 1.0]}}", len(line), -1, 1
    )
    require_agreement("the end of the Hopf curve", line["K"][line["G"].argmax()], rows[-1, 4], 1e-8)
    tasks["hopf_curve"] = constants, len(rows)
    for intervals in (15, 20, 25, 30, 40, 50, 75, 100):  # the fewest that are accurate enough
        constants, rows = peer.within(
            f"IPS=2, IRS={hopf[3]:.0f}, NTST={intervals}, ICP=[1, 11], UZSTOP={{1: [10.0]}}",
            len(family),
            4,
            10,
        )
        if abs(rows[-1, -1] / PERIOD - 1) < 1e-8:
            break
    require_agreement("the period", family.period[-1], rows[-1, -1], 1e-8)
    return tasks | {"cycle_family": (constants, len(rows))}


def continuation(rounds: int, with_pycont: bool) -> Results:
    model = bc.load_model("mortality")
    start = next(e.state for e in bc.equilibria(model) if e.stable)
    hopf = bc.branch(model, {"K": (3, 10)}, start).points[0]
    work: dict[str, Callable[..., Any]] = {
        "equilibrium_branch": lambda **how: bc.branch(model, {"K": (3, 10)}, start, **how),
        "hopf_curve": lambda **how: bc.curve(model, {"K": (3, 10), "G": (0.1, 1)}, hopf, **how),
        "cycle_family": lambda: bc.branch(model, {"K": (3, 10)}, start, cycles=True),
    }
    ours, results = {key: run() for key, run in work.items()}, Results()
    require_agreement("the Hopf point", hopf.parameters["K"], HOPF, 1e-10)
    require_agreement("the period", ours["cycle_family"].families[0].period[-1], PERIOD, 1e-8)
    with tempfile.TemporaryDirectory() as folder:
        peer = auto.Auto(Path(folder), model, ["K", "G"], start) if auto.available() else None
        if peer is None:
            print("AUTO-07p is skipped: it needs Debian's auto-07p and gfortran.", file=sys.stderr)
        tasks = _with_auto(peer, ours) if peer else {}
        for key, run in work.items():
            rivals = (
                {"auto": partial(peer.run, tasks[key][0]), "auto_start_up": partial(peer.run, "")}
                if peer
                else {}
            )
            results[key] = side_by_side({"bifcomp": run} | rivals, rounds)
            lines = ours[key].curves if key == "hopf_curve" else ours[key].families or ours[key].branches
            results[key] |= {"bifcomp_points": len(lines[0])} | (
                {"auto_points": tasks[key][1]} if peer else {}
            )
    for key in ("equilibrium_branch", "hopf_curve") if with_pycont else ():
        theirs, results[key]["pycont"] = _pycont(partial(work[key], engine="pycont"), min(rounds, 3))
        if not (comparison := bc.compare(ours[key], theirs)):
            raise SystemExit(f"PyCont disagrees on {key}:\n{comparison}")
    return results


def outcome_map(rounds: int) -> Results:
    model, vary = bc.load_model("holling2").with_parameters(c1=1.9, c2=1.15), {"c12": (0, 2), "c21": (0, 2)}
    theirs = grid.areas(1.9, 1.15)
    for region in bc.map(model, vary).regions:
        alive = [attractor.survivors for attractor in region.attractors]
        key = alive.count(("u1",)), alive.count(("u2",)), alive.count(("u1", "u2"))
        require_agreement(f"the area of '{region.label}'", region.area, theirs.pop(key, 0.0), 1e-3)
    require_agreement("the area of other outcomes", 0.0, sum(theirs.values()), 0.0)
    return {
        "outcome_map": {
            "bifcomp": median(lambda: bc.map(model, vary), rounds),
            "grid": median(lambda: grid.areas(1.9, 1.15), min(rounds, 3)),
        }
    }
