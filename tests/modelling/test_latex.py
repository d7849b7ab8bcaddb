import re

import pytest

import bifcomp as bc


def typeset(text):
    names = dict.fromkeys(("a", "b", "alpha", "c12", "k_on", "Gamma", "β"), 1)
    return bc.Model({"x": text}, names)._repr_latex_().split("\n")[1].partition("&= ")[2]


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("a*x/(1 + x)", r"\frac{a\,x}{1 + x}"),
        ("a/b*x", r"\frac{a\,x}{b}"),
        ("a - (b - x)", r"a - \left(b - x\right)"),
        ("a*-b", r"a\,\left(-b\right)"),
        ("-(a + b)", r"-\left(a + b\right)"),
        ("(-a)^2", r"{\left(-a\right)}^{2}"),
        ("3*2^x", r"3 \cdot {2}^{x}"),
        ("1e-3^x", r"{\left(1 \cdot 10^{-3}\right)}^{x}"),
        ("alpha*Gamma*β", r"{\alpha}\,{\Gamma}\,β"),
        ("c12*k_on", r"c_{12}\,k_{\mathrm{on}}"),
        ("sqrt(x) + abs(x)", r"\sqrt{x} + \left|x\right|"),
        ("x < a & x > b", r"x \lt a \wedge x \gt b"),
    ],
)
def test_formulas(text, latex):
    assert typeset(text) == latex


def test_definitions_functions_and_ties_are_shown():
    model = bc.Model({"x": "d"}, {"a": "2*b", "b": 1}, definitions={"d": "f(a)"}, functions={"f(u)": "u"})
    heads = [row.partition(" &=")[0] for row in model._repr_latex_().split("\n")[1:-1]]
    assert heads == [r"\frac{dx}{dt}", "d", r"f\left(u\right)", "a"]


def test_titles_and_names_cannot_become_markup():
    title = r"$$<script>\input{secret}"
    names = ["input", "href", "_", "a__b_", "_1", "end_def"]
    model = bc.Model(dict.fromkeys(names, " + ".join(names) + " < 1"), title=title, citation=title)
    latex = model._repr_latex_().removeprefix("$$").removesuffix("$$")
    assert not set(latex) & set("$<>")
    assert set(re.findall(r"\\([A-Za-z]+)", latex)) == {"begin", "end", "frac", "mathrm", "lt"}
    assert not re.search(r"(?<!\\)_(?!\{)", latex) and latex.count("{") == latex.count("}")


@pytest.mark.parametrize("name", ["$x$", "<b>", "=x", r"\input", "a}", "x%"])
def test_markup_is_no_name(name):
    with pytest.raises(bc.InputError, match="a name is a letter"):
        bc.Model({name: "1"})
