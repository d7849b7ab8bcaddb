"""Turn the words of a command into a model, ranges, settings and parameter sets."""

import os
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import bifcomp
from bifcomp.arrays import Floats
from bifcomp.errors import EntryError, InputError, shorten, suggest
from bifcomp.modelling.model import Model
from bifcomp.modelling.syntax import normal_name
from bifcomp.modelling.values import number
from bifcomp.results.records import Settings
from bifcomp.results.window import read_window
from bifcomp.storage.files import check_figure

_MOST_TIMES = 10_000_000


def _pairs(flag: str, words: list[str], form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} {shorten(word)}: write it as {form}")
        if name in pairs and (flag != "--set" or pairs[name] != value):
            raise InputError(f"{flag} names {shorten(name)} twice; give it once")
        pairs[name] = value
    return pairs


def ranges(flag: str, words: list[str]) -> dict[str, list[str]]:
    split = {name: text.split(":") for name, text in _pairs(flag, words, "NAME=LO:HI").items()}
    for name, ends in split.items():
        if len(ends) < 2:
            raise InputError(
                f"{flag} {shorten(name)}={shorten(ends[0])}: give both ends, as in {shorten(name)}=1:10"
            )
    return split


def vary_of(args: Namespace) -> dict[str, list[str]]:
    vary = ranges("--vary", getattr(args, "vary", []))
    if len(vary) not in {"diagram": [1], "map": [2]}.get(args.command, [0, 1, 2]):
        count = {"diagram": "once", "map": "twice"}.get(args.command, "twice at most")
        raise InputError(f"{args.command} takes --vary {count}; a diagram has one parameter and a map two")
    return vary


def _number(flag: str, text: str) -> float:
    try:
        return number(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def times_of(args: Namespace, model: Model) -> Floats:
    from bifcomp.analyses.simulate import even_times

    if args.points is not None and not 2 <= args.points <= _MOST_TIMES:
        raise InputError(f"--points must be from 2 to {_MOST_TIMES:,}, not {shorten(args.points)}")
    if (until := _number("--until", args.until)) <= 0:
        raise InputError(f"--until must be a positive time, not {until:g}")
    return even_times(model, until, args.points)


def check_paths(args: Namespace) -> None:
    name = getattr(args, "name", None)
    if args.output is None and name is not None:
        raise InputError("--name names the result in an archive; add -o FILE.h5")
    if args.output is not None and args.command != "sweep":
        from bifcomp.storage.archive import UNNAMED, check_target

        check_target(args.output, UNNAMED if name is None else name)
    if args.output and args.output.lower().endswith((".png", ".svg", ".pdf", ".csv", ".json")):
        raise InputError(
            f"-o {args.output}: -o writes an HDF5 archive, so end the name in .h5; "
            "for other forms see --plot, --json and 'bifcomp export'"
        )
    if args.plot is not None:
        check_figure(args.plot)
        if args.output and os.path.realpath(args.output) == os.path.realpath(args.plot):
            raise InputError("-o and --plot name the same file; give each its own")


def check_view(args: Namespace, model: Model, vary: Iterable[str], swept: Iterable[str] | None) -> None:
    """Find a misspelt axis before the work, not after it, and spell the others as the model does."""
    for flag in ("x", "y", "z", "log", "title"):
        if getattr(args, flag) and args.plot is None:
            raise InputError(f"--{flag} is for the figure; add --plot FIGURE")
    if args.command == "sweep":
        known, flags = [*(swept or {})], "xy"
    else:
        known, flags = [*vary] if args.command == "map" else [*model.states, *model.outputs, *vary], "xyz"
    known += ["period"] * (args.command == "diagram")
    known = [model._spelling(name, [*model.parameters, *model.states]) for name in known]
    for flag in flags:
        if (typed := getattr(args, flag)) is None:
            continue
        if (name := model._spelling(typed, known)) not in known:
            raise InputError(f"--{flag}: cannot draw '{shorten(name)}'; {suggest(name, known, 'choices')}")
        setattr(args, flag, name)


def model_of(args: Namespace, swept: dict[str, Any] | None = None) -> Model:
    model = bifcomp.load_model(args.model)
    model = model.with_set(args.use) if args.use else model
    changes: dict[str, Any] = _pairs("--set", args.set, "NAME=VALUE")
    moving = {name: ends[0] for name, ends in ranges("--vary", getattr(args, "vary", [])).items()} | {
        n: c[0] for n, c in (swept or {}).items()
    }
    for name, value in moving.items():  # a tie may bring in the very parameter that is varied
        new = model._spelling(name, [*model.parameters, *model.states]) not in (
            *model.parameters,
            *model.states,
        )
        if new and any(normal_name(name) in normal_name(text) for text in changes.values()):
            changes.setdefault(name, value)
    steps: tuple[tuple[str, Callable[[Model, Any], Model], Any], ...] = (
        ("--set", Model.with_parameters, changes),
        ("--period", Model.with_period, args.period),
        ("--domain", Model.with_domain, ranges("--domain", args.domain)),
        ("--start", Model.with_start, _pairs("--start", args.start, "STATE=VALUE")),
    )
    for flag, change, values in steps:
        try:
            model = change(model, values) if values else model
        except InputError as error:
            cause = (
                f" {shorten(error.name)}" * bool(error.section) + f": {error.cause}"
                if isinstance(error, EntryError)
                else f": {error}"
            )
            raise InputError(
                flag + cause.replace("add it to [parameters]", "give it a --set of its own")
            ) from None
    return model


def settings_of(args: Namespace) -> Settings:
    given: dict[str, Any] = {"simulate": not getattr(args, "no_simulate", False)}
    for name in ("effort", "max_step", "doublings"):
        if (value := getattr(args, name, None)) is not None:
            given[name] = _number(f"--{name.replace('_', '-')}", value) if isinstance(value, str) else value
    return Settings(**given)


def _axis(name: str, text: str) -> Any:
    if ":" not in text:
        return text.split(",")
    parts = text.split(":")
    if (
        len(parts) < 3
        or not parts[2].isascii()
        or not parts[2].isdigit()
        or not 2 <= int(parts[2][:9]) <= 1_000_000
    ):
        raise InputError(
            f"--grid {shorten(name)}={shorten(text)}: write LO:HI:COUNT, with a count from 2 to 1,000,000"
        )
    return read_window(name, parts[:2] + parts[3:]).at(np.linspace(0, 1, int(parts[2])))


def sets_of(args: Namespace) -> dict[str, Any]:
    if sum(map(bool, (args.grid, args.sample, args.table))) != 1:
        raise InputError("give the parameter sets in one way: --grid, --sample or --table")
    if bool(args.sample) != (args.runs is not None):
        raise InputError("--sample and --runs go together, as in --sample c1=0:5 --runs 1000")
    if args.sample:
        return bifcomp.sample(ranges("--sample", args.sample), args.runs, args.seed)
    if args.table:
        return bifcomp.read_table(args.table, args.model)
    return bifcomp.grid(
        {name: _axis(name, text) for name, text in _pairs("--grid", args.grid, "NAME=LO:HI:COUNT").items()}
    )
