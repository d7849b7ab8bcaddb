"""Short ways to write small models and to read results."""

import bifcomp as bc

SQUARE = {"a": (-1, 1), "b": (-1, 1)}


def boxed(equations, parameters, low, high, **more):
    """A model whose states all have the same domain."""
    return bc.Model(equations, parameters, domain=dict.fromkeys(equations, (low, high)), **more)


def scalar(rate, low=-3, high=3):
    return boxed({"x": rate}, {"p": 0.1}, low, high)


def polar(growth, turning="1", parameters=("p",), size=3, **others):
    """r' = r * growth and angle' = turning, where `s` stands for r^2."""
    equations = {"x": f"({growth})*x - ({turning})*y", "y": f"({growth})*y + ({turning})*x"} | others
    return boxed(equations, dict.fromkeys(parameters, 0.1), -size, size, definitions={"s": "x^2 + y^2"})


def chain(count):
    """Competitors in a row, each hindered by its neighbours. The first grows at the rate p."""
    names = [f"x{i}" for i in range(count)]
    rivals = ["+".join(names[max(i - 1, 0) : i] + names[i + 1 : i + 2]) for i in range(count)]
    equations = {x: f"{x}*({1 if i else 'p'} - {x} - 0.3*({rivals[i]}))" for i, x in enumerate(names)}
    return boxed(equations, {"p": 1}, 0, 3, start=dict.fromkeys(names, 0.6))


def kinds(result):
    return [point.kind for point in result.points]


def places(result, kind=None):
    """The parameter values of the special points, in one flat list."""
    return [x for p in result.points if kind in (None, p.kind) for x in p.parameters.values()]


def labels(diagram):
    return [interval.label for interval in diagram.intervals]


def areas(outcome_map):
    return {region.label: region.area for region in outcome_map.regions}


def mapped(equations, low=-2, high=2, **options):
    return bc.map(boxed(equations, {"a": 0, "b": 0}, low, high), SQUARE, **options)


def curves(result, kind):
    return [curve for curve in result.curves if curve.kind == kind]
