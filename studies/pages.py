"""The tables that a run writes at the end of a study's page."""

import math
from collections.abc import Iterable, Sequence

import bifcomp as bc
from studies.checks import PYCONT, comparisons
from studies.claims import Claim
from studies.common import Results

MARK = "<!-- `python -m studies` writes the rest of this page. -->"
_VERDICTS = {True: "yes", False: "**no**", None: ""}


def _table(title: str, note: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |\n"

    body = "".join(map(line, rows))
    return f"\n## {title}\n\n{note}\n\n{line(head)}{line('---' for _ in head)}{body}" if body else ""


def _text(words: str) -> str:
    return "".join(f"\\{letter}" if letter in "*_|<" else letter for letter in words)


def _bound(size: float) -> str:
    """The next power of ten, so that rounding does not change the page."""
    return f"1e{math.ceil(math.log10(max(size, 1e-12)))}"


def tables(results: Results, claims: Sequence[Claim]) -> str:
    known = "Each computed value is also checked against a closed form or an independent computation."
    if any(claim.printed for claim in claims):
        rows = [[*map(_text, (c.subject, c.printed, c.computed)), _VERDICTS[c.agrees]] for c in claims]
        note = f"{known} An empty cell means that nothing in print is compared."
        text = _table("Claims", note, ("Subject", "In print", "Computed", "Agree?"), rows)
    else:
        text = _table(
            "Checks",
            known,
            ("Subject", "Computed", "Known"),
            ([_text(c.subject), c.computed, c.known] for c in claims),
        )
    text += _table(
        "Certified points",
        "Each lies in a box in which its defining system is proved to have exactly one solution; "
        "see [the methods](../methods.md).",
        ("Result", "Point", "At", "Width in the parameter, at most"),
        (
            (f"`{name}`", point.kind, f"{key} = {x:.10g}", _bound(proof.high[key] - proof.low[key]))
            for name, result in results.items()
            if isinstance(result, bc.Diagram) and not name.startswith(PYCONT)
            for point in result.points
            if (proof := point.certificate) and proof.proved
            for key, x in point.parameters.items()
        ),
    )
    return text + _table(
        "The two engines",
        f"PyCont's result is archived as `{PYCONT}` and the name. Differences are shares of the window "
        "or of a state's size, rounded up to a power of ten; between curves they include interpolation.",
        ("Result", "Matched points", "Difference of points", "Distance of curves", "Agree?"),
        (
            (
                f"`{name}`",
                str(len(c.matched)),
                _bound(max(match.difference for match in c.matched)) if c.matched else "",
                _bound(min(c.distance, 1)),
                _VERDICTS[c.agree],
            )
            for name, c in comparisons(results).items()
        ),
    )


def page(old: str, results: Results, claims: Sequence[Claim]) -> str:
    """The page with fresh tables. What stands above the mark is kept."""
    return f"{old.partition(MARK)[0].rstrip()}\n\n{MARK}\n{tables(results, claims)}".lstrip()
