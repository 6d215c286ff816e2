"""Grids of runs that never ran, for testing what is made of them."""

from types import SimpleNamespace

import numpy as np

from vrptune.experiments.comparison.grid import Entry, Grid


def grid_of(costs, classes, sizes=None):
    """Costs by solver, instance and seed. NaN is a failed run."""
    other = {"vehicles": 3, "split_customers": 0, "cpu_seconds": 1.0}
    records = [
        SimpleNamespace(error="crashed" if np.isnan(cost) else None, metrics={"cost": cost, **other})
        for cost in np.ravel(costs).tolist()
    ]
    sizes = sizes or [100] * len(classes)
    entries = [Entry(f"i{i}", name, n, f"key{i}") for i, (name, n) in enumerate(zip(classes, sizes, strict=True))]
    return Grid(["old", "new", "newer"][: len(costs)], entries, records)
