"""Write the history. Only a job's driver does, and several drivers may at once."""

import contextlib
import json
import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...cluster import Checkpoint, Machine
from ...solver.problem import Instance
from ...solver.running import Snapshot
from ..runs import RunRecord, RunSpec, canonical, restart_size
from .filters import storable
from .reader import History
from .schema import COUNT_RESULT_RUNS


class StoredCheckpoint(NamedTuple):
    restart: int
    iterations: int
    claimed_cost: float
    setup_seconds: float
    cpu_seconds: float
    wall_seconds: float
    solution: int | None
    machine: int


class HistoryWriter(History):
    _writable = True

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, and on the disk when it ends. An inner one is part of the outer."""
        with self._connection.opened() as database:
            if database.in_transaction:
                yield
                return
            try:
                database.execute("BEGIN IMMEDIATE")
                yield
                database.execute("COMMIT")
            finally:
                if database.in_transaction:
                    self._shared.clear()
                    database.rollback()

    def fresh_repetition(self, identity: str) -> int:
        """That of this job's unfinished fresh start, so that repeating the command resumes it; or else a new one."""
        last = self._rows("SELECT max(repetition), state FROM jobs WHERE identity = ?", [identity])[0]
        if last[0] and last[1] != "finished":
            return last[0]
        return self._rows("SELECT coalesce(max(repetition), 0) + 1 FROM jobs")[0][0]

    def start_job(self, job_id: str, tags: Iterable[str], name: str | None = None, **columns: Any) -> None:
        now = time.time()
        with self.transaction():
            self._insert("jobs", id=job_id, state="started", created=now, updated=now, **columns)
            self._rows("UPDATE jobs SET command = ? WHERE id = ?", [columns["command"], job_id])
            for tag in tags:
                self._insert("job_tags", job=job_id, tag=storable(tag))
            if name:
                self._rows("DELETE FROM job_names WHERE job = ?", [job_id])
                self._insert("job_names", job=job_id, name=storable(name), given=now)

    def set_state(self, job_id: str, state: str) -> None:
        self._rows("UPDATE jobs SET state = ?, updated = ? WHERE id = ?", [state, time.time(), job_id])

    def set_result(self, job_id: str, result: Mapping[str, Any]) -> None:
        text = json.dumps(result, default=lambda value: json.loads(canonical(value)))
        with self.transaction():
            self._rows("UPDATE jobs SET result = ?, merged = NULL WHERE id = ?", [text, job_id])
            self._rows(f"{COUNT_RESULT_RUNS} WHERE id = ?", [job_id])

    def drop_if_empty(self, job_id: str) -> None:
        with self.transaction():
            if (job := self.job(job_id)).result is None and not job.runs:
                self._rows("DELETE FROM jobs WHERE id = ?", [job_id])
                for table in ("job_tags", "job_names", "trials", "trial_runs"):
                    self._rows(f"DELETE FROM {table} WHERE job = ?", [job_id])

    def link(self, job_id: str, keys: Iterable[str]) -> None:
        with self.transaction(), self._connection.opened() as database:
            database.executemany("INSERT OR IGNORE INTO job_runs VALUES (?, ?)", ((job_id, key) for key in keys))

    def log_trial(
        self, job_id: str, trial: str, settings: Mapping[str, Any], keys: Iterable[str], relative_cost: float | None
    ) -> None:
        trial, text = storable(trial), canonical(settings)
        with self.transaction(), self._connection.opened() as database:
            self._insert("trials", job=job_id, trial=trial, settings=text)
            database.execute(
                """UPDATE trials SET settings = ?, relative_cost = coalesce(?, relative_cost)
                WHERE job = ? AND trial = ?""",
                [text, relative_cost, job_id, trial],
            )
            database.executemany(
                "INSERT OR IGNORE INTO trial_runs VALUES (?, ?, ?)", ((job_id, trial, k) for k in keys)
            )

    def add_instance(self, instance: "Instance") -> None:
        if not self._rows("SELECT 1 FROM instances WHERE key = ?", [instance.key]):
            self._insert("instances", key=instance.key, content=instance.to_bytes())

    def add_snapshot(self, snapshot: Snapshot) -> None:
        if not self._rows("SELECT 1 FROM solver_files WHERE version = ? LIMIT 1", [snapshot.version]):
            with self.transaction():
                for path, content in snapshot.files.items():
                    self._insert("solver_files", version=snapshot.version, path=path, content=content)

    def add_solution(self, packed: bytes | None) -> int | None:
        return None if packed is None else self._insert("solutions", content=packed)

    def solution(self, number: int | None) -> bytes:
        return self._rows("SELECT content FROM solutions WHERE id = ?", [number])[0][0]

    def machine_id(self, machine: Machine) -> int:
        return self._id_of("machines", machine)

    def machine_of(self, numbers: Iterable[int]) -> int:
        """One entry for a run whose restarts ran on several machines, which names them all."""
        if len(distinct := sorted(set(numbers))) == 1:
            return distinct[0]
        machines = [self._content("machines", number) for number in distinct]

        def joined(values: Iterable[str]) -> str:
            return " + ".join(sorted(set(values)))

        software = {
            name: joined(one["software"].get(name, "none") for one in machines) for name in machines[0]["software"]
        }
        host, cpu_model = (joined(one[name] for one in machines) for name in ("host", "cpu_model"))
        return self.machine_id(Machine(host=host, cpu_model=cpu_model, software=software))

    def add_checkpoints(self, family: str, checkpoints: Sequence[Checkpoint], machine: int) -> None:
        """Checkpoints that hold the same solution share its row."""
        solutions: dict[bytes | None, int | None] = {}
        query = "SELECT i_ils, restart FROM checkpoints WHERE family = ?"
        known = set(self._rows(query, [family]))
        rows = []
        for point in checkpoints:
            if (point["i_ils"], point["restart"]) not in known:
                if point["solution"] not in solutions:
                    solutions[point["solution"]] = self.add_solution(point["solution"])
                times = point["setup_seconds"], point["cpu_seconds"], point["wall_seconds"]
                place = family, point["i_ils"], point["restart"]
                rows.append(
                    (*place, point["iterations"], point["claimed_cost"], *times, solutions[point["solution"]], machine)
                )
        with self._connection.opened() as database:
            database.executemany("INSERT OR IGNORE INTO checkpoints VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL)", rows)

    def checkpoints(self, family: str, i_ils: int, i_max: int) -> list[StoredCheckpoint]:
        columns = ", ".join(StoredCheckpoint._fields)
        query = f"SELECT {columns} FROM checkpoints WHERE family = ? AND i_ils = ? AND restart < ? ORDER BY restart"
        return [StoredCheckpoint(*row) for row in self._rows(query, [family, i_ils, i_max])]

    def add_run(
        self,
        key: str,
        job_id: str,
        run: RunSpec,
        *,
        metrics: Mapping[str, Any],
        machine: int,
        solution: int | None = None,
        error: str | None = None,
        derived: bool = False,
    ) -> RunRecord:
        """It replaces a failed run of that key. If another driver stored the run meanwhile, that one stays."""
        instance = run.instance
        with self.transaction():
            failed = self._rows("DELETE FROM runs WHERE key = ? AND error IS NOT NULL RETURNING job", [key])
            self.add_instance(instance)
            self.add_snapshot(run.solver.snapshot)
            self._insert(
                "runs",
                key=key,
                job=failed[0][0] if failed else job_id,
                instance=storable(instance.name),
                instance_key=instance.key,
                instance_class=storable(instance.instance_class),
                n=instance.n,
                seed=run.seed,
                solver_version=run.solver.snapshot.version,
                preset=run.solver.preset,
                time_limit=run.time_limit,
                parameters=self._id_of("parameter_sets", run.parameters),
                metrics=json.dumps(metrics, separators=(",", ":")),
                error=error,
                derived=derived,
                machine=machine,
                created=time.time(),
                cost=metrics.get("cost"),
                solution=solution,
                retried=bool(failed),
            )
            self.link(job_id, [key])
            return self._runs("key = ?", [key])[0]

    def seconds_per_size(self, version: str, preset: str) -> float | None:
        """From the latest runs of that solver, or None if there are none."""
        condition = "solver_version = ? AND preset = ? AND error IS NULL AND time_limit IS NULL"
        runs = self._runs(f"{condition} ORDER BY id DESC LIMIT 200", [version, preset])
        size = math.fsum(restart_size(run.n, run.parameters) * run.parameters.get("i_max", 1) for run in runs)
        return math.fsum(run.cpu_seconds for run in runs) / size if runs else None

    def _id_of(self, table: str, value: Any) -> int:
        text = canonical(value)
        found = self._rows(f"SELECT id FROM {table} WHERE content = ?", [text])
        return found[0][0] if found else self._insert(table, content=text)

    def _insert(self, table: str, **columns: Any) -> int:
        statement = f"INSERT OR IGNORE INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
        with self._connection.opened() as database:
            return database.execute(statement, list(columns.values())).lastrowid or 0
