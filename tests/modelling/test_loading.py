import math
import re

import pytest

import bifcomp as bc

# Equilibria in closed form or from the papers, so a slip in a built-in equation shows.
HOLLING = (-1.2 + math.sqrt(1.2**2 + 4)) / 2
EQUILIBRIA = {
    "armstrong_mcgehee": ({}, {"u": 9 / 11, "v": (1.5 / 0.45) * (1 - 3 / 11), "w": 0}),
    "holling2": ({"c12": 1.2, "c21": 1.2, "c2": 1}, {"u1": HOLLING, "u2": HOLLING}),
    "holling2_asymmetric": ({"chat": 1}, dict.fromkeys(("u1", "u2"), (math.sqrt(5) - 1) / 2)),
    "holling2_symmetric": ({}, {"u1": HOLLING, "u2": HOLLING}),
    "holling4": ({"c12": 1.25, "c21": 1}, {"u1": 0.5, "u2": 0.5}),
    "holling4_symmetric": ({"chat": 1.25}, {"u1": 0.5, "u2": 0.5}),
    "lotka_volterra": ({}, {"u1": 5 / 6, "u2": 1 / 3}),
    "mobile_sessile": ({"b2": 0.74}, {"w1": 0.7, "w2": 0.25}),
    "mortality": ({}, {"u": 1.146497, "v": 1.885851, "w": 0.818182}),
    "mortality_subsystem": ({"K": 2, "A": 1.0125, "E": 0.7425}, {"u": 1, "w": 1}),
    "resource": ({}, {"xi": 0.56269, "xj": 1.13011}),
    "sessile": ({"c12": 0.12, "c21": 0.13}, {"x1": 4, "x2": 1}),
    "sessile_auxiliary": ({"c12": 0.12, "c21": 0.13}, {"z1": 2, "z2": 1}),
    "sessile_single": ({}, {"x": 6.25}),
}


def test_every_built_in_model_has_a_title_a_citation_and_a_domain():
    models = bc.models()
    assert models.keys() == EQUILIBRIA.keys() | {"leslie_gower", "ricker", "seasonal_rivals", "seasonal_sir"}
    for name, model in models.items():
        assert model == bc.load_model(name)
        assert model.title and re.search(r"\([0-9]{4}\)|undated", model.citation)
        assert tuple(model.domain) == model.states


@pytest.mark.parametrize("name", EQUILIBRIA)
def test_built_in_equations_vanish_at_a_known_equilibrium(rates, name):
    parameters, state = EQUILIBRIA[name]
    model = bc.load_model(name).with_parameters(parameters)
    assert rates(model, **state) == pytest.approx([0] * len(state), abs=1e-4)


@pytest.mark.parametrize("name", ["my model.toml", "Modèle.TOML", "model.txt", "model.toml.txt", "model"])
def test_toml_under_any_name(load, name):
    assert load('[equations]\nx = "-x"', name).equations == {"x": "-x"}


@pytest.mark.parametrize("name", ["my model.ode", "MODEL.ODE", "model.txt", "model.ode.txt", "model"])
def test_xppaut_under_any_name(load, name):
    assert load("x'=-x", name).equations == {"x": "-x"}


def test_a_markdown_fence_is_passed_over_and_keeps_the_line_numbers(load, refusal):
    assert load('```toml\n[equations]\nx = "-x"\n```\n').equations == {"x": "-x"}
    assert "line 4" in refusal('\n```toml\n[equations]\nx = "2x"\n```\n')


def test_what_is_no_model(tmp_path):
    for source, message in [
        ("Mortality", "did you mean 'mortality'"),
        (tmp_path / "gone.toml", "no model file or built-in model"),
        (tmp_path, "is a folder"),
        ("a\0b", "no model file"),
        ("a" * 5000, "no model file"),
        (7, "expected a model"),
    ]:
        with pytest.raises(bc.InputError, match=message):
            bc.load_model(source)


@pytest.mark.parametrize("name", ["m.xml", "m.toml", "m.ode", "m.txt"])
def test_an_empty_file_is_called_empty(refusal, name):
    assert refusal("", name) == refusal(" \n", name) == ": the file is empty"


def test_the_kind_of_time_is_read_in_any_case(load):
    assert load('time = "DISCRETE"\n[equations]\nx = "x/2"') == bc.Model({"x": "x/2"}, time="discrete")
