"""Read a solution from JSON, CSV (also when saved again as a workbook), or VRPLIB's .sol format."""

import math
import re
from os import PathLike
from pathlib import Path

from ...costing import best_departures
from ...errors import InputError
from ...problem import MAX_VISITS, Instance, Route, Routes, Visit
from ..parsing import Line, content_lines, decode, number, read_bytes, whole_number, words
from ..tabular import is_workbook, read_grid, read_sheets
from .json_form import parse_json
from .json_solution import routes_from_json
from .table_solution import routes_from_table

_ROUTE = re.compile(r"route\s*#?\s*\d+\s*:(.*)", re.IGNORECASE)
_DEPARTURES = re.compile(r"departures\b[\s:]*(.*)", re.IGNORECASE)


def read_solution(path: str | PathLike[str], instance: Instance, notes: list[str] | None = None) -> Routes:
    """The routes in a file, feasible or not. What had to be assumed is added to `notes`."""
    try:
        return parse_solution(read_bytes(Path(path)), instance, [] if notes is None else notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_solution(data: bytes, instance: Instance, notes: list[str]) -> Routes:
    if is_workbook(data):
        return routes_from_table(next(iter(read_sheets(data, notes).values())), instance, notes)
    text = decode(data, None, [])
    if re.match(r"\s*[\[{]", text):
        return routes_from_json(instance, parse_json(text))
    lines = content_lines(text)
    if any(_ROUTE.match(line.text) for line in lines[:50]):
        return _from_vrplib(lines, instance, notes)
    return routes_from_table(read_grid(text, MAX_VISITS), instance, notes)


def _from_vrplib(lines: list[Line], instance: Instance, notes: list[str]) -> Routes:
    """Read VRPLIB's format. It has no amounts, so each visit serves its customer in full."""
    tours, departures, count = [], None, 0
    for line in lines:
        if match := _ROUTE.match(line.text):
            customers = [whole_number(text, line.place, "a customer") for text in words(Line(line.number, match[1]))]
            if (count := count + len(customers) + 1) > MAX_VISITS:
                raise InputError(f"{line.place}: there are more than the limit of {MAX_VISITS:,} visits")
            tours.append(tuple(_full_visit(instance, customer) for customer in customers))
        elif match := _DEPARTURES.match(line.text):
            departures = [number(text, line.place, "a departure") for text in words(Line(line.number, match[1]))]
        elif line.text[0].isdigit():
            raise InputError(f"{line.place}: belongs to no route; write each route on one line, as Route #1: 4 2 7")
    if departures is None:
        if math.isfinite(instance.ready[1:].max()):
            notes.append("has no departure times, so each route leaves at its best time")
        return best_departures(instance, tuple(Route(float(instance.ready[0]), visits) for visits in tours))
    if len(departures) != len(tours):
        raise InputError(f"has {len(departures)} departures for {len(tours)} routes; give one for each, or none")
    return tuple(map(Route, departures, tours))


def _full_visit(instance: Instance, customer: int) -> Visit:
    if not 1 <= customer <= instance.n:
        return Visit(customer, 0, 0)
    return Visit(customer, int(instance.delivery[customer]), int(instance.pickup[customer]))
