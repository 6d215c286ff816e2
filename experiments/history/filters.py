"""Which runs a listing is about, as SQL whose values are all bound."""

import json
import math
import re
import sqlite3
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import Any, TypedDict

from ...solver.errors import InputError
from ..runs import setting_of

Names = str | Iterable[str] | None


class Filters(TypedDict, total=False):
    """All must hold. Where one takes several values, any of them will do."""

    instance: Names  # `*` and `?` are wildcards
    instance_class: Names
    solver_version: Names  # its first characters are enough, as for a job
    preset: Names
    job: Names
    tag: Names
    parameters: Mapping[str, Any] | None
    since: str | date | None  # a day, a time, or an age such as "3d"
    until: str | date | None  # a day is included whole
    failed: bool | None


_CONDITIONS = {
    "instance": "instance = ? COLLATE NOCASE",
    "instance_class": "instance_class = ? COLLATE NOCASE",
    "solver_version": "instr(solver_version, ?) = 1",
    "preset": "preset = ?",
    "job": "key IN (SELECT run FROM job_runs WHERE job IN (SELECT id FROM jobs WHERE instr(id, ?) = 1))",
    "tag": "key IN (SELECT run FROM job_runs WHERE job IN (SELECT job FROM job_tags WHERE tag = ?))",
}


def where_clause(database: sqlite3.Connection, filters: Filters) -> tuple[str, list[Any]]:
    if unknown := set(filters) - set(Filters.__annotations__):
        raise InputError(f"there is no filter {unknown.pop()!r}; choose from {', '.join(Filters.__annotations__)}")
    conditions: list[str] = []
    values: list[Any] = []
    for name, condition in _CONDITIONS.items():
        if not (wanted := names(filters.get(name))):  # type: ignore[arg-type]
            continue
        options = [(condition, value) for value in wanted]
        if name == "instance":
            patterns = (value.lower().replace("[", "[[]") for value in wanted if "*" in value or "?" in value)
            options += [("lower(instance) GLOB ?", pattern) for pattern in patterns]
        conditions.append("(" + " OR ".join(option for option, _ in options) + ")")
        values += [value for _, value in options]
    if parameters := filters.get("parameters"):
        stored = database.execute("SELECT id, content FROM parameter_sets")
        conditions.append("parameters IN (SELECT value FROM json_each(?))")
        values.append(json.dumps([number for number, text in stored if _has(json.loads(text), parameters)]))
    if (failed := filters.get("failed")) is not None:
        conditions.append("error IS NOT NULL" if failed else "error IS NULL")
    conditions.append("created >= ? AND created < ?")
    return " AND ".join(conditions), [*values, *period(filters)]


def names(given: Names) -> list[str]:
    return [storable(name) for name in ([given] if isinstance(given, str) else given or ())]


def storable(text: str) -> str:
    """File names and arguments may hold bytes that are not UTF-8, which SQLite refuses."""
    return text.encode(errors="replace").decode()


def period(filters: Filters) -> tuple[float, float]:
    since, until = filters.get("since"), filters.get("until")
    return _timestamp(since, False) if since else -math.inf, _timestamp(until, True) if until else math.inf


def _timestamp(moment: str | date, end_of_day: bool) -> float:
    text = str(moment).strip()
    try:
        if age := re.fullmatch(r"(\d+)([hdw])", text):
            return (datetime.now() - timedelta(hours=int(age[1]) * {"h": 1, "d": 24, "w": 168}[age[2]])).timestamp()
        return (datetime.fromisoformat(text) + timedelta(days=end_of_day and len(text) <= 10)).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is no date; write 2030-01-31, 2030-01-31T14:00 or an age such as 12h, 3d") from None


def _has(parameters: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    return all(name in parameters and _normal(parameters[name]) == _normal(value) for name, value in wanted.items())


def _normal(value: Any) -> tuple[Any, ...]:
    """So that 5, "5.0" and the range 5..5 are the same, as are True and "true"."""
    text = str(setting_of(value)).strip()
    try:
        return tuple(sorted({float(end) for end in text.split("..")}))
    except ValueError:
        return (text.lower(),)
