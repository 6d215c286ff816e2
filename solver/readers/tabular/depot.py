"""Which row of a table is the depot, and which rows repeat it."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ..nodes import Nodes, Reading, another_problem
from ..parsing import Cell, is_number, quoted
from .columns import squash
from .job_types import DEPOT_WORDS
from .matrix import label_key

GIVEN_DEPOT = "--depot"  # what messages call the row that this flag adds
_DEPOT_WORD = re.compile(rf"\b(?:{DEPOT_WORDS})(?![a-z])|仓库|配送中心|车场|dépôt|depósito", re.IGNORECASE)
_ENDS = "start|end|finish|return|back"
_QUALIFIER = rf"(?:the|our|main|central|north|south|east|west|{_ENDS}|to|\d)"
_DEPOT_NAME = re.compile(f"{_QUALIFIER}{{0,4}}(?:{DEPOT_WORDS}){_QUALIFIER}{{0,4}}[a-z]?")  # but not "Carpet Warehouse"


@dataclass
class DepotFinder:
    nodes: Nodes
    ids: list[str]  # empty if the table has none, as are the names
    names: list[str]
    marked: list[int]  # the rows whose type is "depot"
    reading: Reading

    @cached_property
    def _idle(self) -> list[int]:
        """The rows without a delivery or a pickup."""
        amounts = [np.nan_to_num(self.nodes.values[role]) for role in {"delivery", "pickup"} & set(self.nodes.values)]
        return np.flatnonzero(~np.any(amounts, axis=0)).tolist()

    @cached_property
    def _positions(self) -> list[list[float]]:
        axes = [self.nodes.values[role] for role in ("x", "y", "latitude", "longitude") if role in self.nodes.values]
        return np.column_stack(axes).tolist() if axes else [[]] * len(self.nodes.places)

    def _labels(self, row: int) -> list[str]:
        return [labels[row] for labels in (self.ids, self.names) if labels and labels[row]]

    def _has_depot_word(self, row: int) -> bool:
        return any(map(_DEPOT_WORD.search, self._labels(row)))

    def _has_depot_name(self, row: int) -> bool:
        return any(_DEPOT_NAME.fullmatch(squash(label)) for label in self._labels(row))

    def find(self, first: bool) -> int:
        """The depot's row. `first` is true for benchmark layouts, where it is the first unless another is named."""
        marked = self._only_one(self.marked, "keep one")
        if "depot" in self.reading.options:
            return self._chosen(str(self.reading.options["depot"]).strip(), marked)
        if marked is not None:
            return marked
        row = self._by_label(first)
        others = sorted(set(self._idle) - {row, *([] if first else self.repeats(row))})
        if len(self._idle) == len(self.nodes.places):  # a plain tour, where no row has amounts
            others = list(filter(self._has_depot_word, others))
        if others:
            self.reading.notes.append(
                f"{self.nodes.places[row]} is the depot; {self.nodes.listed(others)}: no amounts, but visited"
            )
        return row

    def _by_label(self, first: bool) -> int:
        """A name such as "Main depot" decides, then the id 0, then a word in a name, then being first and idle."""
        idle, places = self._idle, self.nodes.places
        cure = "keep one, or give --depot if the others are customers"
        worded = list(filter(self._has_depot_word, idle))
        named = list(filter(self._has_depot_name, worded))
        labels = self.ids or self.names
        zero = [row for row in idle if labels and label_key(labels[row]) == "0"]
        if named:
            rivals = [row for row in worded if row in zero] + named
            self._only_one(rivals, cure)
            return rivals[0]
        if zero and not first:
            return zero[0]
        for row in range(len(places)):
            if "depot" in map(str.casefold, self._labels(row)):
                return row  # it has amounts, which is reported later
        if (row_with_word := self._only_one(worded, cure)) is not None:
            if row_with_word == 0 or idle[0] != 0:
                if row_with_word:
                    self.reading.notes.append(f"{places[row_with_word]} is taken as the depot; if not, give --depot")
                return row_with_word
        elif first or (idle[:1] == [0] and len(idle) == 1 + len(self.repeats(0))):
            return 0
        candidates = idle[:1] + worded[:3] if worded else idle[:4]
        rows = [" ".join([places[row], *map(quoted, self._labels(row))]) for row in candidates]
        raise InputError(
            f"it is not clear which row is the depot (rows without amounts: {', '.join(rows) or 'none'}); "
            "give --depot with its id or name, or, if it has no row, with its position, as --depot "
            + ("LATITUDE,LONGITUDE" if "latitude" in self.nodes.values else "X,Y")
        )

    def _only_one(self, rows: list[int], cure: str) -> int | None:
        """The first of these rows, if the others only repeat it."""
        for row in rows[1:]:
            if row != rows[0] and not self._is_repeat(row, rows[0]):
                places = self.nodes.places
                raise another_problem(places[row], f"here is a second depot, after {places[rows[0]]}", cure)
        return rows[0] if rows else None

    def repeats(self, depot: int) -> list[int]:
        """The rows that list the depot again, usually as the end of the tour."""
        return [row for row in self._idle if row != depot and self._is_repeat(row, depot)]

    def _is_repeat(self, row: int, depot: int) -> bool:
        position = self._positions[row]
        if position != self._positions[depot] and not np.isnan(position).all():
            return False
        if any(each and label_key(each[row]) == label_key(each[depot]) != "" for each in (self.ids, self.names)):
            return True
        if not position or position != self._positions[depot]:
            return False
        name = squash(self.names[row]) if self.names else ""
        is_end = row == len(self.nodes.places) - 1 and (not name or bool(re.search(_ENDS, name)))
        return is_end or row in self.marked or self._has_depot_word(row)

    def _chosen(self, wanted: str, marked: int | None) -> int:
        numbers = [str(row + 1) for row in range(len(self.nodes.places))]
        for labels in [each for each in (self.ids, self.names) if each] or [numbers]:
            rows = [row for row, label in enumerate(labels) if label_key(label) == label_key(wanted)]
            if rows and marked in (None, rows[0]) and all(self._is_repeat(row, rows[0]) for row in rows[1:]):
                return rows[0]
        raise InputError(
            f"--depot {quoted(wanted)} fits no single row, or another is marked; "
            "give the depot's id or name, or its position, such as 48.137,11.576"
        )

    def at_given_position(self) -> int:
        """The depot's row when row 0 was added for `--depot POSITION`: that row, unless the table has its own there."""
        own = [row for row in self._idle[1:] if row in self.marked or self._has_depot_name(row)]
        self._only_one([0, *own], "remove the row, or leave out --depot")
        has_amounts = len(self._idle) < len(self.nodes.places)
        there = [row for row in self._idle[1:] if has_amounts and self._positions[row] == self._positions[0]]
        return (own or there or [0])[0]


def given_position(reading: Reading) -> tuple[float, float] | None:
    """The position in `--depot 48.137,11.576`: latitude and longitude, or x and y."""
    text = str(reading.options.get("depot", "")).strip("()[] ")
    parts = [part.strip().replace(",", ".") for part in re.split(";" if ";" in text else r"\s*,\s*|\s+", text)]
    return (float(parts[0]), float(parts[1])) if len(parts) == 2 and all(map(is_number, parts)) else None


def add_given_depot(cells: dict[str, list[Cell]], places: list[str], reading: Reading, has_matrix: bool) -> bool:
    """If --depot gives a position, put a row for it in front of the table's cells. Return whether it did."""
    position = given_position(reading)
    if not position or any(reading.options["depot"] in cells.get(role, []) for role in ("id", "name")):
        return False
    if has_matrix:
        raise InputError("--depot gives a position, but the matrix has no legs to it; give the depot a row in both")
    depot: dict[str, Cell] = {"name": "Depot"}
    depot.update(zip(("x", "y") if "x" in cells else ("latitude", "longitude"), position, strict=True))
    for role, column in cells.items():
        column.insert(0, depot.get(role, ""))
    places.insert(0, GIVEN_DEPOT)
    return True


def drop_repeats(nodes: Nodes, repeats: list[int]) -> None:
    """Remove the rows that repeat the depot. It is open from the earliest of their times to the latest."""
    if not repeats:
        return
    for role, extreme in (("ready", np.fmin), ("due", np.fmax)):
        if role in nodes.values:
            nodes.values[role][nodes.depot] = extreme.reduce(nodes.values[role][[nodes.depot, *repeats]])
    kept = np.delete(np.arange(len(nodes.places)), repeats).tolist()
    nodes.places, nodes.depot = [nodes.places[row] for row in kept], kept.index(nodes.depot)
    nodes.values = {role: values[kept] for role, values in nodes.values.items()}
    nodes.matrices = {role: matrix[np.ix_(kept, kept)] for role, matrix in nodes.matrices.items()}
