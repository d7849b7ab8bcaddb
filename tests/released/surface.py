"""What a program can rely on, as lines of text: names, arguments, flags and JSON keys."""

import dataclasses
import inspect

import bifcomp as bc
from bifcomp.cli.arguments import build


def _arguments(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if not p.name.startswith("_"):
            where = f" at {place}" * (p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD))
            yield f"{name} takes {p.name}{where}"
            if p.default is not p.empty:
                yield f"{name} has {p.name} = {p.default!r}"


def names():
    for name in dir(bc):
        item = getattr(bc, name)
        yield name
        if inspect.isfunction(item) or dataclasses.is_dataclass(item):
            yield from _arguments(name, item)
        for member in dir(item) if dataclasses.is_dataclass(item) else ():
            if not member.startswith("_") and member not in item.__dataclass_fields__:
                yield f"{name}.{member}"
                if inspect.isfunction(method := getattr(item, member)):
                    yield from _arguments(f"{name}.{member}", method)


def flags():
    for command, parser in build().commands.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar]:
                yield f"bifcomp {command} {flag}"
                if not action.required:
                    yield f"bifcomp {command} {flag} is by default {action.default!r}"


def keys(value, path):
    """Every key in a result's JSON, by its path."""
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"{path}.{key}"
        yield from keys(item, f"{path}.{key}")
    for item in value if isinstance(value, list) else ():
        yield from keys(item, path)
