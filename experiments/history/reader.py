"""Read the history: every job and run of a workspace, with solutions, instances and solver versions."""

import json
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self, Unpack

from ...cluster import Machine, unpack_routes
from ...solver.errors import InputError
from ...solver.problem import Instance, Routes
from ...solver.running import Snapshot
from ..runs import JobRecord, RunRecord
from ..workspace import HISTORY_FILE, WorkspaceName, find_workspace, mend_artifact_paths
from .connection import Connection
from .filters import Filters, names, period, storable, where_clause
from .trend import TrendRow, trend

_RUN_COLUMNS = """key, job, instance, instance_key, instance_class, n, seed, solver_version, preset, time_limit,
    parameters, metrics, error, derived, machine, created"""
_JOB_COLUMNS = """id, kind, definition, result, state, repetition,
    (SELECT json_group_array(tag) FROM job_tags WHERE job = id), command, software,
    (SELECT count(*) FROM job_runs WHERE job = id), created, updated"""


class History:
    """Reading never waits for a running job. Keys, versions and job ids may be cut short while they stay unique.

    >>> pandas.DataFrame(History("results").records(instance_class="R1", since="7d"))
    """

    _writable = False

    def __init__(self, workspace: WorkspaceName = None) -> None:
        self.workspace = find_workspace(workspace)
        self.path = self.workspace / HISTORY_FILE
        self._connection = Connection(self.path, self._writable)
        self._shared: dict[tuple[str, int], Any] = {}
        mend_artifact_paths(self.workspace)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def runs(self, limit: int | None = None, **filters: Unpack[Filters]) -> list[RunRecord]:
        """Oldest first. `limit` keeps the newest."""
        where, values = self._where(filters)
        most = -1 if limit is None else min(limit, 2**62)
        return self._runs(f"{where} ORDER BY id DESC LIMIT ?", [*values, most])[::-1]

    def count(self, **filters: Unpack[Filters]) -> int:
        where, values = self._where(filters)
        return self._rows(f"SELECT count(*) FROM runs WHERE {where}", values)[0][0]

    def records(self, **filters: Unpack[Filters]) -> list[dict[str, Any]]:
        """Flat rows of plain values, as `pandas.DataFrame` takes them."""
        return [run.flat() for run in self.runs(**filters)]

    def best_known(self, **filters: Unpack[Filters]) -> list[RunRecord]:
        """The cheapest run of each instance. Another cost model or other pickups make another instance."""
        where, values = self._where(filters)
        least = f"SELECT id, min(cost) FROM runs WHERE cost IS NOT NULL AND {where} GROUP BY instance_key"
        return self._runs(f"id IN (SELECT id FROM ({least})) ORDER BY instance_class, n, instance", values)

    def trend(self, **filters: Unpack[Filters]) -> list[TrendRow]:
        """Each class's results over solver versions, against the best known costs of the whole history."""
        runs = self.runs(**filters)
        return trend(runs, dict(self._rows("SELECT instance_key, min(cost) FROM runs GROUP BY instance_key")))

    def run(self, key: str) -> RunRecord:
        return self._runs("key = ?", [self._completed("run", "runs", "key", key)])[0]

    def find(self, key: str) -> RunRecord | None:
        return next(iter(self._runs("key = ?", [key])), None)

    def job_runs(self, job_id: str) -> list[RunRecord]:
        """All that the job asked for, whichever job made them."""
        job_id = self._completed("job", "jobs", "id", job_id)
        return self._runs("key IN (SELECT run FROM job_runs WHERE job = ?) ORDER BY id", [job_id])

    def job_run_keys(self, job_id: str) -> list[str]:
        return [key for (key,) in self._rows("SELECT run FROM job_runs WHERE job = ?", [job_id])]

    def runs_after(self, position: int, limit: int) -> Iterator[tuple[int, bool, RunRecord]]:
        """In the order of storing: each run's position, whether it replaced a failed one, and its record."""
        query = f"SELECT id, retried, {_RUN_COLUMNS} FROM runs WHERE id > ? ORDER BY id LIMIT ?"
        return ((row[0], bool(row[1]), self._record(row[2:])) for row in self._rows(query, [position, limit]))

    def count_after(self, position: int) -> int:
        return self._rows("SELECT count(*) FROM runs WHERE id > ?", [position])[0][0]

    def job(self, job_id: str) -> JobRecord:
        return self._jobs("id = ?", [self._completed("job", "jobs", "id", job_id)])[0]

    def jobs(self, kind: str | None = None, **filters: Unpack[Filters]) -> list[JobRecord]:
        """The last used comes last. Dates, tags and ids filter the job itself; the rest, any of its runs."""
        (since, until), tags, ids = period(filters), names(filters.pop("tag", None)), names(filters.pop("job", None))
        filters["since"] = filters["until"] = None
        condition, values = "updated >= ? AND created < ?", [since, until]
        if any(value is not None and value not in ([], (), {}) for value in filters.values()):
            where, more = self._where(filters)
            condition += f" AND id IN (SELECT job FROM job_runs WHERE run IN (SELECT key FROM runs WHERE {where}))"
            values += more
        return [
            job
            for job in self._jobs(f"{condition} ORDER BY updated", values)
            if kind in (None, job.kind) and (not tags or set(tags) & set(job.tags)) and job.id.startswith((*ids,) or "")
        ]

    def job_times(self) -> dict[str, float]:
        """When each job last changed."""
        return dict(self._rows("SELECT id, updated FROM jobs ORDER BY created"))

    def job_folder(self, job_id: str) -> Path:
        return self.workspace / "jobs" / job_id

    def routes(self, run_key: str) -> Routes:
        key = self._completed("run", "runs", "key", run_key)
        found = self._rows("SELECT content FROM solutions WHERE id = (SELECT solution FROM runs WHERE key = ?)", [key])
        if not found:
            raise InputError(f"run {key} failed, so it has no solution")
        return unpack_routes(found[0][0])

    def machine(self, run_key: str) -> Machine:
        """Where the run was made, with the versions of the libraries there."""
        key = self._completed("run", "runs", "key", run_key)
        return self._content("machines", self._rows("SELECT machine FROM runs WHERE key = ?", [key])[0][0])

    def instance(self, instance_key: str) -> Instance:
        key = self._completed("instance", "instances", "key", instance_key)
        return Instance.from_bytes(self._rows("SELECT content FROM instances WHERE key = ?", [key])[0][0])

    def snapshot(self, version: str) -> Snapshot:
        version = self._completed("solver version", "solver_files", "version", version)
        return Snapshot(dict(self._rows("SELECT path, content FROM solver_files WHERE version = ?", [version])))

    def _completed(self, noun: str, table: str, column: str, prefix: str) -> str:
        query = f"SELECT DISTINCT {column} FROM {table} WHERE {column} >= ?1 AND {column} < ?1 || '~' LIMIT 2"
        found = [name for (name,) in self._rows(query, [storable(prefix)])]
        if not found or not prefix:
            listing = "vrptune history jobs" if noun == "job" else "vrptune history"
            raise InputError(f"the workspace {self.workspace} has no {noun} {prefix!r}; `{listing}` lists what it has")
        if len(found) > 1 and prefix not in found:
            raise InputError(f"more than one {noun} begins with {prefix!r}; give more of it")
        return found[0]

    def _rows(self, query: str, values: Sequence[Any] = ()) -> list[Any]:
        with self._connection.opened() as database:
            return database.execute(query, values).fetchall()

    def _where(self, filters: Filters) -> tuple[str, list[Any]]:
        with self._connection.opened() as database:
            return where_clause(database, filters)

    def _runs(self, condition: str, values: Sequence[Any]) -> list[RunRecord]:
        with self._connection.opened():
            if not self._writable:
                self._shared.clear()  # the workspace may have been replaced since the last call
            rows = self._rows(f"SELECT {_RUN_COLUMNS} FROM runs WHERE {condition}", values)
            return [self._record(row) for row in rows]

    def _record(self, row: Any) -> RunRecord:
        *plain, parameters, metrics, error, derived, machine_id, created = row
        machine = self._content("machines", machine_id)
        fields: tuple[Any, ...] = (
            *plain,
            self._content("parameter_sets", parameters),
            json.loads(metrics),
            error,
            bool(derived),
            machine["host"],
            machine["cpu_model"],
            datetime.fromtimestamp(created, UTC),
        )
        return RunRecord(*fields)

    def _content(self, table: str, number: int) -> Any:
        """Many runs share a machine and a set of parameters."""
        if (table, number) not in self._shared:
            if len(self._shared) > 20_000:
                self._shared.clear()
            text = self._rows(f"SELECT content FROM {table} WHERE id = ?", [number])[0][0]
            self._shared[table, number] = json.loads(text)
        return self._shared[table, number]

    def _jobs(self, condition: str, values: Sequence[Any]) -> list[JobRecord]:
        return [_job(row) for row in self._rows(f"SELECT {_JOB_COLUMNS} FROM jobs WHERE {condition}", values)]


def _job(row: Any) -> JobRecord:
    job_id, kind, definition, result, state, repetition, tags, command, software, runs, created, updated = row
    return JobRecord(
        id=job_id,
        kind=kind,
        definition=json.loads(definition),
        result=result and json.loads(result),
        state=state,
        repetition=repetition,
        tags=tuple(json.loads(tags)),
        command=command,
        software=json.loads(software),
        runs=runs,
        created=datetime.fromtimestamp(created, UTC),
        updated=datetime.fromtimestamp(updated, UTC),
    )
