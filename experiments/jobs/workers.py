"""A job's share of a Ray pool, which is started or joined only when the first run has to be made."""

from collections.abc import Callable

from ...cluster import Outcome, Piece, Pool, available_cpus, check_limits, cluster_address
from ...solver.errors import InputError
from ..job_options import JobOptions
from ..runs import RunSpec


class Workers:
    def __init__(self, options: JobOptions, say_once: Callable[[str], None]) -> None:
        if options.workers is not None and options.workers < 1:
            raise InputError(f"--workers is {options.workers}; give at least 1")
        check_limits()
        self._limit, self._say_once = options.workers, say_once
        self._address = cluster_address(options.cluster)
        self._local_cpus = available_cpus()
        self._pool: Pool | None = None

    @property
    def count(self) -> int:
        """The CPUs that the job may use. A cluster's are known once it is joined, and follow its nodes."""
        if self._address and self._pool and self._pool.cpus:
            return min(self._pool.cpus, self._limit or self._pool.cpus)
        return self._limit or self._local_cpus

    def send(self, piece: Piece, run: RunSpec) -> None:
        if self._pool is None:
            address = self._address
            where = f"Joining the Ray cluster at {address}" if address else f"Starting Ray on {self.count} CPU(s)"
            self._say_once(f"{where}. A solver version that is new to a machine compiles there first.")
            self._pool = Pool.acquire((self._limit or 0) if address else self.count, address)
        self._pool.submit(piece, run.solver.snapshot, run.instance)

    def receive(self) -> list[Outcome]:
        """Wait for news from the pool. The list is empty if only its size changed."""
        assert self._pool
        outcomes = self._pool.receive()
        if self._pool.cpus == 0:
            self._say_once("The cluster has no CPUs now. Waiting for nodes to join; Ctrl-C stops.")
        return outcomes

    def arrived(self) -> list[Outcome]:
        """The outcomes that need no waiting."""
        return self._pool.arrived() if self._pool else []

    def leave(self, busy: bool) -> None:
        """An idle pool stays up for this process's next job. A busy one is closed, to end its tasks."""
        pool, self._pool = self._pool, None
        if pool and busy:
            pool.close()
        elif pool:
            pool.release()
