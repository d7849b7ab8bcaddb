"""The `explore` verb: serve a page for a map or a diagram, or write one that works offline.

The source may be a model, a result or an archive. A map or a diagram is shown as it is unless ranges are
given; any other result supplies only its model and settings. Bokeh is optional, so it is imported only after
the check that it is installed.
"""

import importlib.util
import os
from collections.abc import Mapping, Sequence
from typing import Any

import bifcomp as bc
from bifcomp.errors import InputError
from bifcomp.explorer.views import Origin, analysis_of
from bifcomp.modelling.loading import ModelLike
from bifcomp.results.window import read_window
from bifcomp.storage.files import PathLike, as_path, check_writable, replacing

Vary = Mapping[str, Sequence[float | str] | bc.Window]


def check_explorable(path: PathLike | None) -> None:
    if not importlib.util.find_spec("bokeh"):
        raise InputError('exploring needs Bokeh; install the extra: pip install "bifcomp[explore]"')
    if path is not None:
        if as_path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"cannot write the page {path}: end its name in .html")
        check_writable(path)


def is_archive(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith((".h5", ".hdf5"))


def open_page(
    origin: Origin, source: Any, vary: Vary | None, path: PathLike | None, settings: bc.Settings | None
) -> Any:
    """Serve the page of a model or a result, and return it. With a `path`, write it and return None."""
    from bifcomp.explorer.offline import html_of
    from bifcomp.explorer.page import Subject
    from bifcomp.explorer.server import Explorer

    model = getattr(source, "model", source)
    settings = settings or getattr(source, "settings", bc.Settings())
    result = source if isinstance(source, bc.Diagram | bc.OutcomeMap) and not vary else None
    if not result and not (isinstance(vary, Mapping) and len(vary) in (1, 2)):
        raise InputError("give one or two parameters to vary, each with its range; or a map or a diagram")
    known = [*model.parameters, *model.states]
    windows = (
        result.windows
        if result
        else tuple(read_window(model._spelling(name, known), ends) for name, ends in (vary or {}).items())
    )
    # This only checks that each name is a parameter, before any work is done.
    model.with_parameters({window.name: window.low for window in windows if window.name not in model.states})
    if path is None:  # the page shows a subject, and keeps its origin to write the commands that reproduce it
        return Explorer(Subject(origin, model, windows, settings, result))
    verb, named = analysis_of(model, windows, settings)
    text = html_of(result or getattr(bc, verb)(**named))
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
    return None


def explore(
    source: ModelLike | bc.Result,
    vary: Vary | None = None,
    path: PathLike | None = None,
    *,
    settings: bc.Settings | None = None,
) -> Any:
    """A page with a map or a diagram, on which a click shows what the species do there. Needs Bokeh.

    Args:
        source: A model, the path of a model file or a built-in name; or a result, or the path of its archive.
        vary: One or two parameters with their ranges. A map or a diagram has its own.
        path: An HTML file to write instead. It works offline, and has a stored portrait for each outcome.
        settings: For experts.

    Returns the page, which a notebook shows as the value of a cell. It is served on this machine alone, at
    its `url`, until its `close()`; in a script, `wait()` serves it until Ctrl-C. With a `path` it returns
    None.
    """
    check_explorable(path)
    given: Any = source
    found = bc.load(given) if is_archive(source) else source
    if isinstance(found, bc.Result | bc.Model):
        return open_page(
            Origin(found.model if isinstance(found, bc.Result) else found), found, vary, path, settings
        )
    model = bc.load_model(given)
    return open_page(Origin(model, os.fspath(given)), model, vary, path, settings)
