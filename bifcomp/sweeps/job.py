"""One task of a sweep, as a worker performs it.

A task is usually a run: the analysis at one set of parameter values, returned as a journal entry with its
summary and its archive. Any exception makes the run a failed one, which a resumed sweep does not try again.
Only a run that is lost, because its worker died, is. In a sweep's last stage a task is instead a batch of
finished runs to copy; see `storage/gathering.py`.
"""

from dataclasses import dataclass
from typing import Any

from bifcomp.errors import BifcompError, shorten
from bifcomp.modelling.model import Model
from bifcomp.processes import heeding_interrupts
from bifcomp.progress import hushed
from bifcomp.results.records import Settings
from bifcomp.results.sweep import summarise
from bifcomp.results.window import Window
from bifcomp.storage import archive, gathering
from bifcomp.storage.journal import Entry

_DIED = "its worker died"
Task = tuple[int, Any]  # a run with its parameters; or the number of a batch, with its address and its images


@dataclass(frozen=True)
class Job:
    """What all runs of a sweep share."""

    model: Model
    analysis: str
    windows: tuple[Window, ...]
    engine: str
    cycles: bool
    settings: Settings


Work = Job | None  # without a job, the tasks are batches of finished runs to be made into pieces


def failed(run: int, reason: str) -> Entry:
    return Entry(
        run,
        {"status": "failed", "reason": shorten(reason, 500), "verdict": "", "points": [], "outcomes": []},
        b"",
    )


def lost(run: int, how: str) -> Entry:
    """The entry of a run whose worker died. The run may not be at fault, so a resumed sweep retries it."""
    return failed(run, f"{_DIED} {how}; run the sweep again to retry it")


def is_lost(entry: Entry) -> bool:
    return entry.summary["reason"].startswith(_DIED)


def perform(job: Work, run: int, values: Any) -> Entry:
    return _analysed(job, run, values) if job else gathering.piece(run, *values)


def _analysed(job: Job, run: int, values: dict[str, float]) -> Entry:
    # Imported here, so that a parent that only hands out tasks starts its workers sooner.
    from bifcomp.analyses.rerun import analyse
    from bifcomp.outcomes.outcome import name_of
    from bifcomp.preparation.prepare import prepare

    try:
        model = job.model.with_parameters(values)
        with heeding_interrupts(), hushed():
            result = analyse(model, job.analysis, job.windows, job.engine, job.cycles, job.settings)
            summary = summarise(result, lambda alive: name_of(prepare(model), (("equilibrium", alive),))[0])
        return gathering.entry_of(run, summary, archive.image_of(result))
    except Exception as error:  # whatever one run does, the others go on
        return failed(
            run, str(error) if isinstance(error, BifcompError) else f"{type(error).__name__}: {error}"
        )
