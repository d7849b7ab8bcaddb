"""Seeded random food webs of two to four species, as numbers and as equations."""

from typing import NamedTuple

import numpy as np

from bifcomp.arrays import Floats

VARY = {"K": (0.3, 8.0), "m": (0.03, 0.7)}  # the first prey's capacity, and the last consumer's death rate
EFFICIENCY = 0.8
_SHAPES = {  # the number of prey, and who eats whom
    "pair": (1, [(1, 0)]),
    "chain": (1, [(1, 0), (2, 1)]),
    "omnivory": (1, [(1, 0), (2, 0), (2, 1)]),
    "two consumers": (1, [(1, 0), (2, 0)]),
    "two prey": (2, [(2, 0), (2, 1)]),
    "Allee effect": (1, [(1, 0)]),
    "diamond": (1, [(1, 0), (2, 0), (3, 1), (3, 2)]),
    "two prey, two consumers": (2, [(2, 0), (2, 1), (3, 1)]),
}


class Web(NamedTuple):
    """A consumer that meets food at the rate F = attack @ x eats F / (1 + handling F + defence F^2)."""

    shape: str
    growth: Floats  # when rare and unfed; the last is -m
    crowding: Floats  # the first prey's own entry is 1 / K
    attack: Floats
    handling: Floats
    defence: Floats
    threshold: float  # if not 0, the first prey's own growth has the factor x / threshold - 1, saturating

    def equations(self) -> dict[str, str]:
        n = len(self.growth)
        food = [" + ".join(f"{a}*x{j}" for j, a in enumerate(row) if a) for row in self.attack]
        busy = [
            f"(1 + {h}*({own}){f' + {d}*({own})^2' * bool(d)})"
            for own, h, d in zip(food, self.handling, self.defence, strict=True)
        ]
        equations = {}
        for i in range(n):
            terms = [f"{-c}*x{j}" for j, c in enumerate(self.crowding[i]) if c and i + j]
            terms += [f"{-a}*x{j}/{busy[j]}" for j, a in enumerate(self.attack[:, i]) if a]
            terms += [f"{EFFICIENCY}*({food[i]})/{busy[i]}"] * bool(food[i])
            own = "-m" if i == n - 1 else str(self.growth[i]) if i else "(1 - x0/K)"
            own += f"*(x0 - {self.threshold})/(x0 + 1)" * bool(self.threshold and not i)
            equations[f"x{i}"] = f"x{i}*({' + '.join([own, *terms])})"
        return equations


def random_web(seed: int) -> Web:
    random, shape = np.random.default_rng(seed), list(_SHAPES)[seed % len(_SHAPES)]
    prey, links = _SHAPES[shape]
    n = links[-1][0] + 1

    def draw(low: float, high: float, *size: int) -> Floats:
        return random.uniform(low, high, size).round(3)

    growth, crowding, attack = -draw(0.05, 0.3, n), np.diag(draw(0.0, 0.05, n)), np.zeros((n, n))
    growth[:prey], crowding[:prey, :prey] = 1.0, draw(0.2, 0.7, prey, prey)
    attack[tuple(np.transpose(links))] = draw(0.25, 1.1, len(links))
    defence = draw(0.02, 0.3, n) * (random.random(n) < 0.3)
    threshold = draw(0.05, 0.28, 1).item() * (shape == "Allee effect")
    return Web(shape, growth, crowding, attack, draw(0.2, 1.0, n), defence, threshold)
