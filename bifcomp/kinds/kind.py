"""The record that describes one kind of special point or curve, and the register of all such records."""

from dataclasses import dataclass
from typing import NamedTuple

from bifcomp.systems.defining import Critical, Definition
from bifcomp.systems.ends import End
from bifcomp.systems.field import Face

WHITE, BLACK, GREY = "#FFFFFF", "#000000", "#AAAAAA"


class Marker(NamedTuple):
    """Of a point in a figure. No two kinds have the same, even in grey."""

    code: str  # the label beside it
    shape: str  # circle, square, triangle, diamond, hex, star or plus
    turn: int  # in degrees
    fill: str
    dotted: bool = False


class Line(NamedTuple):
    """Of a curve in a figure. No two kinds have the same dashes."""

    colour: str
    dashes: tuple[float, ...]  # on and off, in widths of the line


@dataclass(frozen=True, eq=False)
class Kind:
    """Making one registers it. Results, JSON and archives hold only its `name`.

    Attributes:
        marker, line: How its points and its curves are drawn.
        systems: The defining systems of its curves. Each says where its seeds come from; see `Definition`.
        fewest_states: That must be alive for it to occur.
        critical: The multipliers that are on the unit circle there, within the face of a cycle or of a
            map's fixed point.
        oscillates: Whether an equilibrium starts to oscillate there. Each clock lists which such kinds
            it has.
        changes_stability: Whether crossing its curve can change the outcome. If so, that bounds regions.
        may_be_idle: Whether its curve can change nothing though a stable state lies on it. So it is with a
            homoclinic orbit whose cycle repels. Only the regions on the curve's two sides can tell.
        sheds: The kind of curve of cycles that starts from such a point, and is sought close to it.
        completes: Curves of cycles stop just short of such a point. One that stops beside it with one of
            these endings is carried on to it.
        advice: What to try if its curve cannot be started. For one that stops early, see `advice_on`.
    """

    name: str
    marker: Marker | None = None
    line: Line | None = None
    systems: tuple[type[Definition], ...] = ()
    fewest_states: int = 0
    oscillates: bool = False
    changes_stability: bool = True
    may_be_idle: bool = False
    sheds: "Kind | None" = None
    completes: "tuple[Ending, ...]" = ()
    advice: str = "try a smaller window"
    critical: tuple[Critical, ...] = ()

    def __post_init__(self) -> None:
        if REGISTER.setdefault(self.name, self) is not self:
            raise ValueError(f"two kinds have the name {self.name}")

    def __str__(self) -> str:
        return self.name

    def can_occur(self, face: Face) -> bool:
        """Among the equilibria of this face."""
        allowed = not self.oscillates or self in face.field.clock.oscillations
        return allowed and len(face.alive) >= self.fewest_states

    def can_occur_among(self, multipliers: int, oriented: bool = False) -> bool:
        """Whether so many multipliers are enough. If they are `oriented`, as in a flow, their product is
        positive, so a negative one needs another."""
        pairs, negative = self.critical.count(Critical.TORUS), self.critical.count(Critical.FLIP)
        return len(self.critical) + pairs + (negative % 2 if oriented else 0) <= multipliers


Ending = End | Kind  # a curve ends for some reason, or at a special point
REGISTER: dict[str, Kind] = {}


def advice_on(ending: Ending) -> str:
    """What to try if a curve that ends so could not be finished; "" if it is finished."""
    return ending.advice if isinstance(ending, End) else ""
