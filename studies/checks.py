"""What fails a run, and whether an archive still holds what a study computes."""

from collections.abc import Iterable, Iterator

import bifcomp as bc
from studies.claims import Claim
from studies.common import Results

PYCONT = "pycont_"  # begins the name of a result's twin from the other engine
_UNCHANGED = 1e-7


def comparisons(results: Results) -> dict[str, bc.Comparison]:
    """Each result against its twin from PyCont, where it has one."""
    return {
        name: bc.compare(r, results[PYCONT + name]) for name, r in results.items() if PYCONT + name in results
    }


def faults(results: Results, claims: Iterable[Claim]) -> Iterator[str]:
    for claim in claims:
        if not claim.holds:
            yield f"{claim.subject}: computed {claim.computed}, but it is known to be {claim.known}"
    for name, comparison in comparisons(results).items():
        yield from (f"{name}: the engines disagree. {text}" for text in comparison.disagreements)
    for name, result in results.items():
        if isinstance(result, bc.Diagram | bc.OutcomeMap):
            if result.audit and result.audit.verdict == "failed":
                yield f"{name}: the audit failed. {' '.join(result.audit.findings)}"
            for point in result.points:
                if point.certificate and not point.certificate.proved:
                    yield f"{name}: a {point.kind} point is not certified. {point.certificate.remark}"
        elif isinstance(result, bc.Sweep):
            for run, (status, verdict) in enumerate(
                zip(result.runs["status"], result.runs["verdict"], strict=True)
            ):
                if "failed" in (status, verdict):
                    yield f"{name}: the run at {result.values_of(run)} failed. {result.runs['reason'][run]}"


def _inputs(result: bc.Result) -> tuple[object, ...]:
    certified = sum(bool(p.certificate) for p in result.points) if isinstance(result, bc.Diagram) else 0
    options = (getattr(result, name, None) for name in ("windows", "engine", "with_cycles", "resolution"))
    return type(result), result.model, result.settings, certified, *options


def changes(old: Results, new: Results) -> dict[str, str]:
    """The results that differ by more than rounding, each with how."""
    found = dict.fromkeys(old.keys() ^ new.keys(), "It is in only one of the two.")
    for name in old.keys() & new.keys():
        if _inputs(old[name]) != _inputs(new[name]):
            found[name] = "It has another model or other settings."
        elif not (
            comparison := bc.compare(old[name], new[name], 1e-5 if name.startswith(PYCONT) else _UNCHANGED)
        ):
            found[name] = " ".join(comparison.disagreements)
    return found
