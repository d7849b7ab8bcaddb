"""Traced branches as the `Branch` records that users see, in the model's own states."""

from bifcomp.arrays import any_along
from bifcomp.branches.tracer import Tracer
from bifcomp.engines.arcs import Arc
from bifcomp.results.records import Branch
from bifcomp.systems.invasion import as_columns, invasion_rates, return_times
from bifcomp.systems.roots import eigenvalues, survivors_in
from bifcomp.systems.system import System


def _record(system: System, arc: Arc) -> Branch:
    """One arc as a `Branch`, turned so that it starts at the end with the lower parameter."""
    face = arc.problem.face
    forward = -1 if arc.u[-1, -1] < arc.u[0, -1] else 1
    u = arc.u[::forward]
    states = system.states_at(system.spread(face, u), u[:, -1:]) + 0.0
    test_table, stable = arc.test_table[::forward], arc.stable()[::forward].copy()
    values = eigenvalues(system, face, u, test_table)
    rates = invasion_rates(system, face, u, test_table)
    return Branch(
        values=as_columns(rates, return_times(system, values, stable), system.columns(states, u[:, -1:])),
        stable=stable,
        eigenvalues=values,
        survivors=survivors_in(system, any_along(states, 0)),
        ends=tuple(map(str, arc.ends[::forward])),
    )


def branch_records(tracer: Tracer) -> list[Branch]:
    """The records of all branches, ordered by their survivors and then by where they start."""
    system = tracer.system
    name, states = system.windows[0].name, system.model.states
    arcs = [
        arc
        for arc in tracer.arcs
        if len(arc.u) > 1 or any(m.test.kind == "turn" for m in arc.marks.get(0, ()))
    ]
    return sorted(
        (_record(system, arc) for arc in arcs),
        key=lambda b: (
            len(b.survivors),
            [states.index(s) for s in b.survivors],
            [float(b[c][0]) for c in (name, *states)],
        ),
    )
