"""Which row of a table is the depot, and what a column of row types says."""

import re

import numpy as np

from ...errors import InputError
from ..nodes import Nodes, Reading, another_problem
from ..parsing import quoted
from .columns import squash
from .matrix import label_key

_DEPOT = "depot|deposito|warehouse|hub|dc|distributioncent(?:er|re)|lager|仓库|配送中心|车场"
_DEPOT_NAME = re.compile(rf"\b(?:{_DEPOT})(?![a-z])|仓库|配送中心|车场|dépôt|depósito", re.IGNORECASE)
_DEPOT_TYPE = re.compile(f"{_DEPOT}|base")
_YES = ("1", "10", "true", "yes", "y", "x", "ja", "是")  # "10" is 1.0 without its point
_PICKUP_TYPE = re.compile("pickups?|collect(?:ion)?|backhaul|returns?|p|取货")
_PLAIN_TYPE = re.compile("|customer|client|c|stop|delivery|deliver|dropoff|drop|linehaul|d|both|客户|送货")


def apply_types(nodes: Nodes, types: list[str], header: str, reading: Reading) -> list[int]:
    """The rows that are marked as depots. Where there is one column of amounts, rows marked as pickups get theirs."""
    kinds = [squash(text) for text in types]
    if "depot" in squash(header):
        if len(set(kinds)) > 2:
            raise another_problem(nodes.places[0], f"the column {quoted(header)} names several depots", "keep one")
        return [row for row, kind in enumerate(kinds) if kind in _YES or _DEPOT_TYPE.fullmatch(kind)]
    picks_up = np.array([bool(_PICKUP_TYPE.fullmatch(kind)) for kind in kinds])
    if picks_up.any() and "pickup" not in nodes.values:
        amounts = nodes.values["delivery"]
        nodes.values.update(pickup=np.where(picks_up, amounts, 0.0), delivery=np.where(picks_up, 0.0, amounts))
        reading.notes.append(f"the amounts of {picks_up.sum()} rows are pickups, as {quoted(header)} says")
    marked = [row for row, kind in enumerate(kinds) if _DEPOT_TYPE.fullmatch(kind) or (kind == "d" and "c" in kinds)]
    known = (_DEPOT_TYPE, _PICKUP_TYPE, _PLAIN_TYPE)
    if others := sorted(kind for kind in set(kinds) if not any(pattern.fullmatch(kind) for pattern in known)):
        reading.notes.append(f"rows of the types {', '.join(map(quoted, others[:8]))} are read as customers")
    return marked


def find_depot(nodes: Nodes, labelings: list[list[str]], marked: list[int], reading: Reading, first: bool) -> int:
    """Find the depot's row. `first` is true for benchmark layouts, where it is the first."""
    places = nodes.places
    idle = np.ones(len(places), dtype=bool)
    for role in ("delivery", "pickup"):
        idle &= np.nan_to_num(nodes.values.get(role, 0.0)) == 0
    if len(marked) > 1:
        raise another_problem(places[marked[1]], f"here is a second depot, after {places[marked[0]]}", "keep one")
    if "depot" in reading.options:
        return _chosen(str(reading.options["depot"]), labelings, len(places), marked)
    named = [row for row in np.flatnonzero(idle).tolist() if any(_DEPOT_NAME.search(each[row]) for each in labelings)]
    if not marked and len(named) > 1:
        cure = "keep one, or give --depot if the others are customers"
        raise another_problem(places[named[1]], f"here is a second depot, after {places[named[0]]}", cure)
    exact = [row for each in labelings for row, label in enumerate(each) if label.casefold() == "depot"]
    if clear := marked or named or exact:
        return clear[0]
    zero = [row for each in labelings[:1] for row, label in enumerate(each) if label_key(label) == "0" and idle[row]]
    if first or zero or (idle[0] and idle.sum() == 1):
        row = 0 if first or not zero else zero[0]
        if others := [places[other] for other in np.flatnonzero(idle) if other != row]:
            reading.notes.append(
                f"{places[row]} is the depot; {len(others)} more, from {others[0]} on, want nothing but are visited"
            )
        return row
    candidates = ", ".join(places[row] for row in np.flatnonzero(idle)[:5])
    raise InputError(
        f"it is not clear which row is the depot (rows that want nothing: {candidates or 'none'}); "
        "name its row Depot, adding one if need be, or give --depot ID"
    )


def _chosen(wanted: str, labelings: list[list[str]], size: int, marked: list[int]) -> int:
    for labeling in labelings or [[str(row + 1) for row in range(size)]]:
        rows = [row for row, label in enumerate(labeling) if label_key(label) == label_key(wanted.strip())]
        if len(rows) == 1 and marked in ([], rows):
            return rows[0]
    raise InputError(f"--depot {quoted(wanted)} fits no single row, or another is marked; give the depot's id or name")
