"""Run the start and the winner side by side, on seeds that nothing has used."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...experiments.jobs import Job
from ...experiments.runs import RunRecord, RunSpec
from ..racing import Journal
from ..space import Setting
from .definition import VALIDATION_SHARE, Study
from .file import MOST_SEEDS
from .validation import RunPair

FEWEST_PAIRS = 16  # by default, with at least two seeds
MOST_SEEDS_BY_DEFAULT = 20


class Validated(NamedTuple):
    pairs: list[RunPair]
    runs: dict[str, list[RunSpec]]  # the "start"'s and the "winner"'s


def validate(study: Study, job: Job, journal: Journal, winner: Setting, pair_seconds: float) -> Validated:
    """The start's and the winner's run on each pair. Decisions go to the journal, so that a repeat makes the same."""
    count, instances = _pair_count(study, journal, pair_seconds), study.validation
    settings = [study.space.start.setting, winner][: 1 + (winner != study.space.start.setting)]

    def runs_from(first_seed: int) -> list[RunSpec]:
        return [
            study.validation_run(each, first_seed * len(instances) + pair) for pair in range(count) for each in settings
        ]

    plans = [event["validation"] for event in journal.events if "validation" in event]
    first_seed = next((plan["first_seed"] for plan in reversed(plans) if plan["settings"] == winner), None)
    if first_seed is None:
        seeds = math.ceil(count / len(instances))
        blocks = range(0, MOST_SEEDS - seeds + 1, seeds) if len(settings) > 1 else ()
        first_seed = next((first for first in blocks if _is_untouched(job, runs_from(first))), 0)
        journal.write({"validation": {"settings": winner, "first_seed": first_seed}})
    runs, rivals = runs_from(first_seed), len(settings)
    records = _run(job, journal, runs, rivals)
    pairs = list(zip(records[::rivals], records[rivals - 1 :: rivals], strict=True))
    return Validated(pairs, {"start": runs[::rivals], "winner": runs[rivals - 1 :: rivals]})


def pairs_within_budget(study: Study, pair_seconds: float) -> int:
    given, instances = study.keys.budget, len(study.validation)
    if given.validation_seeds or not study.budget.counts_work:
        return instances * (given.validation_seeds or max(2, math.ceil(FEWEST_PAIRS / instances)))
    count = float(MOST_SEEDS_BY_DEFAULT * instances)
    if given.runs:
        count = min(count, (given.runs - study.budget.runs) / 2)
    if given.cpu_seconds:
        count = min(count, VALIDATION_SHARE * given.cpu_seconds / max(pair_seconds, 1e-9))
    return max(1, int(count)) if count < instances else int(count // instances) * instances


def _pair_count(study: Study, journal: Journal, pair_seconds: float) -> int:
    """Under a budget of CPU time it rests on estimates, so it is decided once for each finals."""
    count = pairs_within_budget(study, pair_seconds)
    if study.budget.counts_work and not study.keys.budget.validation_seeds:
        last = next((event for event in reversed(journal.events) if event.keys() & {"validation_pairs", "finals"}), {})
        if "validation_pairs" in last:
            return last["validation_pairs"]
        journal.write({"validation_pairs": count})
    return count


def _is_untouched(job: Job, runs: Sequence[RunSpec]) -> bool:
    """A stored run was timed under other conditions than a new one, so the two cannot be compared."""
    alone = (job.estimate([run]) for run in runs)
    return all(plan.missing and plan.missing[0][1] == plan.missing[0][0].restarts for plan in alone)


def _run(job: Job, journal: Journal, runs: Sequence[RunSpec], rivals: int) -> list[RunRecord]:
    """Small instances come last, so that the workers finish together. Of a pair, the larger run comes first."""

    def place(index: int) -> tuple[int, int, float]:
        return -runs[index].instance.n, index // rivals, -runs[index].restarts * runs[index].restart_size

    for index in sorted(range(len(runs)), key=place):
        job.submit(runs[index], index)
    sizes = [run.restarts * run.restart_size for run in runs]
    records: dict[int, RunRecord] = {}
    began = charged = job.cpu_seconds
    done = 0.0
    while job.pending:
        index, records[index] = job.next()
        if job.cpu_seconds > charged:
            journal.write({"validation_charge": job.cpu_seconds - charged})
        charged, done = job.cpu_seconds, done + sizes[index]
        total = began + (charged - began) * sum(sizes) / done
        job.watcher.progress(charged or 1, total or 1, f"validation, {len(records):,} of {len(runs):,} runs")
    return [records[index] for index in range(len(runs))]
