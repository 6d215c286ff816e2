"""A race's events, one JSON line each, in the job's folder."""

import json
from pathlib import Path

from ...experiments.history import explained
from .ledger import Event


class Journal:
    """`stored` are the events that the history has, from the last time that the study finished."""

    def __init__(self, path: Path, stored: list[Event]) -> None:
        self._path = path
        self.events: list[Event] = []
        with explained(path):
            for line in path.read_bytes().splitlines() if path.exists() else ():
                try:
                    self.events.append(json.loads(line))
                except ValueError:  # torn by a kill: what came before it is a whole state
                    break
            if self.events[: len(stored)] != stored:
                self.events = list(stored)
            draft = path.with_suffix(".draft")
            draft.write_text("".join(f"{json.dumps(event)}\n" for event in self.events))
            draft.replace(path)

    def write(self, event: Event) -> None:
        line = json.dumps(event)
        self.events.append(json.loads(line))
        with explained(self._path), self._path.open("a") as file:
            file.write(f"{line}\n")
