"""The invasion graph of Hofbauer and Schreiber (2022), and their test of permanence.

A *community* is a set of species with an equilibrium, a cycle or an irregular attractor on which just they
are present. The model is permanent if the graph of invasions has no cycle, and each community that lacks a
species can be invaded. The test assumes bounded solutions and a complete list of communities; but those that
are no equilibria are found by simulation, and only if they attract within their face.
"""

import graphlib
import math

import numpy as np

from bifcomp.algebra import calculus
from bifcomp.census.search import Census
from bifcomp.outcomes.basins import FAILURES
from bifcomp.outcomes.cycle_records import cycle_record
from bifcomp.progress import Progress
from bifcomp.results.records import Community, Cycle, Equilibrium, Invasion
from bifcomp.results.results import Equilibria
from bifcomp.simulation.limit_sets import LimitSet
from bifcomp.simulation.sections import search_for
from bifcomp.simulation.simulator import Simulator
from bifcomp.simulation.spectra import invasion_from
from bifcomp.systems.invariant_sets import InvariantSet, is_same
from bifcomp.systems.system import System

_NOTHING = np.empty(0)
_MOST_FACES = 64  # that are simulated on though they have no equilibrium
_RUN = 20_000  # steps over which the rates on an irregular attractor are averaged


def _is_linear(system: System) -> bool:
    """Whether the model is a Lotka-Volterra flow. The means on any attractor are then those of an equilibrium
    (Hofbauer and Sigmund, 1998, section 5.2), so nothing need be simulated.
    """
    face, g = system.field.interior, system.field.graph
    slopes = calculus.jacobian(g, face.equations, face.unknowns).values()
    simple = all(face.orders[i] == 1 for i in face.alive) and system.clock.has_vector_field
    return simple and not g.mask(slopes) & g.mask(face.unknowns) and not face.switches(None)


def _community(
    system: System, kind: str, state: dict[str, float], survivors: tuple[str, ...], rates: dict[str, float]
) -> Community:
    return Community(
        survivors=tuple(name for name in survivors if name in system.species),
        kind=kind,
        state=state,
        invasion={name: rates.get(name, math.nan) for name in system.species if name not in survivors},
    )


def _of(system: System, found: Equilibrium | Cycle) -> Community:
    if isinstance(found, Equilibrium):
        return _community(system, "equilibrium", found.state, found.survivors, found.invasion)
    return _community(system, "cycle", found.mean or found.max, found.survivors, found.invasion)


def _irregular(simulator: Simulator, limit_set: LimitSet) -> Community:
    """The community on an irregular attractor, with its mean state and mean invasion rates."""
    assert limit_set.z is not None and limit_set.times is not None
    system = simulator.system
    states = system.states_at(limit_set.z[:-1], np.empty((len(limit_set.z) - 1, 0)))
    mean = dict(
        zip(system.model.states, np.average(states, 0, np.diff(limit_set.times)).tolist(), strict=True)
    )
    return _community(
        system, "other", mean, limit_set.survivors, invasion_from(simulator, limit_set.z[-1], _NOTHING, _RUN)
    )


def communities_of(
    simulator: Simulator, census: Census, found: Equilibria
) -> tuple[list[Community], list[str]]:
    """The communities, the smallest first, and the reasons to doubt that the list is complete."""
    system, field = simulator.system, simulator.system.field
    doubts = []
    if not found.complete and system.clock.has_equilibria:
        doubts.append("the equilibria are not proved complete")
    listed: list[Equilibrium | Cycle] = [*found.equilibria, *found.cycles]
    communities = [_of(system, own) for own in listed]
    supports = {own.survivors for own in listed}
    faces = {
        field.bare(frozenset(i for i, name in enumerate(system.names) if name not in own)) for own in supports
    }
    if system.angles:  # where an angle runs round, a face can have a community and yet no equilibrium
        faces |= {field.bare(face.dead) for face in field.faces(_MOST_FACES)}
        faces.add(field.bare(frozenset(i for i, name in enumerate(system.names) if name in system.species)))
        if not field.faces(_MOST_FACES):
            doubts.append("there are too many faces to simulate on each")
    to_simulate = [] if _is_linear(system) else sorted(faces, key=lambda face: face.alive)
    met: list[InvariantSet] = []
    with Progress("Simulating on the faces", len(faces)) as progress:
        for face in to_simulate:
            progress.advance()
            roots = [root for root in census.roots if not root.z[list(face.extinct)].any()]
            search = search_for(simulator, _NOTHING, roots, face)
            starts = simulator.starts(roots + census.averaged_equilibria)
            starts[:, face.extinct] = 0.0
            limit_sets = search.settle(starts[search.admits(starts)]) if face.alive else []
            names = ", ".join(system.names[i] for i in face.alive)
            worrying = {"diverged", "outside", "undecided"} if face.dead else {"diverged"}
            for kind in sorted({limit_set.kind for limit_set in limit_sets} & worrying):
                end = FAILURES[kind].replace("undecided", "did not settle")
                doubts.append(f"with {names} present, a simulated solution {end}")
            for limit_set in search.limit_sets:
                points = limit_set.points  # a run can end on a smaller face, whose own search met the same
                if not points or limit_set not in limit_sets or any(is_same(points, own) for own in met):
                    continue
                met.append(points)
                if limit_set.kind == "cycle" and system.clock.has_equilibria:
                    communities.append(_of(system, cycle_record(system, limit_set)))
                elif limit_set.kind == "other" and limit_set.type != "heteroclinic":
                    communities.append(_irregular(simulator, limit_set))
    order = {name: k for k, name in enumerate(system.species)}
    return sorted(
        communities, key=lambda c: (len(c.survivors), [order[name] for name in c.survivors])
    ), doubts


def invasions_among(communities: list[Community], species: tuple[str, ...]) -> list[Invasion]:
    """The edges of the graph: S leads to T if each species that T adds can invade S, and none that T drops
    can invade T.
    """
    rates = np.array([[c.invasion.get(name, 0.0) for name in species] for c in communities]).reshape(
        -1, len(species)
    )
    present = np.array([[name in c.survivors for name in species] for c in communities], float).reshape(
        rates.shape
    )
    barred = (1 - present) * ~(rates > 0)  # absent, and not known to invade
    returning = (1 - present) * ~(rates < 0)  # absent, and not known to stay out
    pairs = np.argwhere((barred @ present.T == 0) & (present @ returning.T == 0)).tolist()
    ends = dict.fromkeys((communities[a].survivors, communities[b].survivors) for a, b in pairs)
    return [Invasion(source=source, target=target) for source, target in ends if source != target]


def _spoken(survivors: tuple[str, ...]) -> str:
    return "{" + ", ".join(survivors) + "}"


def permanence(
    communities: list[Community], invasions: list[Invasion], doubts: list[str]
) -> tuple[bool | None, str]:
    """Whether the model is permanent, or None if the test does not apply; and the reason in words."""
    partial = [community for community in communities if community.invasion]
    for community in partial:
        if all(rate < 0 for rate in community.invasion.values()):
            where = _spoken(community.survivors)
            if sum(other.survivors == community.survivors for other in partial) > 1:
                where += f" at its {community.kind}".replace("other", "attractor")
            return False, f"No absent species can invade {where}, so some solutions end there."
    signs: dict[tuple[str, ...], set[tuple[float, ...]]] = {}
    for community in partial:
        signs.setdefault(community.survivors, set()).add(
            tuple(np.sign(np.nan_to_num(list(community.invasion.values()))))
        )
    doubts = [*doubts]
    doubts += [
        f"an invasion rate at {_spoken(s)} is zero or unknown"
        for s, own in signs.items()
        if any(0 in row for row in own)
    ]
    doubts += [
        f"the invasion rates differ in sign between the states of {_spoken(s)}"
        for s, own in signs.items()
        if len(own) > 1
    ]
    graph = graphlib.TopologicalSorter[tuple[str, ...]]()
    for invasion in invasions:
        graph.add(invasion.target, invasion.source)
    try:
        graph.prepare()
    except graphlib.CycleError as error:
        doubts.insert(0, "the graph has the cycle " + " -> ".join(map(_spoken, error.args[1])))
    if doubts:
        return None, f"The test does not apply: {'; '.join(doubts[:3])}. A portrait shows what solutions do."
    return True, "The graph has no cycle, and every community that lacks a species can be invaded."
