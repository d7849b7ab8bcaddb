"""Formulas as machine code for the long runs. Nothing here uses bifcomp."""

import ast
import math

import numba
import numpy as np

POINTER = numba.types.CPointer(numba.float64)
SIGNATURE = numba.void(numba.float64, POINTER, POINTER, POINTER)  # time, states, parameters, result
NAMES = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "atan", "pi")}


def per_capita(node, state):
    """The product `node` with its factor `state` replaced by 1, or None if it has no such factor."""
    match node:
        case ast.Name(id=name) if name == state:
            return ast.Constant(1.0)
        case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right):
            if rest := per_capita(left, state):
                return ast.BinOp(rest, operator, right)
            if isinstance(operator, ast.Mult) and (rest := per_capita(right, state)):
                return ast.BinOp(left, operator, rest)
    return None


class System:
    """A flow, a map (`discrete`), or a smoothly forced flow whose `period` is a formula in the parameters.

    A state that is never negative, and whose formula is a product with that state as a factor, is a
    population. It is carried as its logarithm, and `rates` gives its formula per capita.
    """

    def __init__(self, equations, parameters, domain, period=None, discrete=False):
        self.states, self.parameters = tuple(equations), dict(parameters)
        self.period, self.discrete = period, discrete
        self.low, self.high = np.array([domain[state] for state in equations], float).T
        self.scale, self.signed = np.maximum(-self.low, self.high), self.low < 0
        trees = [ast.parse(text.replace("^", "**"), mode="eval").body for text in equations.values()]
        shares = [
            None if signed else per_capita(tree, state)
            for tree, state, signed in zip(trees, self.states, self.signed, strict=True)
        ]
        self.logs = np.array([share is not None for share in shares])
        self.rates = self._compiled([share or tree for share, tree in zip(shares, trees, strict=True)])

    def _compiled(self, trees):
        lines = [f"{name} = _states[{i}]" for i, name in enumerate(self.states)]
        lines += [f"{name} = _values[{i}]" for i, name in enumerate(self.parameters)]
        lines += [f"_out[{i}] = {ast.unparse(tree)}" for i, tree in enumerate(trees)]
        scope = dict(NAMES)
        exec("\n    ".join(["def rates(t, _states, _values, _out):", *lines]), scope)
        return numba.cfunc(SIGNATURE, error_model="numpy")(scope["rates"])

    @property
    def ticks(self):
        """Whether time has a unit of its own, in which a cycle has laps."""
        return self.discrete or self.period is not None

    def at(self, place):
        """The parameters' values and the forcing's period (0 for none), with those in `place` changed."""
        values = self.parameters | place
        return np.array(list(values.values()), float), float(eval(str(self.period or 0), NAMES | values))
