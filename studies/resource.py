"""Ba, Ndiaye, Ndao and Diakhaby (2021): competition for a resource at level Z."""

import dataclasses
from collections.abc import Iterator

import numpy as np

import bifcomp as bc
from studies.claims import Claim, curve, fact, formula, theorem, value
from studies.common import (
    Figures,
    Results,
    alone,
    along,
    area,
    at,
    headed,
    interior,
    outcome,
    portrait,
    stability,
    states,
)

SETS = {  # by the paper's figure
    3: {"sii": 1 / 3, "sjj": 1 / 2, "sij": 1 / 3, "sji": 1 / 2},
    7: {"sii": 14, "sjj": 10, "sij": 10 / 3, "sji": 7 / 2},
    10: {"sii": 12, "sjj": 7, "sij": 7 / 3, "sji": 3},
    11: {"sii": 1, "sjj": 1 / 2, "sij": 1 / 3, "sji": 1 / 2},
}
OUTPUTS = {
    "total": "xi + xj",
    "alpha_Z": "(2*sii*sji*xi^2 + 2*sjj*sij*xj^2 + sji*(sii + sij)*xi + sij*(sjj + sji)*xj + 4*sij*sji*xi*xj)"
    "/(1 + xi + xj)",
}
PORTRAITS = (  # the figure, Z and the side of the domain
    (3, 10, 1.5), (3, 200, 26), (7, 800, 3), (7, 1500, 5),
    (10, 500, 2.5), (10, 650, 3.5), (10, 715, 3.5), (11, 10, 1),
)  # fmt: skip
STARTS_5 = [{"xi": x, "xj": x} for x in (0.2, 0.4, 0.16, 0.55, 0.35)]
STARTS_11 = [{"xi": x, "xj": y} for x, y in ((0.2, 0.1), (1.4, 1), (1.8, 1.8), (2, 2.1), (2.9, 2.5))]
ON_BOTH_ENGINES = ("diagram_3", "diagram_7", "diagram_10", "folds_sij", "folds_sji")


def compute() -> Results:
    base = dataclasses.replace(bc.load_model("resource"), outputs=OUTPUTS)
    model = {figure: base.with_parameters(values) for figure, values in SETS.items()}
    r: Results = {}
    for figure, window in ((3, (1, 200)), (7, (10, 2000)), (10, (10, 2000))):
        r[f"diagram_{figure}"] = bc.certify(bc.diagram(model[figure], {"Z": window}))
    r["interior_3"] = bc.branch(model[3].with_parameters(Z=200), {"Z": (1, 200)}, {"xi": 1.36, "xj": 3.72})
    r["diagram_10_detail"] = bc.diagram(model[10], {"Z": (500, 850)})

    (fold,) = (point for point in r["diagram_10"].points if point.kind == "fold")
    for name, window in (("sij", (1, 4)), ("sji", (1, 5))):
        r[f"folds_{name}"] = bc.curve(model[10], {"Z": (100, 1500), name: window}, fold)
        r[f"map_{name}"] = bc.map(model[10], {"Z": (100, 1500), name: window})

    for figure, Z, size in PORTRAITS:
        box = model[figure].with_domain(xi=(0, size), xj=(0, size))
        r[f"portrait_{figure}_{Z}"] = portrait(box.with_parameters(Z=Z))
    for Z, end in ((1, 200), (6, 50), (11, 30), (16, 20)):
        r[f"series_5_{Z}"] = bc.simulate(model[3].with_parameters(Z=Z), np.linspace(0, end, 201), STARTS_5)
    times = [0, *np.geomspace(0.01, 1000, 200)]
    r["series_11"] = bc.simulate(model[11].with_parameters(Z=10), times, STARTS_11)
    return r


def figures(r: Results) -> Figures:
    yield "portraits", bc.panels({f"Set {k}, Z = {Z}": r[f"portrait_{k}_{Z}"] for k, Z, _ in PORTRAITS})
    yield "diagrams", bc.panels({f"Set {k}": r[f"diagram_{k}"] for k in (3, 7, 10)}, y="xi")
    series = {f"Set 3, {title}": result for title, result in headed(r, "series_5", "Z").items()}
    yield "series", bc.panels({**series, "Set 11, Z = 10": (r["series_11"], {"log": "x"})})
    detail = r["diagram_10_detail"]
    inside = dataclasses.replace(detail, branches=[b for b in detail.branches if len(b.survivors) == 2])
    figure = bc.panels(
        {
            "Fig. 4": (r["interior_3"], {"y": "alpha_Z"}),
            "Fig. 10(a): xi + xj": (inside, {"y": "total"}),
            "Fig. 10(b)": (inside, {"y": "alpha_Z"}),
        }
    )
    for ax, s in ((figure.axes[0], SETS[3]), (figure.axes[2], SETS[10])):
        level = s["sii"] * s["sjj"] - s["sij"] * s["sji"]
        ax.set_ylim(bottom=min(ax.get_ylim()[0], 1.5 * level))
        ax.axhline(level, color="black", linewidth=0.7, linestyle=":")
        ax.annotate(
            r"$\alpha_c$",
            (0.98, level),
            (0, 3),
            ax.get_yaxis_transform(),
            "offset points",
            ha="right",
            fontsize=8,
        )
    yield "alpha", figure
    yield "maps", bc.panels({"sji = 3": r["map_sij"], "sij = 7/3": r["map_sji"]})


def claims(r: Results) -> Iterator[Claim]:
    yield value("Figs. 3-6: transcritical point in Z", at(r["diagram_3"], "transcritical"), 50 / 3, "16.6667")
    yield fact(
        "Text on Figs. 5, 6: outcome below it", outcome(r["diagram_3"], 10), "xi wins", "convergence to Ej"
    )
    least = r["interior_3"].branches[0]["alpha_Z"].min()
    yield theorem("Fig. 4: sign of α_Z", "positive" if least > 0 else "not positive", "positive")
    yield value(
        "Fig. 7: transcritical points in Z", at(r["diagram_7"], "transcritical"), (700, 1000), "70, 1000"
    )
    yield value("Fig. 7: fold in Z", at(r["diagram_7"], "fold"), 830.075863306)
    yield formula(
        "Fig. 10: transcritical points in Z", at(r["diagram_10"], "transcritical"), (600, 700), "600, 700"
    )
    yield value("Fig. 10: fold in Z", at(r["diagram_10"], "fold"), 732.185877737)

    for figure, name, known, digits in (
        (3, "3_200", (1.36092, 3.72184), "1.3609, 3.7218"),
        (7, "7_800", (9 / 7, 0.6, 1.73452, 0.27059), "1.2857, 0.6000, 1.7345, 0.2706"),
        (8, "7_1500", (0.78224, 2.25114), "0.7822, 2.2511"),
        (9, "10_500", (0.56269, 1.13011), "0.5627, 1.1301"),
        (11, "11_10", (0.24162, 0.24162), "0.2416, 0.2416"),
    ):
        found = states(interior(r[f"portrait_{name}"]))
        yield value(f"Fig. {figure}: interior equilibria (xi, xj)", found, known, digits, 1e-5)
    for figure, name, true, printed in (
        (3, "3_200", "stable, stable, unstable", "stable, stable, unstable"),
        (7, "7_800", "stable, unstable, stable, unstable", "unstable, stable, stable, stable"),
        (8, "7_1500", "stable, stable, unstable", "stable, stable, stable"),
        (9, "10_500", "unstable, unstable, stable", "unstable, unstable, stable"),
        (11, "11_10", "unstable, unstable, stable", "unstable, unstable, unstable"),
    ):
        listed = alone(r[f"portrait_{name}"]) + interior(r[f"portrait_{name}"])
        yield fact(f"Fig. {figure}: Ei, Ej and the interior equilibria", stability(listed), true, printed)

    count = len(interior(r["portrait_10_715"]))
    yield fact("Theorem 4.3: interior equilibria at Z = 715", str(count), "3", "1")
    yield fact("Outcome at Z = 715", outcome(r["diagram_10"], 715), "xi wins, xj wins or coexistence")
    for Z, true, printed in ((500, "stable", "unstable"), (1500, "unstable", "stable")):
        stable = "stable" if "coexistence" in outcome(r["diagram_10"], Z) else "unstable"
        yield fact(f"Caption of Fig. 10: the interior equilibrium at Z = {Z}", stable, true, printed)
    for name in ("sij", "sji"):
        free, alpha = along(r[f"folds_{name}"], "fold", name, "alpha_Z")
        s = SETS[10] | {name: free}
        level = s["sii"] * s["sjj"] - s["sij"] * s["sji"]
        yield curve(f"Saddle-node curve in (Z, {name})", alpha, level, "(24): α_Z = α_c")
    tristable = area(r["map_sij"], "xi wins, xj wins or coexistence")
    yield value("Tristable area in (Z, sij)", tristable, 115.83, tolerance=0.1)
