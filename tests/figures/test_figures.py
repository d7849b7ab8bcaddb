import dataclasses
import itertools
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import bifcomp as bc

PLANE = {"c12": (0.1, 2), "c21": (0.1, 2)}


@pytest.fixture(scope="module")
def fold():
    return bc.diagram(bc.Model({"x": "p - 2 - x^2"}, {"p": 3}, domain={"x": (-3, 3)}), {"p": (1, 6)})


@pytest.fixture(scope="module")
def hopf():
    """Cycles of radius sqrt(p) and period π."""
    equations = {"x": "p*x - 2*y - x*(x^2 + y^2)", "y": "2*x + p*y - y*(x^2 + y^2)"}
    model = bc.Model(equations, {"p": 1}, domain={"x": (-2, 2), "y": (-2, 2)})
    return bc.diagram(model, {"p": (-1, 1)}, cycles=True)


@pytest.fixture(scope="module")
def chart():
    return bc.map("lotka_volterra", PLANE)


def drawn(figure):
    FigureCanvasAgg(figure).draw()
    return figure


def curves(ax):
    return [line for line in ax.lines if line.get_linestyle() != "None"]


def legend_of(figure):
    (legend,) = [*figure.legends, *(ax.get_legend() for ax in figure.axes if ax.get_legend())]
    return {t.get_label(): h for t, h in zip(legend.get_texts(), legend.legend_handles, strict=True)}


def assert_nothing_clipped(figure):
    box, (width, height) = drawn(figure).get_tightbbox(), figure.get_size_inches()
    assert box.x0 >= 0 and box.y0 >= 0 and box.x1 <= width and box.y1 <= height


def test_the_line_style_changes_exactly_at_the_fold(fold):
    lines = {line.get_linestyle(): line.get_xydata() for line in curves(bc.plot(fold).axes[0])}
    assert lines.keys() == {"-", "--"}
    assert lines["-"][:, 1].min() == pytest.approx(0, abs=1e-9) == lines["--"][:, 1].max()
    assert lines["-"][:, 0].min() == pytest.approx(2, abs=1e-10) == lines["--"][:, 0].min()


def test_the_line_style_changes_exactly_at_the_hopf_point(hopf):
    lines = curves(bc.plot(dataclasses.replace(hopf, families=()), y="x").axes[0])
    spans = {line.get_linestyle(): sorted(line.get_xdata()[[0, -1]]) for line in lines}
    assert spans == {"-": pytest.approx([-1, 0], abs=1e-10), "--": pytest.approx([0, 1], abs=1e-10)}


def test_the_envelope_and_the_period_are_the_cycles(hopf):
    ax = bc.plot(hopf, y="x").axes[0]
    edges = [line.get_xydata() for line in curves(ax) if np.abs(line.get_ydata()).max() > 0.5]
    assert sorted(np.sign(edge[:, 1].sum()) for edge in edges) == [-1, 1] and len(ax.collections) == 1
    for p, x in (edge.T for edge in edges):
        assert x**2 == pytest.approx(p, abs=1e-5)
    (line,) = curves(bc.plot(hopf, y="period").axes[0])
    assert line.get_ydata() == pytest.approx(np.pi)


def test_dashed_lines_at_zero_do_not_fill_each_others_gaps():
    ax = bc.plot(bc.diagram("mortality", {"K": (2, 4)}), y="v").axes[0]
    flat = [line for line in curves(ax) if not line.get_ydata().any()]
    assert len(flat) == 3 and all(line.get_gapcolor() is not None for line in flat)


def test_the_callers_axes_are_used_and_the_others_left_alone(fold):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert bc.plot(fold, ax=right, legend=False) is figure
    assert right.lines and right.get_xlabel() == "$p$" and not right.get_legend() and not left.lines
    bc.plot(fold, ax=left, title="Mine")
    assert left.get_title() == "Mine" and "SN: fold" in legend_of(figure)


@pytest.mark.parametrize(("form", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_each_format_is_written_the_same_every_time(fold, tmp_path, form, start):
    first, second = tmp_path / f"a.{form}", tmp_path / f"b.{form}"
    bc.plot(fold, first)
    bc.plot(fold, second)
    assert first.read_bytes().startswith(start) and first.read_bytes() == second.read_bytes()


def test_an_archive_alone_gives_the_same_figure_without_kernels_or_display(hopf, chart, tmp_path):
    results = {"hopf": hopf, "chart": chart, "portrait": bc.portrait("holling2", resolution=20)}
    bc.save(results, tmp_path / "all.h5")
    bc.panels(results, tmp_path / "fresh.png")
    code = (
        "import sys, bifcomp as bc; r = bc.load_all('all.h5');"
        "bc.panels({k: r[k] for k in ('hopf', 'chart', 'portrait')}, 'loaded.png');"
        "assert not {'numba', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, timeout=300)
    assert (tmp_path / "loaded.png").read_bytes() == (tmp_path / "fresh.png").read_bytes()


def test_log_axes(fold, chart):
    ax = drawn(bc.plot(chart, log="xy")).axes[0]
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylim()) == ("log", "log", (0.1, 2))
    assert bc.plot(bc.diagram(fold.model, {"p": (1, 6, "log")})).axes[0].get_xscale() == "log"
    series = bc.simulate("holling2", 10, {"u1": 0.5, "u2": 0.5})
    assert drawn(bc.plot(series, log="xy")).axes[0].get_xlim()[0] > 1e-3


@pytest.mark.parametrize(
    ("options", "words"),
    [({"log": "x"}, "log axis"), ({"log": "z"}, "x, y or xy"), ({"y": "yy"}, "cannot draw 'yy'")],
)
def test_what_cannot_be_drawn_is_refused_and_leaves_no_file(hopf, tmp_path, options, words):
    with pytest.raises(bc.InputError, match=words):
        bc.plot(hopf, tmp_path / "a.png", **options)
    assert not list(tmp_path.iterdir())


def test_a_period_needs_cycles(fold):
    with pytest.raises(bc.InputError, match="no cycles"):
        bc.plot(fold, y="period")


def test_regions_are_painted_where_they_lie(chart):
    figure = drawn(bc.plot(chart))
    pixels, legend = np.asarray(figure.canvas.buffer_rgba()), legend_of(figure)
    for spot, label in {(0.5, 0.5): "coexistence", (0.5, 1.5): "u1 wins", (1.5, 0.5): "u2 wins"}.items():
        column, row = figure.axes[0].transData.transform(spot).astype(int)
        assert pixels[-row, column] / 255 == pytest.approx(legend[label].get_facecolor(), abs=0.01)


def test_only_an_unresolved_region_is_hatched(chart):
    assert not any(patch.get_hatch() for patch in bc.plot(chart).axes[0].patches)
    first, *rest = chart.regions
    figure = bc.plot(
        dataclasses.replace(chart, regions=[dataclasses.replace(first, status="unresolved"), *rest])
    )
    (hatched,) = (patch for patch in figure.axes[0].patches if patch.get_hatch())
    assert hatched.get_path().contains_point(tuple(first.example.values()))
    assert "unresolved: censuses disagree" in legend_of(figure)


def test_panels_share_one_legend_that_explains_every_colour(chart):
    three = bc.map("mortality", {"K": (0.5, 4), "G": (0.05, 1)})
    figure = bc.panels({"a": chart, "b": three, "c": bc.map("holling2", PLANE)})
    legend = legend_of(figure)
    for ax, result in zip(figure.axes, (chart, three), strict=False):
        painted = [patch.get_facecolor() for patch in ax.patches]
        assert painted == [legend[region.label].get_facecolor() for region in result.regions]
    fills = [handle.get_facecolor() for handle in legend.values() if hasattr(handle, "get_facecolor")]
    assert len(set(fills)) == len(fills)
    assert legend["u2 wins"].get_facecolor() == legend_of(bc.plot(chart))["u2 wins"].get_facecolor()
    assert_nothing_clipped(figure)


def test_every_kind_of_result_fits_in_one_figure(fold, hopf, chart):
    results = {
        "diagram": fold,
        "period": (hopf, {"y": "period"}),
        "map": chart,
        "plane": bc.portrait("holling2", resolution=20),
        "line": bc.portrait("sessile_single", resolution=20),
        "series": bc.simulate("holling2", 10, {"u1": 0.5, "u2": 0.5}),
        "equilibria": bc.equilibria("holling2"),
    }
    figure = bc.panels(results)
    assert [ax.get_title() for ax in figure.axes[:7]] == list(results)
    assert all(ax.lines for ax in figure.axes[:7])
    assert_nothing_clipped(figure)


def test_a_portrait_in_three_dimensions_shows_its_cycle_unclipped():
    figure = bc.plot(bc.portrait(bc.load_model("mortality").with_parameters(K=6)))
    assert figure.axes[0].get_zlabel() == "$w$" and "stable cycle" in legend_of(figure)
    pixels = np.asarray(drawn(figure).canvas.buffer_rgba())
    assert all((edge == 255).all() for edge in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]))


def test_a_time_series_is_the_solution():
    decay = bc.simulate(bc.Model({"x": "-x"}, domain={"x": (0, 2)}), 3, {"x": 1})
    (line,) = bc.plot(decay).axes[0].lines
    assert line.get_ydata() == pytest.approx(np.exp(-line.get_xdata()), rel=1e-6)


def test_a_sweep_is_a_heat_map_with_each_run_in_its_cell(tmp_path):
    model = bc.Model({"x": "p - a - b - x^2"}, {"p": 0, "a": 0, "b": 0}, domain={"x": (-9, 9)})
    a, b = np.array([1.0, 2, 3]), np.array([0.25, 0.5])
    sweep = bc.sweep(model, bc.grid({"a": a, "b": b}), tmp_path / "s.h5", {"p": (0, 5)}, workers=1)
    figure = bc.plot(sweep, z="1 stable state")
    assert np.asarray(figure.axes[0].collections[0].get_array()) == pytest.approx(5 - a - b[:, None])
    assert_nothing_clipped(bc.plot(sweep))


def test_labels_of_close_points_keep_clear_of_each_other():
    model = bc.load_model("holling4_symmetric").with_parameters(chat=0.9)
    figure = drawn(bc.plot(bc.diagram(model, {"c": (0, 40)}), y="u1"))
    labels = figure.axes[0].texts
    for label in labels:
        label.arrow_patch.set_visible(False)
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) == 4 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("text", [r"costs $5 to $\frac{", "<script>a & b</script>", "_hidden $x$"])
def test_titles_headings_and_labels_stay_text(chart, tmp_path, text):
    first, *rest = chart.regions
    odd = dataclasses.replace(chart, regions=[dataclasses.replace(first, label=text), *rest])
    bc.panels({text: odd, "other": chart}, tmp_path / "a.svg", title=text)
    bc.plot(odd, tmp_path / "b.svg", title=text, ax=Figure().add_subplot())
    for name, count in (("a.svg", 3), ("b.svg", 2)):
        nodes = list(ElementTree.parse(tmp_path / name).iter())
        assert sum((node.text or "").endswith(text) for node in nodes if node.tag.endswith("}text")) == count
        assert not any("script" in node.tag for node in nodes)


def test_a_figure_saved_later_looks_the_same(fold, tmp_path):
    bc.plot(fold, tmp_path / "now.svg")
    bc.plot(fold).savefig(tmp_path / "later.svg", metadata={"Date": None})
    assert (tmp_path / "later.svg").read_text() == (tmp_path / "now.svg").read_text()
