"""Bring other workspaces into this one.

Where both sides have a row, the one of higher rank stays. Ranks depend only on the rows, so merging again changes
nothing and the order of the sources does not matter. A row made here outranks a merged one that is as good, so the
numbers that one has published stay as they are.
"""

import contextlib
import filecmp
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...solver.errors import InputError
from ..workspace import HISTORY_FILE, WorkspaceName, admission_lock, find_workspace, running_jobs
from .deletion import drop_unused_solutions
from .file import explained
from .incoming import checked_copy
from .writer import HistoryWriter

Row = dict[str, Any]


@dataclass
class Merged:
    """What one source added. `updated` jobs were here already, and the source had taken them further."""

    source: str
    runs: int = 0
    jobs: int = 0
    updated_jobs: int = 0
    versions: int = 0
    runs_already_here: int = 0


def merge(workspace: WorkspaceName, sources: Sequence[Path]) -> list[Merged]:
    """If any source is refused, nothing is merged."""
    folder = find_workspace(workspace)
    for source in sources:
        if os.path.realpath(source / HISTORY_FILE) == os.path.realpath(folder / HISTORY_FILE):
            raise InputError(f"{source} is the workspace itself; give --workspace the folder to merge it into")
    with contextlib.ExitStack() as stack:
        copies = [stack.enter_context(checked_copy(source)) for source in sources]
        history = stack.enter_context(HistoryWriter(folder))
        stack.enter_context(explained(history.path))
        stack.enter_context(admission_lock(folder))
        for job_id in running_jobs(folder):
            if any(copy.execute("SELECT 1 FROM jobs WHERE id = ?", [job_id]).fetchone() for copy in copies):
                raise InputError(f"job {job_id} is running here, and the source has it too; merge when it has ended")
        with history.transaction() as database:
            merges = [_Merge(source, copy, database) for source, copy in zip(sources, copies, strict=True)]
            for one in merges:
                one.copy_rows()
            drop_unused_solutions(database)
            for one in merges:  # before the commit, so that a full disk leaves no job without its files
                one.copy_files(folder)
    return [one.counts for one in merges]


def _job_rank(job: Row) -> tuple[Any, ...]:
    return job["result"] is not None, job["result_runs"] or 0, not job["merged"], job["updated"], job["result"] or ""


def _run_rank(run: Row) -> tuple[Any, ...]:
    return run["error"] is None, not run["merged"], -run["created"], run["job"]


def _checkpoint_rank(point: Row) -> tuple[Any, ...]:
    return not point["merged"], point["steps"] or b"", -point["cpu_seconds"]


def _instance_rank(instance: Row) -> tuple[Any, ...]:
    """Two instances with one key differ only in their names."""
    return not instance["merged"], instance["content"]


class _Merge:
    def __init__(self, folder: Path, source: sqlite3.Connection, target: sqlite3.Connection) -> None:
        self._folder, self._source, self._target = folder, source, target
        self._ids: dict[tuple[str, int], int] = {}
        self.counts = Merged(str(folder))

    def copy_rows(self) -> None:
        count_versions = "SELECT count(DISTINCT version) FROM solver_files"
        versions = self._target.execute(count_versions).fetchone()[0]
        for table in ("solver_files", "job_tags", "job_runs", "job_families"):
            for row in _rows(self._source, table):
                self._insert(table, row, "IGNORE")
        self.counts.versions = self._target.execute(count_versions).fetchone()[0] - versions
        for row, _ in self._better("job_names", ["job"], lambda name: (name["given"], name["name"])):
            self._insert("job_names", row)
        for row, _ in self._better("instances", ["key"], _instance_rank):
            self._insert("instances", row)
        for row, _ in self._better("checkpoints", ["family", "i_ils", "restart"], _checkpoint_rank):
            self._insert("checkpoints", self._with_our_ids(row))
        self._copy_jobs()
        self._copy_runs()

    def _copy_jobs(self) -> None:
        """Trials belong to a result, since one number may mean other settings on the other side."""
        for job, replaces in self._better("jobs", ["id"], _job_rank):
            self._insert("jobs", job)
            for table in ("trials", "trial_runs"):
                self._target.execute(f"DELETE FROM {table} WHERE job = ?", [job["id"]])
                for row in _rows(self._source, table, job=job["id"]):
                    self._insert(table, row)
            self.counts.updated_jobs += replaces
            self.counts.jobs += not replaces

    def _copy_runs(self) -> None:
        for run, replaces in self._better("runs", ["key"], _run_rank):
            del run["id"]  # a new one, so that the copy to MLflow comes to it
            self._insert("runs", self._with_our_ids(run) | {"retried": replaces})
            self._target.execute("DELETE FROM curves WHERE run = ?", [run["key"]])
            for curve in _rows(self._source, "curves", run=run["key"]):
                self._insert("curves", curve)
            self.counts.runs += not replaces
        self.counts.runs_already_here = (
            self._source.execute("SELECT count(*) FROM runs").fetchone()[0] - self.counts.runs
        )

    def copy_files(self, workspace: Path) -> None:
        """The reports and journals of the jobs whose rows are the source's."""
        for job in _rows(self._source, "jobs"):
            if _job_rank(job | {"merged": 1}) != _job_rank(next(_rows(self._target, "jobs", id=job["id"]))):
                continue
            for place, _, names in os.walk(self._folder / "jobs" / job["id"]):
                for file in (Path(place, name) for name in names):
                    if file.is_file() and not file.is_symlink() and file.suffix not in (".lock", ".lease", ".draft"):
                        _copy_file(file, workspace / file.relative_to(self._folder))

    def _better(self, table: str, key: list[str], rank: Callable[[Row], tuple[Any, ...]]) -> Iterator[tuple[Row, bool]]:
        """The source's rows that are new or outrank ours, each with whether it replaces one."""
        for row in _rows(self._source, table):
            if "merged" in row:
                row["merged"] = 1
            ours = next(_rows(self._target, table, **{name: row[name] for name in key}), None)
            if ours is None or rank(row) > rank(ours):
                yield row, ours is not None

    def _with_our_ids(self, row: Row) -> Row:
        tables = {"parameters": "parameter_sets", "machine": "machines", "solution": "solutions"}
        return row | {name: self._our_id(table, row[name]) for name, table in tables.items() if row.get(name)}

    def _our_id(self, table: str, number: int) -> int:
        if (table, number) not in self._ids:
            content = next(_rows(self._source, table, id=number))["content"]
            known = table != "solutions" and next(_rows(self._target, table, content=content), None)
            self._ids[table, number] = known["id"] if known else self._insert(table, {"content": content})
        return self._ids[table, number]

    def _insert(self, table: str, row: Row, on_conflict: str = "REPLACE") -> int:
        known = {name: value for name, value in row.items() if name.isidentifier()}
        statement = f"INSERT OR {on_conflict} INTO {table} ({', '.join(known)}) VALUES ({', '.join('?' * len(known))})"
        return self._target.execute(statement, list(known.values())).lastrowid or 0


def _rows(database: sqlite3.Connection, table: str, **equal: Any) -> Iterator[Row]:
    """In the order in which they were stored."""
    condition = " AND ".join(f"{name} = ?" for name in equal) or "1"
    order = " ORDER BY rowid" * (table == "trials")
    cursor = database.execute(f"SELECT * FROM {table} WHERE {condition}{order}", list(equal.values()))
    names = [column[0] for column in cursor.description]
    return (dict(zip(names, row, strict=True)) for row in (cursor.fetchall() if equal else cursor))


def _copy_file(source: Path, target: Path) -> None:
    if not (target.is_file() and filecmp.cmp(source, target, shallow=False)):
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.draft")
        shutil.copyfile(source, draft)
        draft.replace(target)
