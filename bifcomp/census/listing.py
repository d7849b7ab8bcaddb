"""A census as the records that users see.

Each equilibrium gets its type, its eigenvalues and its invasion rates, all in floating point. Each gap in the
proof gets a box and an explanation. If there is no equilibrium at all, a note tries to say why.
"""

import itertools

import numpy as np

from bifcomp.census.sampling import start_of
from bifcomp.census.search import MOST_FACES, MOST_STATES, Census, CensusTaker, Gap
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.results.records import Equilibrium, Rows, Settings, Unproved
from bifcomp.results.results import Equilibria
from bifcomp.systems import programs
from bifcomp.systems.field import NOTHING
from bifcomp.systems.flow import Motion
from bifcomp.systems.invasion import invasion_rates, return_times
from bifcomp.systems.problem import growth
from bifcomp.systems.roots import Root, eigenvalues, frequencies_beyond_error, is_turning, roots_at
from bifcomp.systems.system import System
from bifcomp.tolerances import ASIDE, FAINT, NEGLIGIBLE, NUDGE, ROUNDING

_WORK = 4e9  # operations for a census that is the whole analysis, and so may take a few seconds
_PROVABLE = 8  # states: with more a search seldom ends whatever it is given, so it is given up early
EXPLANATIONS = {
    "continuum": (
        "The equilibria are not isolated: they form a continuum, of which one point is listed. "
        "Look for a rate that is 0, or a state that no equation limits."
    ),
    "singular": (
        "Near a singular point, a jump or a 0/0, "
        "interval arithmetic cannot decide how many equilibria there are; "
        "a domain that leaves the place out can be proved."
    ),
    "budget": (
        "The interval search spent its work budget, so equilibria may be missing; "
        "narrow the domain or raise the effort."
    ),
    "forced": (
        "Periodic solutions under forcing are found from the averaged equations, by simulation and by "
        "continuation. The list is sampled, so some may be missing; give a [start] near one that matters."
    ),
    "sampled": (
        f"The model is too large to search (over {MOST_STATES} states or {MOST_FACES} faces). "
        "Equilibria were "
        "found from its start and by sampling, so some may be missing; give a [start] near one that matters."
    ),
}


def _type(root: Root) -> str:
    """The name of an equilibrium's type, such as "stable focus"."""
    rates, turning = growth(root.face, root.test_values), is_turning(root)
    if np.isnan(rates).any() or not root.face.differentiable:
        return "not differentiable"
    if (rates == 0).any():
        return "non-hyperbolic"
    if root.face.sliding:
        return f"{'stable' if root.stable else 'unstable'} sliding state"
    if 0 < root.unstable < len(rates) - len(root.face.field.circles):
        return "saddle-focus" if turning else "saddle"
    return f"{'stable' if root.stable else 'unstable'} {'focus' if turning else 'node'}"


def _polished(system: System, root: Root) -> Root:
    """A proved root at the double that Newton's method settles on, rather than mid-enclosure."""
    n, u = len(root.face.alive), root.u[None].copy()
    if not n or not root.proved or n > MOST_STATES:
        return root
    settle(system.bind(programs.square(root.face)), NO_PROOF, u, np.abs(root.u[:n]) + FAINT, 2)
    low, high = system.box[root.face.alive].T
    u[0, :n] = np.where(
        np.abs(u[0] - root.u) <= NEGLIGIBLE * np.abs(root.u), np.clip(u[0], low, high), root.u
    )
    return roots_at(system, root.face, u, True)[0]


def _on_switch(system: System, root: Root) -> bool:
    """Whether the equilibrium lies on a kink or a jump of the equations, to within rounding."""
    if not root.face.switches(None):
        return False
    table = evaluate(system.bind(programs.conditions(root.face, None)), root.u[None])[0]
    return bool((np.abs(table[:, 1]) <= NEGLIGIBLE * table[:, 0]).any())


def sharpened(system: System, root: Root) -> Root:
    """The equilibrium with its eigenvalues corrected for a report.

    A repeated eigenvalue that rounding has split into a complex pair is made real. A sliding state nears or
    leaves its jump in finite time, so the eigenvalue across the jump is made infinite.
    """
    n, test_values, face = len(root.face.alive), root.test_values.copy(), root.face
    values = test_values[:n] + 1j * test_values[n : 2 * n]
    if n <= MOST_STATES and (np.abs(values.imag) > 0).any(
        where=np.abs(values.imag) < ASIDE * np.abs(values.real)
    ):
        watch = system.bind(programs.watch(face, NOTHING))
        test_values[n : 2 * n] = frequencies_beyond_error(watch, root.u, np.abs(root.u), values, ROUNDING)
    if face.sliding:
        matrix = evaluate(system.bind(programs.watch(face, NOTHING)), root.u[None])[0, :n, :n]
        for normal in evaluate(system.bind(programs.normals(face)), root.u[None])[0, :, :n]:
            k = int(np.nanargmin(np.abs(test_values[:n] - normal @ matrix @ normal / (normal @ normal))))
            test_values[k] *= np.inf
    return root._replace(test_values=test_values)


def equilibrium_record(system: System, root: Root) -> Equilibrium:
    root = system.clock.sharpened(system, root) if root.face.alive else root
    on_switch = _on_switch(system, root)
    u, test_values = root.u[None], root.test_values[None]
    stable = root.stable and not on_switch
    values = eigenvalues(system, root.face, u, test_values)
    columns = system.columns(root.states[None], u[:, len(root.face.alive) :])
    return Equilibrium(
        state=dict(zip(system.model.states, (root.states + 0.0).tolist(), strict=True)),
        stable=stable,
        type="not differentiable" if on_switch else _type(root),
        eigenvalues=values[0],
        survivors=root.survivors,
        proved=root.proved,
        invasion={
            name: float(rate[0]) for name, rate in invasion_rates(system, root.face, u, test_values).items()
        },
        return_time=float(return_times(system, values, np.array([True]))[0]) if stable else None,
        outputs={name: float(columns[name][0]) for name in system.model.outputs},
    )


def _unproved(system: System, gap: Gap) -> Unproved:
    """A gap as a record, with its box in the model's own states."""
    corners = np.clip(system.spread(gap.face, gap.box.T), *system.box.T)
    low, high = (dict(zip(system.names, row, strict=True)) for row in system.ranges_in(corners).tolist())
    return Unproved(reason=gap.reason, low=low, high=high)


def where(system: System, gap: Gap) -> str:
    """A gap's box as text for a message."""
    box = _unproved(system, gap)
    ranges = [f"{name} in [{box.low[name]:.4g}, {box.high[name]:.4g}]" for name in box.low]
    return "for " + ", ".join(ranges[:6]) + (", ..." if len(ranges) > 6 else "")


def take_census(system: System, settings: Settings) -> Census:
    """The census of a system with no varied parameter, with its equilibria polished and sorted."""
    work = _WORK * settings.effort
    if len(system.kept) > _PROVABLE:
        work /= 3
    taker = CensusTaker(system, work)
    census = taker.at(np.empty((1, 0)))[0]
    taker.add_reached(census)
    census.roots = sorted(
        (_polished(system, root) for root in census.roots), key=lambda root: tuple(root.states)
    )
    return census


def why_none(system: System) -> tuple[str, ...]:
    """Notes for a model that has no equilibrium: they name the states that only accumulate, if some do."""
    field, g = system.field, system.field.graph
    if system.clock.variable:
        return ()
    used = g.mask(field.rates)
    names = [name for name, x in zip(system.names, field.states, strict=True) if not used & g.uses[x]]
    cause = "no rate depends on it, and its own is nowhere zero where the others rest"
    if not names and (start := start_of(system)) is not None:
        motion = Motion(system, field.interior, ASIDE * (np.abs(start) + NUDGE * np.ptp(system.box, axis=1)))
        places = np.array([float(window.at(0.5)) for window in system.windows])
        integrator = motion.integrator(NUDGE)
        history, _ = integrator.record(motion.rows(motion.start(start[None]), places)[0], 3000)
        z = motion.to_z(history.y)
        names = list(itertools.compress(system.names, z[-1] > system.box[:, 1]))
        cause = "from the start it grows beyond its domain"
    remedy = "Leave it out of the model to study the rest."
    return tuple(
        f"There is no equilibrium, as {name} only accumulates: {cause}. {remedy}" for name in names[:6]
    )


def listing(system: System, census: Census, settings: Settings) -> Equilibria:
    reasons = dict.fromkeys(gap.reason for gap in census.gaps)
    return Equilibria(
        model=system.model,
        domain=dict(system.named_domain),
        settings=settings,
        notes=(
            *system.notes,
            *(EXPLANATIONS[reason] for reason in reasons),
            *(() if census.roots else why_none(system)),
        ),
        equilibria=Rows(equilibrium_record(system, root) for root in census.roots),
        complete=not census.gaps,
        unproved=Rows(_unproved(system, gap) for gap in census.gaps),
    )
