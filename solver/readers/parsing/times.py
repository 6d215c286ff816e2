"""Clock times and durations in tables, as minutes."""

import math
import re
from collections.abc import Sequence
from datetime import date

from ...errors import InputError
from .numbers import Cell, NumberStyle
from .text import quoted

MINUTES = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "秒"), 1 / 60),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten", "minutos", "分", "分钟"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "小时"), 60.0),
}
_DAY = 24 * 60
_CLOCK = re.compile(
    r"(?:(?P<date>\d{4}[-/]\d\d?[-/]\d\d?)[ t])?(?P<hours>\d\d?)"
    r"(?:(?:[:：]|h(?=\d\d$))(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d{1,9})?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr)?"
)
_WITH_UNIT = re.compile(r"([\d.,]{1,30}) ?([^\W\d]+)\.?")
_NO_LIMIT = ("inf", "-inf", "+inf", "infinity", "∞", "-", "–", "any", "anytime")


def _clock(cell: Cell) -> re.Match[str] | None:
    match = _CLOCK.fullmatch(cell.lower()) if isinstance(cell, str) else None
    return match if match and (match["minutes"] or match["half"]) else None


def is_time_of_day(cell: Cell) -> bool:
    match = _clock(cell)
    return match is not None and not match["date"]


def _minutes(match: re.Match[str], place: str) -> float:
    hours = int(match["hours"])
    if match["half"]:
        if not 1 <= hours <= 12:
            raise InputError(f"{place}: {quoted(match[0])} is not a time of day; write it as 14:30 or 2:30 pm")
        hours = hours % 12 + 12 * (match["half"] == "p")
    return hours * 60 + int(match["minutes"] or 0) + float(match["seconds"] or 0) / 60


def split_window(cell: Cell, place: str) -> tuple[Cell, Cell]:
    """The two ends of a window in one cell, such as 08:00-12:00 or [10, 20]."""
    text = str(cell).strip("[]() ")
    if not text or text.lower() in _NO_LIMIT:
        return "", ""
    for divider in (r"\bto\b|[-–—~～]", ";", ","):
        ends = re.split(divider, text)
        if len(ends) == 2 and (divider != "," or ", " in text or text != cell):
            return ends[0].strip(), ends[1].strip()
    raise InputError(f"{place}: the window is {quoted(cell)}; write one window, such as 08:00-12:00")


def moments(cells: Sequence[Cell], places: Sequence[str], style: NumberStyle) -> tuple[list[float], bool]:
    """Parse window ends (NaN if empty), and say if they are clock times. Those become minutes after midnight."""
    cells = ["" if str(cell).lower() in _NO_LIMIT else cell for cell in cells]
    clocks = [_clock(cell) for cell in cells]
    if not any(clocks):
        for cell, place in zip(cells, places, strict=True):
            if isinstance(cell, str) and ":" in cell:
                raise InputError(f"{place}: the time {quoted(cell)} is unclear; write 08:30 or 2025-01-31 08:30")
        return style.column(cells, places, "a window's time"), False
    dated = any(match["date"] for match in clocks if match)
    days, values = [], []
    for cell, match, place in zip(cells, clocks, places, strict=True):
        if cell in ("", "0", 0.0):
            days.append(math.nan)
            values.append(math.nan if cell == "" else 0.0)
        elif not match or bool(match["date"]) != dated:
            example = "2025-01-31 08:30" if dated else "08:30"
            raise InputError(f"{place}: the time {quoted(cell)} is not written like the others; write {example}")
        else:
            days.append(_day(match["date"], place) if dated else 0)
            values.append(_minutes(match, place))
    first = min(day for day in days if not math.isnan(day))
    return [
        value if math.isnan(day) else value + (day - first) * _DAY for day, value in zip(days, values, strict=True)
    ], True


def _day(text: str, place: str) -> int:
    try:
        return date(*map(int, re.split("[-/]", text))).toordinal()
    except ValueError:
        raise InputError(f"{place}: {quoted(text)} is not a date; write year, month and day, as 2025-01-31") from None


def durations(cells: Sequence[Cell], places: Sequence[str], style: NumberStyle, what: str) -> tuple[list[float], bool]:
    """Parse durations, and say if the cells state units (0:10, 90 s, 10 min). Those become minutes."""
    bare, factors = list(cells), [math.nan] * len(cells)
    for index, (cell, place) in enumerate(zip(cells, places, strict=True)):
        if (match := _clock(cell)) and not (match["date"] or match["half"]):
            if not match["seconds"] and int(match["hours"]) >= 3:
                raise InputError(f"{place}: {what} {quoted(cell)} may be hours or minutes; write it as h:mm:ss")
            bare[index], factors[index] = _minutes(match, place), 1.0
        elif (match := _WITH_UNIT.fullmatch(str(cell).lower())) and match[2] in MINUTES:
            bare[index], factors[index] = match[1], MINUTES[match[2]]
    values = style.column(bare, places, what)
    if all(math.isnan(factor) for factor in factors):
        return values, False
    for value, factor, place in zip(values, factors, places, strict=True):
        if value > 0 and math.isnan(factor):
            raise InputError(f"{place}: {what} {value:g} has no unit, while others have one; write it like them")
    return [
        value if math.isnan(factor) else value * factor for value, factor in zip(values, factors, strict=True)
    ], True
