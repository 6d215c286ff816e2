"""Compare solvers on the same instances, seeds and budget."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Any

from ...solver.errors import InputError
from ...solver.problem import Instance
from ..job_options import JobOptions
from ..jobs import Job, TimeEstimate, estimate_time, parse_solver
from ..reports import write_page
from ..runs import RunSpec, Solver
from .grid import Entry, Instances, gather_instances, run_grid, seconds_for
from .report import answer, comparison_page
from .verdicts import Finding, judge

FALLBACK_LIMIT = "max(1, n/100)"
MOST_RUNS = 2_000_000


@dataclass(frozen=True)
class Comparison:
    """`summary` has the job's id, its counts of runs, its CPU seconds and its report.

    With `estimate_only`, there are no findings and no report.
    """

    answer: str
    reference: str
    findings: Sequence[Finding]
    estimate: TimeEstimate
    summary: Mapping[str, Any]

    @property
    def report(self) -> Path | None:
        return self.summary["report"] and Path(self.summary["report"])

    @property
    def regressions(self) -> list[Finding]:
        """Where a solver is worse than the reference on these instances, or fails more: overall, or in a class."""
        return [finding for finding in self.findings if finding.regression]

    def to_json(self) -> dict[str, Any]:
        return {
            "answer": self.answer,
            "reference": self.reference,
            "verdicts": [finding.to_json() for finding in self.findings],
            "regressions": [{"solver": finding.solver, "group": finding.group} for finding in self.regressions],
            "estimate": self.estimate.to_json(),
            **self.summary,
        }


def compare(
    solvers: Sequence[str | PathLike[str] | Solver],
    instances: Instances = "paper-small",
    *,
    seeds: int = 5,
    time_limit: float | str | None = None,
    effort: float = 1.0,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    margin: float = 0.5,
    classes: Mapping[str, str | Sequence[str]] | None = None,
    estimate_only: bool = False,
    options: JobOptions | None = None,
    **more: Any,
) -> Comparison:
    """Judge each solver against the first, and write a report.

    `time_limit` is in CPU seconds, a number or a formula of `n`. Without it, each solver runs its own iterations times
    `effort`. `preset` serves revisions that name none, and `settings` serve all solvers. `margin` is the change in
    cost, in per cent, that counts as none. `classes` maps a class's name to patterns of instance names. `more` are
    fields of JobOptions, such as `workspace` and `workers`, and instance options, such as `pickups`.
    """
    options, instance_options = split_options(options, more)
    if isinstance(solvers, str) or len(solvers) < 2:
        raise InputError("give at least two solvers, as in `vrptune compare paper default`")
    if not 0 <= margin < math.inf:
        raise InputError(f"--margin is {margin}; give a percentage of 0 or more")
    rivals = [s if isinstance(s, Solver) else parse_solver(str(s), options.workspace, preset) for s in solvers]
    rivals = [replace(solver, settings={**(settings or {}), **solver.settings}) for solver in rivals]
    problems = gather_instances(instances, instance_options)
    entries = _classified(problems, classes or {})
    check_seeds(seeds, len(rivals) * len(problems))
    notes = []
    if time_limit is None and (without_budget := [solver.label for solver in rivals if solver.needs_time_limit]):
        time_limit = FALLBACK_LIMIT
        notes.append(f"{without_budget[0]} has no budget of its own, so every run gets {time_limit} CPU seconds.")
    limits = [seconds_for(time_limit, problem) for problem in problems]
    runs = [run for solver in rivals for run in _runs(solver, problems, limits, seeds, effort)]
    labels, described = _unique([solver.label for solver in rivals]), [solver.definition() for solver in rivals]
    if same := [label for label, one in zip(labels[1:], described[1:], strict=True) if one == described[0]]:
        notes.append(f"{same[0]} has the same source and settings as {labels[0]}, so they share their runs.")
    if time_limit is None and len({solver.preset for solver in rivals}) > 1:
        notes.append("With no --time-limit, each solver runs its own iterations, so their times will differ.")

    budgets = sorted(zip((problem.key for problem in problems), limits, strict=True))
    with Job("compare", {"solvers": described, "instances": budgets, "effort": float(effort)}, options) as job:
        for note in notes:
            job.watcher.say(note)
        expected = estimate_time(job, runs, always_measure=estimate_only)
        if estimate_only:
            return Comparison(str(expected), labels[0], [], expected, nothing_run(expected))
        job.watcher.say(str(expected))
        grid = run_grid(job, labels, entries, runs)
        findings = judge(grid, margin)
        result = {
            "answer": answer(findings, labels[0], margin),
            "grid": grid.to_json(),
            "solvers": described,
            "margin": margin,
            "time_limit": time_limit,
            "effort": effort,
            "options": instance_options,
        }
        summary = job.finish(result, lambda: write_page(comparison_page(job.history, job.id), job.folder))
    return Comparison(answer(findings, labels[0], margin), labels[0], findings, expected, summary)


def split_options(options: JobOptions | None, more: Mapping[str, Any]) -> tuple[JobOptions, dict[str, Any]]:
    """The job's options, and the keywords that are left for the instances."""
    names = {field.name for field in fields(JobOptions)}
    chosen = replace(options or JobOptions(), **{name: value for name, value in more.items() if name in names})
    return chosen, {name: value for name, value in more.items() if name not in names}


def check_seeds(seeds: int, cells: int) -> None:
    if not 1 <= seeds <= MOST_RUNS // cells:
        raise InputError(f"--seeds is {seeds}; give from 1 to {MOST_RUNS // cells:,}")


def nothing_run(expected: TimeEstimate) -> dict[str, Any]:
    """What a command that stopped at its estimate prints in place of a job's summary."""
    counts = {"requested": expected.runs, "executed": 0, "reused": expected.stored, "failed": 0}
    return {"runs": counts, "cpu_seconds": 0.0, "report": None, "job": None}


def _runs(
    solver: Solver, problems: Sequence[Instance], limits: Sequence[float | None], seeds: int, effort: float
) -> list[RunSpec]:
    try:
        pairs = zip(problems, limits, strict=True)
        return [RunSpec(solver, problem, seed, limit, effort) for problem, limit in pairs for seed in range(seeds)]
    except InputError as error:
        raise InputError(f"solver {solver.label!r}: {error}") from None


def _classified(problems: Sequence[Instance], classes: Mapping[str, str | Sequence[str]]) -> list[Entry]:
    """The first class whose pattern matches takes an instance. The others keep their own."""
    chosen: dict[str, str] = {}
    for name, patterns in classes.items():
        for pattern in patterns.split(",") if isinstance(patterns, str) else patterns:
            wanted = pattern.strip().lower()
            matches = [p for p in problems if p.name.lower() == wanted or fnmatchcase(p.name.lower(), wanted)]
            if not matches:
                some = ", ".join(problem.name for problem in problems[:3])
                raise InputError(f"--class {name}: {pattern!r} matches no instance; their names are such as {some}")
            chosen = {problem.key: name for problem in matches} | chosen
    return [Entry.of(problem, chosen.get(problem.key)) for problem in problems]


def _unique(labels: Sequence[str]) -> list[str]:
    counts = Counter(labels)
    return [label if counts[label] == 1 else f"{label} ({number})" for number, label in enumerate(labels, 1)]
