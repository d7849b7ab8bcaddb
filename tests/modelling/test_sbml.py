import math

import libsbml
import numpy as np
import pytest
from pytest import approx

import bifcomp as bc
from bifcomp.modelling.functions import FUNCTIONS
from tests.helpers import places


def math_of(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2].replace("\n", "")


def listed(kind, *items):
    return f"<listOf{kind}>{''.join(items)}</listOf{kind}>"


def species(name, start, flags="", home="cell"):
    keys = ("hasOnlySubstanceUnits", "boundaryCondition", "constant")
    own = " ".join(f'{key}="{str(key[0] in flags).lower()}"' for key in keys)
    return f'<species id="{name}" compartment="{home}" {start} {own}/>'


def parameter(name, value, more=""):
    return f'<parameter id="{name}" value="{value}" constant="false" {more}/>'


def reaction(name, left, right, law, local="", more=""):
    sides = [
        listed(kind, *(f'<speciesReference species="{s}" stoichiometry="1" constant="true"/>' for s in own))
        for kind, own in (("Reactants", left), ("Products", right))
        if own
    ]
    local = local and listed("LocalParameters", local)
    body = f"{''.join(sides)}<kineticLaw>{math_of(law)}{local}</kineticLaw>"
    return f'<reaction id="{name}" reversible="false" {more}>{body}</reaction>'


def rule(kind, name, formula):
    return (
        f'<{kind} {"symbol" if kind.startswith("init") else "variable"}="{name}">{math_of(formula)}</{kind}>'
    )


def sbml(*parts, version=2, head=""):
    cell = listed("Compartments", '<compartment id="cell" size="2" spatialDimensions="3" constant="false"/>')
    space = f"http://www.sbml.org/sbml/level3/version{version}/core"
    lines = [f'<sbml xmlns="{space}" level="3" version="{version}" {head}>']
    return "\n".join(
        ['<?xml version="1.0" encoding="UTF-8"?>', *lines, '<model id="m">', cell, *parts, "</model></sbml>"]
    )


SWITCH = sbml(
    listed(
        "Species",
        species("A", 'initialAmount="6" name="Active form"'),
        species("B", 'initialConcentration="0"'),
    ),
    listed("Parameters", parameter("p_1", 1, 'name="&lt;b&gt;$x$ supply"'), parameter("all", 3)),
    listed("InitialAssignments", rule("initialAssignment", "A", "all")),
    listed(
        "Reactions",
        reaction("on", "A", "B", "cell*k*A*p_1", '<localParameter id="k" value="2"/>'),
        reaction(
            "off",
            "B",
            "A",
            "cell*k*B/h",
            '<localParameter id="k" value="4"/><localParameter id="h" value="4"/>',
        ),
    ),
)


def test_reactions_local_parameters_and_totals(load):
    model = load(SWITCH, "m.xml")
    assert model.parameters == {"cell": 2, "p_1": 1, "all": 3, "on_k": 2, "off_k": 4, "h": 4}
    assert bc.equilibria(model)[0].state == approx({"A": 1, "B": 2})
    assert bc.equilibria(model.with_parameters(on_k=5, all=12))[0].state == approx({"A": 2, "B": 10})


def test_a_total_follows_the_parameter_that_sets_the_start(load):
    (branch,) = bc.diagram(load(SWITCH, "m.xml"), {"all": (1, 9)}).branches
    assert branch["A"] == approx(branch["all"] / 3)


@pytest.mark.parametrize("home", ["cell", "room"])
@pytest.mark.parametrize("given", ["Amount", "Concentration"])
def test_a_total_follows_the_size_of_a_compartment(load, home, given):
    """A and B even out between two compartments, and C and D within one."""
    text = sbml(
        listed(
            "Species",
            species("A", 'initialConcentration="1"'),
            species("B", f'initial{given}="3"', home="room"),
            *(species(name, 'initialConcentration="1"', home="room") for name in "CD"),
        ),
        listed("Reactions", reaction("door", "A", "B", "A - B"), reaction("turn", "C", "D", "3*C - D")),
    ).replace("<compartment ", '<compartment id="room" size="5" constant="true"/><compartment ')
    model = load(text, "m.xml")
    diagram = bc.diagram(model, {home: (0.1, 8)})
    (branch,) = diagram.branches
    cell, room = (branch[name] if name == home else model.parameters[name] for name in ("cell", "room"))
    even = (cell + (3 if given == "Amount" else 3 * room)) / (cell + room)
    assert branch["A"] == approx(even) and branch["B"] == approx(even) and branch["D"] == approx(1.5)
    assert (branch[home].min(), branch[home].max()) == approx((0.1, 8)) and diagram.audit.verdict == "passed"
    assert f"{home}*" in " ".join(diagram.notes) and "C + D is conserved" in " ".join(diagram.notes)


def test_a_display_name_is_taken_and_shown_as_text(load):
    diagram = bc.diagram(load(SWITCH, "m.xml").with_start({"Active form": 3}), {"<b>$x$ supply": (1, 2)})
    assert diagram.windows[0].name == "p_1" and "Active form" in str(diagram)
    assert "<b>$" not in diagram._repr_html_() and bc.plot(diagram).axes[-1].get_xlabel() == "<b>$x$ supply"


def test_an_archive_holds_the_model(load, tmp_path):
    result = bc.equilibria(load(SWITCH, "m.xml").with_parameters(h="2*off_k"))
    bc.save(result, tmp_path / "a.h5")
    assert bc.load(tmp_path / "a.h5") == result and result.to_dict()["parameter_values"]["h"] == 8


def test_a_growing_compartment_dilutes(load):
    text = sbml(
        listed("Species", species("S", 'initialConcentration="3"'), species("N", 'initialAmount="1"', "h")),
        listed("Parameters", parameter("fall", 0)),
        listed("Rules", rule("rateRule", "cell", "1"), rule("assignmentRule", "fall", "rateOf(S)")),
        listed("Reactions", reaction("r", "", "SN", "2*time")),
    )
    series = bc.simulate(load(text, "m.xml"), 2)
    t = series.times
    assert series["S"] == approx((6 + t**2) / (2 + t)) and series["N"] == approx(1 + t**2)
    assert series["fall"] == approx(2 * t / (2 + t) - (6 + t**2) / (2 + t) ** 2)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("piecewise(1, x < 0, 2, 1 < x < 3 && !(x == 5), 3)", 2),
        ("log(2, 8*x) + root(3, 27) + factorial(x + 1)", 13),
        ("rem(-7, x) + quotient(-7, x)", -4),
        ("xor(x > 1, true, true) + implies(false, false) + max(x, 1, 4)", 6),
        ("arccot(x) + csch(x) + exponentiale", math.atan(0.5) + 1 / math.sinh(2) + math.e),
        ("+".join(["x"] * 500), 1000),
        ("piecewise(" + "".join(f"{k}, 50*x < {k}, " for k in range(120)) + "-1)", 101),
        ("xor(" + "x > 1, " * 1001 + "false)", 1),
        ("0 < (" * 5 + "x/2" + ") < 2" * 5, 1),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mathml(load, rates, formula, value):
    text = sbml(listed("Parameters", parameter("x", 2)), listed("Rules", rule("rateRule", "x", formula)))
    assert rates(load(text, "m.xml"), x=2) == [approx(value)]


TRIGGER = f'<trigger initialValue="true" persistent="true">{math_of("time > 1")}</trigger>'
EVENT = f'<event id="kick" useValuesFromTriggerTime="true">{TRIGGER}</event>'
X = listed("Parameters", parameter("x", 2))


def package(name, required="true"):
    space = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return f'xmlns:{name}="{space}" {name}:required="{required}"'


def submodels(*models):
    own = (f'<comp:submodel comp:id="part{k}" comp:modelRef="{name}"/>' for k, name in enumerate(models))
    return f"<comp:listOfSubmodels>{''.join(own)}</comp:listOfSubmodels>" if models else ""


def definition(name, *models, body=""):
    return f'<comp:modelDefinition id="{name}">{body}{submodels(*models)}</comp:modelDefinition>'


def composed(*definitions, main=""):
    """A file whose model holds the submodel a, as part0."""
    others = f"<comp:listOfModelDefinitions>{''.join(definitions)}</comp:listOfModelDefinitions>"
    return sbml(main + submodels("a"), version=1, head=package("comp")).replace("</sbml>", others + "</sbml>")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (sbml(listed("Events", EVENT)), "line 5: the event 'kick'"),
        (sbml(X, listed("Rules", rule("rateRule", "x", "delay(x, 1)"))), "line 6: .* a delay"),
        (sbml(X, listed("Rules", f"<algebraicRule>{math_of('x - 1')}</algebraicRule>")), "an algebraic rule"),
        (sbml(listed("Reactions", reaction("r", "", "", "1", more='fast="true"')), version=1), "'r' is fast"),
        (sbml("<qual:listOfTransitions/>", head=package("qual")), "line 5: .* package 'qual'"),
        (sbml(X, listed("Rules", rule("rateRule", "x", "normal(0, 1)")), head=package("distrib")), "normal"),
        (sbml(X, listed("Rules", rule("rateRule", "x", "0 < (" * 30 + "x" + ") < 2" * 30))), "the limit"),
        (composed(definition("a", "b"), definition("b", "a")), "itself part of"),
        (composed(*(definition("a" * k, "a" * (k + 1), "a" * (k + 1)) for k in range(1, 40))), "the limit"),
        (composed(definition("b")), "line 5: .*modelRef"),
        (composed('<comp:externalModelDefinition comp:id="a" comp:source="m.xml"/>'), "another file"),
        (
            sbml(X, listed("Rules", rule("rateRule", "x", "y"))),
            "line 6: .* 'y', which the file does not define",
        ),
        (sbml(X)[:-12], "line 6: the XML is damaged"),
        (sbml(X.replace('"2"', '"two"')), "line 5: "),
        (sbml("<a>" * 300 + "</a>" * 300), "the limit"),
        (sbml().replace("\n", '\n<!DOCTYPE s [<!ENTITY e SYSTEM "m.xml">]>', 1), "line 2: a DOCTYPE"),
        ("<svg></svg>", "no SBML"),
        ("\n<!doctype html>\n<html><br></html>", "a web page"),
    ],
    ids=lambda text: text[-20:],
)
def test_what_cannot_be_honoured_is_refused_by_name(load, text, cause):
    with pytest.raises(bc.InputError, match=cause):
        load(text, "m.xml")


DECAY = (
    listed("Species", species("A", 'initialConcentration="1"')),
    listed("Parameters", parameter("k", 3)),
    listed("Reactions", reaction("r", "A", "", "cell*k*A")),
)
BAD_LAYOUT = """<layout:listOfLayouts><layout:layout>
<layout:dimensions layout:width="wide"/><layout:unheard_of/></layout:layout></layout:listOfLayouts>"""
OLD_LAYOUT = """<annotation><listOfLayouts xmlns="http://projects.eml.org/bcb/sbml/level2">
<layout><dimensions width="wide"/></layout></listOfLayouts></annotation>"""
UNCERTAIN = "<distrib:listOfUncertainties><distrib:uncertainty/></distrib:listOfUncertainties>"


@pytest.mark.parametrize(
    ("extra", "head"),
    [
        ("", package("comp")),
        ("", package("distrib")),
        ("", package("unheard")),
        (UNCERTAIN, package("distrib")),
        (BAD_LAYOUT, package("layout", "false")),
        (BAD_LAYOUT, package("layout", "false").split()[0]),
        (OLD_LAYOUT + "<notes>é<b/></notes>", ""),
    ],
    ids=range(7),
)
def test_what_changes_no_equation_is_passed_over(load, extra, head):
    assert load(sbml(*DECAY, extra, head=head), "m.xml") == load(sbml(*DECAY), "m.xml")


def test_level_2_may_declare_a_layout_of_level_3(load, rates):
    head = 'xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4" '
    head += package("layout", "false")
    rules = listed("Rules", rule("rateRule", "x", "-x"))
    assert rates(load(f"<sbml {head}><model>{X}{rules}</model></sbml>", "m.xml")) == [-2]


def test_a_function_may_use_the_time(load):
    functions = (
        f'<functionDefinition id="{name}">{math_of(body)}</functionDefinition>'
        for name, body in [("dawn", "lambda(x, time/x)"), ("light", "lambda(x, 2*dawn(x))")]
    )
    text = sbml(
        listed("FunctionDefinitions", *functions),
        listed("Parameters", parameter("x", 0), parameter("sun", 0)),
        listed("Rules", rule("assignmentRule", "sun", "light(4)"), rule("rateRule", "x", "sun")),
    )
    assert bc.simulate(load(text, "m.xml"), 4)["x"][-1] == approx(4)


def test_lines_keep_their_numbers_after_a_layout(refusal):
    rules = listed("Rules", rule("rateRule", "x", "y"))
    assert "line 8: " in refusal(sbml(BAD_LAYOUT, X, rules, head=package("layout", "false")), "m.xml")


def test_submodels_are_flattened(load, rates):
    inner = listed("Parameters", parameter("x", 2), parameter("k", 1))
    inner += listed("Rules", rule("rateRule", "x", "-k*x"))
    replaced = '<comp:replacedElement comp:submodelRef="part0" comp:idRef="k"/>'
    outer = parameter("rate", 5).replace(
        "/>", f"><comp:listOfReplacedElements>{replaced}</comp:listOfReplacedElements></parameter>"
    )
    model = load(composed(definition("a", body=inner), main=listed("Parameters", outer)), "m.xml")
    assert model.states == ("part0__x",) and rates(model) == [-10]


def test_what_a_reaction_leaves_open_is_noted(load, rates):
    text = sbml(
        listed("Species", species("A", 'initialAmount="2"'), species("E", 'initialAmount="2"', "c")),
        listed("Reactions", reaction("r", "AE", "", "6").replace('stoichiometry="1"', "")),
    )
    model = load(text, "m.xml")
    assert rates(model) == [-3] and model.notes == (
        "The file gives no stoichiometry for A in r, so it is 1.",
        "Reactions do not change E, which the file calls constant.",
    )


def test_a_parameter_that_is_nan_is_named_if_a_rate_needs_it(load, refusal):
    text = sbml(*DECAY).replace("</listOfParameters>", parameter("idle", "NaN") + "</listOfParameters>")
    assert load(text, "m.xml").states == ("A",)
    assert "line 6: the value of 'k' is NaN" in refusal(text.replace('value="3"', 'value="NaN"'), "m.xml")


def test_an_initial_assignment_follows_the_start(load):
    text = sbml(
        listed("Species", species("S", 'initialConcentration="990"'), species("I", 'initialAmount="20"')),
        listed("Parameters", parameter("N", 0)),
        listed("InitialAssignments", rule("initialAssignment", "N", "S + I")),
        listed("Reactions", reaction("catch", "S", "I", "2*S*I/N"), reaction("heal", "I", "S", "I")),
    )
    model = load(text, "m.xml")
    for own in (model, load(model.to_toml()), load(model.to_sbml(), "again.xml")):
        for start, half in [({}, 500), ({"S": 1990}, 1000), ({"I": 210}, 600)]:
            (stable,) = (e for e in bc.equilibria(own.with_start(start)) if e.stable)
            assert stable.state == approx({"S": half, "I": half})
    assert bc.simulate(model, 200, {"S": 1990})["I"][-1] == approx(1000)


def test_a_state_that_only_accumulates_is_named(load):
    text = sbml(
        listed("Species", species("S", 'initialAmount="0"'), species("P", 'initialAmount="0"')),
        listed("Reactions", reaction("feed", "", "S", "1"), reaction("use", "S", "P", "S")),
    )
    result = bc.equilibria(load(text, "m.xml"))
    assert not result.equilibria and "as P only accumulates" in result.notes[-1]


def test_a_species_is_negative_only_if_the_flow_makes_it_so(load):
    def domain(law):
        text = sbml(
            listed("Species", species("S", 'initialAmount="4"')),
            listed("Reactions", reaction("r", "S", "", law)),
        )
        return bc.equilibria(load(text, "m.xml")).domain["S"]

    assert domain("(S - 1)*(S - 0.5)")[0] == 0 and domain("S + 1")[0] < 0


ODD = bc.Model(
    {"α": "hill(α, n)*expm1(-y) - max(α, y, 0.3, w) + cos(t)", "y": "if(α > 1, w, -y) + mod(α, 2)"},
    {"n": 2, "m": "n/3"},
    definitions={"w": "m*y^2 + atan2(y, α)"},
    functions={"hill(x, k)": "m*x^k/(1 + x^k) + sin(t)"},
    outputs={"w": "2*w", "total": "α + y"},
    initial={"y": "m + 1"},
    period="2*pi",
)


@pytest.mark.parametrize(
    "name", ["odd", *(name for name, m in bc.models().items() if m.time == "continuous")]
)
def test_what_is_written_is_consistent_and_reads_back(load, name):
    model = ODD if name == "odd" else bc.load_model(name)
    model = model.with_start({state: 0.4 for state in model.states if state not in model.initial})
    document = libsbml.readSBMLFromString(text := model.to_sbml())
    document.checkConsistency()
    assert not any(
        document.getNumErrors(level) for level in (libsbml.LIBSBML_SEV_ERROR, libsbml.LIBSBML_SEV_FATAL)
    )
    back = load(text, "m.xml")
    assert (back.period, list(back.domain.values())) == (model.period, list(model.domain.values()))
    change = {next(iter(model.parameters)): 1.7}
    ours, theirs = (bc.simulate(own.with_parameters(change), 1).trajectories[0] for own in (model, back))
    assert np.array([theirs[s] for s in back.states]) == approx(
        np.array([ours[s] for s in model.states]), rel=1e-7
    )


def test_a_fold_survives_the_round_trip_and_a_map_is_refused(load):
    model = bc.Model({"x": "p - x^2"}, {"p": 1}, domain={"x": (-2, 2)})
    assert places(bc.diagram(load(model.to_sbml(), "m.xml"), {"p": (-1, 1)})) == approx([0], abs=1e-9)
    with pytest.raises(bc.InputError, match="no discrete generations"):
        bc.load_model("ricker").to_sbml()


def test_a_tie_is_written_only_where_it_was_typed(load, rates):
    model = bc.Model({"x": "2*a - b*x"}, {"a": 1, "b": "2*a", "c": "a"}, definitions={"half": "x/2"})
    back = load(model.to_sbml(), "m.xml")
    assert back.equations == model.equations and back.parameters == {**model.parameters, "habitat": 1}
    assert rates(back.with_parameters(b=5), x=1) == [-3]


CALLS = [
    f"{name}({', '.join(['x/9 + (x > 0)*(y > 0)' if 'acosh' not in name else 'x^2', 'y', 'x'][:count])})"
    for name, function in FUNCTIONS.items()
    if "erf" not in name and name != "time" and (count := function.arguments or 3)
]


def test_every_function_and_operator_is_written_with_its_meaning(load, rates):
    formulas = [
        *CALLS,
        "atan2(0*y, x) + piecewise(1, x > 2, 2, y, 3) + (x | 0) + if((x < y) & (y != 1), pi, 1e-3)",
        "-x^-2 - (y - x) + x/y/3*x*y/(x*y)/7 - 1 + y - x",
        " - ".join(["x"] * 2500),
        "outer(y) + ln(3)",
    ]
    model = bc.Model(
        {"x": "0", "y": "0"} | {f"f{k}": formula for k, formula in enumerate(formulas)},
        {"k": 2},
        functions={"outer(x)": "k*inner(x + 1)", "inner(k)": "k - x", "ln(x)": "5*x"},
    )
    back = load(model.to_sbml(), "m.xml")
    for state in ({"x": 1.5, "y": -0.7}, {"x": -2.5, "y": 0.4}):
        assert rates(back, **state) == approx(rates(model, **state), rel=1e-12, nan_ok=True)
    with pytest.raises(bc.InputError, match="no error function"):
        bc.Model({"x": "erfc(x)"}).to_sbml()
