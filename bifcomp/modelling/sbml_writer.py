"""Write a model as SBML Level 3 Version 2: each state with a rate rule, and everything dimensionless.

The formulas come from the expression graph, so they equal the typed ones but may look different, and the
model's functions are written out. The domain, period, citation, units and amounts go into an annotation that
only bifcomp reads. Named sets and notes are not written. A map, or a model that uses erf, is refused.
"""

import json
import re
import unicodedata
from collections import Counter
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bifcomp.algebra import ops
from bifcomp.algebra.graph import nearest_float
from bifcomp.errors import InputError, shorten

ANNOTATION = "urn:bifcomp:model"
_CORE, _MATHML = "http://www.sbml.org/sbml/level3/version2/core", "http://www.w3.org/1998/Math/MathML"
_NONE = "dimensionless"
_OPERATORS = {
    ops.ADD: "plus", ops.SUB: "minus", ops.MUL: "times", ops.DIV: "divide", ops.NEG: "minus",
    ops.POWI: "power", ops.POW: "power", ops.SQRT: "root", ops.EXP: "exp", ops.LOG: "ln",
    ops.SIN: "sin", ops.COS: "cos",
    ops.ASIN: "arcsin", ops.ATAN: "arctan", ops.SINH: "sinh", ops.COSH: "cosh", ops.TANH: "tanh",
    ops.ASINH: "arcsinh", ops.ABS: "abs", ops.FLOOR: "floor",
}  # fmt: skip
_REPEATED, _DEEP = 30, 40  # a part that is this large and used twice, or this deep, gets a name of its own


def _ascii(name: str) -> str:
    """A name fit for an SBML id, with other letters spelt by their Unicode names: α becomes alpha."""

    def spelt(letter: re.Match[str]) -> str:
        words = unicodedata.name(letter[0], "X").partition(" WITH")[0].split()
        return re.sub(r"\W", "_", words[-1].capitalize() if "CAPITAL" in words else words[-1].lower())

    return re.sub(r"[^A-Za-z0-9_]", spelt, name)


class _Writer:
    def __init__(self, model: Any) -> None:
        resolved = model._resolved
        self._taken = {*resolved.names, *model.outputs}
        self.g, self.time = resolved.graph, resolved.time
        self.ids = {
            name: name if name.isascii() else self.fresh(_ascii(name))
            for name in (*resolved.names, *model.outputs)
        }
        self.named = {
            node: self.ids[name]
            for name, node in reversed(resolved.names.items())
            if node not in self.g.value
        }
        self.parts: dict[str, int] = {}
        nodes = self.g.below(
            [
                *resolved.rates,
                *resolved.names.values(),
                *resolved.outputs.values(),
                *resolved.initial.values(),
            ]
        )
        uses = Counter(arg for node in nodes for arg in self.g.args[node])
        sizes: dict[int, int] = {}
        depths: dict[int, int] = {}
        for node in nodes:
            sizes[node] = 1 + sum(sizes[arg] for arg in self.g.args[node])
            depths[node] = 1 + max((depths[arg] for arg in self.g.args[node]), default=0)
            if node not in self.named and (
                (sizes[node] > _REPEATED and uses[node] > 1) or depths[node] > _DEEP
            ):
                self.named[node] = self.fresh(f"part{len(self.parts) + 1}")
                self.parts[self.named[node]] = node
            if node in self.named:
                sizes[node] = depths[node] = 1

    def fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def math(self, parent: Element, node: int, own: str = "") -> None:
        """Add the MathML of a node. `own` is the id that the formula defines, and so cannot use."""
        self._write(SubElement(parent, "math", xmlns=_MATHML), node, own)

    def _write(self, parent: Element, node: int, own: str = "") -> None:
        g, op, args = self.g, self.g.op[node], self.g.args[node]
        if node == self.time:
            SubElement(
                parent, "csymbol", encoding="text", definitionURL="http://www.sbml.org/sbml/symbols/time"
            ).text = "t"
        elif self.named.get(node, own) != own:
            SubElement(parent, "ci").text = self.named[node]
        elif node in g.value:
            SubElement(parent, "cn", {"sbml:units": _NONE}).text = repr(nearest_float(g.value[node]))
        elif op in (ops.KINK, ops.STEP):
            self._piecewise(parent, "geq", *args)
        elif op == ops.EXPREL:
            quotient = g.div(g.sub(g.make(ops.EXP, args[0]), g.constant(1)), args[0])
            self._piecewise(parent, "neq", args[0], quotient, g.constant(1))
        elif op in _OPERATORS:
            self._apply(parent, _OPERATORS[op], args)
        elif op == ops.ERF:
            raise InputError("SBML has no error function, so this model cannot be written in it")
        else:
            SubElement(parent, "notanumber")

    def _piecewise(self, parent: Element, relation: str, test: int, yes: int, no: int) -> None:
        """Add `yes` where the test has this relation to 0, and `no` elsewhere."""
        whole = SubElement(parent, "piecewise")
        piece = SubElement(whole, "piece")
        self._write(piece, yes)
        self._apply(piece, relation, [test, self.g.constant(0)])
        self._write(SubElement(whole, "otherwise"), no)

    def _apply(self, parent: Element, operator: str, args: Any) -> None:
        SubElement(whole := SubElement(parent, "apply"), operator)
        for arg in args:
            self._write(whole, arg)


def write_sbml(model: Any) -> str:
    if model.time == "discrete":
        raise InputError("SBML has no discrete generations, so this model cannot be written in it")
    writer, resolved = _Writer(model), model._resolved
    root = Element("sbml", {"xmlns": _CORE, "xmlns:sbml": _CORE, "level": "3", "version": "2"})
    units = dict.fromkeys(("timeUnits", "substanceUnits", "volumeUnits", "extentUnits"), _NONE)
    body = SubElement(root, "model", units, id=writer.fresh("model"), name=shorten(model.title, 1000))
    ids, cell = writer.ids, writer.fresh("habitat")
    period = (
        model.period
        if not isinstance(model.period, str)
        else re.sub(r"\w+", lambda word: ids.get(word[0], word[0]), model.period)
    )
    own = {
        key: {ids.get(name, name): x for name, x in getattr(model, key).items()}
        for key in ("domain", "units")
    }
    settings = own | {
        "period": period,
        "citation": model.citation,
        "amounts": [ids[name] for name in model.amounts],
    }
    SubElement(SubElement(body, "annotation"), "model", xmlns=ANNOTATION, settings=json.dumps(settings))
    homes, species, parameters, firsts, rules = (
        SubElement(body, f"listOf{name}")
        for name in ("Compartments", "Species", "Parameters", "InitialAssignments", "Rules")
    )
    SubElement(homes, "compartment", id=cell, size="1", spatialDimensions="3", units=_NONE, constant="true")

    def declare(parent: Element, name: str, **more: str) -> Element:
        shown = (
            {"name": shorten(label, 1000)}
            if (label := model.labels.get(name, name)) != ids.get(name, name)
            else {}
        )
        return SubElement(
            parent, "species" if parent is species else "parameter", shown | more, id=ids.get(name, name)
        )

    for name, rate in zip(model.states, resolved.rates, strict=True):
        flags = dict.fromkeys(("hasOnlySubstanceUnits", "boundaryCondition", "constant"), "false")
        declare(
            species, name, compartment=cell, initialConcentration=repr(model.start.get(name, 0.0)), **flags
        )
        writer.math(SubElement(rules, "rateRule", variable=ids[name]), rate)
        if name in resolved.initial:
            writer.math(SubElement(firsts, "initialAssignment", symbol=ids[name]), resolved.initial[name])
    for name, value in model.parameters.items():
        declare(parameters, name, value=repr(model._values[name]), units=_NONE, constant="true")
        if isinstance(value, str):
            writer.math(
                SubElement(firsts, "initialAssignment", symbol=ids[name]), resolved.names[name], ids[name]
            )
    assigned = {name: resolved.names[name] for name in model.definitions} | writer.parts
    for name, node in resolved.outputs.items():
        assigned[name if assigned.get(name, node) == node else writer.fresh(ids[name])] = node
    for name, node in assigned.items():
        declare(parameters, name, units=_NONE, constant="false")
        writer.math(
            SubElement(rules, "assignmentRule", variable=ids.get(name, name)), node, ids.get(name, name)
        )
    for empty in [own for own in (parameters, firsts) if not len(own)]:
        body.remove(empty)
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode") + "\n"
