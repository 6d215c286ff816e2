"""A comparison's gaps to the best known solutions, on the instances that have one."""

from collections import defaultdict
from statistics import fmean

from ...solver.catalogue import best_known
from ..reports import Cell, Number, Section, Table
from .grid import Grid

_GAP = "{:+.2f}%"


def record_sections(grid: Grid) -> list[Section]:
    """One section, or none if no instance has a record. The records have no splits, so runs that split are left out."""
    rows: list[list[Cell]] = []
    gaps: dict[tuple[str, str], list[float]] = defaultdict(list)
    for i, entry in enumerate(grid.instances):
        if not (record := best_known(entry.key)):
            continue
        for s, label in enumerate(grid.labels):
            runs = [run for run in grid.cell(s, i) if not run.error and not run.metrics["split_customers"]]
            figures: list[Cell] = [None] * 4
            if runs:
                own = [record.gap(run.cost) for run in runs]
                for group in ("all", entry.instance_class):
                    gaps[group, label].append(fmean(own))
                best = min(runs, key=lambda run: run.cost).metrics
                figures = [Number(min(own), _GAP), Number(fmean(own), _GAP), best["vehicles"], Number(best["distance"])]
            rows.append([entry.name, label, len(runs), *figures, record.vehicles, Number(record.distance)])
    if not rows:
        return []
    groups = sorted(gaps, key=lambda key: (key[0] != "all", key[0], grid.labels.index(key[1])))
    means = Table(
        "gaps",
        "Mean cost above the best known. The records have no splits, so runs that split a customer are left out, as "
        "are failed runs. Compare only means over the same instances.",
        ("Class", "Solver", "Instances", "Mean gap"),
        [[*key, len(gaps[key]), Number(fmean(gaps[key]), _GAP)] for key in groups],
    )
    columns = ("Instance", "Solver", "Runs", "Best gap", "Mean gap", "Vehicles", "Distance")
    each = Table(
        "gaps-by-instance",
        "Vehicles and distance are those of the best run.",
        (*columns, "Record's vehicles", "Record's distance"),
        rows,
    )
    return [Section("Gap to the best known", [means, each])]
