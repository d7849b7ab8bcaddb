"""What `docs/architecture.md` says of the layout holds."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
BESIDE = {"reference", "released", "studies", "webs"}


def folders(parent):
    return {path.parent.name for path in (ROOT / parent).glob("*/*.py")}


def test_the_tests_mirror_the_package():
    assert folders("tests") == folders("bifcomp") | BESIDE


def test_the_page_names_each_folder_and_only_files_that_exist():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert [name for name in folders("bifcomp") if f"`{name}`" not in page] == []
    files = set(re.findall(r"`([\w/]+\.py)`", page)) - {"bifcomp/kinds/spiralling.py"}
    assert files
    assert [
        name for name in files if not ((ROOT / name).exists() or (ROOT / "bifcomp" / name).exists())
    ] == []
