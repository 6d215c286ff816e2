"""Pieces in, outcomes out: the driver's handle on a local Ray or on a cluster."""

import atexit
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any, ClassVar

from ..solver.errors import VrptuneError
from ..solver.problem import Instance
from ..solver.running import Snapshot
from .environment import end_session, private_folder, ray_environment, redacted
from .link import Link, Message
from .pieces import Outcome, Piece

_CLUSTER_PATIENCE = 40.0
_LOCAL_PATIENCE = 300.0
_IDLE_SECONDS = 60.0  # a script's next job is spared Ray's start
_TICK = 0.25


class Pool:
    """Get one from `acquire`. `workers` is the size of a local Ray, or a cap on a cluster, where 0 means none."""

    _idle: ClassVar[list["Pool"]] = []
    _idle_lock = threading.Lock()

    def __init__(self, workers: int, address: str | None) -> None:
        self.address, self.cpus = address, None if address else workers
        self._setting = _setting(workers, address)
        self._inbox: SimpleQueue[Message] = SimpleQueue()
        self._sent: set[str] = set()
        self._silence, self._connected, self._closed = 0.0, False, False
        self._expiry: threading.Timer | None = None
        self._folder = private_folder()
        ours, theirs = socket.socketpair()
        arguments = [str(theirs.fileno()), str(self._folder), str(workers), *filter(None, [address])]
        with theirs, (self._folder / "dispatcher.log").open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.dispatcher", *arguments],
                env=ray_environment(self._folder, address),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._link = Link(ours, self._inbox.put)
        atexit.register(self.close)

    @classmethod
    def acquire(cls, workers: int, address: str | None) -> "Pool":
        with cls._idle_lock:
            pool = cls._idle.pop() if cls._idle else None
        if pool and pool._expiry:
            pool._expiry.cancel()
            if pool._setting == _setting(workers, address) and pool._process.poll() is None:
                return pool
            pool.close()
        return cls(workers, address)

    def release(self) -> None:
        """Hand back a pool that has nothing under way. It ends after a while, or with this process."""
        self._link.send("forget")
        self._sent.clear()
        self._expiry = threading.Timer(_IDLE_SECONDS, self._expire)
        self._expiry.daemon = True
        with self._idle_lock:
            self._idle.append(self)
            self._expiry.start()

    def _expire(self) -> None:
        with self._idle_lock:
            if self in self._idle:
                self._idle.remove(self)
                self.close()

    def close(self) -> None:
        """End everything under way. A cluster ends the tasks of a driver that has gone."""
        if not self._closed:
            self._link.close()
            end_session(self._process.pid, self._folder)
            self._process.wait()
            self._closed = True
            atexit.unregister(self.close)

    def submit(self, piece: Piece, snapshot: "Snapshot", instance: "Instance", subject: str = "piece") -> None:
        self._send_once(snapshot.version, lambda: dict(snapshot.files))
        self._send_once(instance.key, instance.to_bytes)
        self._link.send(subject, piece)

    def _send_once(self, key: str, content: Callable[[], Any]) -> None:
        if key not in self._sent:
            self._link.send("goods", (key, content()))
            self._sent.add(key)

    def receive(self, subject: str = "outcomes") -> list[Any]:
        """What has arrived, after a short wait if nothing has. Raises VrptuneError once Ray is lost."""
        try:
            found, content = self._inbox.get(timeout=_TICK)
        except Empty:
            self._silence += _TICK
            if self._silence > (_CLUSTER_PATIENCE if self.address else _LOCAL_PATIENCE):
                raise self._lost(f"no answer for {self._silence:.0f} s") from None
            return []
        self._silence = 0.0
        if found == "cpus":
            self.cpus, self._connected = content, True
        elif found in ("failed", "closed"):
            raise self._lost(content or self._last_words())
        return content if found == subject else []

    def arrived(self) -> list[Outcome]:
        """The outcomes that are here already, for a driver that is stopping."""
        messages = [self._inbox.get() for _ in range(self._inbox.qsize())]
        return [outcome for subject, content in messages if subject == "outcomes" for outcome in content]

    def _last_words(self) -> str:
        log = self._folder / "dispatcher.log"
        lines = log.read_text(errors="replace").strip().splitlines() if log.exists() else []
        return lines[-1][:400] if lines else "its process ended"

    def _lost(self, cause: str) -> VrptuneError:
        if not self.address:
            problem = f"the local Ray {'stopped' if self._connected else 'did not start'} ({cause})"
        elif self._connected:
            problem = f"the head of the Ray cluster at {self.address} is gone ({cause}); start it again"
        else:
            cure = "check the address, that the head runs, and that this machine has its token and Ray version"
            problem = f"cannot join the Ray cluster at {self.address} ({cause}); {cure}"
        return VrptuneError(redacted(problem))


def _setting(workers: int, address: str | None) -> tuple[Any, ...]:
    """What a pool must have been started with to serve again."""
    prefixes = ("RAY_", "VRPTUNE_", "XDG_CACHE", "HOME", "PATH", "PYTHON", "NUMBA_")
    ignored = ("VRPTUNE_WORKSPACE", "VRPTUNE_MLFLOW", "VRPTUNE_DATA")
    return workers, address, {k: v for k, v in os.environ.items() if k.startswith(prefixes) and k not in ignored}
