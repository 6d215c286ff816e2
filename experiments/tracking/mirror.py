"""Copy the history to an MLflow store: a parent run for each job, and a child for each solver run, once.

Runs are copied in the history's order, and `tracking.json` notes how far each store has got. The note may be behind
after a crash, so runs are looked up in the store until one is missing; a half-written one is completed.
"""

import contextlib
import json
import math
import os
import re
import sqlite3
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..history import History
from ..runs import RunRecord, canonical, setting_of
from ..workspace import ARTIFACT_FOLDER, MLFLOW_FILE, store_uri
from .tracker import mlflow_environment

os.environ.update(mlflow_environment())

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunTag, ViewType

_STRIDE = 100  # runs between notes
_STATUS = {"started": "RUNNING", "finished": "FINISHED", "interrupted": "KILLED", "failed": "FAILED"}


class Mirror:
    """`tell(added, left)` hears of progress."""

    def __init__(self, workspace: Path, tell: Callable[[int, int], None], recheck: bool = False) -> None:
        self._workspace, self._tell = workspace, tell
        self._history = History(workspace)
        self._notes = workspace / "tracking.json"
        self._lock = FileLock(workspace / "tracking.lock")
        self._parents: dict[str, str] = {}
        uri = os.environ.get("MLFLOW_TRACKING_URI")
        self._shared = bool(uri)  # other workspaces may have logged the same runs there
        with self._turn():
            self._client = MlflowClient(uri or _own_store(workspace))
            served = bool(uri) and str(uri).startswith(("http", "databricks"))
            self._experiment, self._store = self._open_experiment(served)
            note = self._read_note()
            last = next(iter(self._history.runs_after(note["position"] - 1, 1)), None)
            if recheck or (note["position"] and not (last and self._find("run_key", last[1].key))):
                self._write_note({"position": 0, "jobs": {}})  # the store or the history came from a backup

    def catch_up(self) -> None:
        while self._log_some_runs():
            pass
        with self._turn():
            note = self._read_note()
            for job_id, updated in ((job, stamp) for job, (_, stamp) in self._history.job_stamps().items()):
                if note["jobs"].get(job_id) != updated:
                    self._update_parent(job_id)
                    note["jobs"][job_id] = updated
                    self._write_note(note)
        self._tell(0, 0)

    def close(self) -> None:
        """Leave the workspace's store whole in its one file."""
        if not self._shared:
            with contextlib.closing(sqlite3.connect(self._workspace / MLFLOW_FILE, timeout=1)) as store:
                store.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _log_some_runs(self) -> bool:
        with self._turn():
            note, in_doubt = self._read_note(), True
            left = self._history.count_after(note["position"])
            if not left:
                return False
            for position, record in self._history.runs_after(note["position"], _STRIDE):
                found = self._find("run_key", record.key)
                in_doubt = in_doubt and found is not None
                written = self._log_run(record, found)
                note["position"], left = position, max(left - 1, 0)
                self._tell(written, left)
            self._write_note(note)
        return True

    def _log_run(self, record: RunRecord, found: Run | None) -> bool:
        status, ended = "FAILED" if record.error else "FINISHED", int(record.created.timestamp() * 1000)
        if found and (found.info.status in (status, "FINISHED") or found.info.lifecycle_stage != "active"):
            return False
        tags = {
            "run_key": record.key,
            "mlflow.parentRunId": self._parent(record.job),
            **{name: str(getattr(record, name)) for name in ("instance", "instance_class", "solver_version", "preset")},
            **{"derived": _text(record.derived), "host": record.host, "cpu_model": record.cpu_model},
        }
        began = ended - int(1000 * record.metrics.get("wall_seconds", 0))
        run = found or self._client.create_run(self._experiment, began, tags, f"{record.instance} seed {record.seed}")
        if found:  # the failed try that this one replaces ran elsewhere
            if "error" in found.data.tags and not record.error:
                self._client.delete_tag(run.info.run_id, "error")
            changed = {name: tags[name] for name in ("derived", "host", "cpu_model")}
        else:
            changed = {}
        if record.error:
            changed["error"] = record.error
        parameters = {**record.parameters, "seed": record.seed, "n": record.n}
        if record.time_limit is not None:
            parameters["time_limit"] = record.time_limit
        metrics = [Metric(name, value, ended, 0) for name, value in record.metrics.items() if math.isfinite(value)]
        self._client.log_batch(run.info.run_id, metrics, _params(parameters), [RunTag(*tag) for tag in changed.items()])
        self._client.set_terminated(run.info.run_id, status, ended)
        return True

    def _parent(self, job_id: str) -> str:
        if job_id not in self._parents:
            if not (run := self._find("job_id", job_id)):
                job = self._history.job(job_id)
                tags = {"job_id": job_id, "job_kind": job.kind}
                began = int(job.created.timestamp() * 1000)
                run = self._client.create_run(self._experiment, began, tags, f"{job.kind} {job_id}")
            self._parents[job_id] = run.info.run_id
        return self._parents[job_id]

    def _update_parent(self, job_id: str) -> None:
        job = self._history.job(job_id)
        if not job.runs and job.state != "finished":
            return
        run_id = self._parent(job_id)
        if self._client.get_run(run_id).info.lifecycle_stage != "active":  # the user deleted it
            return
        tags = {"command": job.command[:5000], "job_tags": ", ".join(job.tags)[:5000], "job_runs": str(job.runs)}
        self._client.log_batch(run_id, [], _params(job.definition), [RunTag(*tag) for tag in tags.items() if tag[1]])
        if job.state == "started":
            self._client.update_run(run_id, "RUNNING")
            return
        self._client.log_text(run_id, "".join(f"{key}\n" for key in self._history.job_run_keys(job_id)), "run_keys.txt")
        if (report := self._history.job_folder(job_id) / "report.html").is_file():
            self._client.log_artifact(run_id, str(report))
        self._client.set_terminated(run_id, _STATUS[job.state], int(job.updated.timestamp() * 1000))

    def _find(self, tag: str, key: str) -> Run | None:
        """Keys are hexadecimal, so they need no quoting."""
        runs = self._client.search_runs([self._experiment], f"tags.{tag} = '{key}'", ViewType.ALL)
        found = sorted(runs, key=lambda run: (run.info.lifecycle_stage != "active", run.info.status == "RUNNING"))
        for extra in found[1:]:  # a slow server may carry out a request that we had given up
            if extra.info.lifecycle_stage == "active" and extra.info.status == "RUNNING" and tag == "run_key":
                self._client.delete_run(extra.info.run_id)
        return found[0] if found else None

    def _open_experiment(self, served: bool) -> tuple[str, str]:
        """Its id, and a name for this store that holds no password and changes if the store is made anew."""
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or "vrptune"
        if (experiment := self._client.get_experiment_by_name(name)) is None:
            artifacts = None if served else (self._workspace / ARTIFACT_FOLDER).resolve().as_uri()
            tags = {"mlflow.experimentKind": "custom_model_development"}
            experiment = self._client.get_experiment(self._client.create_experiment(name, artifacts, tags))
        elif experiment.lifecycle_stage != "active":
            raise RuntimeError(f"the experiment {name!r} is deleted; restore it, or set MLFLOW_EXPERIMENT_NAME")
        return experiment.experiment_id, f"{experiment.experiment_id}-{experiment.creation_time}"

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """One writer at a time, also when two commands share the workspace."""
        while True:
            try:
                self._lock.acquire(timeout=5)
                break
            except Timeout:
                self._tell(0, 0)
        try:
            yield
        finally:
            self._lock.release()

    def _all_notes(self) -> dict[str, Any]:
        try:
            return json.loads(self._notes.read_text())
        except (OSError, ValueError):
            return {}

    def _read_note(self) -> dict[str, Any]:
        return self._all_notes().get(self._store, {"position": 0, "jobs": {}})

    def _write_note(self, note: dict[str, Any]) -> None:
        draft = self._notes.with_suffix(".draft")
        draft.write_text(json.dumps(self._all_notes() | {self._store: note}))
        draft.replace(self._notes)


def _own_store(workspace: Path) -> str:
    """A new store is built aside, since MLflow cannot open one whose creation was cut short."""
    path = workspace / MLFLOW_FILE
    if not path.exists():
        draft = workspace / f"{MLFLOW_FILE}.draft"
        for leftover in (*workspace.glob(f"{draft.name}*"), *workspace.glob(f"{MLFLOW_FILE}-*")):
            leftover.unlink()
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # MLflow makes ./mlruns
            MlflowClient(store_uri(Path(folder) / MLFLOW_FILE)).search_experiments()
            with (
                contextlib.closing(sqlite3.connect(MLFLOW_FILE)) as new,
                contextlib.closing(sqlite3.connect(draft)) as copy,
            ):
                new.backup(copy)
                copy.execute("PRAGMA journal_mode = WAL")  # twice as fast, and the page can read meanwhile
        draft.replace(path)
    return store_uri(path)


def _params(values: Mapping[str, Any]) -> list[Param]:
    """MLflow takes few characters in a name, and cuts long values."""
    cleaned = {re.sub(r"[^\w\- ]", "_", name)[:250]: _text(value)[:6000] for name, value in values.items()}
    return [Param(*item) for item in cleaned.items()]


def _text(value: Any) -> str:
    if isinstance(value, list) and len(value) == 2 and all(isinstance(end, int) for end in value):
        return setting_of(value)
    return value if isinstance(value, str) else canonical(value)
