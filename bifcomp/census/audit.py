"""The verdict of a diagram or a map."""

import dataclasses

from bifcomp.census.listing import EXPLANATIONS
from bifcomp.census.search import Count
from bifcomp.results.records import Audit


def audit_of(counts: list[Count], wrong: list[str], open_points: list[str], searched: bool) -> Audit:
    """`wrong` says what disagrees, and `open_points` what is unproved beyond the gaps of the censuses."""
    gaps = [
        EXPLANATIONS[reason].replace(", of which one point is listed", ", which is not traced")
        for reason in dict.fromkeys(gap.reason for count in counts for gap in count.gaps)
    ]
    return Audit(
        verdict="failed" if wrong else "partial" if gaps or open_points else "passed",
        censuses=len(counts),
        proved=sum(not count.gaps for count in counts),
        searched=searched,
        findings=(*wrong[:6], *gaps, *open_points),
    )


def with_findings(audit: Audit, findings: list[str]) -> Audit:
    """With more that is left open; at most six are told."""
    findings = list(dict.fromkeys(findings))
    told = findings[:6] + [f"{len(findings) - 6} more such findings are left out."] * (len(findings) > 6)
    verdict = audit.verdict.replace("passed", "partial") if findings else audit.verdict
    return dataclasses.replace(audit, verdict=verdict, findings=(*audit.findings, *told))
