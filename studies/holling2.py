"""Castillo-Alvino and Marvá (2020): competition with a Holling type II response."""

from collections.abc import Iterator

import numpy as np

import bifcomp as bc
from studies.claims import Claim, curve, fact, formula, theorem, value
from studies.common import (
    Figures,
    Results,
    along,
    area,
    at,
    blank,
    examples,
    headed,
    interior,
    nullclines,
    outcome,
    portrait,
    states,
)

PLANE = {"c12": (0, 2), "c21": (0, 2)}
ASYMMETRIC_FOLDS = {0.8: 0.6286874748, 1.5: 2.4534867451, 2: 4.3062910950}  # c** by chat, from exact algebra
ON_BOTH_ENGINES = ("diagram_c1", "diagram_symmetric", "diagram_asymmetric_1.5", "map_one_1")


def compute() -> Results:
    model = bc.load_model("holling2")
    symmetric, asymmetric = bc.load_model("holling2_symmetric"), bc.load_model("holling2_asymmetric")
    r: Results = {"map_classical": bc.map("lotka_volterra", PLANE)}
    for c1 in (0.3, 1, 1.8):
        r[f"map_one_{c1}"] = bc.map(model.with_parameters(c1=c1), PLANE)
    for c2 in (0, 1.15, 1.65, 1.9, 6, 100000):
        r[f"map_both_{c2}"] = bc.map(model.with_parameters(c1=1.9, c2=c2), PLANE)
    r["map_symmetric"] = bc.map(symmetric, {"chat": (0.2, 2), "c": (0, 5)})
    r["map_asymmetric"] = bc.map(asymmetric, {"chat": (0.4, 2.2), "c": (0.1, 6)})

    r["diagram_c1"] = bc.certify(bc.diagram(model, {"c1": (0, 5)}))
    r["diagram_symmetric"] = bc.certify(bc.diagram(symmetric, {"c": (0, 5)}))
    for chat in ASYMMETRIC_FOLDS:
        diagram = bc.diagram(asymmetric.with_parameters(chat=chat), {"c": (0.1, 6)})
        r[f"diagram_asymmetric_{chat}"] = bc.certify(diagram)

    r |= examples(r["map_classical"], "portrait_classical")
    r |= examples(r["map_one_1.8"], "portrait_one")
    r |= examples(r["map_symmetric"], "portrait_symmetric")
    r["portrait_tangent"] = portrait(model.with_parameters(c1=4, c12=2, c21=0.5))
    for c1 in (0, 0.7, 3):
        r[f"nullcline_{c1}"] = bc.portrait(model.with_parameters(c1=c1, c12=1.2), resolution=2)
    return r


def figures(r: Results) -> Figures:
    classical = headed(r, "portrait_classical", "c12", "c21")
    yield "classical", bc.panels({**classical, "Outcomes": r["map_classical"]})
    tangent = headed(r, "portrait_tangent", "c1", "c12", "c21")
    yield "portraits", bc.panels(headed(r, "portrait_one", "c12", "c21") | tangent)
    figure, (ax,) = blank()
    nullclines(ax, headed(r, "nullcline", "c1"))
    ax.set_title("The nullcline of $u_1$ at $c_{12}$ = 1.2")
    ax.legend(frameon=False)
    yield "nullclines", figure
    yield "maps_one", bc.panels(headed(r, "map_one", "c1"))
    yield (
        "diagrams",
        bc.panels(
            {"c12 = 1.5, c21 = 0.8, c2 = 0": r["diagram_c1"], "Symmetric, chat = 1.2": r["diagram_symmetric"]}
        ),
    )
    symmetric = headed(r, "portrait_symmetric", "chat", "c")
    yield "symmetric", bc.panels({**symmetric, "Outcomes": r["map_symmetric"]})
    yield (
        "asymmetric",
        bc.panels({**headed(r, "diagram_asymmetric", "chat"), "Outcomes": r["map_asymmetric"]}),
    )
    yield "maps_both", bc.panels(headed(r, "map_both", "c1", "c2"))
    yield "map", bc.plot(r["map_both_1.9"], title="Holling type II competition, c1 = c2 = 1.9")


def claims(r: Results) -> Iterator[Claim]:
    quadrants = [r["map_classical"].outcome_at(x, y).label for x in (0.5, 1.5) for y in (0.5, 1.5)]
    yield theorem(
        "Fig. 1: the four quadrants", "; ".join(quadrants), "coexistence; u1 wins; u2 wins; u1 or u2 wins"
    )

    for c1 in (0.3, 1, 1.8):
        c12, c21 = along(r[f"map_one_{c1}"], "fold")
        yield curve(  # solved for c12, since the printed root is infinitely steep at c12 = 1
            f"Figs. 4, 7: fold curve at c1 = {c1}",
            c12,
            1 + (c12 * c21 + c1 - 1) ** 2 / (4 * c1),
            "(10): c21 = (1 - c1 + 2√(c1 (c12 - 1)))/c12",
        )
    bistable = area(r["map_one_1"], "u2 wins or coexistence")
    yield value("Bistable area at c1 = 1, exactly π - 3", bistable, np.pi - 3, tolerance=1e-4)
    fold = at(r["diagram_c1"], "fold")
    yield formula("Fold in c1 at c12 = 1.5, c21 = 0.8", fold, 0.8 + np.sqrt(0.6), "(10), solved for c1")
    touching = states(interior(r["portrait_tangent"]))
    yield value(
        "Fig. 3: where the nullclines touch", touching, (0.5, 0.75), ("Theorem 3.3(2)", (0.5, 0.75)), 1e-6
    )
    yield fact(
        "Theorem 3.1(2) at c1 = 0.3, c12 = 1.9, c21 = 0.95, where (6) fails",
        r["map_one_0.3"].outcome_at(1.9, 0.95).label,
        "u2 wins",
        "u2 wins only if (6) holds",
    )

    threshold = "c = ĉ - 1 + 2√(ĉ (ĉ - 1))"
    pitchfork = at(r["diagram_symmetric"], "pitchfork")
    yield formula("Theorem 4.2: pitchfork at ĉ = 1.2", pitchfork, 0.2 + 2 * np.sqrt(0.24), threshold)
    chat, c = along(r["map_symmetric"], "pitchfork")
    yield curve("Theorem 4.2, Fig. 8: pitchfork curve", (c - chat + 1) ** 2, 4 * chat * (chat - 1), threshold)
    yield theorem("Theorem 4.2(2a): below it", outcome(r["diagram_symmetric"], 1), "u1 or u2 wins")
    yield theorem(
        "Theorem 4.2(2b): above it", outcome(r["diagram_symmetric"], 2), "u1 wins, u2 wins or coexistence"
    )

    for level, known in ASYMMETRIC_FOLDS.items():
        fold = at(r[f"diagram_asymmetric_{level}"], "fold")
        yield value(f"Theorem 4.3: the fold c** at ĉ = {level}", fold, known)
    weak, strong = r["diagram_asymmetric_0.8"], r["diagram_asymmetric_1.5"]
    yield theorem("Theorem 4.3(1a): ĉ = 0.8, c below the fold", outcome(weak, 0.3), "u1 wins or coexistence")
    yield theorem("Theorem 4.3(1b): ĉ = 0.8, c above the fold", outcome(weak, 3), "u1 wins")
    yield theorem("Theorem 4.3(2a): ĉ = 1.5, c below the fold", outcome(strong, 1), "u2 wins")
    side = "above" if "coexistence" in outcome(strong, 4) else "not above"
    yield fact("Theorem 4.3(2b): on which side of the fold coexistence lies", side, "above", "below")

    strip = area(r["map_both_100000"], "u2 wins or coexistence")
    limit = (1 + 1.9) ** 2 / (4 * 1.9) - 1
    yield value(
        "Fig. 9, c2 = 100000: width of the bistable strip, (1 + c1)²/(4 c1) - 1", strip, limit, tolerance=1e-4
    )
