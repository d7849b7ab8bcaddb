"""Write a model as SBML Level 3 Version 2: each state with a rate rule, and everything dimensionless.

`sbml_math_writer.py` writes the formulas. The domain, period, citation, units and amounts go into an
annotation that only bifcomp reads. Named sets and notes are not written. A map is refused.
"""

import json
import re
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bifcomp.errors import InputError, shorten
from bifcomp.modelling.sbml_math_writer import UNITLESS, MathWriter

ANNOTATION = "urn:bifcomp:model"
_CORE = "http://www.sbml.org/sbml/level3/version2/core"


def write_sbml(model: Any) -> str:
    if model.time == "discrete":
        raise InputError("SBML has no discrete generations, so this model cannot be written in it")
    writer = MathWriter(model)
    root = Element("sbml", {"xmlns": _CORE, "xmlns:sbml": _CORE, "level": "3", "version": "2"})
    units = dict.fromkeys(("timeUnits", "substanceUnits", "volumeUnits", "extentUnits"), UNITLESS)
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
    lists = ("FunctionDefinitions", "Compartments", "Species", "Parameters", "InitialAssignments", "Rules")
    functions, homes, species, parameters, firsts, rules = (SubElement(body, f"listOf{own}") for own in lists)
    SubElement(
        homes, "compartment", id=cell, size="1", spatialDimensions="3", units=UNITLESS, constant="true"
    )

    def declare(parent: Element, name: str, **more: str) -> Element:
        shown = (
            {"name": shorten(label, 1000)}
            if (label := model.labels.get(name, name)) != ids.get(name, name)
            else {}
        )
        return SubElement(
            parent, "species" if parent is species else "parameter", shown | more, id=ids.get(name, name)
        )

    for name, rate in model.equations.items():
        flags = dict.fromkeys(("hasOnlySubstanceUnits", "boundaryCondition", "constant"), "false")
        declare(
            species, name, compartment=cell, initialConcentration=repr(model.start.get(name, 0.0)), **flags
        )
        SubElement(rules, "rateRule", variable=ids[name]).append(writer.math(rate))
    for name, value in model._values.items():
        declare(parameters, name, value=repr(value), units=UNITLESS, constant="true")
    for name, formula in {**model.initial, **model._ties()}.items():
        SubElement(firsts, "initialAssignment", symbol=ids[name]).append(writer.math(formula))
    assigned = dict(model.definitions)
    for name, formula in model.outputs.items():
        if name not in model.definitions:
            assigned[name] = formula
        elif formula.strip() not in (name, model.definitions[name].strip()):
            assigned[writer.fresh(ids[name])] = formula
    for name, formula in assigned.items():
        declare(parameters, name, units=UNITLESS, constant="false")
        SubElement(rules, "assignmentRule", variable=ids.get(name, name)).append(writer.math(formula))
    functions.extend(writer.definitions)
    for empty in [own for own in (functions, parameters, firsts) if not len(own)]:
        body.remove(empty)
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode") + "\n"
