"""From a grid of runs to verdicts: each solver against the first, overall and for each class and size."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import statistics
from ..statistics import Evidence, Interval, Verdict
from .grid import Entry, Grid, known_mean

LEVEL = 0.05
TIE = 1e-6  # mean log costs closer than this are a tie on an instance
SIZE_BANDS = (50, 100, 200, 500, 1000)


@dataclass(frozen=True)
class Group:
    kind: str  # "overall", "class" or "size"
    name: str
    members: tuple[int, ...]


@dataclass(frozen=True)
class Answer:
    """The answer to one of the two questions."""

    verdict: Verdict
    change: Interval  # in cost, per cent, with its own 95% interval
    p_value: float  # corrected for the number of comparisons
    more: int | None  # seeds, or instances, that would about decide it

    def describe(self, unit: str) -> str:
        return f"undecided (about {self.more:,} more {unit}{'s' * (self.more > 1)})" if self.more else self.verdict


@dataclass(frozen=True)
class Finding:
    """One solver against the reference on one group of instances."""

    solver: str
    kind: str
    group: str
    instances: int
    on_these: Answer
    like_these: Answer
    wins: int
    ties: int
    losses: int
    vehicles: float  # mean differences, solver minus reference
    split_customers: float
    time_ratio: float
    failed: int
    reference_failed: int

    @property
    def regression(self) -> bool:
        return self.kind != "size" and (self.on_these.verdict == "worse" or self.failed > self.reference_failed)

    def to_json(self) -> dict[str, Any]:
        plain = {name: finite(value) for name, value in asdict(self).items()}
        for question, unit in (("on_these", "seeds"), ("like_these", "instances")):
            answer = getattr(self, question)
            plain[question] = {
                "verdict": answer.verdict,
                "change_percent": finite(answer.change.estimate),
                "interval": [finite(answer.change.low), finite(answer.change.high)],
                "p_value": answer.p_value,
                f"more_{unit}": answer.more,
            }
        return plain


def finite(value: Any) -> Any:
    """JSON has no infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def groups_of(instances: Sequence[Entry]) -> list[Group]:
    sizes = sorted({entry.n for entry in instances})
    few = len(sizes) <= len(SIZE_BANDS) + 1
    by_class: dict[str, list[int]] = {}
    by_size: dict[int, list[int]] = {}
    for index, entry in enumerate(instances):
        by_class.setdefault(entry.instance_class, []).append(index)
        by_size.setdefault(entry.n if few else bisect.bisect_left(SIZE_BANDS, entry.n), []).append(index)
    groups = [Group("overall", "all", tuple(range(len(instances))))]
    groups += [Group("class", name, tuple(members)) for name, members in sorted(by_class.items())]
    for _, members in sorted(by_size.items()):
        least, most = min(instances[i].n for i in members), max(instances[i].n for i in members)
        groups.append(Group("size", f"n = {least}" + f" to {most}" * (most > least), tuple(members)))
    return groups


def judge(grid: Grid, margin: float, resamples: int = statistics.RESAMPLES) -> list[Finding]:
    """`margin` is in per cent. Each question is corrected over all solvers and groups together."""
    groups, logs = groups_of(grid.instances), np.log(grid.charged_costs())
    failed = np.isnan(grid.metric("cost"))
    vehicles, splits, seconds = (
        known_mean(grid.metric(name), axis=2) for name in ("vehicles", "split_customers", "cpu_seconds")
    )
    seconds = np.log(np.maximum(seconds, 1e-6))
    # Groups with the same members, such as the only size and the whole set, are one comparison.
    memberships = list(dict.fromkeys(group.members for group in groups))
    tests = [(solver, members) for solver in range(1, len(grid.labels)) for members in memberships]
    on_these, like_these = _answers(tests, logs, failed, math.log1p(margin / 100), resamples)

    findings = []
    for solver in range(1, len(grid.labels)):
        for group in groups:
            rows, test = list(group.members), tests.index((solver, group.members))
            differences = (logs[solver, rows] - logs[0, rows]).mean(axis=1)
            findings.append(
                Finding(
                    solver=grid.labels[solver],
                    kind=group.kind,
                    group=group.name,
                    instances=len(rows),
                    on_these=on_these[test],
                    like_these=like_these[test],
                    wins=int((differences < -TIE).sum()),
                    ties=int((abs(differences) <= TIE).sum()),
                    losses=int((differences > TIE).sum()),
                    vehicles=float(known_mean(vehicles[solver, rows] - vehicles[0, rows])),
                    split_customers=float(known_mean(splits[solver, rows] - splits[0, rows])),
                    time_ratio=float(np.exp(known_mean(seconds[solver, rows] - seconds[0, rows]))),
                    failed=int(failed[solver, rows].sum()),
                    reference_failed=int(failed[0, rows].sum()),
                )
            )
    return findings


def _answers(
    tests: Sequence[tuple[int, tuple[int, ...]]], logs: NDArray, failed: NDArray, margin: float, resamples: int
) -> tuple[list[Answer], list[Answer]]:
    solvers, instances, seeds = logs.shape
    # The overall verdict matters most, so it gets a third of the level, however many classes and sizes there are.
    parts = len(tests) // (solvers - 1) - 1
    weights = [max(1.0, parts / 2) if len(members) == instances else 1.0 for _, members in tests]
    by_seed, by_instance = [], []
    for solver, members in tests:
        rows = list(members)
        # Two solvers that fail alike are charged alike, which must not pass for equivalence.
        allowed = 0.0 if failed[[0, solver]][:, rows].any() else margin
        by_seed.append(statistics.seed_test(logs[0, rows], logs[solver, rows], allowed, resamples=resamples))
        by_instance.append(statistics.instance_test((logs[solver, rows] - logs[0, rows]).mean(axis=1), allowed))

    def answers(family: list[Evidence], counts_seeds: bool) -> list[Answer]:
        found, outcomes = [], statistics.verdicts(family, LEVEL, weights)
        for (_, members), weight, evidence, (verdict, p_value) in zip(tests, weights, family, outcomes, strict=True):
            level, units = LEVEL * weight / sum(weights), seeds if counts_seeds else len(members)
            more = statistics.units_to_decide(evidence, units, margin, level, student=not counts_seeds) or 0
            if counts_seeds:
                more = max(more, statistics.fewest_seeds(len(members), level) - seeds)
            change = evidence.difference.percent_change()
            if not math.isfinite(change.high):
                change = change._replace(low=-math.inf)
            found.append(Answer(verdict, change, p_value, more if verdict == "undecided" and more > 0 else None))
        return found

    return answers(by_seed, counts_seeds=True), answers(by_instance, counts_seeds=False)
