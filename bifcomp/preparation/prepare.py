"""Make a model ready for an analysis.

The steps are: put in the values that decide the form of the equations, choose the clock, settle the domain,
find the species, eliminate states by conservation laws, put angles on circles, and write a forced field in
its phase. The domain, if none is given, and the species are judged from samples of the field; see
`preparation.domain` and `preparation.survey`.
"""

import dataclasses
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bifcomp.arrays import Array, Floats
from bifcomp.clocks.choice import AVERAGED, first_clock, is_periodic, times_to_sample, with_forcing
from bifcomp.clocks.seasons import Seasons, check_period
from bifcomp.errors import InputError
from bifcomp.modelling.model import Model
from bifcomp.preparation import survey
from bifcomp.preparation.circles import frequencies_of, put_on_circles
from bifcomp.preparation.domain import default_domain
from bifcomp.preparation.draft import Draft, Parts, sides_of
from bifcomp.preparation.reduction import NO_REDUCTION, eliminate
from bifcomp.preparation.specialising import specialised_rates
from bifcomp.preparation.volumes import with_volumes
from bifcomp.preparation.windows import Vary, read_windows
from bifcomp.results.window import Window
from bifcomp.systems.field import AWAY, Field, Indices
from bifcomp.systems.system import System

_KEPT = 16  # systems of one model, so that analyses with the same windows share their tapes
_PERIOD_SAMPLES = 3000


def _draft_of(model: Model, windows: tuple[Window, ...], analysed: bool) -> Draft:
    """The first draft: the specialised equations and their clock, before anything is known of the domain."""
    resolved = model._resolved
    inputs = {
        resolved.names[name]: value for name, value in model.parameters.items() if not isinstance(value, str)
    }
    states = tuple(resolved.names[name] for name in model.states)
    varied = tuple(resolved.names[window.name] for window in windows)
    rates = specialised_rates(resolved, states, varied, windows, inputs)
    clock, notes = first_clock(model, rates, analysed)
    defaulted = [name for name in model.states if not np.isfinite(model.domain.get(name, np.inf)).all()]
    parts = Parts(states, rates, (AWAY,) * len(states), varied)
    return Draft(
        model,
        windows,
        windows + times_to_sample(model, clock),
        inputs,
        parts,
        clock,
        [*model.notes, *notes],
        defaulted,
    )


def _domain_of(draft: Draft, raw: Field) -> Floats:
    """Each state's low and high, given or by default. Equations with no finite value there are refused."""
    model = draft.model
    if draft.defaulted:
        domain = default_domain(draft, raw)
    else:
        domain = np.array([draft.given[name] for name in model.states])
    for name, defined in zip(
        model.states, survey.is_defined(raw, domain, draft.inputs, draft.ranges), strict=True
    ):
        if not defined:
            raise InputError(
                f"the equation of {name} has no finite value in the domain at these parameter values; "
                "look for a division by zero, or a root or logarithm of a negative number"
            )
    return domain


def _species_of(field: Field, domain: Floats, laws: Array) -> Indices:
    """The states that can die out. A range that reaches well below zero is not a population's, and
    the parts of a conserved total cannot all be gone."""
    low, high = domain.T
    own = {i for i in field.interior.factored if low[i] > -0.5 * high[i]}
    dying = every = field.invariant(frozenset(own | set(np.flatnonzero(low == 0).tolist())))
    for law in laws:
        dying &= frozenset().union(*(field.invariant(every - {i}) for i in np.flatnonzero(law)[:20].tolist()))
    return field.invariant(dying)


def _cheapest_first(field: Field, dying: Indices, preference: list[int]) -> list[int]:
    """The states in the order in which conservation laws best eliminate them.

    An eliminated state is a difference, and so is 0 only up to rounding. That is worst for a species whose
    absence others need for theirs, as they would then never be exactly 0 either.
    """
    lost = {i: len(dying) - len(field.invariant(dying - {i})) for i in dying}
    return sorted(preference, key=lambda i: lost.get(i, 0))


def _note_on_domain(draft: Draft, domain: Floats) -> list[str]:
    groups: dict[tuple[float, ...], list[str]] = {}
    for name in draft.defaulted:
        groups.setdefault(tuple(domain[draft.model.states.index(name)]), []).append(name)
    ranges = "; ".join(
        f"{', '.join(names[:6])}{', ...' if len(names) > 6 else ''} in [{low:g}, {high:g}]"
        for (low, high), names in groups.items()
    )
    note = f"No domain was given, so the default applies: {ranges}. Nothing outside it is reported."
    return [note] if groups else []


def _notes_on_windows(field: Field, windows: Sequence[Window]) -> list[str]:
    used = field.graph.mask([*field.rates, *field.walls])
    return [
        f"{window.name} appears in no equation, or only times a parameter that is 0, "
        "so nothing depends on it."
        for window, node in zip(windows, field.parameters, strict=True)
        if not used & field.graph.uses[node]
    ]


def _in_phase(draft: Draft, given: Parts, system: System) -> System:
    """A forced system, from the same in plain time. `given` has the equations before any were eliminated."""
    resolved, timed = draft.model._resolved, draft.parts.rates
    seasons = Seasons(
        resolved, given.rates, given.states, given.parameters, draft.windows, draft.inputs
    ).lay_out()
    draft.clock = with_forcing(seasons)
    field = draft.field_with(rates=seasons.in_phase(timed))
    draft.clock = AVERAGED
    averaged = dataclasses.replace(system, field=draft.field_with(rates=seasons.averaged(timed)))
    return dataclasses.replace(system, field=field, timeline=seasons.at, averaged=averaged)


def _system_of(
    model: Model, windows: tuple[Window, ...], analysed: bool, unwound: frozenset[str] = frozenset()
) -> System:
    """Run all the steps. Unless it is to be `analysed`, the system keeps all its states and plain time.

    The states in `unwound` are not taken for angles: a turn of one would change a conserved total.
    """
    draft = _draft_of(model, windows, analysed)
    if analysed:
        draft.frequencies = {name: own for name, own in frequencies_of(draft).items() if name not in unwound}
        draft.defaulted = [name for name in draft.defaulted if name not in draft.frequencies]
    given, field = draft.parts, draft.field_with()
    raw, periodic = field, is_periodic(model, draft.clock)
    domain = _domain_of(draft, raw)
    if analysed or draft.clock.wording.joined:  # else a simulation may jump out of the domain, and go on
        field = draft.field_with(sides=sides_of(domain))
    if periodic or not draft.clock.variable:  # else samples cannot tell what stays positive
        field = draft.field_with(joint=survey.joint_states(raw, field, domain, draft.inputs, draft.ranges))
    laws, preference = np.empty((0, len(domain))), list[int]()
    if analysed:
        laws, preference = survey.laws_of(raw, field.interior.factored, domain, draft.inputs, draft.ranges)
        laws = with_volumes(draft, raw, domain, laws)
    if summed := {name for name in draft.frequencies if laws[:, model.states.index(name)].any()}:
        return _system_of(model, windows, analysed, unwound | summed)
    dying = _species_of(field, domain, laws)
    species = tuple(model.states[i] for i in sorted(dying))
    rivals = sum(map(field.dies_alone, dying)) > 1
    reduction = NO_REDUCTION
    if len(laws):
        reduction = eliminate(draft, domain, laws, _cheapest_first(field, dying, preference))
    angles = put_on_circles(draft, raw, domain) if draft.frequencies else ()
    field = draft.field_with() if len(laws) or angles else field
    if periodic:
        points = survey.sample(domain, windows, _PERIOD_SAMPLES)
        check_period(
            model._resolved, model.states, given.rates, given.states + given.parameters, points, draft.inputs
        )
    system = System(
        model, windows, draft.inputs, field, domain, draft.defaulted, reduction, species, rivals, (), angles
    )
    if analysed and periodic:
        system = _in_phase(draft, given, system)
    system.notes = (*_note_on_domain(draft, domain), *draft.notes, *_notes_on_windows(system.field, windows))
    return system


@lru_cache(maxsize=16)
def _shelf(key: str) -> dict[object, System]:
    return {}


def prepare(model: Model, windows: Sequence[Window] = (), reduce: bool = True) -> System:
    """The system for an analysis; or without `reduce` for a simulation, in all states and in plain time."""
    shelf, key = _shelf(model._key), (reduce, *((w.name, w.low, w.high, w.log) for w in windows))
    if len(shelf) > _KEPT:
        shelf.clear()
    return shelf.get(key) or shelf.setdefault(key, _system_of(model, tuple(windows), reduce))


def system_over(model: Model, vary: Vary, count: int) -> System:
    """The model made ready for an analysis that varies `count` parameters."""
    return prepare(*read_windows(model, vary, count))
