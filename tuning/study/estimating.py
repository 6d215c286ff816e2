"""What a study will take, before it is run."""

import dataclasses
import math
from typing import Any

import numpy as np

from ...experiments.job_options import JobOptions
from ...experiments.jobs import Job, TimeEstimate, estimate_time, wall_time
from ..racing import LARGEST_GRID
from .definition import Study
from .file import MOST_SEEDS
from .progress import SURVIVING_SHARE
from .running import KIND, StudyName, prepare
from .validation_runs import pairs_within_budget

SAMPLE = 48  # runs of random settings, which stand for those that the race will choose
TIMING_SECONDS = 15.0  # longer timing would add little, since the race's own choices are not known
SERIAL_STAGES = 16  # rounds of runs that wait for each other's results, however many workers there are


def estimate_study(study: StudyName = None, options: JobOptions | None = None, **keys: Any) -> TimeEstimate:
    """For the whole study, as if no run were stored or could be read from a larger one."""
    prepared, options = prepare(study, options, keys)
    random, pairs = np.random.default_rng(0), prepared.pairs
    unused_seeds = (MOST_SEEDS - 1 - np.arange(SAMPLE)) * len(pairs.cases)
    sample = [
        prepared.search_run(prepared.space.draw(random).setting, int(first + number % len(pairs.cases)))
        for number, first in enumerate(unused_seeds)
    ]
    with Job(KIND, prepared.definition(), options) as job:
        measured = estimate_time(job, sample, always_measure=True, most_seconds=TIMING_SECONDS)
        run_seconds = (measured.cpu_seconds or 0) / SAMPLE
        pair_seconds = 2 * run_seconds * prepared.validation_size_ratio
        searching, checking = _search_runs(prepared, run_seconds), pairs_within_budget(prepared, pair_seconds)
        runs, seconds = searching + 2 * checking, searching * run_seconds + checking * pair_seconds
        if not run_seconds:
            return dataclasses.replace(measured, runs=runs, stored=0)
        restart_seconds = run_seconds / np.mean([run.restarts for run in sample])
        parts = round(runs * run_seconds / restart_seconds)
        wall = wall_time(job, seconds, runs, parts, SERIAL_STAGES * float(restart_seconds))
        return TimeEstimate(runs, 0, job.workers, seconds, None, wall)


def _search_runs(study: Study, run_seconds: float) -> int:
    budget, grid = study.budget, study.space.grid(LARGEST_GRID)
    if study.objective.kind == "grid":
        return len(grid or ()) * study.pairs.count
    trials = min(budget.trials, len(grid) + 1 if grid else math.inf)
    by_time = budget.cpu_seconds / run_seconds if run_seconds else math.inf
    runs = min(trials * study.pairs.count * SURVIVING_SHARE, budget.runs, by_time)
    return math.ceil(runs) if math.isfinite(runs) else 1
