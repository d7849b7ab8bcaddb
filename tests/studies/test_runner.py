"""The command, on a tiny study whose answer is known."""

import dataclasses
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image

import bifcomp as bc
from studies import checks, runner
from studies.__main__ import main
from studies.claims import value
from studies.common import at

ROOT = Path(__file__).parents[2]


def folded(shift=0.0):
    model = bc.Model({"x": "p - s - (x - 2)^2"}, {"p": 1, "s": shift}, domain={"x": (0.5, 4)})
    return bc.certify(bc.diagram(model, {"p": (-1, 1)}))


@pytest.fixture
def tiny(monkeypatch):
    module = SimpleNamespace(
        compute=lambda: {"diagram": folded()},
        figures=lambda r: [("diagram", bc.plot(r["diagram"]))],
        claims=lambda r: [value("Fold", at(r["diagram"], "fold"), 0, "0.5")],
        ON_BOTH_ENGINES=(),
    )
    monkeypatch.setattr(runner, "study", lambda name: module)
    return module


def run(root, *flags):
    return main(["holling2", "--root", str(root), *flags])


def stamps(root):
    return {path.name: path.stat().st_mtime_ns for path in root.rglob("*") if path.is_file()}


def test_a_second_run_rewrites_nothing(tiny, tmp_path, capsys):
    assert run(tmp_path) == 0
    first = stamps(tmp_path)
    assert first.keys() == {"holling2.h5", "holling2.md", "holling2_diagram.png"}
    assert run(tmp_path) == 0 and stamps(tmp_path) == first
    assert "| Fold | 0.5 | 0 | **no** |" in (tmp_path / "docs/papers/holling2.md").read_text()
    assert "1/1 holling2: computing" in capsys.readouterr().err


def test_a_changed_study_replaces_its_archive_and_keeps_the_prose(tiny, tmp_path):
    tiny.compute = lambda: {"diagram": folded(), "dropped": folded(0.5)}
    run(tmp_path)
    page = tmp_path / "docs/papers/holling2.md"
    page.write_text("Prose.\n" + page.read_text())
    tiny.compute = lambda: {"diagram": folded()}
    assert run(tmp_path) == 0
    assert list(bc.load_all(tmp_path / "data/holling2.h5")) == ["diagram"]
    assert page.read_text().startswith("Prose.") and "dropped" not in page.read_text()


def test_leaving_the_known_value_fails_and_writes_nothing(tiny, tmp_path, capsys):
    run(tmp_path)
    before = stamps(tmp_path)
    tiny.compute = lambda: {"diagram": folded(1e-6)}
    assert run(tmp_path) == 1 and stamps(tmp_path) == before
    assert "FAILED. Fold: computed 1e-06, but it is known to be 0" in capsys.readouterr().err


def test_pycont_is_archived_and_survives_a_run_without_it(tiny, tmp_path):
    tiny.ON_BOTH_ENGINES = ("diagram",)
    assert run(tmp_path) == 0
    tiny.compute = lambda: {"diagram": folded(), "more": folded(0.5)}
    assert run(tmp_path, "--no-pycont") == 0
    results = bc.load_all(tmp_path / "data/holling2.h5")
    assert results["pycont_diagram"].engine == "pycont" and "more" in results


def test_engines_that_disagree_fail(tiny, tmp_path, monkeypatch, capsys):
    tiny.ON_BOTH_ENGINES = ("diagram",)
    monkeypatch.setattr(bc, "rerun", lambda result: folded(0.01))
    assert run(tmp_path) == 1 and not stamps(tmp_path)
    assert "the engines disagree" in capsys.readouterr().err


def test_a_failed_audit_and_a_missing_proof_are_faults():
    good = folded()
    point = good.points[0]
    point = dataclasses.replace(point, certificate=dataclasses.replace(point.certificate, proved=False))
    bad = dataclasses.replace(good, points=[point], audit=dataclasses.replace(good.audit, verdict="failed"))
    assert not list(checks.faults({"d": good}, []))
    audit, proof = checks.faults({"d": bad}, [])
    assert "audit failed" in audit and "not certified" in proof


def test_a_stale_number_is_a_change():
    stale = dataclasses.replace(folded(1e-5), model=folded().model)
    assert "fold" in checks.changes({"d": stale}, {"d": folded()})["d"]


def test_bad_input_gets_one_line(tmp_path, capsys):
    assert run(tmp_path, "--redraw") == 1
    assert "holling2.h5" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["holing"])
    assert "there is no study 'holing'; choose from holling2" in capsys.readouterr().err


def test_one_failing_study_fails_the_run_and_the_other_goes_on(tmp_path, capfd):
    (tmp_path / "data").mkdir()
    shutil.copy(ROOT / "data/areas.h5", tmp_path / "data")
    assert main(["sessile", "areas", "--redraw", "--root", str(tmp_path)]) == 1
    assert "1/2 sessile: FAILED" in capfd.readouterr().err
    assert (tmp_path / "docs/figures/areas_holling4.png").exists()


def test_redrawing_needs_only_the_archive(tmp_path):
    (tmp_path / "data").mkdir()
    shutil.copy(ROOT / "data/mortality.h5", tmp_path / "data")
    code = "import sys; from studies.__main__ import main; sys.exit(main() or 'numba' in sys.modules)"
    command = [sys.executable, "-c", code, "mortality", "--redraw", "--root", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, timeout=600)
    drawn = sorted((tmp_path / "docs/figures").iterdir())
    assert [p.name for p in drawn] == sorted(p.name for p in (ROOT / "docs/figures").glob("mortality_*"))
    for path in drawn:
        with Image.open(path) as image:
            assert len(image.getcolors()) > 20
