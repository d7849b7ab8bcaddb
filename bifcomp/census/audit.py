"""The verdict of a diagram or a map."""

import dataclasses
import enum

from bifcomp.arrays import Floats
from bifcomp.census.listing import EXPLANATIONS, where
from bifcomp.census.search import Census
from bifcomp.results.records import Audit
from bifcomp.systems.places import place_of
from bifcomp.systems.system import System


class Verdict(enum.Enum):
    """Records hold its value."""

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
    """`censuses` are the censuses at the `places`. `wrong` says what disagrees, and `open_points` what is
    unproved beyond their gaps."""
    first = {
        gap.reason: (place, gap)
        for place, census in zip(places[::-1], censuses[::-1], strict=True)
        for gap in census.gaps
    }
    gaps = [
        EXPLANATIONS[reason].replace("of which one point is listed", "which is not traced")
        + f" That is so at {place_of(system, place)}, {where(system, gap)}."
        * (reason not in ("sampled", "forced"))
        for reason, (place, gap) in first.items()
    ]
    return Audit(
        verdict=(
            Verdict.FAILED if wrong else Verdict.PARTIAL if gaps or open_points else Verdict.PASSED
        ).value,
        censuses=len(censuses),
        proved=sum(not census.gaps for census in censuses),
        searched=searched,
        findings=(*wrong[:6], *gaps, *open_points),
    )


def with_findings(audit: Audit, findings: list[str]) -> Audit:
    """With more that is left open; at most six are told."""
    findings = list(dict.fromkeys(findings))
    told = findings[:6] + [f"{len(findings) - 6} more such findings are left out."] * (len(findings) > 6)
    verdict = (
        Verdict.PARTIAL.value if findings and Verdict(audit.verdict) is Verdict.PASSED else audit.verdict
    )
    return dataclasses.replace(audit, verdict=verdict, findings=(*audit.findings, *told))
