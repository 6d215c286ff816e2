"""A table's windows and service times, brought to one unit with its travel times."""

from typing import Any

import numpy as np

from ...errors import InputError
from ..nodes import Nodes, Reading
from ..parsing import MINUTES, Cell, NumberStyle, durations, moments, quoted, split_window
from .columns import Column

_DURATIONS = ("service", "delivery_time", "pickup_time")
_LONGEST_LIKELY_LEG = 12 * 60


def read_times(
    nodes: Nodes,
    cells: dict[str, list[Cell]],
    columns: dict[str, Column],
    style: NumberStyle,
    reading: Reading,
    has_speed: bool,
) -> bool:
    """Add the times to `nodes`, and say whether the windows are clock times."""
    places = nodes.places
    ends: dict[str, list[Any]] = {role: cells[role] for role in ("ready", "due") if role in cells}
    units = {role: MINUTES.get(column.unit) for role, column in columns.items()}
    if "window" in cells:
        pairs = [split_window(cell, place) for cell, place in zip(cells["window"], places, strict=True)]
        ends = {"ready": [pair[0] for pair in pairs], "due": [pair[1] for pair in pairs]}
        units["ready"] = units["due"] = units["window"]
    values, clock = moments([cell for each in ends.values() for cell in each], places * len(ends), style)
    for role, array in zip(ends, np.reshape(values, (len(ends), len(places))), strict=True):
        nodes.values[role] = array
        units[role] = 1.0 if clock else units[role]
    for role in _DURATIONS:
        if role in cells:
            values, in_minutes = durations(cells[role], places, style, quoted(columns[role].header))
            nodes.values[role] = np.array(values)
            units[role] = 1.0 if in_minutes else units[role]
            if blank := int(np.isnan(np.delete(values, nodes.depot)).sum()):
                reading.notes.append(f"{quoted(columns[role].header)} is empty for {blank} customers, and read as 0")

    stated = {role: unit for role in (*ends, *_DURATIONS) if role in nodes.values and (unit := units[role])}
    if clock or has_speed or len(set(stated.values())) > 1:
        for role, unit in stated.items():
            nodes.values[role] = nodes.values[role] * unit
        if set(stated.values()) - {1.0}:
            reading.notes.append("times were converted to minutes; travel times and variances must be in minutes")
    if has_speed and ends and not any(units[role] for role in ends):
        _check_minutes(np.concatenate([nodes.values[role] for role in ends]), places[0])
    if clock and np.isnan(nodes.values.get("ready", np.full(len(places), np.nan))[nodes.depot]):
        reading.notes.append("the depot has no opening time, so routes may leave from 00:00")
    if clock and "travel_times" in nodes.matrices and np.median(nodes.matrices["travel_times"]) > _LONGEST_LIKELY_LEG:
        raise InputError("most travel times are over 12 hours, read as minutes; if they are seconds, convert them")
    return clock


def _check_minutes(times: np.ndarray, place: str) -> None:
    """With a speed, bare numbers are minutes. Refuse those that look like 8.5 hours, or like 0830."""
    times = times[times > 0]
    like_digits = np.isin(times % 100, (0, 15, 30, 45, 59)).all() and (times % 30).any() and (times >= 100).all()
    if times.size and (times.max() <= 24 or (like_digits and times.max() <= 2400)):
        raise InputError(
            f"{place}: the windows do not look like minutes; write clock times such as 08:30, "
            "or add the unit, (min) or (h), to their headers"
        )


def travel_pace(nodes: Nodes, speed: float | None, clock: bool) -> float:
    """The travel time per unit of distance."""
    if speed is not None:
        return 60 / speed
    has_windows = any(np.isfinite(nodes.values.get(role, np.nan)).any() for role in ("ready", "due"))
    if "travel_times" not in nodes.matrices and (clock or (has_windows and "latitude" in nodes.values)):
        raise InputError("has windows, but does not say how long driving takes; give --speed (km/h) or --travel-times")
    return 1.0
