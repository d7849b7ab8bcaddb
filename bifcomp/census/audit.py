"""The verdict of a diagram or a map, from comparing its curves with censuses at fresh parameter values.

The callers make the comparison, and this file turns their findings into the record. An audit that passes is
evidence, not proof: a branch that lies between all the censuses goes unseen by it.
"""

import dataclasses
import enum

from bifcomp.arrays import Floats
from bifcomp.census.listing import EXPLANATIONS, where
from bifcomp.census.search import Census
from bifcomp.results.records import Audit
from bifcomp.systems.places import place_of
from bifcomp.systems.system import System


class Verdict(enum.Enum):
    """The result of an audit. Records hold its value."""

    PASSED = "passed"  # the censuses agree with the curves, and every one is proved complete
    PARTIAL = "partial"  # they agree, but something is left open
    FAILED = "failed"  # a census disagrees


def audit_of(
    system: System,
    places: Floats,
    censuses: list[Census],
    wrong: list[str],
    open_points: list[str],
    searched: bool,
) -> Audit:
    """The record of an audit that took one census at each of the `places`.

    `wrong` says what disagrees, and `open_points` what is unproved beyond the gaps of the censuses. Each
    reason for a gap is told once, at the first place that has it.
    """
    first = {
        gap.reason: (place, gap)
        for place, census in zip(places[::-1], censuses[::-1], strict=True)
        for gap in census.gaps
    }
    gaps = []
    for reason, (place, gap) in first.items():
        text = EXPLANATIONS[reason].replace("of which one point is listed", "which is not traced")
        if reason not in ("sampled", "forced"):
            text += f" That is so at {place_of(system, place)}, {where(system, gap)}."
        gaps.append(text)
    if wrong:
        verdict = Verdict.FAILED
    elif gaps or open_points:
        verdict = Verdict.PARTIAL
    else:
        verdict = Verdict.PASSED
    return Audit(
        verdict=verdict.value,
        censuses=len(censuses),
        proved=sum(not census.gaps for census in censuses),
        searched=searched,
        findings=(*wrong[:6], *gaps, *open_points),
    )


def with_findings(audit: Audit, findings: list[str]) -> Audit:
    """The audit with more findings that leave something open; at most six of them are told."""
    findings = list(dict.fromkeys(findings))
    told = findings[:6]
    if len(findings) > 6:
        told.append(f"{len(findings) - 6} more such findings are left out.")
    verdict = (
        Verdict.PARTIAL.value if findings and Verdict(audit.verdict) is Verdict.PASSED else audit.verdict
    )
    return dataclasses.replace(audit, verdict=verdict, findings=(*audit.findings, *told))
