"""The keys of merged runs with a time limit.

Such a run is a measurement, and no function of its key. Two workspaces may have different measurements under one key.
Both are kept, and the one that comes second gets a new key.
"""

import sqlite3
from collections import defaultdict
from typing import NamedTuple

from ...runs import content_hash


class _Measurement(NamedTuple):
    """`asked_as` is the key that its job computes. Copies of one job have the same `job_created`."""

    key: str
    asked_as: str
    created: float
    has_failed: bool
    is_retry: bool
    job_created: float

    def is_one_run_with(self, other: "_Measurement") -> bool:
        """Tell whether the two are copies of one measurement, or one is the other's repeat by `--retry-failed`."""
        if self.created == other.created:
            return True
        first, second = sorted((self, other), key=lambda each: each.created)
        return first.has_failed and second.is_retry and first.job_created == second.job_created


def new_keys(source: sqlite3.Connection, target: sqlite3.Connection) -> dict[str, str]:
    """Return the key in the target of each of the source's runs that must have another key there."""
    ours = defaultdict(list)
    for measurement in _measurements(target):
        ours[measurement.asked_as].append(measurement)
    changed = {}
    for theirs in _measurements(source):
        rivals = ours.get(theirs.asked_as, [])
        if same := next((rival for rival in rivals if rival.is_one_run_with(theirs)), None):
            changed[theirs.key] = same.key
        elif any(rival.key == theirs.key for rival in rivals):
            changed[theirs.key] = content_hash(theirs.asked_as, theirs.created)
    return {old: new for old, new in changed.items() if old != new}


def _measurements(database: sqlite3.Connection) -> list[_Measurement]:
    query = """SELECT key, coalesce(asked_as, key), runs.created, error IS NOT NULL, retried, jobs.created
        FROM runs LEFT JOIN jobs ON jobs.id = job WHERE time_limit IS NOT NULL"""
    return [_Measurement(*row) for row in database.execute(query)]
