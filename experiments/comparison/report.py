"""The page of a comparison."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..history import History
from ..jobs import comparable_runs
from ..reports import Block, Cell, Number, Page, Paragraph, Section, Table, provenance
from . import charts
from .curves import curve_section
from .findings import Finding
from .grid import Grid, finished_result, known_mean
from .records import record_sections
from .verdicts import FIRST_LOOK_SHARE, LEVEL, Rules, judge
from .wording import advice, answer, footnotes, like_these_text, plural


def comparison_page(history: History, job_id: str) -> Page:
    result = finished_result(history, job_id)
    grid = Grid.from_json(result["grid"], comparable_runs(history, job_id))
    rules, stop = Rules(result["margin"], result.get("first_look", grid.seeds)), result.get("stop")
    findings = judge(grid, rules)
    reference, *others = grid.labels

    verdicts: list[Block] = [Paragraph(f"{_budget(grid, result)} {advice(grid, findings, rules, stop)}")]
    verdicts += map(Paragraph, result.get("caveats", ()))
    for number, solver in enumerate(others, 1):
        own = [finding for finding in findings if finding.solver == solver]
        suffix = f"-{number}" if len(others) > 1 else ""
        verdicts += [verdict_table(own, reference, f"verdicts{suffix}"), _detail_table(own, f"details{suffix}")]
    verdicts += map(Paragraph, footnotes(findings))
    verdicts.append(charts.intervals(findings, reference, result["margin"]))

    solvers = [
        (label, about["version"], about["preset"], ", ".join(f"{k}={v}" for k, v in about["settings"].items()))
        for label, about in zip(grid.labels, result["solvers"], strict=True)
    ]
    origin = provenance(history, job_id, grid.records)
    listing = Table("solvers", "The solvers.", ("Solver", "Version", "Preset", "Settings"), solvers)
    options = [Paragraph(f"Instance options: {json.dumps(result['options'])}")] if result["options"] else []
    together = all(finding.timed_together for finding in findings if finding.kind == "overall")
    sections = [
        Section("Verdicts", verdicts),
        *record_sections(grid),
        Section("Cost and time", [charts.profiles(grid), charts.cost_against_time(grid, together)]),
        curve_section(grid, history.packed_curves(job_id), together),
        Section("By instance", [_instance_table(grid)]),
        Section("Routes", charts.route_maps(grid, history)),
        Section("How to read the verdicts", _method(result["margin"])),
        Section(origin.title, [listing, *options, *origin.blocks]),
    ]
    said = answer(findings, reference, rules.margin, time_limited=result["time_limit"] is not None)
    return Page(f"{', '.join(others)} against {reference}", said, sections)


def verdict_table(findings: Sequence[Finding], reference: str, name: str = "verdicts") -> Table:
    """One solver's findings."""
    rows = [
        (
            finding.group,
            finding.instances,
            Number.of(finding.on_these.change),
            finding.on_these.describe("seed"),
            Number.of(finding.like_these.change),
            like_these_text(finding),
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
            finding.pairs,
            finding.wins,
            finding.ties,
            finding.losses,
            Number(finding.vehicles, "{:+.2f}"),
            Number(finding.split_customers, "{:+.2f}"),
            Number(finding.time_ratio, "{:.3g}×" + "*" * (not finding.timed_together)),
            finding.failed,
            finding.reference_failed,
            Number(finding.on_these.p_value, "{:.2g}"),
            Number(finding.like_these.p_value, "{:.2g}"),
        )
        for finding in findings
    ]
    columns = (
        *("Class or size", "Pairs of runs", "Wins", "Ties", "Losses", "Vehicles", "Split customers", "CPU time"),
        *("Failed", "Reference failed", "p, these", "p, like these"),
    )
    caption = f"{findings[0].solver}: instances won and lost, mean differences from the reference, corrected p-values."
    return Table(name, caption, columns, rows)


def _instance_table(grid: Grid) -> Table:
    costs = grid.metric("cost")
    best, changes = np.fmin.reduce(costs, axis=2), [100 * np.expm1(runs.instance_means) for runs in grid.paired_costs()]
    means = [known_mean(grid.metric(name), axis=2) for name in ("cost", "vehicles", "split_customers", "cpu_seconds")]
    rows: list[list[Cell]] = []
    for i, entry in enumerate(grid.instances):
        for s, label in enumerate(grid.labels):
            figures = [Number(float(values[s, i])) for values in (best, *means)]
            relative = Number(float(changes[s - 1][i]), "{:+.2f}%") if s else None
            runs = grid.cell(s, i)
            failed = sum(run.error is not None for run in runs)
            rows.append([entry.name, entry.instance_class, entry.n, label, relative, *figures, len(runs), failed])
    columns = (
        *("Instance", "Class", "n", "Solver", "Change", "Best cost", "Mean cost"),
        *("Vehicles", "Split customers", "CPU seconds", "Runs", "Failed"),
    )
    return Table("instances", "Means over the runs that did not fail.", columns, rows)


def _budget(grid: Grid, result: Mapping[str, Any]) -> str:
    fewest = int(grid.seed_counts.min())
    seeds = f"{fewest} to " * (fewest < grid.seeds) + plural(grid.seeds, "seed")
    shared = f"The solvers ran on the same instances with the same seeds: {seeds} on each instance."
    if result["time_limit"] is not None:
        return f"{shared} Each run had {result['time_limit']} CPU seconds."
    return (
        f"{shared} With no time limit, each ran its own count of iterations, at effort {result['effort']:g}. "
        "Those need not take the same time: read each cost together with its CPU time."
    )


def _method(margin: float) -> list[Block]:
    texts = [
        "Two runs with the same instance and seed are a pair, and the tests use the difference within each pair. "
        "Changes in cost are geometric means, in which each instance weighs the same. “On these instances” asks "
        "whether other seeds could change the answer: a paired t-test, stratified by instance. “On instances like "
        "these” asks whether other instances could: a t-test on one mean for each instance, in which instances that "
        "share a map do not count as independent. Both allow for skewed noise.",
        f"Equivalent means shown to be within {margin:g}%, by two one-sided tests. Better and worse mean shown to "
        f"differ, and not shown to be that close. Holm's correction keeps the chance of any false verdict at "
        f"{LEVEL:.0%} for each question, over all solvers, classes and sizes. The intervals are not corrected, so "
        "one may exclude 0 beside an undecided verdict. The seeds or instances that would decide are a rough "
        "figure, which supposes that the estimate stays where it is.",
        f"A comparison's first result with a fixed number of seeds uses {FIRST_LOOK_SHARE * LEVEL:.0%} of those "
        f"{LEVEL:.0%}. Every other result comes from a sequential t-test, which stays valid however often one looks, "
        "and whose intervals are wider.",
        "Failed runs are counted apart from cost, and compared by McNemar's test. A solver might fail on just its bad "
        "runs, so the intervals allow for it having lost each such pair by as much as it lost any other.",
    ]
    return [Paragraph(text) for text in texts]
