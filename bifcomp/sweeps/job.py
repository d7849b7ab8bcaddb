"""One run of a sweep, as a worker does it."""

import dataclasses
import io
from dataclasses import dataclass

from bifcomp.analysis.outcomes import name_of
from bifcomp.analysis.rerun import analyse
from bifcomp.errors import BifcompError, shorten
from bifcomp.modelling.model import Model
from bifcomp.results.records import Settings
from bifcomp.results.sweep import summarise
from bifcomp.results.window import Window
from bifcomp.storage import archive
from bifcomp.storage.journal import Entry
from bifcomp.systems.system import prepare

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
    try:
        model = job.model.with_parameters(values)
        result = analyse(
            **{field.name: getattr(job, field.name) for field in dataclasses.fields(job)} | {"model": model}
        )
        summary = summarise(result, lambda alive: name_of(prepare(model), (("equilibrium", alive),))[0])
        image = io.BytesIO()
        with archive.create(image) as file:
            archive.write_result(file, archive.UNNAMED, result)
    except Exception as error:  # whatever one run does, the others go on
        return failed(
            run, str(error) if isinstance(error, BifcompError) else f"{type(error).__name__}: {error}"
        )
    return Entry(run, summary, image.getvalue())
