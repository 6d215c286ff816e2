"""A job asks for runs. The history gives those that it has, Ray makes the rest, and MLflow gets a copy."""

import contextlib
import os
import shlex
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from filelock import FileLock, Timeout

from ...cluster.environment import check_limits, cluster_address, redacted
from ...cluster.machine import available_cpus, this_machine
from ...cluster.pieces import Outcome, Piece
from ...cluster.pool import Pool
from ...solver.errors import InputError, VrptuneError
from ..history.file import explained, is_disk_full
from ..history.filters import names, storable
from ..history.writer import HistoryWriter
from .execution import Execution, Request
from ..job_options import JobOptions, Watcher
from .planning import Estimate, estimate, in_order, work_sizes
from ..runs import Run, RunRecord, canonical, content_hash
from ..tracking.tracker import Tracker

__all__ = ["Estimate", "Job", "JobOptions", "Watcher"]

_WINDOW = 1000  # submissions that run_all keeps open, beyond ten a worker
_GO_ON = "Finished runs are kept: repeat the command to go on."


class Job:
    """Use it in a `with` block. `kind` and `definition` identify it, so the same job again resumes or extends it.

    `ladder` has I_ILS counts, beyond the standard ladder, that later submissions may ask for.
    """

    def __init__(
        self, kind: str, definition: Mapping[str, Any], options: JobOptions | None = None, ladder: Iterable[int] = ()
    ) -> None:
        self.kind, self.definition, self.options = kind, definition, options or JobOptions()
        if self.options.workers is not None and self.options.workers < 1:
            raise InputError(f"--workers is {self.options.workers}; give at least 1")
        check_limits()
        self.watcher = self.options.watcher or Watcher()
        self.counts = dict.fromkeys(("requested", "executed", "reused", "failed"), 0)
        self.cpu_seconds = 0.0
        self.pending = 0
        self._address = cluster_address(self.options.cluster)
        self._ladder = frozenset(ladder)
        self._local_cpus = available_cpus()
        self._ready: deque[tuple[Any, RunRecord]] = deque()
        self._unlinked: set[str] = set()
        self._failed_now: set[str] = set()
        self._failures: list[RunRecord] = []  # since the last success
        self._cpu_models: set[str] = set()
        self._said: set[str] = set()
        self._pool: Pool | None = None
        self._tracker: Tracker | None = None
        self._started = self._finished = False

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self.history = HistoryWriter(self.options.workspace)
            stack.callback(self.history.close)
            identity = content_hash(self.kind, self.definition)
            self.repetition = self.history.fresh_repetition(identity) if self.options.fresh else 0
            self.id = content_hash(identity, self.repetition)[:12]
            self.folder = self.history.job_folder(self.id)
            stack.callback(self._take_turn().release)
            self.history.start_job(
                self.id,
                names(self.options.tags),
                identity=identity,
                repetition=self.repetition,
                kind=self.kind,
                definition=canonical(self.definition),
                command=storable(redacted(shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]))),
                software=canonical(_software()),
            )
            self._execution = Execution(self.history, self.id, self._send, self._deliver)
            self._cleanup = stack.pop_all()
        return self

    def _take_turn(self) -> FileLock:
        lock = FileLock(self.folder.with_suffix(".lock"), thread_local=False)
        with explained(self.folder):
            self.folder.parent.mkdir(exist_ok=True)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                self.watcher.say(f"Another command is running this same job ({self.id}). Waiting for it to end.")
                lock.acquire()
            self.folder.mkdir(exist_ok=True)
        return lock

    @property
    def workers(self) -> int:
        """The CPUs that the job may use. A cluster's are known once it is joined, and follow its nodes."""
        if self._address and self._pool and self._pool.cpus:
            return min(self._pool.cpus, self.options.workers or self._pool.cpus)
        return self.options.workers or self._local_cpus

    @property
    def executing(self) -> int:
        """The runs that workers have, or that wait for one."""
        return len(self._execution.orders)

    def submit(self, run: Run, ticket: Any = None, ladder: Iterable[int] = ()) -> None:
        """Ask for a run, without waiting. `next` returns it with the ticket."""
        self._start()
        self.counts["requested"] += 1
        self.pending += 1
        key = run.key(self.id, self.repetition)
        if waiting := self._execution.requests.get(key):
            waiting.tickets.append(ticket)
        elif record := self._stored(key):
            self._unlinked.add(key)
            self._hand_over(ticket, record, executed=False)
            if len(self._unlinked) >= _WINDOW:
                self._link()
        else:
            self._execution.start(Request(key, run, run.family(self.repetition), self._ladder.union(ladder), [ticket]))

    def next(self) -> tuple[Any, RunRecord]:
        """Wait for a submission to finish. A failed run is a record with an `error`."""
        if not self.pending:
            raise RuntimeError("nothing was submitted that has not been returned")
        while not self._ready:
            assert self._pool
            self._stop_if_all_fail()
            self._accept(self._pool.receive())
            if self._pool.cpus == 0:
                self._say_once("The cluster has no CPUs now. Waiting for nodes to join; Ctrl-C stops.")
        self.pending -= 1
        return self._ready.popleft()

    def run_all(self, runs: Iterable[Run]) -> list[RunRecord]:
        """The records of these runs, in the same order."""
        runs = list(runs)
        records: dict[int, RunRecord] = {}
        order = in_order(runs)
        sizes = work_sizes(runs)
        done, total, began = 0.0, sum(sizes), datetime.now(UTC)
        while len(records) < len(runs):
            self.watcher.progress(done, total, f"{len(records):,} of {len(runs):,} runs")
            while self.pending < _WINDOW + 10 * self.workers and (following := next(order, None)):
                self.submit(runs[following[0]], *following)
            index, records[index] = self.next()
            if records[index].derived or records[index].created < began:
                total -= sizes[index]  # it took no time, so it says nothing about the time left
            else:
                done += sizes[index]
        self.watcher.progress(1, 1, f"{len(runs):,} of {len(runs):,} runs")
        return [records[index] for index in range(len(runs))]

    def estimate(self, runs: Sequence[Run]) -> Estimate:
        def is_stored(run: Run) -> bool:
            return self._stored(run.key(self.id, self.repetition)) is not None

        return estimate(self.history, runs, is_stored, self.repetition, self.id)

    def finish(self, result: Mapping[str, Any], write_report: Callable[[], Path]) -> dict[str, Any]:
        """Store the result, write the report from the history, and return what every command prints."""
        self._start()
        self._link()
        self.history.set_result(self.id, result)
        self._leave_pool()
        report = write_report()
        self.history.set_state(self.id, "finished")
        self._finished = True
        return {"runs": dict(self.counts), "cpu_seconds": self.cpu_seconds, "report": str(report), "job": self.id}

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        interrupted = isinstance(error, KeyboardInterrupt | SystemExit)
        with self._cleanup:
            self._cleanup.callback(getattr(self.watcher, "close", lambda: None))
            if self._tracker:
                self._cleanup.callback(self._tracker.stop)
            with contextlib.suppress(*[VrptuneError] if error else []):  # on a full disk, keep the first message
                self._wind_up("interrupted" if interrupted else "failed" if error else "finished")
            if interrupted and self._started:
                self.watcher.say(f"Stopped. {_GO_ON}")
            elif self._tracker:
                self._tracker.finish()
        if is_disk_full(error):
            raise VrptuneError(f"the disk is full ({error}); make room. {_GO_ON}") from None
        if type(error) is VrptuneError and self._started and not self._failures:
            raise VrptuneError(f"{error}. {_GO_ON}") from None

    def _wind_up(self, state: str) -> None:
        try:
            if self._pool and state == "interrupted":
                self._accept([outcome for outcome in self._pool.arrived() if outcome["id"] in self._execution.orders])
        finally:
            self._leave_pool()
        if not self._started:
            self.history.drop_if_empty(self.id)
            with contextlib.suppress(OSError):
                self.folder.rmdir()
        elif not self._finished:
            self._link()
            self.history.set_state(self.id, state)

    def _start(self) -> None:
        if not self._started:
            self._started = True
            self.history.set_state(self.id, "started")
            if self.options.mlflow and os.environ.get("VRPTUNE_MLFLOW") not in ("0", "false"):
                self._tracker = Tracker(self.history.workspace, self.watcher)

    def _stored(self, key: str) -> RunRecord | None:
        record = self.history.find(key)
        if record and record.error and key not in self._failed_now:
            if self.options.retry_failed:
                return None
            self._say_once("Some of these runs failed before. --retry-failed runs them again.")
        return record

    def _send(self, piece: Piece, run: Run) -> None:
        if self._pool is None:
            where = (
                f"Joining the Ray cluster at {self._address}"
                if self._address
                else f"Starting Ray on {self.workers} CPU(s)"
            )
            self._say_once(f"{where}. A solver version that is new to a machine compiles there first.")
            self._pool = Pool.acquire((self.options.workers or 0) if self._address else self.workers, self._address)
        self._pool.submit(piece, run.solver.snapshot, run.instance)

    def _accept(self, outcomes: list[Outcome]) -> None:
        if outcomes:
            with _uninterrupted(), self.history.transaction():
                for outcome in outcomes:
                    self.cpu_seconds += outcome["cpu_seconds"]
                    self._execution.accept(outcome)
                self._link()

    def _link(self) -> None:
        self.history.link(self.id, self._unlinked)
        self._unlinked.clear()

    def _deliver(self, request: Request, record: RunRecord) -> None:
        if record.error:
            self._failed_now.add(record.key)
            if len(self._failed_now) <= 3:
                self.watcher.say(f"A run on {record.instance} failed: {record.error}")
        for number, ticket in enumerate(request.tickets):
            self._hand_over(ticket, record, executed=number == 0 and request.ordered > 0)

    def _hand_over(self, ticket: Any, record: RunRecord, executed: bool) -> None:
        self.counts["failed" if record.error else "executed" if executed else "reused"] += 1
        self._ready.append((ticket, record))
        if record.error:
            if record.key in self._failed_now:
                self._failures.append(record)
            return
        self._failures.clear()
        self._cpu_models.update(record.cpu_model.split(" + "))
        if len(self._cpu_models) > 1:
            models = "; ".join(sorted(self._cpu_models))
            self._say_once(f"Times do not compare between CPU models, and this job's runs come from: {models}.")

    def _stop_if_all_fail(self) -> None:
        """Failures arrive sooner than successes, so a few for each worker prove nothing."""
        tolerated = (10 + 2 * self.workers) * (10 if self.counts["executed"] or self.counts["reused"] else 1)
        if len(self._failures) >= tolerated:
            raise VrptuneError(
                f"stopped early, since the last {len(self._failures)} runs all failed. The last cause: "
                f"{self._failures[-1].error}. Mend that, and repeat the command with --retry-failed"
            )

    def _leave_pool(self) -> None:
        pool, self._pool = self._pool, None
        if pool and self.executing:
            pool.close()
        elif pool:
            pool.release()

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.watcher.say(text)


def _software() -> dict[str, str]:
    versions = dict(this_machine()["software"])
    for name in ("vrptune", "optuna", "mlflow"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM for the moment that it takes to store what has arrived."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    previous = [signal.signal(number, lambda number, _: caught.append(number)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if caught:
            signal.raise_signal(caught[0])
