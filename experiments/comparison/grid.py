"""A job's runs as a full grid of variants, instances and seeds, as comparisons and the paper's experiments have."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.catalogue import load_instances
from ...solver.errors import InputError
from ...solver.problem import Instance
from ...solver.search import formula
from ..history import History
from ..jobs import Job
from ..runs import RunRecord, RunSpec

Instances = str | PathLike[str] | Instance | Iterable[str | PathLike[str] | Instance]

FAILURE_FACTOR = 2  # a failed run is charged this many times the worst cost found on its instance
LEAST_COST = 1e-12  # a cost of 0 has no logarithm


@dataclass(frozen=True)
class Entry:
    """What a grid knows of an instance."""

    name: str
    instance_class: str
    n: int
    key: str

    @classmethod
    def of(cls, instance: Instance, instance_class: str | None = None) -> "Entry":
        return cls(instance.name, instance_class or instance.instance_class, instance.n, instance.key)


@dataclass(frozen=True)
class Grid:
    """`records` run through the seeds first, then the instances, then the variants."""

    labels: Sequence[str]
    instances: Sequence[Entry]
    records: Sequence["RunRecord"]

    @property
    def seeds(self) -> int:
        return len(self.records) // (len(self.labels) * len(self.instances))

    def cell(self, variant: int, instance: int) -> Sequence["RunRecord"]:
        start = (variant * len(self.instances) + instance) * self.seeds
        return self.records[start : start + self.seeds]

    def metric(self, name: str) -> NDArray:
        """By variant, instance and seed; NaN where the run failed."""
        values = [math.nan if record.error else record.metrics[name] for record in self.records]
        return np.array(values, dtype=float).reshape(len(self.labels), len(self.instances), self.seeds)

    def charged_costs(self) -> NDArray:
        """The costs, in which a failed run counts against its variant instead of dropping out."""
        costs = np.maximum(self.metric("cost"), LEAST_COST)
        worst = np.nan_to_num(costs, nan=LEAST_COST).max(axis=(0, 2), keepdims=True)
        return np.where(np.isnan(costs), FAILURE_FACTOR * worst, costs)

    def to_json(self) -> dict[str, Any]:
        instances = [asdict(entry) for entry in self.instances]
        return {"labels": list(self.labels), "instances": instances, "keys": [record.key for record in self.records]}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], records: Sequence["RunRecord"]) -> "Grid":
        by_key = {record.key: record for record in records}
        instances = [Entry(**entry) for entry in stored["instances"]]
        return cls(stored["labels"], instances, [by_key[key] for key in stored["keys"]])


def finished_result(history: "History", job_id: str) -> Mapping[str, Any]:
    if not (result := history.job(job_id).result):
        raise InputError(f"job {job_id} has not finished, so it has no report; repeat its command to resume it")
    return result


def known_mean(values: NDArray, axis: int | None = None) -> Any:
    """The mean of what is not NaN, and NaN without a warning where nothing is."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def seconds_for(time_limit: float | str | None, instance: Instance) -> float | None:
    """A time limit is a number, or a formula of `n` and `k_min`."""
    if time_limit is None:
        return None
    try:
        seconds = float(formula.evaluate(str(time_limit), {"n": instance.n, "k_min": instance.k_min}))
    except ValueError as error:
        raise InputError(f"--time-limit: {error}") from None
    if not 0 < seconds < math.inf:
        raise InputError(f"--time-limit {time_limit} gives {instance.name} {seconds:g} seconds; give more than 0")
    return seconds


def gather_instances(given: Instances, options: Mapping[str, Any]) -> list[Instance]:
    """Each instance once, since the same one twice would count as two pieces of evidence."""
    items = [given] if isinstance(given, str | PathLike | Instance) else list(given)
    specs = [str(item) for item in items if not isinstance(item, Instance)]
    instances = [item.with_options(**options) for item in items if isinstance(item, Instance)]
    first: dict[str, Instance] = {}
    for instance in instances + (load_instances(specs, **options) if specs else []):
        first.setdefault(instance.key, instance)
    if not first:
        raise InputError("there are no instances; name some with --instances")
    return list(first.values())


def interleaved(variants: int, instances: int, seeds: int) -> list[int]:
    """An order of a grid's runs in which rivals run side by side and take turns to go first.

    A machine that slows down for a while then slows them all alike.
    """
    return [
        ((turn + seed + instance) % variants * instances + instance) * seeds + seed
        for seed in range(seeds)
        for instance in range(instances)
        for turn in range(variants)
    ]


def run_grid(job: "Job", labels: Sequence[str], instances: Sequence[Entry], runs: Sequence["RunSpec"]) -> Grid:
    """`runs` are in a grid's order."""
    order = interleaved(len(labels), len(instances), len(runs) // (len(labels) * len(instances)))
    records = dict(zip(order, job.run_all(runs[index] for index in order), strict=True))
    return Grid(labels, instances, [records[index] for index in range(len(runs))])
