"""One run of a sweep, as a worker does it."""

from dataclasses import dataclass

from bifcomp.errors import BifcompError, shorten
from bifcomp.modelling.model import Model
from bifcomp.processes import heeding_interrupts
from bifcomp.progress import hushed
from bifcomp.results.records import Settings
from bifcomp.results.sweep import summarise
from bifcomp.results.window import Window
from bifcomp.storage import archive
from bifcomp.storage.journal import Entry

Task = tuple[int, dict[str, float]]


@dataclass(frozen=True)
class Job:
    model: Model
    analysis: str
    windows: tuple[Window, ...]
    engine: str
    cycles: bool
    settings: Settings


def failed(run: int, reason: str) -> Entry:
    return Entry(
        run,
        {"status": "failed", "reason": shorten(reason, 500), "verdict": "", "points": [], "outcomes": []},
        b"",
    )


def perform(job: Job, run: int, values: dict[str, float]) -> Entry:
    # Imported late, since workers wait for a sweep's own process to start, and that may never need Numba.
    from bifcomp.analyses.rerun import analyse
    from bifcomp.outcomes.outcome import name_of
    from bifcomp.systems.system import prepare

    try:
        model = job.model.with_parameters(values)
        with heeding_interrupts(), hushed():
            result = analyse(model, job.analysis, job.windows, job.engine, job.cycles, job.settings)
            summary = summarise(result, lambda alive: name_of(prepare(model), (("equilibrium", alive),))[0])
        image = archive.image_of(result)
    except Exception as error:  # whatever one run does, the others go on
        return failed(
            run, str(error) if isinstance(error, BifcompError) else f"{type(error).__name__}: {error}"
        )
    return Entry(run, summary, image)
