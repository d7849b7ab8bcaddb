"""Marks, names and frames, and results with too many rows to show."""

import numpy as np
import pytest

import bifcomp as bc
from bifcomp.figures.words import symbol, typeset
from bifcomp.kinds.register import all_kinds
from tests.figures.test_figures import assert_nothing_clipped, legend_of
from tests.helpers import boxed, polar


@pytest.fixture(scope="module")
def community():
    matrix, names = np.random.default_rng(1).uniform(0.2, 1.2, (6, 6)).round(2), [f"N{k}" for k in range(6)]
    rivalry = {
        x: " + ".join(f"{a}*{y}" for a, y in zip(row, names, strict=True) if y != x)
        for x, row in zip(names, matrix, strict=True)
    }
    model = boxed({x: f"{x}*(1 - {x} - c*({rivalry[x]}))" for x in names}, {"c": 0.5}, 0, 2)
    return bc.diagram(model, {"c": (0.2, 1.5)})


def test_no_two_kinds_share_a_mark_even_in_grey():
    markers = [kind.marker for kind in all_kinds().values() if kind.marker]
    lines = [kind.line for kind in all_kinds().values() if kind.line]
    assert (
        len({marker[1:] for marker in markers})
        == len({marker.code for marker in markers})
        == len(markers)
        > 40
    )
    assert len({line.dashes for line in lines}) == len(lines) > 10


@pytest.mark.parametrize(
    ("name", "text"), [("c12", "$c_{12}$"), ("alpha_Z", r"$\alpha_{Z}$"), ("mu", r"$\mu$"), ("prey", "")]
)
def test_names_are_typeset(name, text):
    assert symbol(name) == text


def test_an_article_is_not_taken_for_a_name():
    assert typeset("a wins on a cycle", {"a"})["text"] == "$a$ wins on a cycle"
    assert typeset("extremes of a cycle", {"a"})["text"] == "extremes of a cycle"
    assert typeset("nullcline of a", {"a"})["text"] == "nullcline of $a$"


def test_labels_and_units_of_a_model_stay_text():
    label = r"$\frac{hares" + " and other small game" * 5
    model = boxed({"x": "c12 - x"}, {"c12": 1}, 0, 3, labels={"x": label}, units={"c12": "1/day"})
    figure = bc.plot(bc.diagram(model, {"c12": (1, 2)}))
    ax = figure.axes[0]
    assert ax.get_xlabel() == "$c_{12}$ (1/day)" and ax.get_ylabel().split() == label.split()
    assert "\n" in ax.get_ylabel()
    assert_nothing_clipped(figure)


def test_a_default_domain_does_not_set_the_frame():
    model = bc.Model({"x": "x*(x - 0.3)*(1 - x) - x*y", "y": "y*(x - 0.8)"})
    ax = bc.plot(bc.portrait(model, resolution=30)).axes[0]
    assert 1 <= ax.get_xlim()[1] <= 2 and 0.1 <= ax.get_ylim()[1] <= 0.2


def test_basins_that_no_saddle_parts_get_a_separatrix():
    portrait = bc.portrait(polar("-(s - 1)*(s - 4)"), resolution=40)
    (ring,) = portrait.separatrices
    assert np.hypot(ring["x"], ring["y"])[-1] == pytest.approx(1, abs=1e-4)


def test_a_cycle_that_is_not_drawn_is_marked():
    assert "stable cycle, not drawn" in legend_of(bc.plot(bc.diagram(polar("p - s"), {"p": (-1, 1)})))


def test_a_community_leads_with_its_outcomes_and_says_what_is_left_out(community):
    short, whole = str(community), f"{community:all}"
    assert short.index("Outcomes") < short.index("Special points") and "Not shown" in short
    assert whole.count("transcritical") == sum(p.kind == "transcritical" for p in community.points)
    assert short.count("transcritical") < 12 < whole.count("transcritical") and "Not shown" not in whole
    assert all(
        f"{interval.high:.11g}" in short.partition("Special points")[2]
        for interval in (*community.intervals[:2], *community.intervals[-3:-1])
    )


def test_a_community_is_drawn_with_every_species(community):
    figure = bc.plot(community)
    presence, abundance = figure.axes
    assert [text.get_text() for text in presence.get_yticklabels()] == [f"$N_{{{k}}}$" for k in range(6)]
    assert abundance.get_ylabel() == "abundance" and {*community.model.states} <= legend_of(figure).keys()
    assert_nothing_clipped(figure)


def test_time_series_that_lie_decades_apart_get_a_log_axis():
    model = bc.Model({"x": "1e-8 - x", "y": "1 - y"}, start={"x": 2e-8, "y": 2})
    assert bc.plot(bc.simulate(model, 1)).axes[0].get_yscale() == "log"
