"""A model's own machine code gives the interpreter's bits, comes when it pays, and goes with its model."""

import gc
import weakref

import numpy as np
import pytest

import bifcomp as bc
from bifcomp.algebra import ops
from bifcomp.algebra.graph import Graph
from bifcomp.algebra.tape import Program
from bifcomp.clocks.generations import MapClock
from bifcomp.kernels.flows import DISCRETE, FREE, Flow
from bifcomp.modelling.resolve import resolve
from bifcomp.preparation.prepare import _shelf, prepare
from bifcomp.systems import machine_step
from bifcomp.systems.flow import Motion
from bifcomp.systems.integration import Integrator
from bifcomp.systems.machine_step import MachineStep
from tests.helpers import boxed

MODELS = {
    "chaotic": boxed({"x": "10*(y - x)", "y": "28*x - y - x*z", "z": "x*y - 8*z/3"}, {}, -60, 60),
    "in logs": bc.load_model("mortality").with_parameters(K=8),
    "stiff": boxed({"x": "y", "y": "1000*((1 - x^2)*y - x)"}, {}, -3000, 3000),
    "sliding": boxed({"x": "y", "y": "-x - 0.2*sign(y) + 0.1*tanh(x)"}, {}, -5, 5),
    "dying in finite time": boxed({"x": "-sqrt(x)", "y": "y*(1 - y - x)"}, {}, 0, 5),
    "seasonal": bc.load_model("seasonal_rivals"),
    "a map": bc.load_model("ricker").with_parameters(r=3.3),
}


def integrator_of(model):
    own = prepare(model)
    motion = Motion(own, own.field.interior, np.full(len(own.kept), 0.1))
    return motion.integrator(1e-6), motion.rows(motion.start(np.full((1, len(own.kept)), 0.7)), np.empty(0))[
        0
    ]


def both_ways(flow, clock, run, monkeypatch):
    results = []
    for worthwhile in (np.inf, 0):
        monkeypatch.setattr(machine_step, "WORTHWHILE", worthwhile)
        results.append(run(Integrator(flow, machine := MachineStep(), clock)))
        assert all(machine.addresses) == (worthwhile == 0)
    return results


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("sense", [1.0, -1.0])
def test_a_run_has_the_same_bits(name, sense, monkeypatch):
    integrator, y = integrator_of(MODELS[name])
    (plain, end), (quick, other) = both_ways(
        integrator.flow, integrator._clock, lambda own: own.record(y, 800, sense), monkeypatch
    )
    assert end == other and (len(plain.times) > 10 or sense < 0)
    for a, b in zip(plain, quick, strict=True):
        np.testing.assert_array_equal(a, b)


@pytest.mark.parametrize("op", range(ops.CONSTANT))
def test_every_operation_has_the_same_bits(op, monkeypatch):
    g = Graph()
    states = [g.variable(name) for name in "abc"]
    tape = Program(g, states, [g.add(states[0], states[1]), *states[1:]]).bind({})
    whole = len(tape.slots)  # the second operand of these two is a constant
    tape = tape._replace(slots=np.append(tape.slots, 3.0))
    tape.code[0] = op, tape.code[0, 1], 0, whole if op in (ops.POWI, ops.EXPREL) else 1, 2
    flow = Flow(
        tape, np.full(3, FREE), np.outer([1, np.inf, 1], np.ones(3)), 1e-6, np.empty(0, bool), DISCRETE, 3
    )
    starts = np.random.default_rng(op).normal(size=(60, 3)) * 2
    starts[:4, 0] = 0, np.nan, np.inf, -0.0
    plain, quick = both_ways(flow, MapClock(), lambda own: own.follow(starts, 1).y, monkeypatch)
    np.testing.assert_array_equal(plain, quick)
    assert np.isfinite(plain[:, 0]).sum() > 10 and (plain[4:, 0] != starts[4:, 0]).any()


def test_it_is_compiled_only_for_a_long_run_and_freed_with_its_model():
    integrator, y = integrator_of(boxed({"x": "y", "y": "-x - 0.123*x^3"}, {}, -5, 5))
    machine = integrator._machine
    integrator.record(y, 1000)
    assert not any(machine.addresses)
    integrator.record(y, machine_step.WORTHWHILE)
    code = weakref.ref(machine.code)
    del integrator, machine
    for recent_models in (_shelf, resolve):
        recent_models.cache_clear()
    gc.collect()
    assert code() is None
