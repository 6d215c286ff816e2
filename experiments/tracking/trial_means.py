"""A trial's figures for MLflow: the means of its runs, overall and by class."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

from ..runs import RunRecord
from .entries import key_of

MEANS = ("cost", "vehicles", "split_customers", "cpu_seconds")

Pair = tuple[str, int]  # an instance's key and a seed


def costs_by_pair(runs: Sequence[RunRecord]) -> dict[Pair, float]:
    return {(run.instance_key, run.seed): run.cost for run in runs if not run.error}


def trial_metrics(
    runs: Sequence[RunRecord], reference: Mapping[Pair, float], relative_cost: float | None
) -> dict[str, float]:
    """Failed runs are counted, and left out of the means.

    Unless the job gives a `relative_cost`, it is the geometric mean of the cost ratios to the `reference`, which is the
    job's first trial, on the pairs that both have run.
    """
    solved = [run for run in runs if not run.error]
    groups = defaultdict(list, {"": solved})
    for run in solved:
        groups[f"/{key_of(run.instance_class)}"].append(run)
    metrics: dict[str, float] = {"runs": len(runs), "failed_runs": len(runs) - len(solved)}
    for suffix, group in groups.items():
        for name in MEANS:
            if values := [run.metrics[name] for run in group if name in run.metrics]:
                metrics[name + suffix] = fmean(values)
        pairs = ((cost, reference.get(pair, 0.0)) for pair, cost in costs_by_pair(group).items())
        if logs := [math.log(cost / base) for cost, base in pairs if cost > 0 and base > 0]:
            metrics[f"relative_cost{suffix}"] = math.exp(fmean(logs))
    if relative_cost is not None and math.isfinite(relative_cost):
        metrics["relative_cost"] = relative_cost
    return metrics
