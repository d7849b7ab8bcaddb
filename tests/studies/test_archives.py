"""The committed archives, figures and pages are what the studies give today."""

import re
from pathlib import Path

import pytest

import bifcomp as bc
from studies import NAMES, checks, pages
from studies.runner import study

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module", params=NAMES)
def archived(request):
    return request.param, bc.load_all(ROOT / "data" / f"{request.param}.h5")


def test_recomputing_gives_the_archive_and_the_known_values(archived):
    name, old = archived
    fresh = study(name).compute()
    twins = {checks.PYCONT + key: old[checks.PYCONT + key] for key in study(name).ON_BOTH_ENGINES}
    assert all(twin.engine == "pycont" for twin in twins.values())
    assert list(checks.faults(fresh | twins, study(name).claims(fresh))) == []
    assert checks.changes(old, fresh | twins) == {}


def test_the_page_has_the_tables_of_the_archive(archived):
    name, results = archived
    text = (ROOT / "docs" / "papers" / f"{name}.md").read_text(encoding="utf-8")
    assert text == pages.page(text, results, list(study(name).claims(results)))


def test_the_pages_show_every_figure_and_no_missing_one():
    texts = "".join((ROOT / "docs" / "papers" / f"{name}.md").read_text(encoding="utf-8") for name in NAMES)
    present = {path.name for name in NAMES for path in (ROOT / "docs" / "figures").glob(f"{name}_*.png")}
    assert set(re.findall(r"\]\(\.\./figures/([^)]+)\)", texts)) == present != set()


def test_the_archives_are_small_and_described():
    paths = list((ROOT / "data").glob("*.h5"))
    assert {path.stem for path in paths} == set(NAMES)
    assert sum(path.stat().st_size for path in paths) < 10_000_000
    readme = (ROOT / "data" / "README.md").read_text(encoding="utf-8")
    assert all(path.name in readme for path in paths)
