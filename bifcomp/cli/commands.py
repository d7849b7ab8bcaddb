"""What each command does: it calls the public verbs, prints the result and returns the exit status.

All commands that run an analysis share `analyse`; each of the rest is the function of its name. Results go to
standard output. With --json that holds one object and nothing else, and the warnings go to standard error. An
audit that fails is reported, but does not change the exit status.
"""

import codecs
import json
import sys
import threading
from argparse import Namespace
from typing import Any

import bifcomp
from bifcomp.cli import requests
from bifcomp.cli.illustrator import Illustrator
from bifcomp.errors import InputError, shorten
from bifcomp.processes import heeding_interrupts
from bifcomp.progress import signs_of_life
from bifcomp.results import report
from bifcomp.results.base import jsonable
from bifcomp.results.tables import Table
from bifcomp.storage.files import check_figure


def _print_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False))


def _warn(result: Any, place: str = "") -> None:
    for line in report.warnings(result):
        print(f"bifcomp: {place}{line}", file=sys.stderr)


def _text(result: Any, args: Namespace) -> str:
    return format(result, "all" if args.all else "")


def _print(result: Any, args: Namespace) -> None:
    if not args.json:
        print(_text(result, args))
        return
    _print_json(result.to_dict())
    _warn(result)


def _view(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("x", "y", "z", "log", "title")}


def _compute(args: Namespace) -> Any:
    sets = requests.sets_of(args) if args.command == "sweep" else None
    model, settings = requests.model_of(args, sets), requests.settings_of(args)
    vary = requests.vary_of(args)
    for warning in requests.check_view(args, model, vary, sets) + requests.idle_flags(args, model):
        print(f"bifcomp: {warning}", file=sys.stderr)
    match args.command:
        case "equilibria":
            return bifcomp.equilibria(model, settings=settings)
        case "diagram":
            diagram = bifcomp.diagram(
                model, vary, cycles=args.cycles, orbits=args.orbits, engine=args.engine, settings=settings
            )
            return bifcomp.certify(diagram) if args.certify else diagram
        case "map":
            found = bifcomp.map(model, vary, engine=args.engine, settings=settings)
            return bifcomp.shade(found) if args.z else found
        case "assembly":
            return bifcomp.assembly(model, settings=settings)
        case "portrait":
            return bifcomp.portrait(model, resolution=args.resolution, settings=settings)
        case "simulate":
            return bifcomp.simulate(model, requests.times_of(args, model), settings=settings)
    options = {
        "cycles": args.cycles,
        "assembly": args.assembly,
        "engine": args.engine,
        "workers": args.workers,
        "client": args.scheduler,
    }
    return bifcomp.sweep(model, sets, args.output, vary, settings=settings, **options)


def analyse(args: Namespace, illustrator: Illustrator) -> int:
    """Run an analysis, then save, print and draw it.

    The paths are checked first, so that no work is lost to a typing error. If saving fails, the result is
    still printed and drawn.
    """
    requests.check_paths(args)
    with heeding_interrupts(), signs_of_life():
        result = _compute(args)
    if args.plot:
        illustrator.begin(result, args.plot, _view(args))
    try:
        if args.output is not None and args.command != "sweep":
            bifcomp.save(result, args.output, args.name)
    finally:
        try:
            _print(result, args)
        finally:
            if args.plot:
                illustrator.finish()
    if args.command == "sweep" and "done" not in result.runs["status"]:
        raise InputError(f"every run failed, the first with: {result.runs['reason'][0]}")
    return 0


def _loaded(args: Namespace) -> Any:
    result = bifcomp.load(args.archive, args.name)
    if args.run is None:
        return result
    if result.analysis != "sweep":
        raise InputError(f"--run {args.run}: this result is no sweep; leave the flag out")
    if not 0 <= args.run < len(result):
        raise InputError(f"--run {args.run}: the runs are 0 to {len(result) - 1}")
    return result[args.run]


def show(args: Namespace) -> int:
    results = (
        bifcomp.load_all(args.archive) if args.name is None and args.run is None else {"": _loaded(args)}
    )
    if len(results) == 1:
        _print(next(iter(results.values())), args)
    elif args.json:
        _print_json({"results": jsonable(results)})
        for name, result in results.items():
            _warn(result, f"{shorten(name)}: ")
    else:
        texts = [f"=== {shorten(name, 200)} ===\n{_text(result, args)}" for name, result in results.items()]
        print("\n\n".join(texts))
    return 0


def plot(args: Namespace) -> int:
    check_figure(args.output)
    result = _loaded(args)
    for warning in requests.idle_view(args, result.analysis):
        print(f"bifcomp: {warning}", file=sys.stderr)
    bifcomp.plot(result, args.output, **_view(args))
    return 0


def explore(args: Namespace) -> int:
    import webbrowser

    from bifcomp.explorer.explore import check_explorable, is_archive, open_page
    from bifcomp.explorer.views import Origin

    check_explorable(args.output)
    result = (
        _loaded(Namespace(archive=args.model, name=args.name, run=args.run))
        if is_archive(args.model)
        else None
    )
    origin = (
        Origin(result.model) if result is not None else Origin(bifcomp.load_model(args.model), args.model)
    )
    model = requests.model_of(args, model=origin.model)
    vary = requests.vary_of(args)
    # An archived result is shown as it is, unless the flags change it. Then only its ranges are kept.
    source = result if result is not None and model == result.model and not args.effort else model
    vary = vary or ({} if source is result else {w.name: w for w in getattr(result, "windows", ())})
    with signs_of_life():
        page = open_page(
            origin, source, vary, args.output, None if source is result else requests.settings_of(args)
        )
    if page:
        print(f"The page is at {page.url}\nPress Ctrl-C to stop.", flush=True)
        if not args.no_browser:
            threading.Thread(target=webbrowser.open, args=(page.url,), daemon=True).start()
        page.wait()
    return 0


def export(args: Namespace) -> int:
    from bifcomp.storage.export import csv_text

    if args.output is None:
        print(csv_text(_loaded(args), args.table), end="")
    else:
        print(*bifcomp.export(_loaded(args), args.output, args.table), sep="\n")
    return 0


def compare(args: Namespace) -> int:
    first, second = (
        bifcomp.load_all(path) if args.name is None else {args.name: bifcomp.load(path, args.name)}
        for path in (args.first, args.second)
    )
    if len(first) == len(second) == 1:
        comparison = bifcomp.compare(first.popitem()[1], second.popitem()[1], args.tolerance)
        if args.json:
            _print_json(comparison.to_dict())
        else:
            print(comparison)
        return int(not comparison.agree)
    comparisons = {
        name: bifcomp.compare(first[name], second[name], args.tolerance) for name in first if name in second
    }
    alone = sorted(first.keys() ^ second.keys())
    agree = all(comparisons.values()) and not alone
    if args.json:
        _print_json({"agree": agree, "results": jsonable(comparisons), "in_one_only": alone})
    else:
        print(
            *(f"=== {name} ===\n{found}" for name, found in comparisons.items()),
            *(f"Only one archive has '{name}'." for name in alone),
            f"The archives {'agree' if agree else 'DISAGREE'}.",
            sep="\n\n",
        )
    return int(not agree)


def _model_file(model: Any, as_sbml: bool) -> str:
    """The text of a model file. Unless the output is UTF-8, as such files are, it is escaped to ASCII."""
    text: str = model.to_sbml() if as_sbml else model.to_toml()
    if codecs.lookup(sys.stdout.encoding or "utf-8").name == "utf-8":
        return text
    escape = "&#{};" if as_sbml else "\\U{:08x}"
    return "".join(letter if letter.isascii() else escape.format(ord(letter)) for letter in text)


def models(args: Namespace) -> int:
    if args.sbml and (args.json or not args.model):
        raise InputError("--sbml prints one model; name it, and leave out --json")
    if args.model:
        model = bifcomp.load_model(args.model)
        if args.json:
            _print_json(jsonable(model))
        else:
            print(_model_file(model, args.sbml), end="")
    elif args.json:
        _print_json({"models": jsonable(bifcomp.models())})
    else:
        rows = [[name, model.title, model.citation] for name, model in bifcomp.models().items()]
        print(Table(["name", "title", "source"], rows).text())
    return 0
