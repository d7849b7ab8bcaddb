"""Turn the flags of a command into a model, ranges, settings and parameter sets.

Paths and the names for a figure are checked here too, so that a typing error shows before the work. Errors
name the flag at fault. A flag that merely has no effect gets a warning. Changes to a model are applied in a
fixed order, whatever that of the flags: --use, --set, --period, --domain, --start.
"""

import os
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import bifcomp
from bifcomp.arrays import Floats
from bifcomp.cli.arguments import Default
from bifcomp.errors import EntryError, InputError, shorten, suggest
from bifcomp.modelling.model import Model
from bifcomp.modelling.syntax import normal_name
from bifcomp.modelling.values import number
from bifcomp.results.records import Settings
from bifcomp.results.views import IDLE, quantities_of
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

    if not 2 <= args.points <= _MOST_TIMES:
        raise InputError(f"--points must be from 2 to {_MOST_TIMES:,}, not {shorten(args.points)}")
    if (until := _number("--until", args.until)) <= 0:
        raise InputError(f"--until must be a positive time, not {until:g}")
    return even_times(model, until, None if isinstance(args.points, Default) else args.points)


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


def idle_view(args: Namespace, analysis: str) -> list[str]:
    """Clear each flag that has no effect on the figure of this analysis, and return a warning for it."""
    idle = [flag for flag in IDLE.get(analysis, ()) if getattr(args, flag)]
    for flag in idle:
        setattr(args, flag, "" if flag == "log" else None)
    return [f"--{flag} does not apply to the figure of this {analysis}, and is ignored" for flag in idle]


def idle_flags(args: Namespace, model: Model) -> list[str]:
    """A warning for each flag that was given but has no effect on this analysis."""
    given = vars(args)
    varied = len(getattr(args, "vary", ()))
    no_cycles = not varied or (given.get("no_simulate") and not given.get("cycles"))
    rules = (  # a flag, whether it would have no effect, and why
        ("all", args.json, "JSON has everything"),
        ("resolution", len(model.states) > 2 and not model.start, "only one or two states get a grid"),
        ("seed", not given.get("sample"), "nothing is drawn at random"),
        ("doublings", no_cycles, "no cycles are followed"),
        ("cycles", varied != 1, "only a diagram reports families of cycles"),
        ("max_step", not varied, "no parameter is varied"),
        ("no_simulate", not varied, "no parameter is varied"),
        ("workers", given.get("scheduler"), "the scheduler has its own"),
    )
    return [
        f"--{flag.replace('_', '-')} does not apply, as {cause}"
        for flag, idle, cause in rules
        if idle and not isinstance(given.get(flag), Default | None) and given[flag] is not False
    ]


def check_view(args: Namespace, model: Model, vary: Iterable[str], swept: Iterable[str] | None) -> list[str]:
    """Check the names given to --x, --y and --z, and respell them in `args` as the model does.

    Returns the warnings of `idle_view`.
    """
    for flag in ("x", "y", "z", "log", "title"):
        if getattr(args, flag) and args.plot is None:
            raise InputError(f"--{flag} is for the figure; add --plot FIGURE")
    warnings = idle_view(args, {"simulate": "simulation"}.get(args.command, args.command))
    varied = [model._spelling(name, [*model.parameters, *model.states]) for name in swept or vary]
    columns = [*model.states, *model.outputs]
    known = dict.fromkeys("xyz", columns)
    if args.command == "sweep":
        known = dict.fromkeys("xy", varied)
    elif args.command == "map":
        known = {"x": varied, "y": varied, "z": [*quantities_of(model), "survivors"]}
        if args.z and args.z.startswith("share_"):  # only the map can tell which outcomes there are
            del known["z"]

    elif args.command == "diagram":
        known = {"x": varied, "y": quantities_of(model)}
    for flag, names in known.items():
        if (typed := getattr(args, flag)) is None:
            continue
        if (name := model._spelling(typed, names)) not in names:
            raise InputError(f"--{flag}: cannot draw '{shorten(name)}'; {suggest(name, names, 'choices')}")
        setattr(args, flag, name)
    return warnings


def model_of(args: Namespace, swept: dict[str, Any] | None = None, model: Model | None = None) -> Model:
    """The model with the changes that the flags ask for. `swept` are the columns of a sweep."""
    model = model or bifcomp.load_model(args.model)
    model = model.with_set(args.use) if args.use else model
    changes: dict[str, Any] = _pairs("--set", args.set, "NAME=VALUE")
    moving = {name: ends[0] for name, ends in ranges("--vary", getattr(args, "vary", [])).items()}
    moving |= {name: column[0] for name, column in (swept or {}).items()}
    known = [*model.parameters, *model.states]
    for name, value in moving.items():  # a tie may bring in the very parameter that is varied
        new = model._spelling(name, known) not in known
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
            if not isinstance(error, EntryError):
                cause = f": {error}"
            elif error.section:
                cause = f" {shorten(error.name)}: {error.cause}"
            else:
                cause = f": {error.cause}"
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
    """The values of one --grid flag: a list, or LO:HI:COUNT with an optional scale."""
    if ":" not in text:
        return text.split(",")
    parts = text.split(":")
    if (
        len(parts) < 3
        or not parts[2].isascii()
        or not parts[2].isdigit()
        or not 2 <= float(parts[2]) <= 1_000_000
    ):
        raise InputError(
            f"--grid {shorten(name)}={shorten(text)}: write LO:HI:COUNT, with a count from 2 to 1,000,000"
        )
    return read_window(name, parts[:2] + parts[3:]).at(np.linspace(0, 1, int(float(parts[2]))))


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
