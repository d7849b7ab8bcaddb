"""Run one study: compute, check, archive, draw, and write its tables."""

import dataclasses
import importlib
import io
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import KDTree

import bifcomp as bc
from studies import checks, pages
from studies.common import Results

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.linewidth": 0.7,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}


def study(name: str) -> ModuleType:
    return importlib.import_module(f"studies.{name}")


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists() or path.read_bytes() != content:
        path.write_bytes(content)


def _png(figure: Figure) -> bytes:
    """In the 256 commonest colours, which keeps every fill exact and makes the file a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=140, pil_kwargs={"compress_level": 0})
    pixels = np.asarray(Image.open(full).convert("RGBA")).view(np.uint32)[..., 0]
    codes, counts = np.unique(pixels, return_counts=True)
    colours = codes.view(np.uint8).reshape(-1, 4)[:, :3]
    palette = colours[np.argsort(-counts, kind="stable")[:256]]
    nearest = KDTree(palette).query(colours)[1].astype(np.uint8)
    image = Image.fromarray(nearest[np.searchsorted(codes, pixels)])
    image.putpalette(palette.tobytes())
    image.save(small, "png")
    return small.getvalue()


def _archive(results: Results, path: Path) -> None:
    """Replace the whole file, so that no dropped result stays behind."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}")
    draft.unlink(missing_ok=True)
    bc.save(results, draft)
    draft.replace(path)


def _run(name: str, root: Path, say: Callable[[str], None], pycont: bool, redraw: bool) -> list[str]:
    """Returns the faults. A study that has any leaves its archive, figures and page as they were."""
    module, path = study(name), root / "data" / f"{name}.h5"
    archived = bc.load_all(path) if redraw or path.exists() else {}
    results = archived
    if not redraw:
        say("computing")
        results = module.compute()
        for key in module.ON_BOTH_ENGINES:
            twin = checks.PYCONT + key
            if pycont:
                say(f"PyCont on {key}")
                results[twin] = bc.rerun(dataclasses.replace(results[key], engine="pycont"))
            elif twin in archived and archived[twin].model == results[key].model:
                results[twin] = archived[twin]
    if faults := list(checks.faults(results, module.claims(results))):
        return faults

    if redraw or not checks.changes(archived, results):
        results = archived
    else:
        say(f"writing {path}")
        _archive(results, path)

    say("drawing")
    with matplotlib.rc_context(_STYLE):
        for label, figure in module.figures(results):
            _write(root / "docs" / "figures" / f"{name}_{label}.png", _png(figure))
    claims, page = list(module.claims(results)), root / "docs" / "papers" / f"{name}.md"
    old = page.read_text(encoding="utf-8") if page.exists() else f"# {name}"
    _write(page, pages.page(old, results, claims).encode())
    say(f"{len(claims)} checks hold; {sum(claim.agrees is False for claim in claims)} differ from the print")
    return []


def succeeds(name: str, place: str, began: float, root: Path, pycont: bool, redraw: bool) -> bool:
    """Run a study, with its progress and its faults on standard error."""

    def say(text: str) -> None:
        sys.stderr.write(f"{time.time() - began:4.0f} s  {place}: {text}\n")

    try:
        faults = _run(name, root, say, pycont, redraw)
    except (bc.BifcompError, OSError) as error:
        faults = [str(error)]
    for fault in faults:
        say(f"FAILED. {fault}")
    return not faults
