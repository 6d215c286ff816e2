"""Each class's results over solver versions."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from statistics import fmean
from typing import Any

from ..runs import RunRecord

_LEAST_COST = 1e-12  # a cost of 0 has no logarithm


@dataclass(frozen=True)
class TrendRow:
    """`gap` is to the best known costs. `change` is from the preset's version before, on the `shared` instances
    that both ran with the same settings and limit; it is None where there are none. Both are geometric means."""

    instance_class: str
    preset: str
    solver_version: str
    first_run: datetime
    instances: int
    runs: int
    failed: int
    cpu_seconds: float
    gap: float | None
    change: float | None
    shared: int


def trend(runs: Iterable[RunRecord], best_costs: Mapping[str, float]) -> list[TrendRow]:
    """`runs` come oldest first, so that versions stand in the order of their first use."""
    series: dict[tuple[str, str], dict[str, list[RunRecord]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        series[run.instance_class, run.preset][run.solver_version].append(run)
    rows = []
    for (instance_class, preset), versions in sorted(series.items()):
        before: list[RunRecord] = []
        for version, made in versions.items():
            solved = [run for run in made if not run.error]
            gaps = [(run.instance_key, _log(run.cost) - _log(best_costs[run.instance_key])) for run in solved]
            changes = _changes(before, solved)
            rows.append(
                TrendRow(
                    instance_class,
                    preset,
                    version,
                    first_run=made[0].created,
                    instances=len({run.instance_key for run in made}),
                    runs=len(made),
                    failed=len(made) - len(solved),
                    cpu_seconds=fmean(run.cpu_seconds for run in solved or made),
                    gap=_over_instances(gaps),
                    change=_over_instances(changes),
                    shared=len({instance for instance, _ in changes}),
                )
            )
            before = solved or before
    return rows


def _changes(before: list[RunRecord], after: list[RunRecord]) -> list[tuple[str, float]]:
    if not before or not after:
        return []
    names = sorted(before[0].parameters.keys() & after[0].parameters.keys())  # a version may add parameters

    def by_cell(runs: list[RunRecord]) -> dict[Any, float]:
        cells = ((run.instance_key, run.time_limit, repr([run.parameters.get(name) for name in names])) for run in runs)
        return _means(zip(cells, (_log(run.cost) for run in runs), strict=True))

    old, new = by_cell(before), by_cell(after)
    return [(cell[0], new[cell] - old[cell]) for cell in new if cell in old]


def _over_instances(log_ratios: list[tuple[str, float]]) -> float | None:
    return math.expm1(fmean(_means(log_ratios).values())) if log_ratios else None


def _means(pairs: Iterable[tuple[Any, float]]) -> dict[Any, float]:
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return {key: fmean(values) for key, values in groups.items()}


def _log(cost: float) -> float:
    return math.log(max(cost, _LEAST_COST))
