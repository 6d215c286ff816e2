"""Copy the history to an MLflow store: a run for each job, and under it a run for each solver run, once.

Runs are copied in the history's order, and `tracking.json` notes how far each store has got. Searching a large store
is slow, so it is searched only when the note may not tell all: after a crash, for `history sync`, for a run that
replaces another, and when other workspaces write to the same experiment.
"""

import contextlib
import json
import os
import secrets
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from ...solver.file_systems import file_lock
from ..history import History
from ..runs import JobRecord, RunRecord, content_hash
from ..workspace import MLFLOW_FILE, is_running
from . import entries, views
from .database import open_store, prepare_sqlite, refuse_other_schemas
from .environment import is_database, machine_lock, sqlite_file, store_uri
from .job_runs import JobRuns
from .store import Copy

_STRIDE = 100  # runs between notes
_STATUS = {"started": "KILLED", "finished": "FINISHED", "interrupted": "KILLED", "failed": "FAILED"}
_WRITER_TAG = "vrptune.workspace"
_REST_FACTOR = 10  # after updating a running job's trials, leave them for this many times as long as that took


class Listener(Protocol):
    def tell(self, added: int = 0, left: int | None = None, **news: str | None) -> None:
        """It is called often, and may raise an exception to stop the copying."""


class Mirror:
    """With `recheck`, it trusts no note. With `holds_store`, the caller has the store's `machine_lock`."""

    def __init__(self, workspace: Path, listener: Listener, recheck: bool = False, holds_store: bool = False) -> None:
        self._history, self._tell = History(workspace), listener.tell
        self._notes_file, self._lock = workspace / "tracking.json", file_lock(workspace / "tracking.lock")
        self._session, self._in_doubt = secrets.token_hex(4), True
        self._jobs_seen: dict[str, tuple[JobRecord, str]] = {}  # in this turn, with the id of each one's run
        self._rest_until: dict[str, float] = {}
        uri = os.environ.get("MLFLOW_TRACKING_URI") or store_uri(workspace / MLFLOW_FILE)
        file = sqlite_file(uri)
        self._is_own = bool(file) and os.path.realpath(file or "") == os.path.realpath(workspace / MLFLOW_FILE)
        self._machine_lock = machine_lock(file) if file and not holds_store else None
        if not self._is_own and is_database(uri) and (file is None or file.exists()):
            refuse_other_schemas(uri)
        with self._locked():
            if file:
                prepare_sqlite(file, self._is_own)
            self._store = open_store(store_uri(file) if file else uri, workspace)
            self._client = self._store.client
            self._open_experiment()
        self._jobs = JobRuns(self._history, self._store, self._main, self._tell, lambda text: self._tell(warning=text))
        with self._turn():
            if recheck or not self._note_is_true():
                self._note.update(position=0, unsure=True, copied_jobs={})

    def catch_up(self, thoroughly: bool) -> None:
        """Jobs go first and between the runs, so that a backlog of runs does not hold up their pages."""
        with self._turn():
            self._remove_deleted_jobs()
        while True:
            self._update_jobs(thoroughly)
            with self._turn():
                if not self._copy_some_runs():
                    break
        self._tell(left=0)

    def end_stopped_jobs(self) -> None:
        """The least that is needed when the command is interrupted or killed: its job must not stay RUNNING."""
        with self._turn(patient=False):
            for job_id, (state, _) in self._history.job_stamps().items():
                note = self._note["copied_jobs"].get(job_id, {})
                if note.get("status", "RUNNING") == "RUNNING" != (status := self._status(job_id, state)) and note:
                    self._jobs.end(self._history.job(job_id), status, note)

    def close(self) -> None:
        with self._locked():
            self._store.disconnect()

    def _remove_deleted_jobs(self) -> None:
        done = self._note["deleted_jobs"]
        deleted = {job: moment for job, moment in self._history.deleted_jobs().items() if done.get(job) != moment}
        for job_id, moment in deleted.items():
            self._jobs.remove(job_id, self._note["copied_jobs"].get(job_id, {}), self._place)
            self._note["copied_jobs"].pop(job_id, None)
            self._jobs_seen.pop(job_id, None)
            done[job_id] = moment
        if deleted and self._is_own:
            self._write_note()  # first, so that a store too large to shrink in time is not tried for ever
            self._store.free_space()

    def _update_jobs(self, thoroughly: bool) -> None:
        """The latest job comes first, since `vrptune ui` waits for its page."""
        page = None
        with self._turn():
            for job_id, (state, stamp) in reversed(self._history.job_stamps().items()):
                status = self._status(job_id, state)
                note = self._note["copied_jobs"].setdefault(job_id, {})
                is_due = thoroughly or status != "RUNNING" or time.monotonic() > self._rest_until.get(job_id, 0)
                if is_due and (note.get("status"), note.get("stamp")) != (status, stamp):
                    self._update_job(job_id, status, note)
                    note.update(status=status, stamp=stamp)
                    self._tell()
                if page is None and note.get("run"):
                    page = views.table_address(note["experiment"] if note.get("has_table") else self._main)
                    self._tell(page=page)
        self._tell(page=page or views.table_address(self._main))

    def _update_job(self, job_id: str, status: str, note: dict[str, Any]) -> None:
        began, job = time.monotonic(), self._history.job(job_id)
        if not job.runs and job.state != "finished":
            return
        if note.get("by") != self._session:
            self._jobs.forget(job_id)
            note["by"] = self._session
            self._write_note()
        self._jobs.update(job, status, note)
        self._rest_until[job_id] = time.monotonic() + _REST_FACTOR * (time.monotonic() - began)

    def _status(self, job_id: str, state: str) -> str:
        if state == "started" and is_running(self._history.workspace, job_id):
            return "RUNNING"
        return _STATUS[self._history.job(job_id).state if state == "started" else state]  # it may just have ended

    def _copy_some_runs(self) -> bool:
        note = self._note
        if not (batch := self._history.runs_after(note["position"], _STRIDE)):
            note["unsure"] = False
            return False
        left = self._history.count_after(note["position"])
        replacing = self._history.replacing_runs(note["position"], batch[-1][0])
        in_doubt, self._in_doubt, note["writing"] = self._in_doubt or note["writing"], False, True
        self._write_note()
        known = None
        if note["unsure"] or not self._is_sole_writer:
            known = self._store.copies_of_many(self._main, [record for _, record in batch])
        with self._history.reading():
            details = {record.key: (self._history.curve(record), self._history.trial_of(record)) for _, record in batch}
        for position, record in batch:
            copies = known.get(record.key, []) if known else []
            if (in_doubt or record.key in replacing) and (known is None or not copies):
                copies = self._store.copies(self._main, record.key)
                in_doubt = in_doubt and bool(copies)  # a writer that died had got no further than this
            if is_new := not self._keeps_one(copies, record, record.key in replacing):
                (job, parent), (curve, trial) = self._job(record.job), details[record.key]
                tags = entries.origin_tags(job) | _place_tags(parent, trial)
                self._store.add_run(self._main, entries.run_entry(record, curve, tags))
            note.update(position=position, last=record.key)
            left -= 1
            self._tell(is_new, left)
        note["writing"] = False
        return True

    def _keeps_one(self, copies: list[Copy], record: RunRecord, is_replacing: bool) -> bool:
        """Whether the store has the run, or the user has deleted it there. Half-written and outdated copies go."""
        kept = False
        for copy in copies:
            is_same = copy.ended == entries.milliseconds(record.created)
            is_as_good = (copy.status == "FINISHED" or record.error) and not (is_replacing and self._is_sole_writer)
            if copy.stage == "active" and (copy.status == "RUNNING" or not (is_same or is_as_good)):
                self._store.remove_run(copy.id, "run_key")
                continue
            kept = True
            if copy.stage == "active" and is_same and copy.parent != (parent := self._job(record.job)[1]):
                self._client.set_tag(copy.id, entries.PARENT, parent)
        return kept

    def _place(self, record: RunRecord) -> dict[str, str]:
        return _place_tags(self._job(record.job)[1], self._history.trial_of(record))

    def _job(self, job_id: str) -> tuple[JobRecord, str]:
        if job_id not in self._jobs_seen:
            job, note = self._history.job(job_id), self._note["copied_jobs"].setdefault(job_id, {})
            self._jobs_seen[job_id] = job, self._jobs.parent(job, note).info.run_id
        return self._jobs_seen[job_id]

    def _note_is_true(self) -> bool:
        """It is not if the store or the history came from a backup."""
        if not (position := self._note["position"]):
            return False
        found = self._history.runs_after(position - 1, 1)
        if not found or found[0][0] != position or self._note.get("last", found[0][1].key) != found[0][1].key:
            return False
        return bool(self._store.copies(self._main, found[0][1].key))

    def _open_experiment(self) -> None:
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or "vrptune"
        notes = self._all_notes()
        self._secret = notes.get("workspace") or secrets.token_hex(8)
        writer = content_hash(self._secret, self._history.workspace.resolve())  # a copy of the workspace is another
        experiment = self._client.get_experiment_by_name(name)
        experiment = experiment or self._store.create_experiment(name, **{_WRITER_TAG: writer})
        if experiment.lifecycle_stage != "active":
            raise RuntimeError(f"the experiment {name!r} is deleted; restore it, or set MLFLOW_EXPERIMENT_NAME")
        self._main = experiment.experiment_id
        self._store_name = f"{self._main}-{experiment.creation_time}"  # it holds no password
        self._is_sole_writer = self._is_own or experiment.tags.get(_WRITER_TAG) == writer
        if not self._is_sole_writer and experiment.tags.get(_WRITER_TAG) != "several":
            self._client.set_experiment_tag(self._main, _WRITER_TAG, "several")
        if views.VIEW_TAG not in experiment.tags:
            view = views.solver_runs_view(experiment.creation_time or 0)
            self._client.set_experiment_tag(self._main, views.VIEW_TAG, view)

    @contextlib.contextmanager
    def _locked(self, patient: bool = True) -> Iterator[None]:
        """One writer at a time, also when two commands share the workspace."""
        with contextlib.ExitStack() as stack:
            while True:
                with contextlib.suppress(*[TimeoutError] * patient):
                    stack.enter_context(self._lock.acquire(timeout=2))
                    break
                self._tell()
            if self._machine_lock:
                try:
                    stack.enter_context(self._machine_lock.acquire(timeout=2))
                except TimeoutError:
                    raise RuntimeError("`vrptune ui` has the store, and copies the runs itself") from None
            yield
            if self._machine_lock:  # the next machine must find all of it in the file, and we must read it anew
                self._store.disconnect()

    @contextlib.contextmanager
    def _turn(self, patient: bool = True) -> Iterator[None]:
        """Hold the lock, with the store's note in `_note`."""
        with self._locked(patient):
            self._jobs_seen.clear()
            blank = {"position": 0, "unsure": False, "writing": False, "copied_jobs": {}, "deleted_jobs": {}}
            self._note: dict[str, Any] = blank | self._all_notes().get(self._store_name, {})
            try:
                yield
            finally:
                self._write_note()

    def _all_notes(self) -> dict[str, Any]:
        with contextlib.suppress(OSError, ValueError, TypeError):
            return dict(json.loads(self._notes_file.read_text()))
        return {}

    def _write_note(self) -> None:
        before = self._all_notes()
        if (notes := before | {"workspace": self._secret, self._store_name: self._note}) != before:
            draft = self._notes_file.with_suffix(".draft")
            draft.write_text(json.dumps(notes))
            draft.replace(self._notes_file)


def _place_tags(parent: str, trial: str | None) -> dict[str, str]:
    """The tags that put a solver run under its job and its trial."""
    return {entries.PARENT: parent} | ({} if trial is None else {"trial": trial})
