"""The parts that results are made of: points, branches, cycles, regions and so on, and the `Settings`.

Each is a frozen dataclass. An archive stores each field under its name, and JSON uses nearly the same names,
so a field cannot be renamed and a new one needs a default. Only `Settings` checks its values.
"""

import math
import numbers
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.errors import InputError, shorten, suggest
from bifcomp.results import tables, tidy
from bifcomp.results.base import BULKY, Record, jsonable

if TYPE_CHECKING:
    import pandas

R = TypeVar("R", bound=Record)
_RANGES = {  # beyond these a setting cannot work in doubles, or would run for days
    "max_step": (1e-6, 0.5),
    "max_steps": (1, 10_000_000),
    "tolerance": (1e-14, 1e-6),
    "effort": (1e-6, 1e3),
    "doublings": (0, 6),
}


class Rows(tuple[R, ...]):
    """A tuple of records that shows as a table."""

    def __str__(self) -> str:
        return tables.of_records(self).text()

    def _repr_html_(self) -> str:
        return tables.of_records(self).html()

    def to_frame(self) -> "pandas.DataFrame":
        """A tidy pandas frame. Needs pandas."""
        return tidy.frame(tidy.of_records(self))


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings(Record):
    """For experts. The defaults need no tuning.

    Attributes:
        max_step: The longest continuation step, as a share of the scale of the unknowns. Make it
            smaller for smoother figures; special points do not get more accurate.
        max_steps: The most steps in each direction along one branch, curve or family of cycles.
        tolerance: Newton's method stops at a correction of this size, relative to the scale.
        effort: Multiplies the work budget of the interval searches, and of `simulate`. Raise it when a
            result says that the budget was spent.
        doublings: How many period doublings in a row are always followed onto the doubled cycles.
        simulate: Whether diagrams and maps look beyond equilibria, for cycles and other attractors.
    """

    max_step: float = 0.04
    max_steps: int = 20_000
    tolerance: float = 1e-10
    effort: float = 1.0
    doublings: int = 1
    simulate: bool = True

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            whole = isinstance(low, int)
            is_number = isinstance(value, numbers.Integral if whole else numbers.Real)
            if not (is_number and low <= value <= high):
                wanted = f"a {'whole number' if whole else 'number'} from {low:g} to {high:g}"
                raise InputError(f"{name} must be {wanted}, not {shorten(value)}")
            object.__setattr__(self, name, type(low)(value))
        object.__setattr__(self, "simulate", bool(self.simulate))


DEFAULTS = Settings()


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium(Record):
    """`proved` says that interval arithmetic proved an equilibrium to lie at `state`, to rounding.

    `stable` is true only if the linearisation shows it. An eigenvalue is infinite where a rare
    species dies out, or takes off, in finite time. A map's are its multipliers.
    `invasion` has the growth rate of each absent state when it is rare. In the `return_time`, the slowest
    disturbance of a stable equilibrium falls by the factor e.
    """

    state: dict[str, float]
    stable: bool
    type: str
    eigenvalues: Array
    survivors: tuple[str, ...]
    proved: bool
    invasion: dict[str, float] = field(default_factory=dict)
    return_time: float | None = None
    outputs: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Unproved(Record):
    """A box in which equilibria may be missing. Reasons: singular, continuum, budget, sampled, forced."""

    reason: str
    low: dict[str, float]
    high: dict[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Certificate(Record):
    """If `proved`, the named defining system has exactly one solution between `low` and `high`."""

    proved: bool
    system: str
    low: dict[str, float]
    high: dict[str, float]
    remark: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Point(Record):
    """A special point, such as a fold or a Hopf point.

    For a bifurcation of cycles, `state` lies on the cycle. For a homoclinic orbit it is the saddle or the
    fold that the orbit returns to. Under forcing it is the state at the start of a period.

    `error` estimates how far each parameter is off. It is empty if there is no estimate.
    """

    kind: str
    parameters: dict[str, float]
    state: dict[str, float]
    frequency: float | None = None
    criticality: str | None = None
    period: float | None = None
    coefficients: dict[str, float] = field(default_factory=dict)
    certificate: Certificate | None = None
    error: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _Columns(Record):
    """Points in a row, held as one array for each name."""

    values: dict[str, Floats]

    def __getitem__(self, name: str) -> Floats:
        if name not in self.values:
            raise KeyError(f"no column '{shorten(name)}'; {suggest(str(name), self.values, 'columns')}")
        return self.values[name]

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self)} points in {', '.join(list(self.values)[:8])}>"

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas frame with a row a point. Needs pandas."""
        return Rows([self]).to_frame()


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Branch(_Columns):
    """A curve of equilibria. `branch["u"]` is a column: the parameter, a state or an output;
    "return_time"; or for an absent state v, "invasion_v".

    Special points are among its rows, and count as not stable.
    """

    stable: Array
    eigenvalues: Array
    survivors: tuple[str, ...]
    ends: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Curve(_Columns):
    """A curve of special points in two parameters. `changes`: where a stable state is gained or lost.

    Along a curve of cycles the states are their means, and there is a column "period".
    """

    kind: str
    changes: Array
    survivors: tuple[str, ...]
    ends: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CycleFamily(_Columns):
    """A branch of cycles, a row a cycle. `family["K"]` is the parameter; the other columns are a branch's, as
    means, but for the states.

    `multipliers` leaves out the trivial one; `error` is how far that is from 1. `orbits` holds each
    state along each cycle, at the `times`.
    """

    period: Floats
    min: dict[str, Floats]
    max: dict[str, Floats]
    stable: Array
    multipliers: Array
    error: Floats
    times: Floats = field(metadata=BULKY)
    orbits: dict[str, Floats] = field(metadata=BULKY)
    survivors: tuple[str, ...]
    ends: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Cycle(Record):
    """One periodic orbit. `multipliers` leaves out the trivial one; `error` is how far that is from 1.

    Under forcing and in a map none is trivial, and `section` has the states at the start of each period
    of the forcing, or in each generation.
    `invasion`, `mean` and `outputs` are means over time; see `Equilibrium`.
    """

    period: float
    stable: bool
    min: dict[str, float]
    max: dict[str, float]
    multipliers: Array
    error: float
    survivors: tuple[str, ...]
    times: Floats = field(metadata=BULKY, repr=False)
    orbit: dict[str, Floats] = field(metadata=BULKY, repr=False)
    section: dict[str, Floats] = field(default_factory=dict, repr=False)
    invasion: dict[str, float] = field(default_factory=dict)
    return_time: float | None = None
    mean: dict[str, float] = field(default_factory=dict)
    outputs: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Orbit(Record):
    """An attractor that simulation met at one value of a diagram's parameter.

    `peaks` are each state's maxima in a flow, its values in a map, and its values after each period under
    forcing. `lyapunov` has all exponents, the largest first, per unit of time or per step.
    """

    parameters: dict[str, float]
    peaks: dict[str, Floats] = field(repr=False)
    lyapunov: Array

    def __len__(self) -> int:
        return max(map(len, self.peaks.values()))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Trajectory(_Columns):
    """A solution in time. `end` is "time" if it ran to the last time, else "diverged", "stuck" or "budget".

    In a portrait, one that lies on an irregular attractor has the end "other".
    """

    times: Floats
    end: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Attractor(Record):
    """Kinds: equilibrium, cycle, other, unresolved.

    `survivors` are the states that are not identically zero on it. `sampled` means that it was
    found by simulation at a few parameter values. The `type` of an other is "torus", "chaos" or
    "heteroclinic", or empty if simulation could not tell. A cycle repeats after `laps` generations, or
    periods of the forcing: an older archive may have 0, for any number above 1. Everything else has 1.
    `share` is the part of the fresh starts in its interval or region that reached it, or None if none ran.
    """

    kind: str
    survivors: tuple[str, ...]
    sampled: bool = False
    type: str = ""
    laps: int = 1
    share: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence(Record):
    """What an outcome rests on, beside continuation and censuses.

    `starts` simulations were run in it, at `samples` sets of parameter values, and `undecided` of them
    reached no attractor in the steps allowed. `excluded` names the theorem that rules out cycles there, if
    one does; then nothing need be simulated.
    """

    starts: int = 0
    undecided: int = 0
    excluded: str = ""
    samples: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Interval(Record):
    """A stretch of the parameter with one outcome. For `status`, see `Region`."""

    low: float
    high: float
    label: str
    attractors: tuple[Attractor, ...]
    status: str
    note: str = ""
    evidence: Evidence | None = None  # None in archives from before there was any


@dataclass(frozen=True, eq=False, kw_only=True)
class Region(Record):
    """The part of a map that has one outcome.

    `status` is "checked" if its equilibria and cycles were continued, and censuses and simulations in it
    agree with them; "sampled" if the outcome or a boundary rests on simulation or on censuses without
    proof; "mixed" if simulations disagree and their boundary could not be placed; "unresolved" if censuses
    disagree. `note` then says how.
    """

    label: str
    attractors: tuple[Attractor, ...]
    area: float
    example: dict[str, float]
    status: str
    note: str = ""
    evidence: Evidence | None = None  # None in archives from before there was any
    vertices: Floats = field(metadata=BULKY, repr=False)  # closed rings, one after another
    rings: Array = field(metadata=BULKY, repr=False)  # a row a ring: its polygon and its count of vertices

    @property
    def polygons(self) -> list[list[Floats]]:
        """Each polygon as its outer ring, then its holes."""
        polygons: dict[int, list[Floats]] = {}
        for number, ring in zip(
            self.rings[:, 0], np.split(self.vertices, np.cumsum(self.rings[:-1, 1])), strict=True
        ):
            polygons.setdefault(number, []).append(ring)
        return list(polygons.values())

    @property
    def geometry(self) -> dict[str, Any]:
        """As GeoJSON, which `shapely.geometry.shape` takes."""
        polygons = jsonable(self.polygons)
        single = len(polygons) == 1
        return {
            "type": "Polygon" if single else "MultiPolygon",
            "coordinates": polygons[0] if single else polygons,
        }

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"geometry": self.geometry}


@dataclass(frozen=True, eq=False, kw_only=True)
class Basin(Record):
    """The starts that end alike. Their `fate` is a kind of attractor, "diverged", "outside" or "undecided".

    `index` is the attractor's place among the portrait's equilibria or cycles, else -1. `error` is that of
    the `share`: its standard error in a sample, and on a grid what half a cell along its boundary makes.
    `lyapunov` has the exponents of an attractor of the kind "other", the largest first; else it is NaN.
    """

    fate: str
    index: int
    label: str
    survivors: tuple[str, ...]
    share: float
    error: float = math.nan
    lyapunov: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Audit(Record):
    """The verdict of the independent checks.

    "passed": every census was proved complete and agrees, and the interval search over the whole
    window finished. "partial": nothing disagrees, but `findings` says what was left unproved.
    "failed": `findings` says what disagrees.
    """

    verdict: str
    censuses: int
    proved: int
    searched: bool
    findings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Surface(_Columns):
    """Quantities at points all over one region of a map; see `shade`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Community(Record):
    """Species that can stay together without the rest, at an equilibrium, on a cycle or otherwise (`kind`).

    `state` has the means over time, and `invasion` the growth rate of each absent species when it is rare.
    """

    survivors: tuple[str, ...]
    kind: str
    state: dict[str, float]
    invasion: dict[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Invasion(Record):
    """One community can lead to another. In JSON and CSV the two are "from" and "to"."""

    source: tuple[str, ...]
    target: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"from": list(self.source), "to": list(self.target)}
