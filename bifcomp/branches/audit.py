"""Check the branches along one parameter against censuses at fresh values.

Between each two special values, the branches must have as many equilibria as a census finds, and as many
stable ones. That shows a missed branch or fold only if it reaches one of those values. An isola between them
is ruled out only by the interval search of the whole window, and the audit says so if that did not finish.
"""

import numpy as np

from bifcomp.arrays import Floats, spread_out
from bifcomp.branches.along import MOST_SAMPLED_BRANCHES, BranchTracer
from bifcomp.branches.naming import Special, is_at_a_pole, merge
from bifcomp.census.audit import audit_of
from bifcomp.census.search import Census, has_continuum
from bifcomp.kernels.limits import TYPICAL
from bifcomp.kinds.kind import advice_on
from bifcomp.kinds.steady import UNNAMED
from bifcomp.results.records import Audit
from bifcomp.systems.roots import Root
from bifcomp.systems.scaling import Scaling, scale_at
from bifcomp.systems.system import System
from bifcomp.tolerances import ABSENT, ASIDE

# Of the scale: a change of stability that the engine passed over is placed only roughly, so a special point
# this near accounts for it.
_ACCOUNTED_FOR = 2 * ASIDE


def values_along(system: System, shares: list[float]) -> Floats:
    """Parameter values through the window: evenly, and if it spans decades, by decades too."""
    window = system.windows[0]
    values = window.at(shares)
    if not window.log and window.high > 300 * window.low > 0:
        values = np.append(values, window.low * (window.high / window.low) ** np.array(shares))
    return values[:, None]


def audit_values(branches: BranchTracer, share: float, most: int) -> Floats:
    """A fresh value between each two special ones, and a few more through the window."""
    window = branches.system.windows[0]
    special = [arc.u[row, -1] for arc in branches.arcs for row in (0, -1, *arc.marks)]
    edges = np.array(sorted({window.low, window.high, *special}))
    clear = (
        np.diff(edges)
        > 30 * branches.engine.accuracy * scale_at(branches.scaling.limits[:, -1:], edges[1:, None])[:, 0]
    )
    values = np.append(
        (edges[:-1] + share * np.diff(edges))[clear],
        values_along(branches.system, [share / 3 + k / 4 for k in range(4)]),
    )
    return np.sort(values)[spread_out(len(values), most)]


def _is_faint(scaling: Scaling, root: Root) -> bool:
    """Whether a species is so rare that a branch counts it as gone."""
    return any(
        abs(root.u[root.face.alive.index(i)]) < ABSENT * scaling.limits[TYPICAL, i]
        for i in root.face.factored
    )


def audit_branches(branches: BranchTracer, values: Floats, censuses: list[Census], searched: bool) -> Audit:
    """Compare the branches with the censuses at `values`, and list all that disagrees or is left open.

    `searched` says whether the interval search of the whole window finished.
    """
    window, arcs = branches.system.windows[0], branches.arcs
    crossed, stable = np.zeros(len(values), dtype=int), np.zeros(len(values), dtype=int)
    for arc in arcs:
        crossing, steady = np.diff(arc.u[:, -1:] > values, axis=0), arc.stable()
        crossed += crossing.sum(axis=0)
        stable += crossing[steady[1:] | steady[:-1]].sum(axis=0)
    wrong = []
    for value, census, on_branches, stable_on_branches in zip(values, censuses, crossed, stable, strict=True):
        isolated = [root for root in census.roots if root.proved or not has_continuum([census])]
        faint = any(_is_faint(branches.scaling, root) for root in isolated)
        found = len(isolated), sum(root.stable for root in isolated)
        traced = int(on_branches), int(stable_on_branches)
        if census.gaps or faint:  # the counts may differ, but no stable equilibrium may lack a branch
            disagree = found[1] > traced[1] and not branches.cut_short
        else:
            disagree = found != traced
        if disagree:
            wrong.append(
                f"At {window.name} = {value:.10g} a census finds {found[0]} equilibria ({found[1]} stable), "
                f"but the branches have {traced[0]} ({traced[1]} stable); "
                "try a smaller max_step, or a narrower range."
            )
    open_issues = []
    continuum = has_continuum(censuses)
    if not searched and branches.exhaustive and not continuum:
        open_issues.append(
            "The search of the whole window spent its budget, so an isola between the censuses may be "
            "missing; narrow the domain or the range, or raise the effort."
        )
    if any(
        is_at_a_pole(branches.scaling, special) for traced in branches.traced for special in traced.specials
    ):
        open_issues.append(
            f"The equations have no value at {window.name} = 0, "
            "so no special point within 1e-9 of the window's width from it is reported; leave 0 out."
        )
    if branches.degenerate:
        open_issues.append(
            "An equilibrium has a zero eigenvalue all along, so its branch is not traced; "
            "`equilibria` lists it."
        )
    if branches.cut_short:
        open_issues.append(f"Branch switching stopped at {MOST_SAMPLED_BRANCHES} branches; narrow the range.")
    stops = [(arc.ends[end], arc.u[-end, -1]) for arc in arcs for end in (0, 1) if advice_on(arc.ends[end])]
    open_issues += [
        f"A branch stops at {window.name} = {value:.10g} ({reason}): {advice_on(reason)}."
        for reason, value in stops[:6]
    ]
    silent = [
        Special(UNNAMED, traced.track.problem.face, u, -9)
        for traced in branches.traced
        for u in traced.track.missed
    ]
    missed = []
    if silent:
        merged = merge(branches.scaling, branches.specials() + silent, _ACCOUNTED_FOR)
        missed = [point.u[-1] for point in merged if point.kind is UNNAMED]
    open_issues += [
        f"Stability changes near {window.name} = {value:.6g}, where the engine reports no point; "
        "try the native engine."
        for value in missed[:6]
    ]
    return audit_of(branches.system, values[:, None], censuses, wrong, open_issues, searched)
