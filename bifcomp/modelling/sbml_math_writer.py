"""Write a model's formulas as MathML, from their syntax trees, so that each keeps the names that were typed.

SBML's functions see only their arguments. So one that uses a parameter, a state or the time gets that as a
further argument. A built-in function that MathML lacks is defined in the file. The error function is refused.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from bifcomp.errors import InputError
from bifcomp.modelling.functions import CONSTANTS
from bifcomp.modelling.resolve import signature
from bifcomp.modelling.syntax import Term, parse

UNITLESS = "dimensionless"
_MATHML, _CLOCK = "http://www.w3.org/1998/Math/MathML", "http://www.sbml.org/sbml/symbols/time"
_TIME = ""  # stands for the time among the ids
_SAME = "exp ln sin cos tan sinh cosh tanh sech coth abs min max floor factorial"
_ARCS = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_OPERATORS = (
    {name: name for name in _SAME.split()}
    | {prefix + name: "arc" + name for prefix in ("a", "arc") for name in _ARCS}
    | {"log": "ln", "log10": "log", "sqrt": "root", "pow": "power", "ceil": "ceiling", "flr": "floor"}
)
_ARITHMETIC = {"+": "plus", "-": "minus", "*": "times", "/": "divide"}
_RELATIONS = {"==": "eq", "!=": "neq", "<": "lt", "<=": "leq", ">": "gt", ">=": "geq"}
_LOGIC = {"&": "and", "|": "or"}
_RADIUS = "sqrt(x^2 + y^2)"  # atan2 has the two half-angle formulas of `functions.py`
_AHEAD, _BEHIND = f"x + 0.999999*{_RADIUS} >= 0", f"if(y == 0, pi/2, atan(({_RADIUS} - x)/y))"
_LACKING = {
    "expm1(x)": "exp(x) - 1",
    "log1p(x)": "2*asinh(x/(2*sqrt(1 + x)))",
    "log2(x)": "ln(x)/ln(2)",
    "atan2(y, x)": f"2*if({_AHEAD}, atan(y/({_RADIUS} + x)), {_BEHIND})",
    "mod(a, b)": "a - b*floor(a/b)",
    "sign(x)": "if(x > 0, 1, if(x < 0, -1, 0))",
} | dict.fromkeys(("heaviside(x)", "heav(x)", "Heaviside(x)"), "if(x >= 0, 1, 0)")
_SHORT_CHAIN = 4  # signs; each nests one deeper, so a longer chain is sorted by sign instead
_MOST_OPERANDS = 1000  # of one operator, which is well within what our own reader takes


def _ascii(name: str) -> str:
    """A name fit for an SBML id, with other letters spelt by their Unicode names: α becomes alpha."""

    def spelt(letter: re.Match[str]) -> str:
        words = unicodedata.name(letter[0], "X").partition(" WITH")[0].split()
        return re.sub(r"\W", "_", words[-1].capitalize() if "CAPITAL" in words else words[-1].lower())

    return re.sub(r"[^A-Za-z0-9_]", spelt, name)


def _element(tag: str, *children: Element, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.extend(children)
    return element


def _leaf(tag: str, text: str, attributes: Mapping[str, str] = {}) -> Element:
    element = Element(tag, dict(attributes))
    element.text = text
    return element


def _number(value: float) -> Element:
    return _leaf("cn", repr(value), {"sbml:units": UNITLESS})


def _apply(operator: str, *operands: Element) -> Element:
    return _element("apply", Element(operator), *operands)


def _joined(operator: str, operands: Sequence[Element]) -> Element:
    """The sum or the product of one or more operands."""
    if len(operands) > _MOST_OPERANDS:
        half = len(operands) // 2
        operands = [_joined(operator, operands[:half]), _joined(operator, operands[half:])]
    return _apply(operator, *operands) if len(operands) > 1 else operands[0]


def _arithmetic(signs: Sequence[str], operands: Sequence[Element]) -> Element:
    """A chain of + and -, or of * and /."""
    if len(signs) <= _SHORT_CHAIN:
        result = operands[0]
        for sign, operand in zip(signs, operands[1:], strict=True):
            result = _apply(_ARITHMETIC[sign], result, operand)
        return result
    plain, inverse = "+-" if signs[0] in "+-" else "*/"
    groups: dict[str, list[Element]] = {}
    for sign, operand in zip((plain, *signs), operands, strict=True):
        groups.setdefault(sign, []).append(operand)
    return _joined(_ARITHMETIC[inverse], [_joined(_ARITHMETIC[plain], own) for own in groups.values()])


class _Function(NamedTuple):
    """A function as it is written: its id, and the model's ids that it takes after its own arguments."""

    id: str
    further: list[str]


class _Scope(NamedTuple):
    """Where a formula stands: in a rule, in a function of the model, or in a built-in function."""

    arguments: dict[str, str]  # the id of each argument
    further: dict[str, str] | None = None  # in a function: the argument for each of the model's ids so far
    is_built_in: bool = False  # then the model's own names are out of sight


class MathWriter:
    """`ids` has the SBML id of each name. `definitions` gathers the functions that the formulas call."""

    def __init__(self, model: Any) -> None:
        self._names = {*model.equations, *model.parameters, *model.definitions}
        names = dict.fromkeys((*model.equations, *model.parameters, *model.definitions, *model.outputs))
        self._taken = set(names)
        self.ids = {name: name if name.isascii() else self.fresh(name) for name in names}
        self.definitions: list[Element] = []
        self._own, self._lacking = (
            {signature(head)[0]: (signature(head)[1], body) for head, body in table.items()}
            for table in (model.functions, _LACKING)
        )
        self._written: dict[tuple[str, bool], _Function] = {}

    def fresh(self, name: str) -> str:
        """An id that nothing else has."""
        name = _ascii(name)
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def math(self, formula: str) -> Element:
        return _element("math", self._value(parse(formula), _Scope({})), xmlns=_MATHML)

    def _symbol(self, symbol: str, scope: _Scope) -> Element:
        """One of the model's ids, or the time."""
        if scope.further is not None:
            if symbol not in scope.further:
                scope.further[symbol] = symbol if symbol != _TIME else self.fresh("now")
            return _leaf("ci", scope.further[symbol])
        if symbol == _TIME:
            return _leaf("csymbol", "t", {"encoding": "text", "definitionURL": _CLOCK})
        return _leaf("ci", symbol)

    def _name(self, name: str, scope: _Scope) -> Element:
        if name in scope.arguments:
            return _leaf("ci", scope.arguments[name])
        if name in self._names and not scope.is_built_in:
            return self._symbol(self.ids[name], scope)
        return Element("pi") if name in CONSTANTS else self._symbol(_TIME, scope)

    def _value(self, term: Term, scope: _Scope) -> Element:
        if term.kind == "number":
            return _number(float(term.text))
        if term.kind == "name":
            return self._name(term.text, scope)
        if term.kind == "call":
            return self._call(term, scope)
        if term.kind == "chain" and term.signs[0] not in _ARITHMETIC:
            piece = _element("piece", _number(1), self._condition(term, scope))
            return _element("piecewise", piece, _element("otherwise", _number(0)))
        operands = [self._value(part, scope) for part in term.parts]
        if term.kind == "chain":
            return _arithmetic(term.signs, operands)
        return _apply("minus" if term.kind == "negative" else "power", *operands)

    def _condition(self, term: Term, scope: _Scope) -> Element:
        """MathML tells truth values from numbers. A number holds unless it is 0."""
        sign = term.signs[0] if term.kind == "chain" else ""
        if sign in _LOGIC:
            return _apply(_LOGIC[sign], *(self._condition(part, scope) for part in term.parts))
        if sign in _RELATIONS:
            return _apply(_RELATIONS[sign], *(self._value(part, scope) for part in term.parts))
        return _apply("neq", self._value(term, scope), _number(0))

    def _piecewise(self, term: Term, scope: _Scope) -> Element:
        """A `piecewise`, or an `if` with all those that stand in its last place."""
        parts = list(term.parts) if term.text == "piecewise" else [term]
        while parts[-1].kind == "call" and parts[-1].text == "if" and len(parts[-1].parts) == 3:
            condition, yes, no = parts.pop().parts
            parts += [yes, condition, no]
        pieces = [
            _element("piece", self._value(value, scope), self._condition(condition, scope))
            for value, condition in zip(parts[:-1:2], parts[1::2], strict=True)
        ]
        return _element("piecewise", *pieces, _element("otherwise", self._value(parts[-1], scope)))

    def _call(self, term: Term, scope: _Scope) -> Element:
        name = term.text
        is_own = name in self._own and not scope.is_built_in
        if (name == "if" and len(term.parts) == 3) or (name == "piecewise" and not is_own):
            return self._piecewise(term, scope)
        operands = [self._value(part, scope) for part in term.parts]
        if is_own or name in self._lacking:
            if (name, is_own) not in self._written:
                self._written[name, is_own] = self._define(name, is_own)
            function = self._written[name, is_own]
            further = [self._symbol(symbol, scope) for symbol in function.further]
            return _element("apply", _leaf("ci", function.id), *operands, *further)
        if name == "time":
            return self._symbol(_TIME, scope)
        if name not in _OPERATORS:
            raise InputError("SBML has no error function, so this model cannot be written in it")
        return _apply(_OPERATORS[name], *operands)

    def _define(self, name: str, is_own: bool) -> _Function:
        arguments, formula = (self._own if is_own else self._lacking)[name]
        ids = {argument: self.fresh(f"{name}_{argument}") for argument in arguments}
        further: dict[str, str] = {}
        body = self._value(parse(formula), _Scope(ids, further, not is_own))
        heads = [_element("bvar", _leaf("ci", own)) for own in (*ids.values(), *further.values())]
        function = _Function(self.fresh(name), list(further))
        math = _element("math", _element("lambda", *heads, body), xmlns=_MATHML)
        self.definitions.append(_element("functionDefinition", math, id=function.id))
        return function
