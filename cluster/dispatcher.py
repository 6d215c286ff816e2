"""The process that talks to Ray: `python -m vrptune.cluster.dispatcher SOCKET FOLDER WORKERS [ADDRESS]`.

Being apart from the driver, it feeds the workers while the driver samples or writes, it ends Ray however the driver
ends, and Ray's environment, signal handlers and fatal exits stay out of the user's process.
"""

import contextlib
import logging
import os
import socket
import sys
import threading
import time
from collections import Counter
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from . import shipping
from .backlog import Backlog
from .environment import end_session, host_and_port
from .link import Link, Message
from .pieces import Machine, Piece, failure

TRIES = 4  # for a piece whose worker dies; a lost node does not count
_PULSE_SECONDS = 1.0
_NOWHERE = Machine(host="", cpu_model="", software={})


class Dispatcher:
    def __init__(self, channel: socket.socket, folder: Path, workers: int, address: str | None) -> None:
        self.folder, self.workers, self.address = folder, workers, address
        self.inbox: SimpleQueue[Message] = SimpleQueue()
        self.backlog = Backlog()
        self.goods: dict[str, Any] = {}
        self.running: dict[Any, list[Piece]] = {}
        self.tries: Counter[tuple[int, int]] = Counter()
        self.cpus = 0
        self.link = Link(channel, self._deliver)

    def serve(self) -> None:
        try:
            self._connect()
            threading.Thread(target=self._watch_nodes, daemon=True).start()
            while True:
                subject, content = self.inbox.get()
                getattr(self, f"_on_{subject}")(content)
                if subject == "ended" or self.inbox.empty():
                    self._feed()
        except Exception as error:
            self.link.send("failed", _cause(error))
            threading.Event().wait()  # until the driver has read it and hangs up

    def _deliver(self, message: Message) -> None:
        if message[0] == "closed":  # acted on in the link's thread, since the main one may be stuck in Ray
            end_session(os.getpid(), self.folder)
            os._exit(0)
        self.inbox.put(message)

    def _connect(self) -> None:
        if self.address and self.address != "auto":  # Ray would try a wrong address for minutes
            socket.create_connection(host_and_port(self.address), timeout=15).close()
        import ray

        quiet: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
        if self.address:
            ray.init(address=self.address, **quiet)
        else:
            ray.init(
                address="local", include_dashboard=False, num_cpus=self.workers, _temp_dir=str(self.folder), **quiet
            )
        ray.cloudpickle.register_pickle_by_value(shipping)
        self.ray = ray
        self.task = ray.remote(num_cpus=1, max_retries=0)(shipping.solve)
        self.package, sources = shipping.toolkit()
        self.toolkit = ray.put(sources)

    def _watch_nodes(self) -> None:
        """The driver takes silence to mean that the head is gone."""
        while True:
            with contextlib.suppress(Exception):
                cpus = int(self.ray.cluster_resources().get("CPU", 0))
                self.link.send("cpus", cpus)
                self.inbox.put(("cpus", cpus))
            time.sleep(_PULSE_SECONDS)

    def _on_cpus(self, cpus: int) -> None:
        self.cpus = cpus

    def _on_goods(self, goods: tuple[str, Any]) -> None:
        self.goods[goods[0]] = self.ray.put(goods[1])

    def _on_forget(self, _: None) -> None:
        self.goods.clear()
        self.tries.clear()

    def _on_piece(self, piece: Piece) -> None:
        self.backlog.add(piece)

    def _feed(self) -> None:
        """Keep a short queue in Ray: workers find their next task there, and an autoscaler sees the demand."""
        wanted = (self.workers or 2 * self.cpus + 1) if self.address else self.workers + 1
        while self.backlog and len(self.running) < wanted:
            batch = self.backlog.take(min(self.cpus, wanted))
            reference = self.task.remote(self.package, batch, self._goods_for(batch))
            self.running[reference] = batch
            reference.future().add_done_callback(partial(self._note_end, reference))

    def _note_end(self, reference: Any, future: Any) -> None:
        self.inbox.put(("ended", (reference, future)))

    def _goods_for(self, batch: list[Piece]) -> dict[str, Any]:
        keys = {key for piece in batch for key in (piece["version"], piece["instance_key"])}
        return {self.package: self.toolkit} | {key: self.goods[key] for key in keys}

    def _on_ended(self, ended: tuple[Any, Any]) -> None:
        batch = self.running.pop(ended[0])
        try:
            report = ended[1].result()
        except self.ray.exceptions.NodeDiedError:
            report = {"outcomes": [], "killed": None}
        except Exception as error:
            report = {"outcomes": [], "killed": _cause(error)}
        outcomes, rest = report["outcomes"], batch[len(report["outcomes"]) :]
        for piece, outcome in zip(batch, outcomes, strict=False):
            if not outcome["error"]:
                self.backlog.learn(piece, outcome["wall_seconds"])
        if report["killed"] and rest:
            part = rest[0]["id"], (rest[0]["restarts"] or [0])[0]
            self.tries[part] += 1
            if self.tries[part] >= TRIES:
                outcomes.append(failure(rest.pop(0), f"it was lost {TRIES} times: {report['killed']}", _NOWHERE))
        self.backlog.put_back(rest)
        if outcomes:
            self.link.send("outcomes", outcomes)

    def _on_check(self, piece: Piece) -> None:
        """Try the piece on every node that has CPUs."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        nodes = [node for node in self.ray.nodes() if node["Alive"]]
        trials = {}
        for node in nodes:
            if node["Resources"].get("CPU"):
                there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
                task = self.task.options(num_cpus=0, scheduling_strategy=there)  # also on a node that is busy
                trials[node["NodeID"]] = task.remote(self.package, [piece], self._goods_for([piece]))
        self.ray.wait(list(trials.values()), num_returns=len(trials), timeout=600)
        findings = []
        for node in nodes:
            outcome = None
            if node["NodeID"] in trials:
                try:
                    report = self.ray.get(trials[node["NodeID"]], timeout=1)
                    outcome = (
                        report["outcomes"][0] if report["outcomes"] else failure(piece, report["killed"], _NOWHERE)
                    )
                except Exception as error:
                    outcome = failure(piece, _cause(error), _NOWHERE)
            findings.append((node["NodeManagerAddress"], int(node["Resources"].get("CPU", 0)), outcome))
        self.link.send("findings", findings)


def _cause(error: BaseException) -> str:
    error = getattr(error, "cause", None) or error  # what a task raised, without Ray's traceback around it
    return f"{type(error).__name__}: {' '.join(str(error).split())[:600]}"


if __name__ == "__main__":
    _, descriptor, folder_name, worker_count, *joined = sys.argv
    os.set_inheritable(int(descriptor), False)
    driver = socket.socket(fileno=int(descriptor))
    Dispatcher(driver, Path(folder_name), int(worker_count), joined[0] if joined else None).serve()
