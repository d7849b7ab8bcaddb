"""Which analysis a page shows, the command and the Python that reproduce it, and its default time series."""

import dataclasses
import shlex
from typing import Any

import bifcomp as bc
from bifcomp.clocks.choice import clock_of

MODEL_FILE = "model.toml"


@dataclasses.dataclass(frozen=True)
class Origin:
    """Where a page's model came from. Without a `name`, it is saved from the page."""

    model: bc.Model
    name: str = ""


def analysis_of(
    model: bc.Model, windows: tuple[bc.Window, ...], settings: bc.Settings
) -> tuple[str, dict[str, Any]]:
    """The public function that makes a picture, and its arguments."""
    named = {"model": model, "vary": {window.name: window for window in windows}, "settings": settings}
    return ("map", named) if len(windows) == 2 else ("diagram", named | {"cycles": settings.simulate})


def _changes(model: bc.Model, base: bc.Model, table: str) -> dict[str, Any]:
    """The entries of one of a model's tables that differ from those of `base`."""
    old = getattr(base, table)
    return {name: value for name, value in getattr(model, table).items() if old.get(name) != value}


def _flag(value: Any) -> str:
    return ":".join(map(str, value)) if isinstance(value, tuple) else str(value)


def recipes(result: Any, origin: Origin) -> tuple[str, str]:
    """The shell command and the Python script that compute a result again and plot it."""
    model, name, defaults = result.model, origin.name or MODEL_FILE, bc.Settings()
    words, python = ["bifcomp", result.analysis, name], f"model = bc.load_model({name!r})"
    for table, flag in (("parameters", "--set"), ("domain", "--domain"), ("start", "--start")):
        changes = _changes(model, origin.model, table)
        words += (word for key, value in changes.items() for word in (flag, f"{key}={_flag(value)}"))
        if changes:  # Python has no literal for infinity, but reads 1e999 as that
            python += f".with_{table}({changes!r})".replace("inf)", "1e999)").replace("-inf,", "-1e999,")
    if model.period != origin.model.period:
        words, python = [*words, "--period", str(model.period)], f"{python}.with_period({model.period!r})"
    vary = {
        w.name: (w.low, w.high, "log") if w.log else (w.low, w.high) for w in getattr(result, "windows", ())
    }
    words += (word for key, ends in vary.items() for word in ("--vary", f"{key}={_flag(ends)}"))
    arguments = ["model", repr(vary)] if vary else ["model"]
    if getattr(result, "with_cycles", False):
        words, arguments = [*words, "--cycles"], [*arguments, "cycles=True"]
    for key, flag in (("resolution", "--resolution"), ("orbit_count", "--orbits")):
        if count := getattr(result, key, 0):
            words, arguments = [*words, flag, str(count)], [*arguments, f"{flag[2:]}={count}"]
    own = {k: v for k, v in result.settings.to_dict().items() if v != getattr(defaults, k)}
    for key in (key for key in ("effort", "max_step", "doublings", "simulate") if key in own):
        if key == "effort" or (vary and (key != "doublings" or len(vary) == 1)):
            words += ["--no-simulate"] if key == "simulate" else [f"--{key.replace('_', '-')}", str(own[key])]
    if own:
        arguments.append(f"settings=bc.Settings({', '.join(f'{k}={v!r}' for k, v in own.items())})")
    script = ["import bifcomp as bc", python, f"result = bc.{result.analysis}({', '.join(arguments)})"]
    return shlex.join([*words, "--plot", "figure.png"]), "\n".join([*script, "bc.plot(result, 'figure.png')"])


def first_start(portrait: bc.Portrait) -> dict[str, float]:
    """Where the first time series starts: at the model's own start, or else beside the equilibrium or cycle
    with the most species, with a little of every absent one.
    """
    model, tables = portrait.model, [e.state for e in portrait.equilibria] + [c.max for c in portrait.cycles]
    richest = max(tables, key=lambda state: sum(map(bool, state.values())), default={})
    start = {}
    for k, (name, (low, high)) in enumerate(portrait.domain.items()):
        size = max((abs(state[name]) for state in tables), default=0.0) or (high - low) / 2
        start[name] = min(max(0.7 * richest.get(name, 0.0) + size / (10 + k), low), high)
    return start | dict(model.start)


def duration_of(portrait: bc.Portrait) -> float:
    """Long enough to see a solution settle, and short enough to see its swings."""
    rests = [e for e in portrait.equilibria if e.stable] or portrait.equilibria
    times = [8 * cycle.period for cycle in portrait.cycles]
    if not times:
        times += [6 * (e.return_time or 0.0) for e in rests]
    times += [trajectory.times[-1] / 10 for trajectory in portrait.trajectories if trajectory.end == "other"]
    longest = float(f"{max(times, default=0.0) or 100:.2g}")
    return longest if clock_of(portrait.model).wording.joined else float(min(max(round(longest), 30), 500))
