"""The kind of time is the clocks' business."""

import re
from pathlib import Path

import pytest

import bifcomp as bc
from bifcomp.clocks.flow import FlowClock
from bifcomp.clocks.forced import ForcedClock
from bifcomp.clocks.generations import MapClock
from bifcomp.preparation.prepare import prepare

PACKAGE = Path(bc.__file__).parent
ASKS = re.compile(
    r"""["'](discrete|continuous)["']|\b(DISCRETE|SEASONAL|CONTINUOUS|(Flow|Forced|Map|Ticking)Clock)\b"""
    r"|(model|source)\.(time|period)\b|clock\.code *[=!]="
)


def test_only_a_few_readers_writers_and_kernels_ask_for_the_kind_of_time():
    asking = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if path.parent.name != "clocks" and ASKS.search(path.read_text(encoding="utf-8"))
    }
    assert 0 < len(asking) <= 12
    others = {name for name in asking if not name.startswith(("modelling/", "kernels/"))}
    assert others == {"explorer/views.py"}  # which writes a command line


@pytest.mark.parametrize(
    ("depth", "more", "clock"),
    [
        (0, {}, FlowClock),
        (0, {"time": "discrete"}, MapClock),
        (0.5, {"period": 1}, ForcedClock),
        (0, {"period": 1}, FlowClock),
    ],
)
def test_a_model_gets_the_clock_that_its_equations_need(depth, more, clock):
    model = bc.Model({"x": "x*(1 + e*cos(2*pi*t) - x)"}, {"e": depth}, domain={"x": (0, 2)}, **more)
    assert type(prepare(model).clock) is clock
