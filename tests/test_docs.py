"""Runs the examples of the README and the docs, each page in a folder of its own.

Blocks fenced as python or sh are run, in order. A block with title="name" is written to that file.
A block fenced as output lists lines that the block before it must have printed.
A figure in gallery/ must look like the one of its name that the page draws.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import bifcomp as bc

ROOT = Path(__file__).parent.parent
PAGES = sorted(page for pattern in ("*.md", "data/*.md", "docs/**/*.md") for page in ROOT.glob(pattern))
FENCE = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


def glimpse(path):
    """Coarse enough that other fonts change little."""
    with Image.open(path) as image:
        return np.array(image.convert("RGB").resize((16, 16), Image.Resampling.BOX), dtype=float)


def blocks(page):
    return FENCE.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(b[0] in ("python", "sh") for b in blocks(p))], ids=name
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    Path("data").symlink_to(ROOT / "data")
    names, printed = {"__name__": "example"}, ""
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, name(page), "exec"), names)
            printed = capsys.readouterr().out
        elif language == "sh":
            done = subprocess.run(["bash", "-e", "-c", text], capture_output=True, text=True)
            assert done.returncode == 0, text + done.stderr
            printed = done.stdout
        elif language == "output":
            for line in text.splitlines():
                assert " ".join(line.split()) in " ".join(printed.split())
    for link in re.findall(r"\]\((gallery/.+?)\)", page.read_text(encoding="utf-8")):
        if os.environ.get("KEEP_FIGURES"):
            shutil.copy(Path(link).name, page.parent / link)
        assert np.abs(glimpse(Path(link).name) - glimpse(page.parent / link)).mean() < 5, link


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", FENCE.sub("", page.read_text(encoding="utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_documented():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [item for item in (*bc.__all__, "map") if not re.search(rf"`{item}\b", text)] == []
