"""The unit of a table's positions and distances: degrees under x and y, and metres beside a speed in km/h."""

import numpy as np

from ...errors import InputError
from ...problem import METRICS
from ..nodes import Nodes, Reading
from ..parsing import DAY, KILOMETRES, quoted
from .columns import Column
from .depot import GIVEN_DEPOT
from .table_times import day_length

_FASTEST = 1000  # km/h; a larger speed is in the table's own metres or feet an hour


def position_unit(columns: dict[str, Column], reading: Reading) -> str:
    """The unit of x and y, if one is stated."""
    if "x" not in columns:
        return ""
    units = {columns[axis].unit for axis in "xy"} - {""}
    if len(units) > 1 and "positions" not in reading.units:
        raise InputError(f"{quoted(columns['x'].header)} and {quoted(columns['y'].header)} differ in unit; convert one")
    return reading.units.get("positions") or min(units, default="")


def check_not_degrees(nodes: Nodes, columns: dict[str, Column], reading: Reading) -> None:
    """Ask about x and y that look like degrees: in range, with many decimals, and close together far from 0, 0."""
    points = np.column_stack([nodes.values["x"], nodes.values["y"]])
    first = int(nodes.places[0] == GIVEN_DEPOT)  # that is latitude and longitude, so may be the other way round
    points = points[first:][np.isfinite(points[first:]).all(axis=1) & points[first:].any(axis=1)]
    if len(points) < 2:
        return
    reach = np.abs(points).max(axis=0)
    if not 1.5 < reach.max() <= 180 or reach.min() > 90:
        return
    spread = np.ptp(points, axis=0).max()
    decimals = 1 if spread < 1 else 2
    is_precise = np.mean(np.abs(points - points.round(decimals)) > 1e-9) >= 0.5
    if not is_precise or spread > 0.6 * reach.max():
        return
    x, y = columns["x"], columns["y"]
    orders = [(east, north) for east, north, limit in ((x, y, reach[1]), (y, x, reach[0])) if limit <= 90]
    choices = [f"{east.flag('longitude')} {north.flag('latitude')}" for east, north in orders]
    message = (
        f"{quoted(x.header)} and {quoted(y.header)} look like degrees; if so, give {', or '.join(choices)}; "
        "if they are positions on a plane, give --unit positions=km"
    )
    if spread < 0.25 * reach.max():
        raise InputError(f"{nodes.places[first]}: {message}")
    reading.warn(message)


def match_speed(nodes: Nodes, unit: str, speed: float, speed_is_metric: bool, reading: Reading) -> None:
    """Convert lengths to kilometres, the unit of the speed. `unit` is that of the positions."""
    has_matrix = "distances" in nodes.matrices
    if not has_matrix and "x" not in nodes.values:
        return
    what, unit = ("distances", nodes.matrix_units["distances"]) if has_matrix else ("positions", unit)
    if not unit:
        _check_kilometres(nodes, what, speed, reading)
    elif unit == "mi" and not speed_is_metric:
        reading.notes.append(f"the {what} are in miles, so the speed is read as miles an hour")
    elif unit != "km" and speed < _FASTEST:
        arrays, roles = (nodes.matrices, ["distances"]) if has_matrix else (nodes.values, ["x", "y"])
        arrays.update({role: arrays[role] / (1 / KILOMETRES[unit]) for role in roles})
        reading.notes.append(f"the {what} are converted from {unit} to km, the unit of the speed")


def _check_kilometres(nodes: Nodes, what: str, speed: float, reading: Reading) -> None:
    """Lengths without a unit are those of the speed, unless most customers are then out of reach."""
    if what == "distances":
        lengths = nodes.matrices["distances"][nodes.depot]
    else:
        points = np.column_stack([nodes.values["x"], nodes.values["y"]])
        lengths = METRICS["euclidean"](points, points[nodes.depot])
    typical = np.median(np.delete(lengths, nodes.depot))
    message = (
        f"a typical customer is {typical:,.0f} from the depot, or {typical / speed:,.0f} hours' drive; "
        f"give --unit {what}=m for metres or --unit {what}=km for kilometres"
    )
    if day_length(nodes) and 60 * typical / speed > max(day_length(nodes), DAY / 2):
        raise InputError(message)
    if 60 * typical / speed > DAY and not day_length(nodes):
        reading.warn(message)
