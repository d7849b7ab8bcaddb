"""The commands and their flags, declared with argparse.

Nothing heavy is imported here, so that --help is instant. So most values stay text, and `requests.py` checks
them. A mistake raises an `InputError` of one line in place of argparse's usage text. Flags cannot be
abbreviated.
"""

import argparse
import itertools
import re
from typing import Any, NoReturn

from bifcomp.errors import InputError, shorten, suggest
from bifcomp.version import VERSION

_EXAMPLE = "bifcomp diagram mortality --vary K=1:10 --set G=0.5 -o hopf.h5 --plot hopf.png"


class Default(int):
    """An integer default, which its type tells apart from the same number given by the user."""


class Parser(argparse.ArgumentParser):
    def __init__(self, **named: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **named)
        self.commands: dict[str, Parser] = {}

    def error(self, message: str) -> NoReturn:
        if unknown := re.match(r"argument COMMAND: invalid choice: '?([^' ]*)", message):
            raise InputError(
                f"unknown command '{unknown[1]}'; {suggest(unknown[1], self.commands, 'commands')}"
            )
        raise InputError(f"{shorten(message, 200)}; see '{self.prog} --help'")

    def flags(self) -> list[str]:
        return [flag for action in self._actions for flag in action.option_strings if flag.startswith("--")]


def _repeatable(parser: Parser, flag: str, form: str, text: str, **more: Any) -> None:
    parser.add_argument(flag, action="append", default=[], metavar=form, help=text, **more)


def _model(parser: Parser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a TOML, XPPAUT or SBML file, or a built-in name")
    _repeatable(parser, "--set", "NAME=VALUE", "a parameter's value, or a tie such as c2=1/c; repeatable")
    _repeatable(parser, "--domain", "STATE=LO:HI", "a state's range; repeatable")
    _repeatable(parser, "--start", "STATE=VALUE", "a state's start value; repeatable")
    parser.add_argument("--period", metavar="TIME", help="the period of equations that use the time t")
    parser.add_argument("--use", metavar="SET", help="apply one of the model's named sets first")
    parser.add_argument("--effort", metavar="FACTOR", help="multiply the budget of a search or a simulation")


def _view(parser: Parser) -> None:
    parser.add_argument("--x", metavar="NAME", help="what the figure has across")
    parser.add_argument(
        "--y",
        metavar="NAME",
        help="what the figure has upwards: a state, an output, period, return_time, invasion_STATE",
    )
    parser.add_argument(
        "--z",
        metavar="NAME",
        help="what a map is coloured by (as --y, or survivors); a portrait's third state",
    )
    parser.add_argument(
        "--log", metavar="AXES", default="", choices=("", "x", "y", "xy"), help="log axes: x, y or xy"
    )
    parser.add_argument("--title", help="the figure's title")


def _outputs(parser: Parser, sweep: bool = False) -> None:
    parser.add_argument("-o", "--output", metavar="FILE.h5", required=sweep, help="the archive to write")
    if not sweep:
        parser.add_argument("--name", help="the result's name, to keep several in one archive")
    parser.add_argument("--plot", metavar="FIGURE", help="a PNG, SVG or PDF file to draw")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
    parser.add_argument("--all", action="store_true", help="print every row and column of the tables")
    _view(parser)


def _continuation(parser: Parser, required: bool, cycles: bool) -> None:
    _repeatable(
        parser,
        "--vary",
        "NAME=LO:HI[:log]",
        "a parameter and its range; in a map the first is the x axis",
        required=required,
    )
    parser.add_argument(
        "--engine", default="native", metavar="native|pycont", help="who traces the curves (default: native)"
    )
    parser.add_argument("--max-step", metavar="SHARE", help="the longest step (default: 0.04)")
    parser.add_argument("--no-simulate", action="store_true", help="equilibria alone: look for no cycles")
    if cycles:
        parser.add_argument("--cycles", action="store_true", help="report the families of cycles too")
        parser.add_argument(
            "--doublings", type=int, metavar="N", help="period doublings to follow in a row (default: 1)"
        )


def _archive(parser: Parser) -> None:
    parser.add_argument("archive", metavar="FILE.h5")
    parser.add_argument("--name", help="which of the archive's results")
    parser.add_argument("--run", type=int, metavar="K", help="one run of a sweep, counted from 0")


def build() -> Parser:
    top = Parser(
        prog="bifcomp",
        description="Bifurcation analysis of ODE models, from equations and a range.",
        epilog=f"example:\n  {_EXAMPLE}",
    )
    top.add_argument("--version", action="version", version=f"bifcomp {VERSION}")
    adder = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str, *groups: Any) -> Parser:
        parser = top.commands[name] = adder.add_parser(
            name, help=text, description=text[0].upper() + text[1:] + "."
        )
        for group in groups:
            group(parser)
        return parser

    command(
        "equilibria",
        "list every equilibrium in the domain, with a proof that none is missing",
        _model,
        _outputs,
    )
    diagram = command(
        "diagram",
        "every branch, special point and outcome along one parameter",
        _model,
        lambda p: _continuation(p, True, True),
        _outputs,
    )
    diagram.add_argument(
        "--orbits",
        type=int,
        default=0,
        metavar="N",
        help="add the orbit diagram and Lyapunov exponents, at N values",
    )
    diagram.add_argument(
        "--certify", action="store_true", help="prove the special points by interval arithmetic"
    )
    command(
        "map",
        "the outcomes across the plane of two parameters",
        _model,
        lambda p: _continuation(p, True, False),
        _outputs,
    )
    portrait = command("portrait", "the attractors, their basins and the flow", _model, _outputs)
    portrait.add_argument(
        "--resolution",
        type=int,
        default=Default(300),
        metavar="N",
        help="starts along each axis (default: 300)",
    )
    command(
        "assembly",
        "which communities there are, who can invade each, and whether all species persist",
        _model,
        _outputs,
    )
    simulate = command("simulate", "a time series from the start state", _model, _outputs)
    simulate.add_argument("--until", required=True, metavar="TIME", help="the end time")
    simulate.add_argument(
        "--points",
        type=int,
        default=Default(1001),
        metavar="N",
        help="how many times to report (default: 1001, or each step of a map)",
    )
    sweep = command(
        "sweep",
        "repeat equilibria, a diagram or a map (0, 1 or 2 --vary) over parameter sets; run again to resume",
        _model,
        lambda p: _continuation(p, False, True),
    )
    _outputs(sweep, sweep=True)
    _repeatable(sweep, "--grid", "NAME=LO:HI:COUNT[:log]", "an axis of a grid, or NAME=V1,V2,...; repeatable")
    _repeatable(sweep, "--sample", "NAME=LO:HI[:log]", "a range to draw from; repeatable")
    sweep.add_argument("--assembly", action="store_true", help="run an assembly for each set")
    sweep.add_argument("--runs", type=int, metavar="N", help="how many sets to draw")
    sweep.add_argument("--seed", type=int, default=Default(0), help="of the draws (default: 0)")
    sweep.add_argument(
        "--table", "--csv", metavar="FILE.csv", help="parameter sets, a row each, under a header of names"
    )
    sweep.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    explore = command(
        "explore", "open a map or a diagram in the browser, and click to see what happens there", _model
    )
    _repeatable(explore, "--vary", "NAME=LO:HI[:log]", "once or twice; not needed if MODEL is an archive")
    explore.add_argument("--name", help="which of the archive's results")
    explore.add_argument("--run", type=int, metavar="K", help="one run of a sweep, counted from 0")
    explore.add_argument(
        "-o", "--output", metavar="FILE.html", help="write a page that works offline instead"
    )
    explore.add_argument("--no-browser", action="store_true", help="only print the address")
    show = command("show", "print a result from an archive", _archive)
    show.add_argument("--all", action="store_true", help="print every row and column of the tables")
    plot = command("plot", "draw a result from an archive", _archive, _view)
    plot.add_argument("-o", "--output", metavar="FIGURE", required=True, help="a PNG, SVG or PDF file")
    export = command("export", "write a result's tables as tidy CSV", _archive)
    export.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help="FILE.csv for one table, or a folder for all (default: print one)",
    )
    export.add_argument(
        "--table", metavar="NAME", help="branches, curves, points, ... (default: the main one)"
    )
    compare = command("compare", "compare two archives; the exit status is 1 if they disagree")
    compare.add_argument("first", metavar="A.h5")
    compare.add_argument("second", metavar="B.h5")
    compare.add_argument("--name", help="compare only the results of this name")
    compare.add_argument("--tolerance", default="1e-5", help="for special points (default: 1e-5)")
    models = command("models", "list the built-in models, or print one as a model file")
    models.add_argument(
        "model", metavar="MODEL", nargs="?", help="a built-in name, or a file to print as TOML"
    )
    models.add_argument("--sbml", action="store_true", help="print the model as SBML")
    for parser in (show, compare, models):
        parser.add_argument("--json", action="store_true", help="print one JSON object")
    return top


def parse(words: list[str]) -> argparse.Namespace:
    top = build()
    if words and words[0] in top.commands:  # before argparse misses a flag that is only misspelt
        parser = top.commands[words[0]]
        for flag in (word.partition("=")[0] for word in itertools.takewhile("--".__ne__, words)):
            if re.fullmatch(r"--\S+", flag) and flag not in parser.flags():
                raise InputError(f"unknown flag '{shorten(flag)}'; {suggest(flag, parser.flags(), 'flags')}")
    args, extra = top.parse_known_args(words or ["--help"])
    if extra and extra[0].startswith("-"):
        place = "" if words[0] in top.commands else "; flags follow the command"
        raise InputError(f"unknown flag '{shorten(extra[0])}'{place}; see 'bifcomp --help'")
    if extra or not args.command:
        raise InputError(
            f"unexpected '{shorten(' '.join(extra))}'; give each NAME=VALUE its own flag, without spaces"
        )
    return args
