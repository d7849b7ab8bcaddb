"""Turn the words of a command into a model, ranges, settings and parameter sets."""

from argparse import Namespace
from typing import Any

import numpy as np

import bifcomp
from bifcomp.errors import EntryError, InputError, shorten
from bifcomp.modelling.model import Model
from bifcomp.modelling.syntax import normal_name
from bifcomp.modelling.values import number
from bifcomp.results.records import Settings
from bifcomp.results.window import read_window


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
    steps = (
        ("--set", Model.with_parameters, changes),
        ("--domain", Model.with_domain, ranges("--domain", args.domain)),
        ("--start", Model.with_start, _pairs("--start", args.start, "STATE=VALUE")),
    )
    for flag, change, values in steps:
        try:
            model = change(model, values) if values else model  # type: ignore[operator]
        except InputError as error:
            cause = (
                f" {shorten(error.name)}: {error.cause}" if isinstance(error, EntryError) else f": {error}"
            )
            raise InputError(
                flag + cause.replace("add it to [parameters]", "give it a --set of its own")
            ) from None
    return model


def settings_of(args: Namespace) -> Settings:
    given: dict[str, Any] = {"simulate": not getattr(args, "no_simulate", False)}
    for name in ("effort", "max_step", "doublings"):
        if (value := getattr(args, name, None)) is not None:
            given[name] = number(value) if isinstance(value, str) else value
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
        return bifcomp.read_table(args.table)
    return bifcomp.grid(
        {name: _axis(name, text) for name, text in _pairs("--grid", args.grid, "NAME=LO:HI:COUNT").items()}
    )
