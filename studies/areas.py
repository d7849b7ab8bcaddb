"""Beyond the papers: how much of the (c12, c21) plane each outcome takes, across (c1, c2)."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bifcomp as bc
from studies.claims import Claim, value
from studies.common import Figures, Results

LEVELS = np.arange(9.0)
PLANE = {"c12": (0, 3), "c21": (0, 3)}
MODELS = {"holling2": "Holling type II", "holling4": "Holling type IV"}
ON_BOTH_ENGINES = ()


def compute() -> Results:
    sets = bc.grid({"c1": LEVELS, "c2": LEVELS})
    with tempfile.TemporaryDirectory() as folder:
        return {name: bc.sweep(name, sets, Path(folder, f"{name}.h5"), PLANE).summary() for name in MODELS}


def figures(r: Results) -> Figures:
    for name, title in MODELS.items():
        yield name, bc.plot(r[name], title=f"{title}: the area of each outcome in 0 < c12, c21 < 3")


def bistable_area(c1: float) -> float:
    """Of 'u2 wins or coexistence' for type II at c2 = 0, by quadrature above the closed-form fold curve."""
    root = np.linspace(0, np.sqrt(min(c1, 2)), 20001)  # of c12 - 1
    fold = (1 - c1 + 2 * np.sqrt(c1) * root) / (1 + root**2)
    return float(np.trapezoid((1 - np.clip(fold, 0, 1)) * 2 * root, root))


def claims(r: Results) -> Iterator[Claim]:
    grids = {
        name: {label: sizes.reshape(len(LEVELS), -1) for label, sizes in r[name].sizes().items()}
        for name in MODELS
    }
    for name, title in MODELS.items():
        grid = grids[name]
        classical = [grid[label][0, 0] for label in ("coexistence", "u1 wins", "u2 wins", "u1 or u2 wins")]
        yield value(f"{title}: the classical areas at c1 = c2 = 0", classical, (1, 2, 2, 4), tolerance=1e-4)
        yield value(
            f"{title}: largest gap between the sum of the areas and 9",
            np.abs(sum(grid.values()) - 9).max(),
            0,
            tolerance=1e-4,
        )
        mirrors = {label: label.replace("u1", "u2") for label in grid if "u1" in label and "u2" not in label}
        gap = max(np.abs(grid[a] - grid.get(b, 0 * grid[a]).T).max() for a, b in mirrors.items())
        yield value(
            f"{title}: largest change in an area when the species are swapped", gap, 0, tolerance=1e-4
        )
    yield value(
        "Holling type II: 'u2 wins or coexistence' at c2 = 0, for c1 = 0 to 8",
        grids["holling2"]["u2 wins or coexistence"][:, 0],
        [bistable_area(c1) for c1 in LEVELS],
        tolerance=1e-3,
    )
