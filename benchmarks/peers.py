"""bifcomp against AUTO-07p, PyCont and a grid, on the same work. Answers are compared before times are."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import bifcomp as bc
from benchmarks import auto, grid
from benchmarks.timing import median, require_agreement, side_by_side
from bifcomp.cycles.connections import ConnectionProblem
from bifcomp.cycles.solution import Solution, solve
from bifcomp.engines import native
from bifcomp.engines.pycont import engine
from bifcomp.outcomes import single_curve
from bifcomp.systems.scaling import Scaling

HOPF, PERIOD = 5.4640750127, 14.202788264  # by exact algebra, and by DOP853 at 1e-13
Results = dict[str, dict[str, float]]
_TYPE_IV = bc.Model(  # Zhu, Campbell and Wolkowicz (2002)
    {"x": "x*(1 - x/K) - x*y/(1 - x/2 + x^2)", "y": "y*(x/(1 - x/2 + x^2) - d)"},
    {"K": 1, "d": 0.4},
    domain={"x": (0, 20), "y": (0, 20)},
)
_BAZYKIN = bc.Model(  # Bazykin (1998)
    {"x": "x - x*y/(1 + alpha*x) - x^2/100", "y": "-y + x*y/(1 + alpha*x) - delta*y^2"},
    {"delta": 0.235, "alpha": 0.4},
    domain={"x": (0, 110), "y": (0, 200)},
)
_FINE_ERROR, _ERROR = 1e-8, 1e-7  # relative, at the end of a curve; the latter for curves of orbits
_FINE = "NTST=100, DS=0.01, DSMAX=0.5"  # for the runs that only bring AUTO to its start, and are not timed
_HOMCONT = "NUNSTAB=1, NSTAB=1, IEQUIB=1, ITWIST=0, ISTART=4"


class Race(NamedTuple):
    """`run` has the constants with which AUTO does the same work in no more steps, and its points."""

    key: str
    work: Callable[..., Any]
    points: int
    peer: auto.Auto | None
    run: Any
    unaided: Callable[..., Any] | None = (
        None  # the work as a user asks for it, if that is more than AUTO does
    )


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


def _steps_of(work: Callable[[], Any]) -> int:
    """The points that the stepper took on the last curve. A curve of cycles has more, by interpolation."""
    with mock.patch.object(native, "examine", wraps=native.examine) as examine:
        work()
    return len(examine.call_args.args[1])


def _stable_state(model: bc.Model) -> dict[str, float]:
    return min(
        (e.state for e in bc.equilibria(model) if e.stable), key=lambda state: next(iter(state.values()))
    )


def _mortality(folder: Path | None) -> Iterator[Race]:
    model = bc.load_model("mortality")
    branch = partial(bc.branch, model, {"K": (3, 10)}, start := _stable_state(model))
    curve = partial(bc.curve, model, {"K": (3, 10), "G": (0.1, 1)}, hopf := branch().points[0])
    line, family = curve().curves[0], branch(cycles=True).families[0]
    require_agreement("the Hopf point", hopf.parameters["K"], HOPF, 1e-10)
    require_agreement("the period", family.period[-1], PERIOD, _FINE_ERROR)
    runs: list[Any] = [None] * 3
    if peer := auto.Auto(folder / "mortality", model, ["K", "G"], start) if folder else None:
        runs[0] = peer.within(
            "IPS=1, IRS=0, ICP=[1], UZSTOP={1: [2.9, 10.0]}", len(branch().branches[0]), 4, 10
        )
        require_agreement(
            "the Hopf point", HOPF, runs[0][1][runs[0][1][:, 2] == auto.HOPF][0, 4], _FINE_ERROR
        )
        label = peer.restart(runs[0][0], auto.HOPF)
        runs[1] = peer.within(
            f"IPS=1, IRS={label}, ISW=2, ICP=[1, 2], UZSTOP={{2: [0.09, 1.0]}}", len(line), -1, 1
        )
        require_agreement("the Hopf curve", line["K"][line["G"].argmax()], runs[1][1][-1, 4], _FINE_ERROR)
        runs[2] = peer.accurate(
            f"IPS=2, IRS={label}, ICP=[1, 11], UZSTOP={{1: [10.0]}}",
            len(family),
            (4, 10),
            (-1, PERIOD),
            _FINE_ERROR,
        )
    yield Race("equilibrium_branch", branch, len(branch().branches[0]), peer, runs[0])
    yield Race("hopf_curve", curve, len(line), peer, runs[1])
    yield Race("cycle_family", partial(branch, cycles=True), len(family), peer, runs[2])


def _fold_of_cycles(folder: Path | None) -> Iterator[Race]:
    (point,) = (
        p for p in bc.diagram(_TYPE_IV, {"K": (1, 5)}, cycles=True).points if p.kind == "fold-of-cycles"
    )
    curve, run = partial(bc.curve, _TYPE_IV, {"K": (1, 5), "d": (0.2, 0.4)}, point), None
    line, steps = curve().curves[0], _steps_of(curve)
    if peer := auto.Auto(folder / "fold", _TYPE_IV, ["K", "d"], _stable_state(_TYPE_IV)) if folder else None:
        label = peer.restart("IPS=1, IRS=0, ICP=[1], UZSTOP={1: [5.0]}, DS=0.01, DSMAX=0.1", auto.HOPF)
        label = peer.restart(
            f"IPS=2, IRS={label}, ICP=[1, 11], UZSTOP={{11: [25.0]}}, {_FINE}", auto.FOLD_OF_CYCLES
        )
        label = peer.restart(f"IPS=2, IRS={label}, ISW=2, ICP=[1, 2, 11], {_FINE}", auto.LAST)
        constants = f"IPS=2, IRS={label}, ISW=2, ILP=0, ICP=[1, 2, 11], UZSTOP={{2: [0.2, 0.41]}}"
        run = peer.accurate(constants, steps, (-2, 0.2), (4, line["K"][line["d"].argmin()]), _ERROR)
    yield Race("fold_of_cycles_curve", curve, steps, peer, run)


def _handed_its_orbit(curve: Callable[[], Any]) -> Callable[[], Any]:
    """HomCont starts from an orbit that earlier runs have found, and those are not timed. This spares bifcomp
    the same search. Like HomCont, it still sets up its problem and corrects that orbit."""
    search, found = single_curve.homoclinic_through, list[Solution | None]()

    def handed(frame: Scaling, *arguments: Any) -> Solution | None:
        if not found:
            found.append(search(frame, *arguments))
        (known,) = found
        assert known
        problem = ConnectionProblem(
            frame, known.problem.face, known.problem.definition, known.problem.auxiliaries
        )
        problem.adjust(**known.problem.path.chain._asdict())
        return solve(problem, problem.pack(known.orbit, arguments[-1]))

    def work() -> Any:
        single_curve.homoclinic_through = handed  # type: ignore[assignment]
        try:
            return curve()
        finally:
            single_curve.homoclinic_through = search

    return work


def _homoclinic(folder: Path | None) -> Iterator[Race]:
    vary = {"delta": (0.1, 0.3), "alpha": (0.4, 0.44)}
    (point,) = (
        p
        for p in bc.diagram(_BAZYKIN, {"delta": vary["delta"]}, cycles=True).points
        if p.kind == "homoclinic"
    )
    curve, run = partial(bc.curve, _BAZYKIN, vary, point), None
    line, steps = curve().curves[0], _steps_of(curve)
    if peer := auto.Auto(folder / "loop", _BAZYKIN, list(vary), _stable_state(_BAZYKIN)) if folder else None:
        label = peer.restart("IPS=1, IRS=0, ICP=[1], UZSTOP={1: [0.15]}, DS=-0.01, DSMAX=0.1", auto.HOPF)
        label = peer.restart(
            f"IPS=2, IRS={label}, ILP=0, ISP=0, ICP=[1, 11], UZSTOP={{11: [100.0]}}, {_FINE}", auto.STOP
        )
        constants = f"IPS=9, IRS={label}, ILP=0, ISP=0, ICP=[1, 2], {_HOMCONT}, UZSTOP={{2: [0.39, 0.44]}}"
        run = peer.accurate(constants, steps, (-1, 0.44), (4, line["delta"][line["alpha"].argmax()]), _ERROR)
    work = _handed_its_orbit(curve)
    require_agreement("the handed orbit's curve", work().curves[0]["delta"][-1], line["delta"][-1], _ERROR)
    yield Race("homoclinic_curve", work, steps, peer, run, curve)


def continuation(rounds: int, with_pycont: bool) -> Results:
    results = Results()
    if not auto.available():
        print("AUTO-07p is skipped: it needs Debian's auto-07p and gfortran.", file=sys.stderr)
    with tempfile.TemporaryDirectory() as name:
        for races in (_mortality, _fold_of_cycles, _homoclinic):
            for key, work, points, peer, run, unaided in races(Path(name) if auto.available() else None):
                rivals = (
                    {"auto": partial(peer.run, run[0]), "auto_start_up": partial(peer.run, "")}
                    if peer
                    else {}
                )
                if unaided:
                    rivals["bifcomp_unaided"] = partial(unaided)
                row = results[key] = side_by_side({"bifcomp": work} | rivals, rounds) | {
                    "bifcomp_points": points
                }
                if peer:
                    row |= {
                        "auto_points": len(run[1]),
                        "lead": (row["auto"] - row["auto_start_up"]) / row["bifcomp"],
                    }
                if with_pycont and key in ("equilibrium_branch", "hopf_curve"):
                    theirs, row["pycont"] = _pycont(partial(work, engine="pycont"), min(rounds, 3))
                    if not (comparison := bc.compare(work(), theirs)):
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
