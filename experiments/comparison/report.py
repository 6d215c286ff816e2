"""The page of a comparison."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..history import History
from ..reports import Block, Cell, Number, Page, Paragraph, Section, Table, provenance
from . import charts
from .grid import FAILURE_FACTOR, Grid, finished_result, known_mean
from .verdicts import LEVEL, Finding, judge

UNEQUAL_TIME = 1.25  # beyond this ratio of CPU times, the first sentence says so


def comparison_page(history: "History", job_id: str) -> Page:
    result = finished_result(history, job_id)
    records = history.job_runs(job_id)
    grid = Grid.from_json(result["grid"], records)
    findings = judge(grid, result["margin"])
    reference, *others = grid.labels

    verdicts: list[Block] = [Paragraph(_budget(grid, result))]
    for number, solver in enumerate(others, 1):
        own = [finding for finding in findings if finding.solver == solver]
        suffix = f"-{number}" if len(others) > 1 else ""
        verdicts += [verdict_table(own, reference, f"verdicts{suffix}"), _detail_table(own, f"details{suffix}")]
    verdicts.append(charts.intervals(findings, reference, result["margin"]))

    solvers = [
        (label, about["version"], about["preset"], ", ".join(f"{k}={v}" for k, v in about["settings"].items()))
        for label, about in zip(grid.labels, result["solvers"], strict=True)
    ]
    origin = provenance(history, job_id, grid.records)
    listing = Table("solvers", "The solvers.", ("Solver", "Version", "Preset", "Settings"), solvers)
    options = [Paragraph(f"Instance options: {json.dumps(result['options'])}")] if result["options"] else []
    sections = [
        Section("Verdicts", verdicts),
        Section("Cost and time", [charts.profiles(grid), charts.cost_against_time(grid)]),
        Section("By instance", [_instance_table(grid)]),
        Section("Routes", charts.route_maps(grid, history)),
        Section("How to read the verdicts", _method(result["margin"])),
        Section(origin.title, [listing, *options, *origin.blocks]),
    ]
    return Page(f"{', '.join(others)} against {reference}", answer(findings, reference, result["margin"]), sections)


def answer(findings: Sequence[Finding], reference: str, margin: float) -> str:
    """The comparison in words. The first sentence has each solver's overall verdict."""
    overall = [finding for finding in findings if finding.kind == "overall"]
    first = "; ".join(_clause(finding, reference, margin) for finding in overall)
    count = overall[0].instances
    sentences = [f"On {f'these {count} instances' if count > 1 else 'this instance'}, {first}."]
    for whole in overall:
        classes = [finding for finding in findings if finding.solver == whole.solver and finding.kind == "class"]
        parts = [
            f"{verdict} in {', '.join(names)}"
            for verdict in ("worse", "better", "equivalent", "undecided")
            if (names := [finding.group for finding in classes if finding.on_these.verdict == verdict])
        ]
        if len(classes) > 1:
            sentences.append(f"By class, {whole.solver} is {'; '.join(parts)}.")
        sentences.append(f"On instances like these, {whole.solver} is {whole.like_these.describe('instance')}.")
    failures = {reference: overall[0].reference_failed} | {finding.solver: finding.failed for finding in overall}
    if told := [f"{count} of {solver}" for solver, count in failures.items() if count]:
        sentences.append(f"Failed runs count against their solver: {', '.join(told)}.")
    return " ".join(sentences)


def _clause(finding: Finding, reference: str, margin: float) -> str:
    found = finding.on_these
    relation = {
        "better": f"is better than {reference}",
        "worse": f"is worse than {reference}",
        "equivalent": f"is equivalent to {reference} within {margin:g}%",
        "undecided": f"cannot yet be told from {reference}",
    }[found.verdict]
    details = [f"cost {Number.of(found.change)}"]
    if finding.failed or finding.reference_failed:
        details.append("with failed runs charged")
    if finding.time_ratio > UNEQUAL_TIME or finding.time_ratio < 1 / UNEQUAL_TIME:
        details.append(f"in {finding.time_ratio:.3g} times the CPU time")
    if found.more:
        details.append(f"about {found.more:,} more seed{'s' * (found.more > 1)} would decide")
    return f"{finding.solver} {relation} ({', '.join(details)})"


def verdict_table(findings: Sequence[Finding], reference: str, name: str = "verdicts") -> Table:
    """One solver's findings."""
    rows = [
        (
            finding.group,
            finding.instances,
            Number.of(finding.on_these.change),
            finding.on_these.describe("seed"),
            Number.of(finding.like_these.change),
            finding.like_these.describe("instance"),
        )
        for finding in findings
    ]
    columns = (
        "Class or size",
        "Instances",
        "Cost on these",
        "On these instances",
        "Cost on similar",
        "On instances like these",
    )
    caption = f"{findings[0].solver} against {reference}: change in cost, with 95% intervals. Below 0 is cheaper."
    return Table(name, caption, columns, rows)


def _detail_table(findings: Sequence[Finding], name: str) -> Table:
    rows = [
        (
            finding.group,
            finding.wins,
            finding.ties,
            finding.losses,
            Number(finding.vehicles, "{:+.2f}"),
            Number(finding.split_customers, "{:+.2f}"),
            Number(finding.time_ratio, "{:.3g}×"),
            finding.failed,
            finding.reference_failed,
            Number(finding.on_these.p_value, "{:.2g}"),
            Number(finding.like_these.p_value, "{:.2g}"),
        )
        for finding in findings
    ]
    columns = (
        *("Class or size", "Wins", "Ties", "Losses", "Vehicles", "Split customers", "CPU time"),
        *("Failed", "Reference failed", "p, these", "p, like these"),
    )
    caption = f"{findings[0].solver}: instances won and lost, mean differences from the reference, corrected p-values."
    return Table(name, caption, columns, rows)


def _instance_table(grid: Grid) -> Table:
    costs, logs = grid.metric("cost"), np.log(grid.charged_costs()).mean(axis=2)
    best, change = np.fmin.reduce(costs, axis=2), 100 * np.expm1(logs - logs[0])
    means = [known_mean(grid.metric(name), axis=2) for name in ("cost", "vehicles", "split_customers", "cpu_seconds")]
    rows: list[list[Cell]] = []
    for i, entry in enumerate(grid.instances):
        for s, label in enumerate(grid.labels):
            figures = [Number(float(values[s, i])) for values in (best, *means)]
            relative = Number(float(change[s, i]), "{:+.2f}%") if s else None
            failed = int(np.isnan(costs[s, i]).sum())
            rows.append([entry.name, entry.instance_class, entry.n, label, relative, *figures, failed])
    columns = (
        *("Instance", "Class", "n", "Solver", "Change", "Best cost", "Mean cost"),
        *("Vehicles", "Split customers", "CPU seconds", "Failed"),
    )
    return Table("instances", "Means over the seeds. Only the change includes failed runs.", columns, rows)


def _budget(grid: Grid, result: Mapping[str, Any]) -> str:
    shared = f"All solvers had the same instances and the same {grid.seeds} seed{'s' * (grid.seeds > 1)}, in turns."
    if result["time_limit"] is not None:
        return f"{shared} Each run had {result['time_limit']} CPU seconds."
    return (
        f"{shared} With no time limit, each ran its own count of iterations, at effort {result['effort']:g}. "
        "Those need not take the same time: read each cost together with its CPU time."
    )


def _method(margin: float) -> list[Block]:
    return [
        Paragraph(
            "Changes in cost are geometric means, in which each instance weighs the same. “On these instances” asks "
            "whether other seeds could change the answer, and permutes the runs between the two solvers within each "
            "instance. “On instances like these” asks whether other instances could, and applies Student's test to "
            "one mean for each instance."
        ),
        Paragraph(
            f"Equivalent means shown to be within {margin:g}%, by two one-sided tests. Better and worse mean shown to "
            f"differ, and not shown to be that close. Holm's correction keeps the chance of any false verdict at "
            f"{LEVEL:.0%} for each question, over all solvers, classes and sizes. The intervals are not corrected, so "
            "one may exclude 0 beside an undecided verdict. The seeds or instances that would decide are a rough "
            "figure, which supposes that the estimate stays where it is."
        ),
        Paragraph(
            f"A failed run is charged {FAILURE_FACTOR} times the worst cost that any solver had on its instance, and "
            "no group with a failed run is called equivalent."
        ),
    ]
