import json
from collections import Counter
from pathlib import Path

import pytest

import bifcomp as bc

HERE = Path(__file__).parent
CASES = {case["name"]: case for case in json.loads((HERE / "cases.json").read_text())}
FOR_PYCONT = [name for name in CASES if name.startswith("diagram/papers")]
FOR_PYCONT += ["map/papers/holling2_c1=1_c2=0", "map/papers/resource"]


def solve(case, **options):
    name = case["model"]
    model = bc.load_model(name if name in bc.models() else HERE / "models" / f"{name}.toml")
    model = model.with_parameters(case.get("set", {})).with_domain(case.get("domain", {}))
    if case.get("with_cycles"):
        options["cycles"] = True
    return getattr(bc, case["analysis"])(model, *([case["vary"]] if "vary" in case else []), **options)


def holds(found, expected, tolerance):
    if isinstance(expected, dict):
        return all(
            holds(found[key], value, tolerance) for key, value in expected.items() if key in found
        ) and (expected.keys() <= found.keys())
    if isinstance(expected, bool | str):
        return found == expected
    return found == pytest.approx(expected, rel=tolerance, abs=tolerance)


def outcome(region):
    prefixes = ["" if a.kind == "equilibrium" else f"{a.kind}:" for a in region.attractors]
    names = ["+".join(sorted(a.survivors)) for a in region.attractors]
    return " | ".join(sorted(map(str.__add__, prefixes, names)))


def check(case, result, tolerance):
    for table in case.keys() & {"equilibria", "points", "cycles"}:
        rest = result.to_dict()[table]
        for expected in case[table]:
            matches = [item for item in rest if holds(item, expected, tolerance)]
            assert matches, f"{expected} is missing"
            rest.remove(matches[0])
        assert case.get("partial") or rest == []
    if "areas" in case:
        found = Counter()
        for region in result.regions:
            found[outcome(region)] += region.area
        assert dict(found) == pytest.approx(case["areas"], abs=5e-5 * sum(case["areas"].values()))
    for x, y, expected in case.get("outcome_at", []):
        assert outcome(result.outcome_at(x, y)) == expected


@pytest.mark.parametrize("name", CASES)
def test_native_engine(name):
    case, result = CASES[name], solve(CASES[name])
    check(case, result, case.get("tolerance", 1e-10 if name.startswith("diagram") else 1e-8))
    if name.startswith("equilibria"):
        assert result.complete
    elif name.startswith(("diagram", "map/papers")):
        assert result.audit.verdict == "passed"


@pytest.mark.parametrize("name", FOR_PYCONT)
def test_pycont_engine(name):
    result = solve(CASES[name], engine="pycont")
    assert result.engine == "pycont"
    check(CASES[name], result, 1e-5)
    assert bc.compare(result, solve(CASES[name])).agree
