"""Find the states that are angles, and put each on a circle; see `systems.angles`.

With s = sin(a), c = cos(a) and r^2 = s^2 + c^2, the equation a' = w becomes

    s' = c w + s p,    c' = -s w + c p,    where p = pull (1 - r^2) / (2 r^2).

So r' = r p whatever the other states do, and there is no equilibrium off the circle, not even at its centre.
"""

from fractions import Fraction

import numpy as np

from bifcomp.algebra import ops
from bifcomp.algebra.graph import ONE
from bifcomp.algebra.periodic import frequency_of, in_sine_and_cosine
from bifcomp.arrays import Floats, all_along, median
from bifcomp.kernels.evaluate import evaluate
from bifcomp.preparation.draft import Draft
from bifcomp.preparation.survey import sample
from bifcomp.systems import programs
from bifcomp.systems.angles import Angle
from bifcomp.systems.field import AWAY, Field

_SAMPLES = 40
_PULL = 3.0  # times the model's fastest rate: it seldom leads, and does not make the equations stiff
_APART = 0.1  # the share by which the pulls of two angles differ, so that they make no double eigenvalue


def frequencies_of(draft: Draft) -> dict[str, Fraction]:
    """The states of a flow that have no domain and enter only through sines and cosines, each with the factor
    that makes its turn 2 pi."""
    model, g, (states, rates, *_) = draft.model, draft.model._resolved.graph, draft.parts
    if not draft.clock.wording.joined or not any(g.op[node] in (ops.SIN, ops.COS) for node in g.below(rates)):
        return {}
    found = {
        name: frequency_of(g, rates, x)
        for name, x in zip(model.states, states, strict=True)
        if name not in model.domain and name not in model.amounts
    }
    return {name: frequency for name, frequency in found.items() if frequency}


def _fastest_rate(draft: Draft, raw: Field, domain: Floats) -> float:
    """The usual size of the largest eigenvalue, among samples of the domain."""
    unknowns = [*raw.states, *raw.parameters, *raw.clock.variable]
    program = programs.with_jacobian(raw.graph, unknowns, raw.rates, len(domain))
    matrices = evaluate(program.bind(draft.inputs), sample(domain, draft.ranges, _SAMPLES))[:, :, :-1]
    matrices = matrices[all_along(np.isfinite(matrices).reshape(_SAMPLES, -1), 1)]
    sizes = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
    return float(median(sizes[sizes > 0, None])[0]) if sizes.any() else 1.0


def put_on_circles(draft: Draft, raw: Field, domain: Floats) -> tuple[Angle, ...]:
    """Leaves the larger field's parts in the draft. `raw` has the model's own equations."""
    g, model, angles = raw.graph, draft.model, list[Angle]()
    states, rates, sides = (list(own) for own in draft.parts[:3])
    fastest, circles = _fastest_rate(draft, raw, domain), []
    for name, frequency in draft.frequencies.items():
        x, own = model._resolved.names[name], model.states.index(name)
        sine, versine, pull = (g.variable(f"{word} of {name}") for word in ("sine", "versine", "pull"))
        i, cosine = states.index(x), g.sub(ONE, versine)
        rates = in_sine_and_cosine(g, rates, x, frequency, sine, cosine)
        speed = g.mul(g.constant(frequency), rates[i])
        excess = g.add(g.mul(sine, sine), g.mul(versine, g.sub(versine, g.constant(2))))  # r^2 - 1
        inward = g.div(g.mul(pull, excess), g.mul(g.constant(2), g.dot([sine, cosine], [sine, cosine])))
        states[i], sides[i], rates[i] = sine, AWAY, g.sub(g.mul(cosine, speed), g.mul(sine, inward))
        draft.inputs[pull] = _PULL * fastest * (1 + _APART * len(angles))
        angles.append(Angle(own, i, len(states), float(frequency), draft.inputs[pull], pull))
        states.append(versine)
        sides.append(AWAY)
        rates.append(g.add(g.mul(sine, speed), g.mul(cosine, inward)))
        circles.append(excess)
        low, high = domain[own]
        draft.notes.append(
            f"{name} enters only through sines and cosines, so it is an angle, and is reported from "
            f"{low:.6g} to {high:.6g}. Give it a domain to tell its turns apart."
        )
    draft.field_with(states=tuple(states), rates=tuple(rates), sides=tuple(sides), circles=tuple(circles))
    return tuple(angles)
