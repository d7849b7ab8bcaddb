"""Castillo-Alvino and Marvá (undated slides): group defence, a Holling type IV response."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import bifcomp as bc
from studies.claims import Claim, curve, fact, theorem, value
from studies.common import (
    Figures,
    Results,
    along,
    area,
    at,
    corner,
    examples,
    headed,
    outcome,
)

ON_BOTH_ENGINES = ("diagram_one_0.97", "diagram_one_1.5", "diagram_symmetric_0.9", "diagram_symmetric_1.2")


def compute() -> Results:
    model, symmetric = bc.load_model("holling4"), bc.load_model("holling4_symmetric")
    r: Results = {}
    for c12 in (0.97, 1.5):
        diagram = bc.diagram(model.with_parameters(c12=c12, c21=0.6), {"c1": (0, 6)})
        r[f"diagram_one_{c12}"] = bc.certify(diagram)
    for chat in (0.9, 1.2):
        diagram = bc.diagram(symmetric.with_parameters(chat=chat), {"c": (0, 5)})
        r[f"diagram_symmetric_{chat}"] = bc.certify(diagram)
    r["diagram_detail"] = bc.diagram(symmetric.with_parameters(chat=0.9), {"c": (1.26, 1.3)})

    r["map_cusp"] = bc.map(model.with_parameters(c21=0.6), {"c1": (0.5, 3), "c12": (0.8, 1.2)})
    r["map_symmetric"] = bc.map(symmetric, {"chat": (0.8, 1.3), "c": (0, 5)})
    for c1 in (1.95, 2.45, 9):
        r[f"map_one_{c1}"] = bc.map(model.with_parameters(c1=c1), {"c12": (0, 3), "c21": (0, 3)})
    for c1, c2 in ((1.9, 1.5), (3.8, 4.4), (5.8, 6.4), (15, 10)):
        r[f"map_both_{c1}"] = bc.map(model.with_parameters(c1=c1, c2=c2), {"c12": (0, 4), "c21": (0, 4)})
    r["detail"] = bc.map(model.with_parameters(c1=3.8, c2=4.4), {"c12": (0.6, 1.4), "c21": (0.6, 1.4)})
    return r | examples(r["detail"], "portrait")


def figures(r: Results) -> Figures:
    one = headed(r, "diagram_one", "c12", "c21")
    yield "one", bc.panels({**one, "Outcomes at c21 = 0.6": r["map_cusp"]})
    symmetric = headed(r, "diagram_symmetric", "chat") | {"chat = 0.9, enlarged": r["diagram_detail"]}
    yield "symmetric", bc.panels({**symmetric, "Outcomes": r["map_symmetric"]})
    yield "maps_one", bc.panels(headed(r, "map_one", "c1"))
    yield (
        "maps_both",
        bc.panels({**headed(r, "map_both", "c1", "c2"), "c1 = 3.8, c2 = 4.4, enlarged": r["detail"]}),
    )
    yield "portraits", bc.panels(headed(r, "portrait", "c12", "c21"), columns=4)


def folds(c12: float, c21: float) -> list[float]:
    """Where the cubic for the interior equilibria of one defender has a double root, in c1."""
    r, s = 1 - c12, 1 - c12 * c21
    root = np.sqrt((r - s) * (9 * r - s) ** 3)
    return sorted((s**2 + 18 * r * s - 27 * r**2 + sign * root) / (8 * r) for sign in (-1, 1))


def pitchforks(chat: Any) -> list[Any]:
    root = np.sqrt(np.maximum(chat * (9 * chat - 8), 0)) * (chat + 8)
    return [(20 * chat - 3 * chat**2 - 8 + sign * root) / 8 for sign in (-1, 1)]


def symmetric_fold(chat: Any) -> Any:
    return (13 * chat**2 - 4 * chat - 8 + np.sqrt(chat * (8 - 7 * chat) ** 3)) / (8 * (1 - chat))


def claims(r: Results) -> Iterator[Claim]:
    weak, strong = r["diagram_one_0.97"], r["diagram_one_1.5"]
    yield value("One defender, c12 = 0.97, c21 = 0.6: folds in c1", at(weak, "fold"), folds(0.97, 0.6))
    yield theorem("Outcome between them", outcome(weak, 1.5), "2 coexistence states")
    yield theorem("Outcome beyond them", outcome(weak, 3), "coexistence")
    yield value("One defender, c12 = 1.5, c21 = 0.6: fold in c1", at(strong, "fold"), folds(1.5, 0.6)[1])
    yield theorem("Outcome below it", outcome(strong, 2), "u2 wins")
    yield theorem("Outcome above it", outcome(strong, 5), "u2 wins or coexistence")
    yield value("Cusp in (c1, c12), exactly (9/7, 20/21)", corner(r["map_cusp"], "cusp"), (9 / 7, 20 / 21))
    for c1 in (1.95, 2.45, 9):
        c12, c21 = along(r[f"map_one_{c1}"], "fold")
        a, s = 1 - c12, 1 - c12 * c21
        yield curve(f"Fold curves at c1 = {c1}", 4 * a * c1 + 4 * s**3 / c1, s**2 + 18 * a * s - 27 * a**2)

    symmetric = r["diagram_symmetric_0.9"]
    yield value("Symmetric, ĉ = 0.9: pitchforks in c", at(symmetric, "pitchfork"), pitchforks(0.9))
    yield value("Symmetric, ĉ = 0.9: folds in c", at(symmetric, "fold"), [symmetric_fold(0.9)] * 2)
    yield fact("Outcome at c = 1.285", outcome(symmetric, 1.285), "3 coexistence states")
    yield value(
        "Symmetric, ĉ = 1.2: pitchfork in c", at(r["diagram_symmetric_1.2"], "pitchfork"), pitchforks(1.2)[1]
    )
    chat, c = along(r["map_symmetric"], "pitchfork")
    low, high = pitchforks(chat)
    yield curve("Pitchfork curve in (ĉ, c)", (c - low) * (c - high), 0 * c)
    chat, c = along(r["map_symmetric"], "fold")
    yield curve("Fold curve in (ĉ, c)", c, symmetric_fold(chat))

    sliver = area(r["map_both_15"], "3 coexistence states")
    yield value("Area with three coexistence states at c1 = 15, c2 = 10", sliver, 0.00033, tolerance=1e-5)
    stable = [
        f"c21 {sign} 1"
        for sign, c21 in (("<", 0.5), (">", 1.5))
        if any(a.survivors == ("u1",) for a in r["map_both_1.9"].outcome_at(0.5, c21).attractors)
    ]
    yield fact("Where E1 is stable", " and ".join(stable), "c21 > 1", "c21 < 1")
