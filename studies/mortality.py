"""Ruan, Ardito, Ricciardi and DeAngelis (2007): coexistence through density-dependent mortality."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import bifcomp as bc
from studies.claims import Claim, curve, fact, theorem, value
from studies.common import (
    Figures,
    Results,
    along,
    at,
    blank,
    corner,
    headed,
    interior,
    outcome,
    stability,
    states,
)

ON_BOTH_ENGINES = ("diagram_0.1", "diagram_0.5", "hopf_curve")
HOPF = {0.1: 5.46407501271, 0.5: 5.21287522466}  # K by G, from exact algebra
PREY = 0.45 / (0.55 - 0.35 * 0.45)  # u* = d/(e - b d)


def interior_hopf(diagram: bc.Diagram) -> bc.Point:
    (point,) = (p for p in diagram.points if p.kind == "hopf" and p.state["w"] > 0)
    return point


def compute() -> Results:
    model, r = bc.load_model("mortality"), Results()
    for G in HOPF:
        own = model.with_parameters(G=G)
        r[f"diagram_{G}"] = bc.certify(bc.diagram(own, {"K": (1, 10)}))
        r[f"near_hopf_{G}"] = bc.branch(
            own.with_parameters(K=5), {"K": (4.8, 6)}, {"u": 1, "v": 3, "w": 0.1 / G}, cycles=True
        )
    r["cycles"] = bc.diagram(model, {"K": (1, 10)}, cycles=True)
    r["diagram_G"] = bc.certify(bc.diagram(model, {"G": (0.01, 1)}))
    r["hopf_curve"] = bc.curve(model, {"K": (4.8, 6.6), "G": (0.01, 1)}, interior_hopf(r["diagram_0.1"]))
    r["map"] = bc.map(model, {"K": (0.5, 10), "G": (0.01, 1, "log")})
    r["map_subsystem"] = bc.map("mortality_subsystem", {"K": (0.5, 10), "G": (0.01, 1, "log")})

    for G in (0, 0.1):
        r[f"series_{G}"] = bc.simulate(model.with_parameters(G=G), 300, {"u": 1, "v": 1, "w": 1})
    r["portrait"] = bc.portrait(model.with_parameters(K=6))
    r["equilibria"] = bc.equilibria(model)
    r["equilibria_G_0.05"] = bc.equilibria(model.with_parameters(G=0.05))
    r["equilibria_K_5.21"] = bc.equilibria(model.with_parameters(K=5.21))
    outside = model.with_domain(v=(-10, 20)).with_parameters(K=0.77975)
    r["outside"] = bc.branch(outside, {"K": (0.6, 1)}, {"u": PREY, "v": -3, "w": 0.8})
    r["equilibria_outside"] = bc.equilibria(outside)
    return r


def rho1(u: Any, census: bc.Equilibria) -> Any:
    """The paper's (2.15), at the positive equilibrium of a census."""
    p = {name: float(x) for name, x in census.model.parameters.items()}
    ((prey, v, w),) = states(interior(census))
    return (
        p["r"] / p["K"]
        - p["a"] * p["b"] * v / ((1 + p["b"] * u) * (1 + p["b"] * prey))
        - p["A"] * p["B"] * w / ((1 + p["B"] * u) * (1 + p["B"] * prey))
    )


def figures(r: Results) -> Figures:
    figure, (ax,) = blank()
    u = np.linspace(0, 10, 200)
    ax.plot(u, rho1(u, r["equilibria_G_0.05"]), color="#0072B2")
    ax.set(xlabel="$u$", ylabel=r"$\rho_1(u)$", xlim=(0, 10), ylim=(0, None), title="K = 3, G = 0.05")
    yield "rho", figure
    yield "series", bc.panels(headed(r, "series", "G"))
    yield "invasion", bc.panels({f"{y} at K = 3": (r["diagram_G"], {"y": y}) for y in "vw"}, log="x")
    yield "diagram", bc.plot(r["cycles"], y="v", title="Two competitors on one prey, G = 0.1")
    yield "cycles", bc.panels({y: (r["cycles"], {"y": y}) for y in ("u", "v", "w", "period")})
    yield "portrait", bc.plot(r["portrait"], title="K = 6, G = 0.1")
    yield "maps", bc.panels({"System (1.6)": r["map"], "Subsystem (3.1), without v": r["map_subsystem"]})

    figure = bc.panels(
        {
            "G = 0.5": (r["near_hopf_0.5"], {"y": "v"}),
            "G = 0.1, as printed": (r["near_hopf_0.1"], {"y": "v"}),
            "The Hopf curve through both": (r["hopf_curve"], {"log": "y"}),
        }
    )
    plane = figure.axes[2]
    for ax, G in zip(figure.axes, (0.5, 0.1), strict=False):
        K = interior_hopf(r[f"diagram_{G}"]).parameters["K"]
        ax.set_title(f"{ax.get_title()}: K = {K:.4f}", fontsize=9.5)
        plane.plot(K, G, "D", color="black", markerfacecolor="white", markersize=4.6, zorder=5)
        plane.annotate(f"({K:.4f}, {G})", (K, G), (6, 3), textcoords="offset points", fontsize=8)
    for ax in figure.axes[:3]:
        ax.axvline(5.21, color="#888888", linewidth=0.7, linestyle=":", zorder=0)
        ax.text(
            5.195,
            0.03,
            "print: 5.21",
            transform=ax.get_xaxis_transform(),
            rotation=90,
            ha="right",
            fontsize=8,
        )
    yield "hopf", figure


def claims(r: Results) -> Iterator[Claim]:
    positive = interior(r["equilibria"])
    known = (1.14649681529, 1.88585067684, 9 / 11)
    yield value("Equilibrium at K = 3, G = 0.1", states(positive), known, "1.1465, 1.8837, 0.8197")
    yield theorem("Its stability", stability(positive), "stable")
    yield theorem(
        "Fig. 1: sign of ρ1(0)",
        "positive" if rho1(0, r["equilibria_G_0.05"]) > 0 else "not positive",
        "positive",
    )
    low, high = rho1(0, r["equilibria"]), rho1(0, r["equilibria_K_5.21"])
    zero = 1 / (1 / 3 + (1 / 5.21 - 1 / 3) * low / (low - high))  # ρ1(0) is linear in 1/K
    yield value(
        "(2.21): ρ1(0) > 0 for K below", zero, PREY + 1 / 0.35, ("(d + e - b d)/(e - b d) = 2.1465", PREY + 1)
    )
    for G, survivors in ((0, "u, w"), (0.1, "u, v, w")):
        alive = ", ".join(name for name in "uvw" if r[f"series_{G}"][name][-1] > 1e-4)
        yield theorem(f"Fig. 2: survivors at G = {G}", alive, survivors)
    yield value("Fig. 3: v invades at G", at(r["diagram_G"], "transcritical"), 0.0346518275539)

    hopf = {G: interior_hopf(r[f"diagram_{G}"]) for G in HOPF}
    yield value("Fig. 4: Hopf point in K at G = 0.1", hopf[0.1].parameters["K"], HOPF[0.1], "5.21")
    yield value("The same at G = 0.5", hopf[0.5].parameters["K"], HOPF[0.5], "5.21")
    yield theorem("Fig. 4: its criticality", str(hopf[0.1].criticality), "supercritical")
    pair = max(interior(r["equilibria_K_5.21"])[0].eigenvalues, key=lambda z: z.imag)
    parts, critical = (pair.real, pair.imag), ("real part 0", (0, pair.imag))
    yield value(
        "Eigenvalue at K = 5.21, G = 0.1: real, imaginary",
        parts,
        (-0.01006, 0.62674),
        critical,
        1e-5,
    )
    yield value("Hopf point in K on the face w = 0", at(r["diagram_0.1"], "hopf")[0], 5.15013648772)
    yield value("Transcritical points in K", at(r["diagram_0.1"], "transcritical"), (PREY, 1.45881607497))
    yield theorem("Fig. 5: outcome at K = 6", outcome(r["cycles"], 6), "coexistence on a cycle")
    yield value(
        "Fig. 5: period", [cycle.period for cycle in r["portrait"].cycles], 10.456427542, tolerance=1e-6
    )

    gaps = hurwitz(*along(r["hopf_curve"], "hopf"))
    yield curve("Hopf curve in (K, G), against the Routh-Hurwitz condition", gaps, 0 * gaps)
    yield value("Zero-Hopf point in (K, G)", corner(r["map"], "zero-hopf"), (6.3619333084, 0.0261153997))
    across, up = along(r["map"], "transcritical-of-cycles")
    yield value(
        "v invades the cycle of u and w at K = 8.5 when G is",
        np.interp(8.5, np.sort(across), up[np.argsort(across)]),
        0.025749384611,
        tolerance=1e-6,
    )
    yield fact("Outcome at K = 8, G = 0.02", r["map"].outcome_at(8, 0.02).label, "u and w survive on a cycle")
    eigenvalues = interior(r["equilibria_outside"])[0].eigenvalues
    neutral = not eigenvalues.imag.any() and min(abs(eigenvalues + np.roll(eigenvalues, 1))) < 1e-4
    found = "neutral saddle" if neutral and not r["outside"].points else "something else"
    yield fact("At K = 0.77975, where v < 0, two eigenvalues sum to zero", found, "neutral saddle")


def hurwitz(K: Any, G: Any) -> Any:
    """a1 a2 - a3 for the characteristic polynomial at the positive equilibrium, written out by hand."""
    r, a, b, e, A, D, E = 1.5, 0.45, 0.35, 0.55, 0.55, 0.45, 0.65
    u, s = PREY, 1 + b * PREY
    w = (E * u / s - D) / G
    v = (r * (1 - u / K) * s - A * w) / a
    damping = u * (r / K - b * (a * v + A * w) / s**2)
    by_v, by_w = a * e * u * v / s**3, A * E * u * w / s**3
    return (damping + G * w) * (damping * G * w + by_v + by_w) - by_v * G * w
