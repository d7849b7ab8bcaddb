"""A threshold has a name and a reason."""

import ast
from pathlib import Path

import bifcomp
from bifcomp import tolerances

SOURCES = [path for path in Path(bifcomp.__file__).parent.rglob("*.py") if path.parent.name != "figures"]


def extreme_numbers(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and type(node.value) is float:
            yield from [node] * (0 < abs(node.value) < 0.1 or abs(node.value) >= 1000)


def test_no_function_holds_a_bare_tolerance():
    assert SOURCES
    assert [
        f"{path.name}:{number.lineno}"
        for path in SOURCES
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(function, ast.FunctionDef)
        for number in extreme_numbers(function)
    ] == []


SHARED = {name for name in vars(tolerances) if name.isupper()} | {"TOLERANCE", "DEFECT"}


def is_shared(node):
    return isinstance(node, ast.Name) and node.id in SHARED


def derived_tolerances(tree):
    """Such as `ROUGH * ROUGH` or `ACCURACY / 10`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div | ast.Pow):
            sides = node.left, node.right
            if any(map(is_shared, sides)) and all(is_shared(s) or isinstance(s, ast.Constant) for s in sides):
                yield node


def test_arithmetic_on_tolerances_is_seen():
    assert (
        len([*derived_tolerances(ast.parse("a < ROUGH * ROUGH or b < 3 * NEARBY * c or d < ROUGH * e"))]) == 2
    )


def test_no_function_makes_a_tolerance_by_arithmetic():
    assert [
        f"{path.parent.name}/{path.name}:{node.lineno}"
        for path in SOURCES
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(function, ast.FunctionDef)
        for node in derived_tolerances(function)
    ] == []


def test_each_named_tolerance_has_its_reason():
    bare = []
    for path in SOURCES:
        lines = (text := path.read_text(encoding="utf-8")).splitlines()
        for statement in ast.parse(text).body:
            explained = any("#" in line for line in lines[statement.lineno - 2 : statement.end_lineno])
            if (
                isinstance(statement, ast.Assign)
                and any([*extreme_numbers(statement), *derived_tolerances(statement)])
                and not explained
            ):
                bare.append(f"{path.name}:{statement.lineno}")
    assert bare == []
