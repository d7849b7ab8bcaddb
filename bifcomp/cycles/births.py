"""Choose the Hopf points from which the families of a diagram start, and the order in which they do."""

import numpy as np

from bifcomp.branches.naming import Special
from bifcomp.cycles.families import IDLE_WORK, LARGEST_COLLOCATION, Families
from bifcomp.cycles.starts import bared
from bifcomp.results.records import Settings
from bifcomp.systems.problem import growth
from bifcomp.systems.roots import test_table_at
from bifcomp.systems.scaling import Scaling
from bifcomp.tolerances import BLUR, STAGNANT


def families_of(
    scaling: Scaling, settings: Settings, specials: list[Special], every: bool
) -> Families | None:
    """The families of cycles of a diagram, or None if no cycles are to be looked for.

    With `every`, they start from all Hopf points. Else they start from those whose cycles may come to
    attract, the most stable first. That leaves out the points with two more unstable directions in their
    face, and gives little work to those with two unstable directions in all.
    """
    clock = scaling.system.clock
    hopfs = [special for special in specials if special.kind is clock.birth and not special.critical]
    if clock.seeded_at:
        return Families(scaling, settings, [], whole=every)
    if every or not settings.simulate:
        return Families(scaling, settings, hopfs, whole=True).bear_all() if every else None
    rates = {h: growth(h.face, test_table_at(scaling.system, h.face, h.u[None])[0]) for h in hopfs}
    unstable = {h: r > STAGNANT * np.abs(r).max() + BLUR * (h.frequency or 0) for h, r in rates.items()}
    hopfs = [
        h
        for h in hopfs
        if unstable[h][: len(h.face.alive)].sum() < 2 and len(h.face.alive) <= LARGEST_COLLOCATION
    ]
    hopfs.sort(key=lambda hopf: (unstable[hopf].sum(), len(hopf.face.alive)))
    likely = [hopf for hopf in hopfs if unstable[hopf].sum() < 2]
    families = Families(scaling, settings, likely).bear_all()
    families.hopfs += (rest := list(map(bared, hopfs[len(likely) :])))
    before = families.work
    for hopf in rest:
        if families.work - before < IDLE_WORK * settings.effort:
            families.bear(hopf)
    return families
