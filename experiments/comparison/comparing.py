"""Compare solvers on the same instances, seeds and budget."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...cluster.adapters import library_caveat
from ...solver.errors import InputError
from ...solver.problem import Instance
from ..job_options import JobOptions
from ..jobs import Job, TimeEstimate, estimate_time, parse_solver
from ..reports import write_page
from ..runs import RunSpec, Solver
from .findings import Finding, Stop
from .grid import Entry, Grid, Instances, gather_instances, run_grid, seconds_for
from .report import comparison_page
from .same_code import same_code
from .sequential import SequentialComparison
from .verdicts import Rules, judge
from .wording import advice, answer

DEFAULT_SEEDS = 5
FALLBACK_LIMIT = "max(1, n/100)"
MOST_RUNS = 2_000_000


@dataclass(frozen=True)
class Comparison:
    """`summary` has the job's id, its counts of runs, its CPU seconds and its report.

    `advice` says how to go on. `stop` says why `until_decided` ended, and is None with a fixed number of seeds. With
    `estimate_only`, there are no findings and no report.
    """

    answer: str
    reference: str
    findings: Sequence[Finding]
    estimate: TimeEstimate
    summary: Mapping[str, Any]
    advice: str = ""
    stop: Stop | None = None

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
            "advice": self.advice,
            "stop": self.stop,
            "estimate": self.estimate.to_json(),
            **self.summary,
        }


def compare(
    solvers: Sequence[str | PathLike[str] | Solver],
    instances: Instances = "paper-small",
    *,
    seeds: int | None = None,
    until_decided: bool = False,
    cpu_seconds: float | None = None,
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

    Each solver runs `seeds` seeds on each instance, by default 5. With `until_decided` that is the first round, by
    default 1, and seeds are added until every verdict is in or `cpu_seconds` are spent.

    `time_limit` is in CPU seconds, a number or a formula of `n`. Without it, each solver runs its own iterations times
    `effort`. `preset` serves revisions that name none, and `settings` serve all solvers. `margin` is the change in
    cost, in per cent, that counts as none. `classes` maps a class's name to patterns of instance names. `more` are
    fields of JobOptions, such as `workspace` and `workers`, and instance options, such as `pickups`.
    """
    options, instance_options = split_options(options, more)
    _check(solvers, margin, until_decided, cpu_seconds)
    rivals = [s if isinstance(s, Solver) else parse_solver(str(s), options.workspace, preset) for s in solvers]
    rivals = [replace(solver, settings={**(settings or {}), **solver.settings}) for solver in rivals]
    labels, described = _unique([solver.label for solver in rivals]), [solver.definition() for solver in rivals]
    problems = gather_instances(instances, instance_options)
    entries = _classified(problems, classes or {})
    seeds = (1 if until_decided else DEFAULT_SEEDS) if seeds is None else seeds
    check_seeds(seeds, len(rivals) * len(problems))
    rivals, time_limit, notes = _on_equal_terms(rivals, labels, time_limit)
    caveats = [library_caveat(label, solver.snapshot, problems) for label, solver in zip(labels, rivals, strict=True)]
    caveats = list(filter(None, caveats))
    limits = [seconds_for(time_limit, problem) for problem in problems]

    def make_run(solver: int, instance: int, seed: int) -> RunSpec:
        try:
            return RunSpec(rivals[solver], problems[instance], seed, limits[instance], effort)
        except InputError as error:
            raise InputError(f"solver {rivals[solver].label!r}: {error}") from None

    def result_of(grid: Grid, findings: Sequence[Finding], stop: Stop | None) -> dict[str, Any]:
        return {
            "answer": answer(findings, labels[0], margin, time_limited=time_limit is not None),
            "grid": grid.to_json(),
            "solvers": described,
            "margin": margin,
            "first_look": rules.first_look,
            "stop": stop,
            "time_limit": time_limit,
            "effort": effort,
            "options": instance_options,
            "caveats": caveats,
        }

    runs = [make_run(*place) for place in np.ndindex(len(rivals), len(problems), seeds)]
    budgets = sorted(zip((problem.key for problem in problems), limits, strict=True))
    with Job("compare", {"solvers": described, "instances": budgets, "effort": float(effort)}, options) as job:
        for note in notes + caveats:
            job.watcher.say(note)
        expected = estimate_time(job, runs, always_measure=estimate_only)
        forecast = str(expected).replace("This", "The first round", until_decided)
        if estimate_only:
            return Comparison(forecast, labels[0], [], expected, nothing_run(expected))
        job.watcher.say(forecast)
        stored, first_look = _earlier_seeds(job, len(rivals), entries)
        rules = Rules(margin, (0 if until_decided else seeds) if first_look is None else first_look)
        stop = None
        if until_decided:
            rounds = SequentialComparison(job, labels, entries, make_run, rules, cpu_seconds or math.inf)
            grid, stop = rounds.run(
                stored, seeds, lambda grid, found: job.history.set_result(job.id, result_of(grid, found, "interrupted"))
            )
        else:
            grid = run_grid(job, labels, entries, runs)
        findings = judge(grid, rules)
        result = result_of(grid, findings, stop)
        summary = job.finish(
            result, lambda: write_page(comparison_page(job.history, job.id), job.folder), _headline(findings)
        )
    return Comparison(
        result["answer"], labels[0], findings, expected, summary, advice(grid, findings, rules, stop), stop
    )


def _check(solvers: Sequence[Any], margin: float, until_decided: bool, cpu_seconds: float | None) -> None:
    if isinstance(solvers, str) or len(solvers) < 2:
        raise InputError("give at least two solvers, as in `vrptune compare paper default`")
    if not 0 <= margin < math.inf:
        raise InputError(f"--margin is {margin}; give a percentage of 0 or more")
    if cpu_seconds is not None and not until_decided:
        raise InputError("--cpu-seconds is the budget of --until-decided; add that flag, or use --time-limit for a run")
    if cpu_seconds is not None and not cpu_seconds > 0:
        raise InputError(f"--cpu-seconds is {cpu_seconds:g}; give more than 0")
    if until_decided and margin == 0 and cpu_seconds is None:
        raise InputError("with --margin 0, equal solvers are never decided; give a margin, or --cpu-seconds")


def _on_equal_terms(
    solvers: Sequence[Solver], labels: Sequence[str], time_limit: float | str | None
) -> tuple[list[Solver], float | str | None, list[str]]:
    """The solvers and the time limit as they will run, and what the user should be told about that."""
    reference, rivals, notes = solvers[0], [solvers[0]], []
    for label, solver in zip(labels[1:], solvers[1:], strict=True):
        if solver.definition() == reference.definition():
            notes.append(f"{label} has the same source and settings as {labels[0]}, so they share their runs.")
        elif solver.snapshot.version != reference.snapshot.version and same_code(solver.snapshot, reference.snapshot):
            notes.append(f"{label}'s source differs from {labels[0]}'s only in comments or layout, so one serves both.")
            solver = replace(solver, snapshot=reference.snapshot)
        rivals.append(solver)
    if time_limit is None and (without_budget := [solver.label for solver in rivals if solver.needs_time_limit]):
        time_limit = FALLBACK_LIMIT
        notes.append(f"{without_budget[0]} has no budget of its own, so every run gets {time_limit} CPU seconds.")
    if time_limit is None and len({solver.preset for solver in rivals}) > 1:
        notes.append("With no --time-limit, each solver runs its own iterations, so their times will differ.")
    return rivals, time_limit, notes


def _earlier_seeds(job: Job, solvers: int, entries: Sequence[Entry]) -> tuple[NDArray, int | None]:
    """What the job's last result had: the seeds by solver and instance, and those of its first look, if any."""
    counts = np.zeros((solvers, len(entries)), dtype=int)
    if not (result := job.history.job(job.id).result):
        return counts, None
    grid, places = result["grid"], {entry.key: place for place, entry in enumerate(entries)}
    seeds = len(grid["keys"]) // (solvers * len(grid["instances"]))
    counts[:, [places[entry["key"]] for entry in grid["instances"]]] = grid.get("counts", seeds)
    return counts, result.get("first_look", seeds)


def _headline(findings: Sequence[Finding]) -> dict[str, float]:
    """For MLflow's list of jobs: the second solver against the first."""
    change = findings[0].on_these.change.estimate
    return {"cost_change_percent": change} if math.isfinite(change) else {}


def split_options(options: JobOptions | None, more: Mapping[str, Any]) -> tuple[JobOptions, dict[str, Any]]:
    """Divide the keywords into the job's options and the instances' options."""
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


def _classified(problems: Sequence[Instance], classes: Mapping[str, str | Sequence[str]]) -> list[Entry]:
    """An instance goes to the first class with a pattern that matches its name, or else keeps its own class."""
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
