"""Diagrams and maps of random models list what long runs reach. `make test-webs` tries many."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

from tests.webs.families import FAMILIES
from tests.webs.trials import examine

QUICK = {"web": [0, 2, 5], "generations": [0, 3, 5], "seasons": [0, 3], "oscillator": [0, 1, 2, 3]}
QUICK_MAPS = {("web", 0), ("web", 2), ("web", 5)}
# How many models of each family the long run tries, and how many of those get a map beside their diagram.
MANY = {"web": (104, 104), "generations": (60, 18), "seasons": (25, 5), "oscillator": (36, 12)}


@pytest.mark.parametrize(("family", "seed"), [(family, seed) for family in QUICK for seed in QUICK[family]])
def test_a_few_models_agree_with_long_runs(family, seed):
    case = FAMILIES[family](seed)
    findings = examine(case, with_map=(family, seed) in QUICK_MAPS)
    assert findings.compared >= 3
    assert findings.checked == []
    assert findings.sampled == []
    assert not (case.exhaustive and findings.surplus)
    assert not findings.vague


@pytest.mark.webs
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("family", FAMILIES)
def test_no_model_is_silently_wrong_and_few_are_vague(family):
    count, maps = MANY[family]
    cases = [FAMILIES[family](seed) for seed in range(count)]
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        found = list(pool.map(examine, cases, [seed < maps for seed in range(count)]))
    vague = [seed for seed, own in enumerate(found) if own.vague]
    print(f"\n{family}: {count} models, {sum(own.compared for own in found)} attractors compared")
    print(f"  seeds with a mixed or unresolved part: {vague}")
    faulty = {}
    for fault in ("checked", "sampled", "surplus"):
        lines = {seed: getattr(own, fault) for seed, own in enumerate(found) if getattr(own, fault)}
        faulty[fault] = list(lines)
        print(f"  {fault}: {sum(map(len, lines.values()))} places in {len(lines)} models")
        for seed, own in lines.items():
            print(f"    seed {seed} ({cases[seed].shape}), first of {len(own)} {own[0]}")
    faulty["surplus"] = [seed for seed in faulty["surplus"] if cases[seed].exhaustive]
    assert faulty == {"checked": [], "sampled": [], "surplus": []}
    assert len(vague) <= count / (10 if family == "web" else 3)  # the others are rich in chaos
