"""Make seconds comparable between CPU models, so that a slow node cannot decide a winner.

Each model is timed on one fixed benchmark run, and the first that the job meets is its reference. A model that takes
twice as long gets twice the time limit, and its seconds count half. The history keeps the seconds as measured.
"""

import contextlib
import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ...solver.catalogue import generate
from ...solver.running import working_tree
from ..history import History
from ..runs import RunRecord, RunSpec, Solver

# Both are in the job's folder.
FILE_NAME = "cpu-speeds.json"
_SPREAD_FILE_NAME = "cpu-spread.jsonl"  # the seconds on each model, of runs whose restarts were made on several


def benchmark_run() -> RunSpec:
    """About a quarter of a second of the built-in search. It is the same work on every machine."""
    return RunSpec(Solver("benchmark", working_tree(), "default", {"i_max": 1, "i_ils": 1000}), generate("RC1", 200), 0)


def comparable_runs(history: History, job_id: str) -> list[RunRecord]:
    """A job's runs as the job itself saw them, with their CPU times on its reference model. Reports need these."""
    folder = history.job_folder(job_id)
    factors, spread = _factors(_read(folder / FILE_NAME)[1]), _read_spread(folder)
    return [
        run if run.error else _scaled(run, spread.get(run.key, {run.cpu_model: run.cpu_seconds}), factors)
        for run in history.job_runs(job_id)
    ]


def mixed_models_note(job_folder: Path, models: set[str]) -> str | None:
    """What a report says about the CPU models of a job's runs, if anything."""
    factors = _factors(_read(job_folder / FILE_NAME)[1])
    if len(models) > 1 and not models <= factors.keys():
        return "The runs were made on more than one CPU model, so their times do not compare."
    reference = next(iter(factors), "")
    others = "; ".join(f"{model} {factors[model]:.2f}" for model in sorted((models & factors.keys()) - {reference}))
    if not others:
        return None
    return (
        f"Time limits and the CPU times above are in seconds of {reference}. They were scaled by the time that each "
        f"other model takes on a benchmark, relative to that one: {others}. This table has the seconds as measured."
    )


def _factors(seconds: Mapping[str, float]) -> dict[str, float]:
    reference = next(iter(seconds.values()), 1.0)
    return {model: own / reference for model, own in seconds.items()}


def _scaled(record: RunRecord, seconds_by_model: Mapping[str, float], factors: Mapping[str, float]) -> RunRecord:
    if all(factors.get(model, 1.0) == 1 for model in seconds_by_model):
        return record
    scaled = sum(seconds / factors.get(model, 1.0) for model, seconds in seconds_by_model.items())
    return replace(record, metrics={**record.metrics, "cpu_seconds": scaled})


class Speeds:
    """The speeds of the CPU models that one job has met. They are kept, so a resumed job has the same reference."""

    def __init__(self, job_folder: Path, say_once: Callable[[str], None]) -> None:
        self._file, self._say_once = job_folder / FILE_NAME, say_once
        self._benchmark, self._seconds = _read(self._file)
        self._spread = set(_read_spread(job_folder))
        self._models_seen: set[str] = set()
        self._untimed: set[str] = set()

    def factors(self) -> dict[str, float]:
        """For each model, the seconds that it needs for one second on the reference model."""
        return dict.fromkeys(self._untimed, 1.0) | _factors(self._seconds)

    def add(self, model: str, seconds: float | None) -> None:
        """Note a model's time on the benchmark. It is None if the benchmark failed there."""
        version = working_tree().version
        if seconds is None or (self._seconds and self._benchmark != version):  # the search was edited in between
            self._untimed.add(model)
        elif model not in self._seconds:
            self._benchmark, self._seconds[model] = version, seconds
            draft = self._file.with_suffix(".draft")
            draft.write_text(json.dumps({"benchmark": version, "seconds": self._seconds}, indent=1))
            draft.replace(self._file)

    def on_reference(self, record: RunRecord, seconds_by_model: Mapping[str, float]) -> RunRecord:
        """The record with the CPU time that the run would have taken on the reference model."""
        for model in sorted(seconds_by_model.keys() - self._models_seen):
            self._meet(model)
        if len(seconds_by_model) > 1 and record.key not in self._spread:
            self._spread.add(record.key)
            with self._file.with_name(_SPREAD_FILE_NAME).open("a") as file:
                file.write("\n" + json.dumps([record.key, seconds_by_model]))  # a torn line spoils no other
        return _scaled(record, seconds_by_model, _factors(self._seconds))

    def _meet(self, model: str) -> None:
        if model not in self._seconds and model in self._timed_by_other_jobs:  # the model of a reused run
            self.add(model, self._timed_by_other_jobs[model])
        self._models_seen.add(model)
        factors = _factors(self._seconds)
        reference = next(iter(factors), model)
        if model in factors and model != reference:
            self._say_once(
                f"{model} takes {factors[model]:.2f} times as long as {reference}. "
                "Its time limits and CPU times are scaled by that."
            )
        if len(self._models_seen) > 1 and not self._models_seen <= factors.keys():
            self._say_once(
                f"This job's runs come from several CPU models ({'; '.join(sorted(self._models_seen))}), and not all "
                "were timed on the benchmark, so their times do not compare. --fresh measures them all again."
            )

    @cached_property
    def _timed_by_other_jobs(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for file in sorted(self._file.parents[1].glob(f"*/{FILE_NAME}")):
            benchmark, seconds = _read(file)
            if benchmark == working_tree().version:
                found |= seconds
        return found


def _read(file: Path) -> tuple[str, dict[str, float]]:
    """The benchmark's solver version, and its seconds on each model."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads(file.read_text())
        return stored["benchmark"], {model: float(own) for model, own in stored["seconds"].items() if own > 0}
    return "", {}


def _read_spread(job_folder: Path) -> dict[str, dict[str, float]]:
    found, file = {}, job_folder / _SPREAD_FILE_NAME
    for line in file.read_text(errors="replace").splitlines() if file.exists() else ():
        with contextlib.suppress(ValueError, TypeError):
            key, seconds_by_model = json.loads(line)
            found[key] = seconds_by_model
    return found
