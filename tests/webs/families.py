"""Seeded random models in four families: food webs, generations, seasons and signed oscillators."""

from typing import NamedTuple

import numpy as np

from benchmarks.webs import VARY, random_web


class Case(NamedTuple):
    """A model and the ranges of two parameters. A diagram varies the first, and a map both.

    `exhaustive` says that every basin is known to be large, so that long runs miss no attractor.
    """

    shape: str
    equations: dict[str, str]
    parameters: dict[str, float]
    domain: dict[str, tuple[float, float]]
    vary: dict[str, tuple[float, float]]
    period: float | None = None
    discrete: bool = False
    exhaustive: bool = False


def web(seed):
    own, death = random_web(seed), np.random.default_rng(seed).uniform(0.05, 0.45)
    return Case(
        own.shape, own.equations(), {"K": 2, "m": death}, dict.fromkeys(own.equations(), (0, 60)), VARY
    )


def drawn(seed, shapes, **clock):
    """One of the `shapes`, in turn. Given `draw`, each makes equations, a domain and two ranges."""
    random, shape = np.random.default_rng(seed), shapes[seed % len(shapes)]

    def draw(low, high):
        return round(random.uniform(low, high), 3)

    equations, domain, vary = shape(draw)
    parameters = {name: draw(*window) for name, window in vary.items()}
    domain = domain if isinstance(domain, dict) else dict.fromkeys(equations, domain)
    exhaustive = shape in (one_stock, rings)
    return Case(
        shape.__name__.replace("_", " "), equations, parameters, domain, vary, exhaustive=exhaustive, **clock
    )


# Generations


def one_stock(draw):
    """One hump with a negative Schwarzian derivative, so one attractor (Singer, 1978)."""
    return {"x": f"x*exp(r*(1 - x/{draw(0.7, 2)}) - h)"}, (0, 30), {"r": (0.2, draw(2.7, 3.4)), "h": (0, 0.6)}


def rival_stocks(draw):
    equations = {
        "x": f"x*exp(r*(1 - x - {draw(0.2, 1.3)}*y))",
        "y": f"y*exp({draw(1.2, 2.6)}*(1 - y - c*x))",
    }
    return equations, (0, 10), {"r": (0.5, 3), "c": (0.1, 1.4)}


def host_and_parasitoid(draw):
    attack = draw(0.7, 1.3)
    equations = {
        "x": f"x*exp(r*(1 - x) - {attack}*y)",
        "y": f"y*({draw(0, 0.3)} + c*x/(1 + {draw(0.4, 1)}*y))",
    }
    return equations, (0, 40), {"r": (0.3, 2.8), "c": (0.5, 3)}


def two_patches(draw):
    """Alike or nearly so, with cycles in and out of phase."""
    first, second = "x*exp(r*(1 - x))", f"y*exp(r*(1 - {1 + max(0, draw(-0.2, 0.2))}*y))"
    equations = {"x": f"(1 - d)*{first} + d*{second}", "y": f"(1 - d)*{second} + d*{first}"}
    return equations, (0, 6), {"r": (1.5, draw(2.4, 2.8)), "d": (0.01, 0.2)}


def young_and_adults(draw):
    equations = {
        "x": f"b*y*exp(-{draw(0, 1)}*x - y)",
        "y": f"{draw(0.4, 0.9)}*x*exp(-{draw(0, 0.5)}*y) + s*y",
    }
    return equations, (0, 40), {"b": (0.5, draw(12, 30)), "s": (0.02, 0.6)}


def odd_recurrence(draw):
    """Its attractors are symmetric, or come in mirror twins."""
    equations = {"x": f"a*x/(1 + {draw(0, 0.3)}*x^2) - {draw(0.5, 1)}*x^3/(1 + 0.05*x^4) + b*y", "y": "x"}
    return equations, (-8, 8), {"a": (0.3, draw(2.4, 3)), "b": (-0.4, 0.3)}


def generations(seed):
    shapes = one_stock, rival_stocks, host_and_parasitoid, two_patches, young_and_adults, odd_recurrence
    return drawn(seed, shapes, discrete=True)


# Seasons, with a period of 2 pi


def seasonal_rivals(draw):
    equations = {
        "x": f"x*({draw(0.5, 1.2)}*(1 + e*cos(t)) - x - c*y)",
        "y": f"y*({draw(0.5, 1.2)}*(1 + e*cos(t + {draw(0, 3)})) - y - {draw(0.5, 1.5)}*x)",
    }
    return equations, (0, 4), {"c": (0.2, 2), "e": (0, 1)}


def seasonal_predation(draw):
    pace, half = draw(0.8, 2), draw(0.3, 0.6)
    equations = {
        "x": f"{pace}*x*(1 + e*sin(t) - x - y/({half} + x))",
        "y": f"{pace}*y*(x/({half} + x) - m)",
    }
    return equations, (0, 6), {"m": (0.2, 0.85), "e": (0.05, 0.8)}


def seasonal_epidemic(draw):
    births, recovery = draw(0.01, 0.03), draw(2, 5)
    equations = {
        "x": f"{births}*(1 - x) - {recovery}*R*(1 + e*cos(t))*x*y",
        "y": f"{recovery}*y*(R*(1 + e*cos(t))*x - 1)",
    }
    return equations, (0, 1.5), {"e": (0.01, draw(0.15, 0.3)), "R": (2, 8)}


def seasonal_harvest(draw):
    equations = {"x": f"x*({draw(0.5, 1.5)}*(1 - x/{draw(6, 12)}) - h*(1 + e*cos(t))*x/(1 + x^2))"}
    return equations, (0, 15), {"h": (0.5, 4), "e": (0, 1)}


def driven_spring(draw):
    """One well or two, with resonances, and with twins where a symmetry breaks."""
    equations = {"x": "y", "y": f"{draw(-0.8, 0.8)}*x - {draw(0.5, 1)}*x^3 - d*y + f*cos(t)"}
    return equations, (-5, 5), {"f": (0.02, draw(0.3, 0.8)), "d": (0.15, 0.5)}


def seasons(seed):
    shapes = seasonal_rivals, seasonal_predation, seasonal_epidemic, seasonal_harvest, driven_spring
    return drawn(seed, shapes, period=2 * np.pi)


# Oscillators


def rings(draw):
    """Sheared circles around a focus that never changes: every cycle is born in a fold of cycles."""
    shear = draw(0, 0.4)
    v = f"(y - {shear}*x)"
    s = f"(x^2 + {v}^2)"
    growth = f"(a/(1 + 4*({s} - {draw(1.5, 2.5)})^2) + b/(1 + ({s} - {draw(6, 8)})^2) - 0.3)"
    along = f"x*{growth} - {v}"
    return (
        {"x": along, "y": f"{v}*{growth} + x + {shear}*({along})"},
        (-4.5, 4.5),
        {"a": (0.1, 1), "b": (0.1, 1)},
    )


def wavy_friction(draw):
    """A spring whose friction changes sign again and again as the amplitude grows."""
    friction = f"c + {draw(0.005, 0.02)}*x^2 - a*cos({draw(1.5, 2.5)}*x)"
    return {"x": "y", "y": f"-x - y*({friction})"}, (-12, 12), {"a": (-1.5, 1.5), "c": (0.005, 0.1)}


def two_wells(draw):
    """Twin cycles in the wells, and a large one around both, which meet the saddle."""
    equations = {"x": "y", "y": f"{draw(0.7, 1.3)}*x - x^3 + y*(a - b*x^2 - {draw(0, 0.3)}*y^2)"}
    return equations, (-5, 5), {"a": (-0.3, 1.2), "b": (0.3, 1)}


def two_neurons(draw):
    """Here cycles end in saddle-nodes and in loops."""
    equations = {
        "x": f"-x + a*tanh(x) - {draw(0.8, 2)}*tanh(y)",
        "y": f"-y + b*tanh(y) + {draw(0.8, 2)}*tanh(x)",
    }
    return equations, (-8, 8), {"a": (0, 5), "b": (0, 2.5)}


def odd_jerk(draw):
    """Twin cycles that double, and merge in chaos."""
    equations = {"x": "y", "y": "z", "z": f"a*({draw(1.8, 2.4)}*tanh(x) - x) - {draw(0.9, 1.2)}*y - d*z"}
    return equations, (-10, 10), {"a": (0.2, 1.3), "d": (0.4, 0.8)}


def convection(draw):
    """Twin cycles under a half turn, far from any Hopf point."""
    equations = {"x": "y", "y": f"x*(1 - z) - {draw(0, 0.1)}*x^3 - d*y", "z": "x^2 - a*z"}
    return equations, {"x": (-4, 4), "y": (-4, 4), "z": (-1, 5)}, {"d": (0.5, 1.6), "a": (0.3, 0.9)}


def oscillator(seed):
    return drawn(seed, (rings, wavy_friction, two_wells, two_neurons, odd_jerk, convection))


FAMILIES = {family.__name__: family for family in (web, generations, seasons, oscillator)}
