"""Parse an SBML text with libSBML, and refuse what bifcomp cannot represent.

A first pass with expat refuses a DOCTYPE, a required SBML package, and nesting or sizes that libSBML should
not be given. Level 1 is converted to Level 2. Events, algebraic rules and fast reactions are refused. Only
the errors that libSBML finds while reading are reported: its full consistency check is not run.
"""

import re
from typing import Any
from xml.parsers import expat

from bifcomp.errors import InputError, shorten
from bifcomp.modelling import limits
from bifcomp.modelling.xpp_lines import LineError

_DEEPEST = 2 * limits.NESTING  # elements; libSBML reads them by recursion
_COSMETIC = (range(10401, 10405), range(10801, 10806), range(99401, 99410))  # faults in notes and annotations


def _screen(text: str) -> None:
    """Refuse, with its line, XML that is damaged, is no plain SBML, or is unsafe to give to libSBML."""
    parser = expat.ParserCreate(namespace_separator=" ")
    children = [0]  # for the document and each open element, how many MathML children it has so far
    operations = 0

    def refuse(cause: str) -> None:
        raise LineError(parser.CurrentLineNumber, cause)

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal operations
        if len(children) == 1 and name.rpartition(" ")[2] != "sbml":
            refuse(f"this is XML, but no SBML: it begins with <{shorten(name.rpartition(' ')[2])}>")
        for key, value in attributes.items() if len(children) == 1 else ():
            if key.endswith(" required") and value.strip() in ("true", "1"):
                package = re.findall(r"/([^/]+)/version[0-9]+ ", key) or [key]
                refuse(
                    f"the file requires the SBML package '{shorten(package[0])}', which bifcomp lacks; "
                    "save it as plain SBML"
                )
        is_math = name.startswith("http://www.w3.org/1998/Math/MathML ")
        if is_math:
            children[-1] += 1
            operations += 1
        if len(children) > _DEEPEST or children[-1] > limits.STATES:
            refuse(
                f"elements nest more than {_DEEPEST} deep, "
                f"or an operator has over {limits.STATES:,} operands, which is the limit"
            )
        limits.check(operations, 3 * limits.OPERATIONS, "elements of MathML")
        children.append(0)

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: children.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE is refused, as its entities could open other files; remove it"
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise LineError(error.lineno, f"the XML is damaged: {expat.ErrorString(error.code)}") from None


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

    declaration = re.match(r"\s*(?:<\?xml[^>]*>)?", text)
    assert declaration
    # The text is decoded already, so the encoding that it declares is replaced. Lines keep their numbers.
    text = (
        '<?xml version="1.0" encoding="UTF-8"?>'
        + "\n" * declaration[0].count("\n")
        + text[declaration.end() :]
    )
    _screen(text)
    document = libsbml.readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and not any(error.getErrorId() in own for own in _COSMETIC):
            detail = error.getMessage().strip().split("\n")[-1].strip()
            raise LineError(error.getLine(), f"{error.getShortMessage().rstrip('.')}: {shorten(detail, 200)}")
    if document.getModel() is None:
        raise InputError("the SBML file holds no model")
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        raise InputError("this SBML of Level 1 cannot be converted; save it as Level 2 or 3")
    _refuse_what_we_lack(document.getModel())
    return document
