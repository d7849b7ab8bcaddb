"""Parse an SBML text with libSBML, and refuse what bifcomp cannot represent.

`sbml_screening.py` goes over the text first. Submodels are flattened, and Level 1 is converted to Level 2.
Events, algebraic rules and fast reactions are refused. Only the errors that libSBML finds while reading are
reported: its full consistency check is run only on a model that is to be flattened.
"""

import re
from typing import Any

from bifcomp.errors import InputError, shorten
from bifcomp.modelling.sbml_screening import Screening
from bifcomp.modelling.xpp_lines import LineError

# libSBML's codes for faults in notes and annotations, and for packages that it does not know.
_COSMETIC = (range(10401, 10405), range(10801, 10806), range(99401, 99410), range(99107, 99109))
_TOO_NEW = "The L3 package"  # in the error for a file of Level 2 that declares one, which it cannot use


def _refuse_errors(document: Any, is_composed: bool) -> None:
    """Raise the first error that libSBML has logged and that bears on the equations."""
    packages = ("", "core", "comp") if is_composed else ("", "core")
    for error in map(document.getError, range(document.getNumErrors())):
        matters = error.getPackage() in packages and not any(error.getErrorId() in own for own in _COSMETIC)
        if matters and _TOO_NEW not in error.getMessage() and (error.isError() or error.isFatal()):
            detail = error.getMessage().strip().split("\n")[-1].strip()
            raise LineError(error.getLine(), f"{error.getShortMessage().rstrip('.')}: {shorten(detail, 200)}")


def _flatten(document: Any) -> None:
    """Replace submodels by their contents, whose ids become SUBMODEL__ID."""
    import libsbml

    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("abortIfUnflattenable", "none")  # other packages have been screened out
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        _refuse_errors(document, is_composed=True)
        raise InputError("its submodels cannot be flattened; save it as plain SBML")


def _refuse_what_we_lack(model: Any) -> None:
    lacking = [
        (event, f"the event '{event.getId() or event.getName()}' changes the state at an instant")
        for event in model.getListOfEvents()
    ]
    lacking += [
        (rule, "an algebraic rule constrains the state")
        for rule in model.getListOfRules()
        if rule.isAlgebraic()
    ]
    lacking += [
        (r, f"the reaction '{r.getId()}' is fast, which is an algebraic rule")
        for r in model.getListOfReactions()
        if r.isSetFast() and r.getFast()
    ]
    for part, cause in lacking:
        raise LineError(
            part.getLine(), f"{shorten(cause, 160)}; bifcomp takes ordinary differential equations only"
        )


def document_of(text: str) -> Any:
    import libsbml

    if re.match(r"\s*<(?:!doctype\s+)?html", text, re.IGNORECASE):
        raise InputError("this is a web page, and no SBML; download the model's own file")
    declaration = re.match(r"\s*(?:<\?xml[^>]*>)?", text)
    assert declaration
    # The text is decoded already, so the encoding that it declares is replaced. Lines keep their numbers.
    text = (
        '<?xml version="1.0" encoding="UTF-8"?>'
        + "\n" * declaration[0].count("\n")
        + text[declaration.end() :]
    )
    screened = Screening(text)
    document = libsbml.readSBMLFromString(screened.text)
    _refuse_errors(document, screened.is_composed)
    if document.getModel() is None:
        raise InputError("the SBML file holds no model")
    if screened.is_composed:
        _flatten(document)
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        raise InputError("this SBML of Level 1 cannot be converted; save it as Level 2 or 3")
    _refuse_what_we_lack(document.getModel())
    return document
