"""An outside program, run as its declaration says. The declaration and the program's files lie beside this one."""

import json
import math
import os
import re
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from .child import run_child
from .common import Problem, description, outcome, resolved, reuse
from .program_forms import INPUTS, OUTPUTS

__all__ = ["describe", "prepare", "resolve", "reuse", "run"]

PLACEHOLDER = re.compile(r"\{\{|\}\}|\{(\w+)\}")
TIMEOUT_WITHOUT_LIMIT = 3600.0
FOLDER = Path(__file__).parent


@cache
def _declared() -> dict[str, Any]:
    return json.loads((FOLDER / "declaration.json").read_text())


def placeholders(command: list[str]) -> set[str]:
    return {name for argument in command for name in PLACEHOLDER.findall(argument) if name}


def describe() -> dict[str, Any]:
    return description(_declared()["parameters"], "time_limit" in placeholders(_declared()["command"]))


def resolve(preset: str, settings: Mapping[str, Any], *, time_limit: float | None = None, **_: Any) -> dict[str, Any]:
    return resolved(describe(), preset, settings, time_limit)


def prepare(notify: object = None) -> None:
    """A snapshot keeps contents, not permissions."""
    program = FOLDER / _declared()["program"]
    if not os.access(program, os.X_OK):
        program.chmod(0o755)


def run(
    problem: Problem,
    parameters: Mapping[str, Any],
    seed: int,
    *,
    time_limit: float | None = None,
    progress: Callable[[float, float], object] | None = None,
    **_: Any,
) -> dict[str, Any]:
    declared = _declared()
    prepare()
    suffix, write = INPUTS[declared["input"]]
    timeout = declared["timeout"] or (TIMEOUT_WITHOUT_LIMIT if time_limit is None else 3 * time_limit + 5)
    with tempfile.TemporaryDirectory(prefix="vrptune-") as scratch:
        # Under a neutral name, so that no program can look its answer up.
        instance = Path(scratch) / f"instance.{suffix}"
        instance.write_text(write(problem))
        values = {
            **parameters,
            "program": FOLDER / declared["program"],
            "python": sys.executable,
            "instance": instance,
            "seed": seed,
            "time_limit": time_limit,
            "n": len(problem["delivery"]) - 1,
        }
        command = [_filled(argument, values) for argument in declared["command"]]
        # Reporting progress tells the worker that this is no hang of ours, so that the program's own timeout governs.
        printed, cpu_seconds = run_child(command, instance, timeout, lambda: progress and progress(0.0, math.inf))
    try:
        routes, iterations = OUTPUTS[declared["output"]](printed, problem)
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise RuntimeError(f"the program's output is no solution ({fault}); it began {printed[:80]!r}") from None
    adjust = declared["best_departures"] or declared["output"] == "routes"
    return outcome(routes, iterations=iterations, cpu_seconds=cpu_seconds, best_departures=adjust)


def _filled(argument: str, values: Mapping[str, Any]) -> str:
    def text(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0][0]
        value = values[match[1]]
        if isinstance(value, bool):
            return str(value).lower()
        return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)

    return PLACEHOLDER.sub(text, argument)
