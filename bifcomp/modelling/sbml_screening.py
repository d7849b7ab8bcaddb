"""A first pass over an SBML text with expat, which leaves libSBML only what bears on the equations.

It refuses a DOCTYPE, the use of a package that changes the mathematics and that we lack, and nesting or sizes
that libSBML should not be given. Notes, annotations and packages such as `layout` are blanked out, so that a
fault in them does no harm. Lines keep their numbers.
"""

import graphlib
import re
from collections import Counter, defaultdict
from typing import NoReturn
from xml.parsers import expat

from bifcomp.errors import InputError, shorten
from bifcomp.modelling import limits
from bifcomp.modelling.sbml_writer import ANNOTATION
from bifcomp.modelling.xpp_lines import LineError

_DEEPEST = 2 * limits.NESTING  # elements; libSBML reads them by recursion
_MATHML = "http://www.w3.org/1998/Math/MathML"
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version[0-9]+/([^/]+)/version[0-9]+")
_REMARKS = ("listOfUncertainties", "uncertainty")  # the parts of `distrib` that change no value
_MOST_FLATTENED = 50_000  # elements, with each submodel written out: about as many as the largest file holds
_MAIN = ""  # stands for the main model among the ids of the models that `comp` defines


def _package(space: str) -> str:
    """The name of the package with this namespace, or "" if it is none."""
    return found[1] if (found := _PACKAGE.fullmatch(space)) else ""


class Screening:
    """`text` is what is left of the file. `is_composed` says whether it uses the package `comp`."""

    def __init__(self, text: str) -> None:
        self.is_composed = False
        self._required: set[str] = set()  # namespaces
        self._open: list[str] = []  # the tags of the open elements
        self._operands = [0]  # of the document and each open element
        self._operations = 0
        self._skipped_depth = 0  # that of the open element which is being blanked out, if there is one
        self._edges: list[int] = []  # the bytes at which blanks begin and end, in turn
        self._model = _MAIN
        self._sizes = Counter[str]()
        self._submodels = defaultdict[str, list[str]](list)

        data = text.encode()
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = lambda *_: self._refuse(
            "a DOCTYPE is refused, as its entities could open other files; remove it"
        )
        try:
            parser.Parse(data, True)
        except expat.ExpatError as error:
            raise LineError(error.lineno, f"the XML is damaged: {expat.ErrorString(error.code)}") from None
        if self._submodels:
            self._check_flattened_size()
        parts = [data[begin:end] for begin, end in zip([0, *self._edges], [*self._edges, None], strict=True)]
        parts[1::2] = [b"\n" * part.count(b"\n") for part in parts[1::2]]
        self.text = b"".join(parts).decode()

    def _refuse(self, cause: str) -> NoReturn:
        raise LineError(self._parser.CurrentLineNumber, cause)

    def _end_blank(self) -> None:
        """A blank reaches to the first tag after its element."""
        if len(self._edges) % 2 and not self._skipped_depth:
            self._edges.append(self._parser.CurrentByteIndex)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        self._end_blank()
        self._open.append(tag)
        if len(self._open) == 1:
            self._read_root(tag, attributes)
        elif not self._skipped_depth and self._is_cosmetic(space, tag):
            self._skipped_depth = len(self._open)
            self._edges.append(self._parser.CurrentByteIndex)
        elif not self._skipped_depth:
            self._check_packages([space, *(key.rpartition(" ")[0] for key in attributes)])
            self._count(space, tag, {key.rpartition(" ")[2]: value for key, value in attributes.items()})
        self._operands.append(0)

    def _end(self, name: str) -> None:
        self._end_blank()
        if self._skipped_depth == len(self._open):
            self._skipped_depth = 0
        if self._open.pop() == "modelDefinition":
            self._model = _MAIN
        self._operands.pop()

    def _read_root(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "sbml":
            self._refuse(f"this is XML, but no SBML: it begins with <{shorten(tag)}>")
        for key, value in attributes.items():
            if key.endswith(" required") and value.strip() in ("true", "1"):
                self._required.add(key.rpartition(" ")[0])

    def _is_cosmetic(self, space: str, tag: str) -> bool:
        if self._open[-2] == "annotation":
            return space != ANNOTATION
        if (package := _package(space)) and package != "comp":
            return space not in self._required or tag in _REMARKS
        return tag == "notes"

    def _check_packages(self, spaces: list[str]) -> None:
        for space in spaces:
            if _package(space) == "comp":
                self.is_composed = True
            elif space in self._required:
                self._refuse(
                    f"the file uses the SBML package '{shorten(_package(space) or space)}', "
                    "which bifcomp lacks; save it as plain SBML"
                )

    def _count(self, space: str, tag: str, attributes: dict[str, str]) -> None:
        if space == _MATHML:
            self._operands[-1] += 1
            self._operations += 1
        if len(self._open) > _DEEPEST or self._operands[-1] > limits.STATES:
            self._refuse(
                f"elements nest more than {_DEEPEST} deep, "
                f"or an operator has over {limits.STATES:,} operands, which is the limit"
            )
        limits.check(self._operations, 3 * limits.OPERATIONS, "elements of MathML")
        if tag == "externalModelDefinition":
            self._refuse("a submodel lies in another file, which is never opened; save the model flattened")
        if tag == "modelDefinition":
            self._model = attributes.get("id", _MAIN)
        elif tag == "submodel":
            self._submodels[self._model].append(attributes.get("modelRef", _MAIN))
        self._sizes[self._model] += 1

    def _check_flattened_size(self) -> None:
        """Submodels within submodels multiply, so a short file can stand for a vast model."""
        try:
            order = list(graphlib.TopologicalSorter(self._submodels).static_order())
        except graphlib.CycleError:
            raise InputError("a submodel names no model, or one that it is itself part of") from None
        depths: dict[str, int] = {}
        for model in order:
            self._sizes[model] += sum(self._sizes[own] for own in self._submodels[model])
            depths[model] = 1 + max((depths[own] for own in self._submodels[model]), default=0)
            limits.check(self._sizes[model], _MOST_FLATTENED, "elements with its submodels written out")
            limits.check(depths[model], limits.NESTING, "submodels within each other")
