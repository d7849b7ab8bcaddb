"""What the analyses return: one frozen class for each, apart from the sweep's, which is in `sweep.py`.

A result holds its records, and all that is needed to run it again: the model, the ranges and the settings.
Printing it gives its tables. Being a result does not make it complete: `complete`, `audit` and the `status`
of each outcome say what was proved.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bifcomp.arrays import Array
from bifcomp.errors import InputError
from bifcomp.modelling.model import Model
from bifcomp.modelling.values import number
from bifcomp.results import report, tidy
from bifcomp.results.base import BULKY, Record, jsonable
from bifcomp.results.records import (
    Audit,
    Basin,
    Branch,
    Community,
    Curve,
    Cycle,
    CycleFamily,
    Equilibrium,
    Interval,
    Invasion,
    Orbit,
    Point,
    Region,
    Rows,
    Settings,
    Surface,
    Trajectory,
    Unproved,
)
from bifcomp.results.window import Window
from bifcomp.version import VERSION

if TYPE_CHECKING:
    import pandas


@cache
def _tables(kind: Any) -> list[str]:
    return [f.name for f in fields(kind) if getattr(f.type, "__origin__", None) is Rows]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Record):
    """`model` is as it was given; `domain` is the one that applied. Printing a result gives its tables."""

    analysis: ClassVar[str]
    model: Model
    domain: dict[str, tuple[float, float]]
    settings: Settings
    notes: tuple[str, ...] = ()
    version: str = field(default=VERSION, compare=False)

    def __post_init__(self) -> None:
        kind: type = type(self)
        for name in _tables(kind):
            object.__setattr__(self, name, Rows(getattr(self, name)))

    def to_dict(self) -> dict[str, Any]:
        return (
            {"analysis": self.analysis}
            | super().to_dict()
            | {"parameter_values": jsonable(self.parameter_values)}
        )

    @property
    def parameter_values(self) -> dict[str, float]:
        """Each of the model's parameters as a number, with ties worked out."""
        return dict(self.model._values)

    def to_frame(self, table: str | None = None) -> "pandas.DataFrame":
        """One of the result's tables, such as "branches" or "points", as a tidy pandas frame."""
        return tidy.frame(tidy.of_result(self, table))

    def __repr__(self) -> str:
        return report.text(self)

    def __format__(self, form: str) -> str:
        """`f"{result:all}"` leaves out no row and no column."""
        return report.text(self, whole=True) if form == "all" else format(repr(self), form)

    def _repr_html_(self) -> str:
        return report.html(self)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Equilibria(Result):
    """The equilibria in the domain; iterate over it. `complete` says that none is missing, by proof.

    Under forcing, `cycles` has the periodic solutions that were found, stable or not.
    """

    analysis = "equilibria"
    equilibria: Rows[Equilibrium]
    complete: bool
    unproved: Rows[Unproved]
    cycles: Rows[Cycle] = field(default_factory=Rows)

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.equilibria)

    def __len__(self) -> int:
        return len(self.equilibria)

    def __getitem__(self, index: int) -> Equilibrium:
        return self.equilibria[index]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Diagram(Result):
    """Equilibria, and cycles if `with_cycles`, along one parameter.

    One from `branch` has its `start`, and has no intervals and no audit.
    """

    analysis = "diagram"
    windows: tuple[Window, ...]
    engine: str
    points: Rows[Point]
    branches: Rows[Branch]
    intervals: Rows[Interval] = field(default_factory=Rows)
    with_cycles: bool = False
    families: Rows[CycleFamily] = field(default_factory=Rows)
    audit: Audit | None = None
    start: dict[str, float] = field(default_factory=dict)
    orbits: Rows[Orbit] = field(default_factory=Rows)
    orbit_count: int = 0  # of the values that `orbits` were sought at


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class OutcomeMap(Result):
    """Curves, points and regions in the plane of two parameters.

    One from `curve` has its `start`, and has no regions and no audit.
    """

    analysis = "map"
    windows: tuple[Window, ...]
    engine: str
    points: Rows[Point]
    curves: Rows[Curve]
    regions: Rows[Region] = field(default_factory=Rows)
    audit: Audit | None = None
    start: Point | None = None
    surfaces: Rows[Surface] = field(default_factory=Rows, metadata=BULKY)  # one for each region, from `shade`

    def outcome_at(self, x: float, y: float) -> Region:
        """The region that holds a point; on a boundary, one of those that meet there."""
        import shapely

        for window, value in zip(self.windows, (x, y), strict=True):
            if not window.low <= number(value) <= window.high:
                ends = f"from {window.low:g} to {window.high:g}"
                raise InputError(f"{window.name} = {value} is outside the map, which runs {ends}")
        if not self.regions:
            raise InputError("this result is a single curve and has no regions; make a map")
        origin, size = np.array([(w.low, w.high - w.low) for w in self.windows]).T
        spot = shapely.Point((np.array([number(x), number(y)]) - origin) / size)

        def distance(region: Region) -> float:
            scaled = [[(ring - origin) / size for ring in rings] for rings in region.polygons]
            return min(spot.distance(shapely.Polygon(rings[0], rings[1:])) for rings in scaled)

        return min(self.regions, key=distance)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Portrait(Result):
    """The attractors at one set of parameter values, and in the plane the whole flow.

    `axes` names the two states of a planar portrait. `fates[i, j]` is then the index in `basins` for
    the start at the centre of row i and column j of a grid over the domain, or -1 where there is no state.
    `nullclines` and `flow` are by state; a row of NaN parts the pieces of a nullcline.
    """

    analysis = "portrait"
    equilibria: Rows[Equilibrium]
    complete: bool
    unproved: Rows[Unproved]
    cycles: Rows[Cycle]
    basins: Rows[Basin]
    resolution: int
    axes: tuple[str, ...] = ()
    fates: Array = field(metadata=BULKY)
    flow: dict[str, Array] = field(metadata=BULKY)
    nullclines: dict[str, Array] = field(metadata=BULKY)
    separatrices: Rows[Trajectory] = field(metadata=BULKY)
    trajectories: Rows[Trajectory] = field(metadata=BULKY)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Simulation(Result):
    """Time series, one for each start. `simulation["u"]` is a column of the first."""

    analysis = "simulation"
    times: Array  # as asked for; a trajectory that ends early has fewer
    trajectories: Rows[Trajectory]

    def __getitem__(self, name: str) -> Array:
        return self.trajectories[0][name]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Assembly(Result):
    """The invasion graph. `permanent` is None where the test cannot tell; `reason` explains it."""

    analysis = "assembly"
    species: tuple[str, ...]
    communities: Rows[Community]
    invasions: Rows[Invasion]
    reason: str
    permanent: bool | None = None
