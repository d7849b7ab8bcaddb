"""A census as the records that users see."""

import numpy as np

from bifcomp.census.search import MOST_FACES, MOST_STATES, Census, Count, Gap
from bifcomp.kernels.evaluate import evaluate
from bifcomp.kernels.krawczyk import NO_PROOF, settle
from bifcomp.results.records import Equilibrium, Rows, Settings, Unproved
from bifcomp.results.results import Equilibria
from bifcomp.systems import programs
from bifcomp.systems.problem import growth
from bifcomp.systems.roots import Root, eigenvalues, roots_at
from bifcomp.systems.system import System
from bifcomp.tolerances import FAINT, NEGLIGIBLE

_WORK = 4e9  # operations for a census that is the whole analysis, and so may take a few seconds
EXPLANATIONS = {
    "continuum": "The equilibria are not isolated: they form a continuum, of which one point is listed.",
    "singular": (
        "Near a singular point, a jump or a 0/0, "
        "interval arithmetic cannot decide how many equilibria there are."
    ),
    "budget": (
        "The interval search spent its work budget, so equilibria may be missing; "
        "narrow the domain or raise the effort."
    ),
    "sampled": (
        f"The model is too large to search (over {MOST_STATES} states or {MOST_FACES} faces). "
        "Equilibria were "
        "found from its start and by sampling, so some may be missing."
    ),
}


def _type(root: Root) -> str:
    rates, n = growth(root.face, root.reading), len(root.face.alive)
    turning = root.reading[n : 2 * n] != 0
    if np.isnan(rates).any() or not root.face.differentiable:
        return "not differentiable"
    if (rates == 0).any():
        return "non-hyperbolic"
    if 0 < root.unstable < len(rates):
        return "saddle-focus" if turning.any() else "saddle"
    return f"{'stable' if root.stable else 'unstable'} {'focus' if turning.any() else 'node'}"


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
    if not root.face.switches(None):
        return False
    table = evaluate(system.bind(programs.conditions(root.face, None)), root.u[None])[0]
    return bool((np.abs(table[:, 1]) <= NEGLIGIBLE * table[:, 0]).any())


def _record(system: System, root: Root) -> Equilibrium:
    cornered = _on_switch(system, root)
    return Equilibrium(
        state=dict(zip(system.model.states, (root.states + 0.0).tolist(), strict=True)),
        stable=root.stable and not cornered,
        type="not differentiable" if cornered else _type(root),
        eigenvalues=eigenvalues(root.face, root.reading),
        survivors=root.survivors,
        proved=root.proved,
    )


def _unproved(system: System, gap: Gap) -> Unproved:
    corners = np.clip(system.spread(gap.face, gap.box.T), *system.box.T)
    low, high = (
        dict(zip(system.names, row, strict=True))
        for row in (np.sign(corners) * np.abs(corners) ** system.powers).tolist()
    )
    return Unproved(reason=gap.reason, low=low, high=high)


def take_census(system: System, settings: Settings) -> Count:
    count = Census(system, _WORK * settings.effort).at(np.empty((1, 0)))[0]
    count.roots = sorted(
        (_polished(system, root) for root in count.roots), key=lambda root: tuple(root.states)
    )
    return count


def listing(system: System, count: Count, settings: Settings) -> Equilibria:
    reasons = dict.fromkeys(gap.reason for gap in count.gaps)
    return Equilibria(
        model=system.model,
        domain=dict(system.named_domain),
        settings=settings,
        notes=(*system.all_notes, *(EXPLANATIONS[reason] for reason in reasons)),
        equilibria=Rows(_record(system, root) for root in count.roots),
        complete=not count.gaps,
        unproved=Rows(_unproved(system, gap) for gap in count.gaps),
    )
