"""Castillo Alvino, Marvá and Venturino (undated proof): competition in motionless populations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import bifcomp as bc
from studies.claims import Claim, curve, fact, formula, theorem, value
from studies.common import (
    Figures,
    Results,
    alone,
    along,
    at,
    blank,
    corner,
    examples,
    headed,
    heading,
    interior,
    nearer,
    nullclines,
    outcome,
    portrait,
    stability,
    states,
)

FIGURE_3 = {  # by the printed number of interior equilibria
    0: {"r1": 0.8, "r2": 0.6, "c12": 1.2, "c21": 0.95, "c11": 0.47, "c22": 0.74},
    1: {"r1": 1, "r2": 1, "c12": 1.51, "c21": 0.52, "c11": 0.66, "c22": 1.24},
    3: {"r1": 1, "r2": 1, "c12": 0.28, "c21": 0.13, "c11": 0.47, "c22": 0.74},
}
FIGURE_6 = bc.Model(  # system (8) as printed, with b = d = 1
    {
        "x1": "x1 - a11*x1*sqrt(x1) - a12*sqrt(x1)*sqrt(x2)",
        "x2": "x2 - a22*x2*sqrt(x2) - a21*sqrt(x1)*sqrt(x2)",
    },
    {"a11": 0.99, "a12": 0.84, "a21": 1.10, "a22": 0.75},
    domain={"x1": (0, 2), "x2": (0, 2)},
)
FIGURE_8 = {0.3: (10, 10), 1.1: (10, 10), 2.75: (10, 10), 3.3: (10, 10), 16.7: (50, 1)}  # the window by c22
R1, R2, C11 = 7.5, 8, 0.9
TRISTABLE = "x1 wins, x2 wins or coexistence"
ON_BOTH_ENGINES = ()


def compute() -> Results:
    model, mobile = bc.load_model("sessile"), bc.load_model("mobile_sessile")
    r: Results = {"single": portrait(bc.load_model("sessile_single").with_domain(x=(0, 9)))}
    r["map_mobile"] = bc.map(mobile, {"c12": (0, 2), "c21": (0, 2)})
    r["diagram_mobile"] = bc.certify(bc.diagram(mobile, {"c12": (0.1, 2)}))
    r |= examples(r["map_mobile"], "portrait_mobile")

    auxiliary = bc.load_model("sessile_auxiliary").with_domain(z1=(0, 2.3), z2=(0, 1.5))
    for count, values in FIGURE_3.items():
        r[f"portrait_x_{count}"] = portrait(model.with_parameters(values).with_domain(x1=(0, 5), x2=(0, 2.2)))
        r[f"portrait_z_{count}"] = bc.portrait(auxiliary.with_parameters(values), resolution=60)
    r["portrait_figure_6"] = portrait(FIGURE_6)

    pair = model.with_parameters(c12=0.5, c21=0.07)
    r["map_intraspecific"] = bc.map(pair, {"c11": (0.2, 2), "c22": (0.2, 2)})
    r["diagram_c22"] = bc.certify(bc.diagram(pair.with_parameters(c11=1), {"c22": (1, 5)}))
    large = model.with_parameters(r1=R1, r2=R2, c11=C11).with_domain(x1=(0, 1000), x2=(0, 1000))
    for c22, (c12, c21) in FIGURE_8.items():
        r[f"map_interspecific_{c22}"] = bc.map(
            large.with_parameters(c22=c22), {"c12": (0, c12), "c21": (0, c21)}
        )

    classical = bc.Model({"x1": "x1*(1 - a11*x1 - a12*x2)", "x2": "-x2"}, {"a11": 1, "a12": 1})
    for a11, a12 in ((0.7, 0.5), (0.7, 0.15), (1.4, 0.12), (1.4, 0.03)):
        box = {
            "x1": (0, 1.1 * max(1 / a11, 1 / a11**2)),
            "x2": (0, 1.1 * max(1 / a12, 1 / (4 * a11 * a12) ** 2)),
        }
        ours = model.with_parameters(r1=1 / 2, c11=a11 / 2, c12=a12 / 2)
        for name, own in (("classical", classical.with_parameters(a11=a11, a12=a12)), ("sessile", ours)):
            r[f"nullcline_{name}_{a11}_{a12}"] = bc.portrait(own.with_domain(box), resolution=2)
    return r


def figures(r: Results) -> Figures:
    yield "single", bc.panels({"One sessile population": r["single"], "Fig. 6": r["portrait_figure_6"]})
    yield "mobile", bc.panels({**headed(r, "portrait_mobile", "c12", "c21"), "Outcomes": r["map_mobile"]})
    for letter, name in (("x", "portraits"), ("z", "auxiliary")):
        yield name, bc.panels(headed(r, f"portrait_{letter}", "c12", "c21"))
    yield "intraspecific", bc.panels({"Outcomes": r["map_intraspecific"], "c11 = 1": r["diagram_c22"]})
    yield "interspecific", bc.panels(headed(r, "map_interspecific", "c22"))
    figure, axes = blank(4)
    figure.set_size_inches(9.3, 2.8)
    for ax, name in zip(axes, (name for name in r if name.startswith("nullcline_classical")), strict=True):
        nullclines(ax, {"classical": r[name], "sessile": r[name.replace("classical", "sessile")]})
        ax.set_title(heading(r[name], "a11", "a12"))
    figure.legend(handles=list(axes[0].lines), loc="outside lower center", ncols=2, frameon=False)
    yield "nullclines", figure


def claims(r: Results) -> Iterator[Claim]:
    settled = states([e for e in r["single"].equilibria if e.stable])
    yield formula("Section 2: one population settles at", settled, (1 / (0.8 * 0.5)) ** 2, "(r/(b a))²")
    invasion = at(r["diagram_mobile"], "transcritical")
    yield value("Theorem 4.2: the mobile species invades below c12, at b2 = 0.8", invasion, 0.8**2, ("1", 1))
    c12, c21 = along(r["map_mobile"], "fold")
    yield curve(
        "Fig. 1: fold curve", 4 * c12 * c21 * (1 - c21), 0 * c12 + 0.8**2, "c21 = (1 + √(1 - b2²/c12))/2"
    )

    for count, printed in ((0, "none"), (1, "unstable"), (3, "unstable, stable, unstable")):
        x, z = r[f"portrait_x_{count}"], r[f"portrait_z_{count}"]
        where = f"Fig. 3, {heading(x, 'c12', 'c21')}"
        yield theorem(f"{where}: interior equilibria of (21)", stability(interior(z)), printed)
        yield theorem(f"{where}: interior equilibria of (8)", stability(interior(x)), printed)
        yield theorem(f"{where}: one-species states of (8)", stability(alone(x)), "stable, stable")
    yield value(
        "(20): x1 alone, in (8) with r = 1, b1 a11 = 0.99",
        states(alone(r["portrait_figure_6"]))[0][0],
        1 / 0.99**2,
        ("c11 = b1 a11, which gives 0.2551", (0.5 / 0.99) ** 2),
    )
    yield fact(
        "Fig. 6 with b = d = 1: interior equilibria",
        stability(interior(r["portrait_figure_6"])),
        "unstable",
        "none",
    )

    q = 0.5 * 0.07
    slopes = [
        (18 * q - 27 * q**2 + 1 + sign * np.sqrt((q - 1) * (9 * q - 1) ** 3)) / (8 * 0.07) for sign in (-1, 1)
    ]
    yield formula(
        "Fig. 4: folds in c22 at c11 = 1", at(r["diagram_c22"], "fold"), slopes, "the slopes in (29)"
    )
    c11, c22 = along(r["map_intraspecific"], "fold")
    yield curve("Fig. 4: fold curves", c22, nearer(c22, *(slope * c11 for slope in slopes)), "the lines (29)")
    yield theorem("Fig. 4: outcome between them", outcome(r["diagram_c22"], 3), TRISTABLE)

    for level in FIGURE_8:
        chart, tip = r[f"map_interspecific_{level}"], level * R1**2 / (3 * C11 * R2)
        c12, c21 = along(chart, "fold")
        centre, spread = bounds(c12, level)
        scaled = c21 * c12**2 / tip**2  # (32) is 0/0 at c12 = 0
        sheets = (centre - spread) / tip**2, (centre + spread) / tip**2
        yield curve(f"Fig. 8, c22 = {level}: fold curves", scaled, nearer(scaled, *sheets), "(32)")
        cusp, text = (tip, R1 * R2 / (9 * tip)), "c12 = c22 r1²/(3 c11 r2)"
        yield formula(f"Fig. 8, c22 = {level}: cusp", corner(chart, "cusp"), cusp, text)
    x = 0.3 * 1.1 * R1**2 / (C11 * R2)
    beyond = r["map_interspecific_1.1"].outcome_at(x, bounds(x, 1.1)[0] / x**2)
    yield fact("Between the curves (32), beyond the range of Theorem 5.3", beyond.label, TRISTABLE)


def bounds(c12: Any, c22: float) -> tuple[Any, Any]:
    """The curves (32) are c21 c12² = centre ± spread."""
    centre = c22 * R1 * (9 * C11 * R2 * c12 - 2 * c22 * R1**2)
    spread = 2 * np.sqrt(c22 * np.maximum(c22 * R1**2 - 3 * C11 * R2 * c12, 0) ** 3)
    return centre / (27 * C11 * c22), spread / (27 * C11 * c22)
