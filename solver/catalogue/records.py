"""The best known solutions of public benchmarks.

A record is found by the instance's key, so it applies only to exactly the problem that it was set on.
"""

import csv
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

_KEY_LENGTH = 16

# The instance options that turn each kind of benchmark file into the literature's problem.
RECORD_OPTIONS: dict[str, dict[str, Any]] = {
    "vrptw": {"hard_windows": True, "fixed_cost": 0, "rounding": "tenths"},
    "wang-chen": {"hard_windows": True, "service_once": True, "fixed_cost": 2000},
    "cmt": {"fixed_cost": 0, "rounding": "none"},
}


class BestKnown(NamedTuple):
    """The best published solution without splits. `vehicles` is None where only distance counts."""

    problem: str
    name: str
    vehicles: int | None
    distance: float

    @property
    def cost(self) -> float:
        return self.distance + RECORD_OPTIONS[self.problem]["fixed_cost"] * (self.vehicles or 0)

    def gap(self, cost: float) -> float:
        """How far a cost is above the record, in per cent."""
        return 100 * (cost / self.cost - 1)


def best_known(instance_key: str) -> BestKnown | None:
    return _records().get(instance_key[:_KEY_LENGTH])


@cache
def _records() -> dict[str, BestKnown]:
    rows = csv.DictReader(Path(__file__).with_name("records.csv").read_text().splitlines())
    return {
        row["key"]: BestKnown(row["problem"], row["name"], int(row["vehicles"] or 0) or None, float(row["distance"]))
        for row in rows
    }
