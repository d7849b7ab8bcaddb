import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from bifcomp.engines.pycont import connection
from tests.helpers import boxed, chain, kinds, places, polar, scalar

WHOLE = {"p": (-1, 1)}


@pytest.fixture
def workers(monkeypatch):
    """The worker processes that get started. Setting `workers.script` puts a stand-in in their place."""
    launch = connection.launch

    class Started(list):
        script = None

    def recorded(module, **streams):
        stand_in = started.script and subprocess.Popen([sys.executable, "-c", started.script], **streams)
        started.append(stand_in or launch(module, **streams))
        return started[-1]

    started = Started()
    monkeypatch.setattr(connection, "launch", recorded)
    return started


def test_one_silent_worker_serves_a_whole_analysis(workers, capfd):
    model = boxed({"PyCont": "lambda + PyCont - PyCont^3", "t": "t*(PyCont - t)"}, {"lambda": 0}, -3, 3)
    theirs, ours = (bc.diagram(model, {"lambda": (-1, 1)}, engine=name) for name in ("pycont", "native"))
    assert len(theirs.branches) > 1 and len(workers) == 1 and workers[0].poll() is not None
    assert capfd.readouterr().out == ""
    assert kinds(theirs) == kinds(ours) and places(theirs) == approx(places(ours), abs=1e-6)
    assert places(theirs) != places(ours)  # its numbers are its own


def test_its_patches_stay_out_of_this_process():
    import numpy
    import scipy

    assert kinds(bc.diagram(scalar("p - x^2"), WHOLE, engine="pycont")) == ["fold"]
    assert not {"PyDSTool", "parser", "symbol"} & sys.modules.keys()
    assert (
        not {"Inf", "alltrue", "float_"} & vars(numpy).keys() and not {"who", "polyfit"} & vars(scipy).keys()
    )


def test_a_hopf_curve_through_both_printed_cases():
    model = bc.load_model("mortality").with_parameters(G=0.5)
    (hopf,) = [p for p in bc.diagram(model, {"K": (5.2, 5.3)}).points if p.kind == "hopf"]
    (curve,) = bc.curve(model, {"K": (3, 10), "G": (0.1, 1)}, hopf, engine="pycont").curves
    assert curve["K"][curve["G"].argmin()] == approx(5.4640750127, abs=1e-4)


def test_a_crash_is_an_error_and_no_fall_back(workers):
    workers.script = "raise SystemExit('out of memory')"
    with pytest.raises(bc.EngineError, match="status 1: out of memory"):
        bc.diagram(scalar("p - x"), WHOLE, engine="pycont")


def test_a_hang_ends_the_worker(workers, monkeypatch):
    workers.script = "import time; time.sleep(600)"
    monkeypatch.setattr(connection, "PATIENCE", 0.2)
    with pytest.raises(bc.EngineError, match="no answer"):
        bc.diagram(scalar("p - x"), WHOLE, engine="pycont")
    assert workers[0].poll() is not None


def test_ctrl_c_ends_the_worker(workers):
    workers.script = "import os, signal, time; input(); os.kill(os.getppid(), signal.SIGINT); time.sleep(600)"
    with pytest.raises(KeyboardInterrupt):
        bc.diagram(scalar("p - x"), WHOLE, engine="pycont")
    assert workers[0].poll() is not None


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (chain(13), {"engine": "pycont"}, "12 states"),
        (scalar("p - x"), {"engine": "PyDSTool"}, "pycont"),
    ],
)
def test_refusals_are_by_name(model, options, message):
    with pytest.raises(bc.BifcompError, match=message):
        bc.diagram(model, {"p": (0.1, 1)}, **options)


def test_a_step_that_runs_away_along_a_straight_branch_is_refused():
    infection, recovery = "p*S*I*(1+9.83*I)/(1+16.09*I^2)", "(I*0.68+1.9656086331915315*I/(1+2.61*I))"
    equations = {"S": f"0.03*R - {infection}", "I": f"{infection} - {recovery}", "R": f"{recovery} - 0.03*R"}
    model = boxed(equations, {"p": 1}, 0, 1, start={"S": 0.9, "I": 0.1, "R": 0})
    assert bc.compare(*(bc.diagram(model, {"p": (0.05, 3)}, engine=name) for name in ("native", "pycont")))


def test_the_cycles_are_our_own_and_the_result_says_so():
    diagram = bc.diagram(polar("p - s"), {"p": (-1, 1)}, cycles=True, engine="pycont")
    assert diagram.families[0].period == pytest.approx(2 * np.pi, rel=1e-8)
    assert any("bifcomp's own" in note for note in diagram.notes)
