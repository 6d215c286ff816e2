"""The one way into a solver version. Everything that passes here is plain data, and only running imports Numba."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .parameters import PARAMETERS, PRESETS, resolve

__all__ = ["describe", "prepare", "resolve", "reuse", "run"]


def describe() -> dict[str, Any]:
    """The presets, and each parameter's kind, range and meaning."""
    fields = ("kind", "low", "high", "help")
    return {
        "presets": {preset: dict(values) for preset, values in PRESETS.items()},
        "parameters": {name: {field: getattr(about, field) for field in fields} for name, about in PARAMETERS.items()},
    }


def reuse(parameters: Mapping[str, Any]) -> str:
    """What a larger run without a time limit contains: fewer "restarts", or fewer "iterations" as well."""
    looks_at_budget = parameters["start_temperature"] > 0 or parameters["count_idle"] or parameters["polish"]
    return "restarts" if looks_at_budget else "iterations"


def prepare(notify: Callable[[str], None] | None = None) -> None:
    """Load the compiled search, or compile it and tell `notify` so. One process a machine compiles; others wait."""
    from .loading import compiled_search

    compiled_search(notify)


def run(
    problem: Mapping[str, Any],
    parameters: Mapping[str, Any],
    seed: int,
    *,
    time_limit: float | None = None,
    restarts: Iterable[int] | None = None,
    ladder: Iterable[int] = (),
    progress: Callable[[float, float], bool | None] | None = None,
) -> dict[str, Any]:
    """Search, and return `{"setup_seconds", "interrupted", "restarts": [{"restart", "checkpoints"}, ...]}`.

    `problem` is `Instance.problem()`, `parameters` comes from `resolve`, and `time_limit` is in CPU seconds.
    `restarts` are the restart numbers to run, by default all. Each has a checkpoint at its end and, where `reuse`
    allows, at each smaller `ladder` count: `{"i_ils", "iterations", "cost", "cpu_seconds", "routes"}`. The time is
    that restart's own. The routes are `[[departure, [[customer, delivery, pickup], ...]], ...]`, or None where an
    earlier restart of this call was as good. `progress(fraction, best cost)` is called every few milliseconds, and
    interrupts the search by returning True.
    """
    from .restarts import Run

    counts = ladder if time_limit is None and reuse(parameters) == "iterations" else ()
    numbers = range(parameters["i_max"]) if restarts is None else restarts
    return Run(problem, parameters, seed, time_limit, progress).perform(numbers, counts)
