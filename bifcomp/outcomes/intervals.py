"""The table of a diagram: the parameter's intervals, with the attractors in each."""

import itertools
from collections.abc import Iterator

import numpy as np

from bifcomp.arrays import Array, Floats, spread_out, stretches
from bifcomp.branches.along import BranchTracer
from bifcomp.outcomes.outcome import Key, outcome
from bifcomp.results.records import Audit, Interval
from bifcomp.results.results import Diagram
from bifcomp.simulation.attractors import Simulator
from bifcomp.systems.frame import scale_at
from bifcomp.tolerances import ASIDE, NEARBY, STAGNANT

_SHARES = (0.47, 0.16, 0.83)
_MOST_SIMULATED = 40  # intervals


def _stretches(values: Floats, stable: Array) -> Iterator[tuple[float, float]]:
    """The parameter's range over each stable stretch, out to the special points that end it."""
    parts = (values[max(first - 1, 0) : last + 1] for first, last in stretches(stable))
    return ((float(part.min()), float(part.max())) for part in parts)


def _spans(diagram: Diagram) -> list[tuple[float, float, Key]]:
    name, spans = diagram.windows[0].name, list[tuple[float, float, Key]]()
    for branch in diagram.branches:
        spans += [
            (*ends, (("equilibrium", branch.survivors),)) for ends in _stretches(branch[name], branch.stable)
        ]
    marks = np.array([point.parameters[name] for point in diagram.points])
    for family in diagram.families:
        values = family[name].copy()
        for end, reason in zip(
            (0, -1), family.ends, strict=True
        ):  # these stop just short of the point that ends them
            if (
                reason in ("saddle-node-on-cycle", "face", "transcritical-of-cycles")
                and family.stable[end]
                and len(marks)
            ):
                nearest = marks[np.argmin(np.abs(marks - values[end]))]
                near = abs(nearest - values[end]) < ASIDE * np.ptp(values)
                values[end] = nearest if near else values[end]
        if family.ends[1] == "heteroclinic":  # the parameter is linear in 1 / period
            (a, b), (s, t) = values[-2:], family.period[-2:]
            values[-1] = np.clip((b * t - a * s) / (t - s), diagram.windows[0].low, diagram.windows[0].high)
        spans += [(*ends, (("cycle", family.survivors),)) for ends in _stretches(values, family.stable)]
    return spans


def intervals_of(tracer: BranchTracer, diagram: Diagram, audit: Audit) -> list[Interval]:
    frame, system, window, families = tracer.frame, tracer.system, diagram.windows[0], diagram.families
    spans, edges = _spans(diagram), [window.low]
    for value in sorted({window.high, *(end for span in spans for end in span[:2])}):
        if (
            value - edges[-1]
            > 3 * tracer.engine.accuracy * scale_at(frame.limits[:, -1:], np.array([value]))[0]
        ):
            edges.append(value)
    edges[-1] = window.high
    pieces: list[tuple[float, float, Key]] = []
    for low, high in itertools.pairwise(edges):
        key = tuple(sorted(entry for a, b, entries in spans if a < (low + high) / 2 < b for entry in entries))
        pieces.append((pieces.pop()[0] if pieces and pieces[-1][2] == key else low, high, key))
    hard = np.array(
        [
            p.parameters[window.name]
            for p in diagram.points
            if p.criticality == "subcritical" and p.kind == "hopf"
        ]
    )
    most = _MOST_SIMULATED if tracer.exhaustive else 3
    simulated = spread_out(len(pieces), most if tracer.settings.simulate else 0)
    values: dict[int, list[float]] = {}
    for k in simulated:
        low, high, _ = pieces[k]
        probes = [
            share
            for end, share in ((low, 2 * NEARBY), (high, 1 - 2 * NEARBY))
            if np.isclose(hard, end, rtol=STAGNANT).any() and not families
        ]
        shares = np.array([*(_SHARES if tracer.exhaustive else _SHARES[:1]), *probes])
        values[k] = window.at(window.share(low) + shares * (window.share(high) - window.share(low))).tolist()
    points = np.array([value for group in values.values() for value in group]).reshape(-1, 1)
    samples = iter(zip(points, tracer.crossings(points[:, 0]), strict=True))
    simulator, intervals = Simulator(frame) if values else None, []
    for k, (low, high, key) in enumerate(pieces):
        own = [next(samples) for _ in values.get(k, ())]
        label, attractors, status, note = outcome(
            system, key, simulator if own else None, own, len(_SHARES), families
        )
        if audit.verdict == "failed":
            status, note = "unresolved", "The audit failed."
        elif status == "checked" and audit.proved < audit.censuses:
            status = "sampled"
        intervals.append(
            Interval(low=low, high=high, label=label, attractors=attractors, status=status, note=note)
        )
    return intervals
