"""A kind of point or curve is one record, and a new one needs one file."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bifcomp as bc
from bifcomp.kinds.kind import Kind
from bifcomp.kinds.register import all_kinds

PACKAGE = Path(bc.__file__).parent
PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"
STUDY = """
import bifcomp as bc

model = bc.Model({"x": "y - a*x", "y": "1 - b*x - y"}, {"a": 3, "b": 1}, domain={"x": (0, 2), "y": (0, 2)})
found = bc.map(model, {"a": (2, 4), "b": (0, 3)})
bc.save(found, "map.h5")
(axes,) = bc.plot(bc.load("map.h5")).axes
(curve,) = found.curves
for line in axes.lines:
    if line.get_color() == "#117733" and len(line.get_xdata()) == len(curve["a"]):
        print("drawn")
axes.figure.savefig("map.png")
for legend in filter(None, (axes.get_legend(), *axes.figure.legends)):
    print(*(text.get_text() for text in legend.texts))
"""


def test_the_documented_kind_is_traced_stored_and_drawn(tmp_path):
    name, text = re.search(
        r'```python title="(.+?)"\n(.*?)```', PAGE.read_text(encoding="utf-8"), re.S
    ).groups()
    shutil.copytree(PACKAGE, tmp_path / "bifcomp")
    (tmp_path / "bifcomp" / "kinds" / name).write_text(text, encoding="utf-8")
    done = subprocess.run([sys.executable, "-c", STUDY], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "drawn" in done.stdout and "spiralling" in done.stdout

    stored = bc.load(tmp_path / "map.h5")  # by a package that does not know the kind
    (curve,), (region,) = stored.curves, stored.regions
    assert curve.kind == "spiralling" and curve.ends == ("window", "window")
    assert np.allclose(4 * curve["b"], (curve["a"] - 1) ** 2, atol=1e-8) and np.ptp(
        curve["a"]
    ) == pytest.approx(2)
    assert not curve.changes.any() and region.area == pytest.approx(6) and stored.audit.verdict == "passed"


def test_two_kinds_cannot_share_a_name():
    known = all_kinds()["hopf"]
    with pytest.raises(ValueError, match="two kinds"):
        Kind("hopf")
    assert all_kinds()["hopf"] is known


def test_each_kind_with_a_curve_has_a_line_and_each_system_one_kind():
    traced = [kind for kind in all_kinds().values() if kind.systems]
    systems = [system for kind in traced for system in kind.systems]
    assert all(kind.line for kind in traced) and len(systems) == len(set(systems)) > 10
