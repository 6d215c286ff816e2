"""Columns whose header is unknown. Their cells say whether they may be ignored.

A column of windows or job types is read where its meaning is beyond doubt. One that may hold a constraint is refused,
with the flags that settle it. Only the rest is ignored.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ..nodes import Reading, another_problem
from ..parsing import DAY, NO_LIMIT, Cell, clock_time, looks_numeric, quoted, split_window, unit_in, with_colons
from .columns import Column, mapped_columns, other_problem, recognise, squash
from .grid import cell_text
from .job_types import YES, asks_if_pickup, kind_of, kinds_mentioned

# A numeric column whose header contains one of these is refused, unless another column has that role.
_HINTS = {
    "pickup": "pick|collect|return|backhaul|empties|abhol|retour|recog|取|回收",
    "delivery": "deliver|demand|liefer|entreg|送|需求",
    "service": "servi|duration|dwell|unload|dauer|服务",
    "ready": "window|^tw|tw$|earl|ready|open|start|begin|notbefore|fenster|ventana|时间|^(?:e|a|von)$",
    "due": "window|^tw|tw$|latest|due|clos|deadline|end$|notafter|fenster|ventana|时间|^(?:l|b|bis)$",
}
_WINDOW_HEADER = re.compile("slot|window|time|hours|when|appointment|deliver|zeit|termin|hora|creneau|franja|时间|시간")
_NO_WINDOW_HEADER = re.compile(
    "break|lunch|clos|pause|not?(?:deliver|access)|avoid|except|block|shift|driver|last|prev"
)
_NO_SERVICE_HEADER = re.compile("travel|driv|^min(?!ut|s)")  # "Min order" is no time
_SECOND = re.compile("2nd|second|other|alt(?:ernat(?:e|ive))?|afternoon|pm$|[2-9]")
_LABEL_HEADER = re.compile("zip|post|plz|phone|tel|mobil|house|street|address|(?:id|no|nr|number|code|ref)$")
_PART_OF_DAY = re.compile("am|pm|mornings?|afternoons?|evenings?|vormittags?|nachmittags?|上午|下午|오전|오후")
_TIME_IN_TEXT = re.compile(r"(?<![\d:])\d\d?(?::[0-5]\d|(?:\.\d\d)? ?(?:[ap]m|uhr)\b)", re.IGNORECASE)
_AMOUNT_IN_TEXT = re.compile(r"[\d.,]+ ?[^\W\d]+\.?")
_MEASURE_HEADER = re.compile("length|width|height|depth|weight|price|cost|value|stock|(?:mm|cm|kg)$")
_DAY_HEADER = re.compile("(?:(?:deliver|service|visit|due|route|liefer)[a-z]*?|week)?(?:date|day|datum|tag|fecha)")
_SAMPLE = 50


def settle_unknown(
    unknown: list[Column],
    chosen: dict[str, Column],
    cells: list[list[Cell]],
    places: Sequence[str],
    place: str,
    reading: Reading,
) -> None:
    """Add to `chosen` the columns that their cells identify, and refuse or note the others."""
    unknown = unknown + _take_misnamed(chosen, cells, reading)
    samples = {column: _sample(cells[column.position]) for column in unknown}
    contents = {column: _content(column, sample) for column, sample in samples.items()}
    _refuse_other_problems([column for column in unknown if set(samples[column]) - {"0"}], place)
    for column, content in contents.items():
        if role := _evident_role(column, content, chosen, cells):
            chosen[role] = column
            reading.notes.append(f"the column {column.name} is read as the {role}, which its cells look like")
    ignored = [column for column in unknown if column not in chosen.values()]
    times = [column for column in ignored if contents[column] in ("times", "dated times")]
    _refuse_numeric_windows([column for column in ignored if contents[column] == "numbers"], chosen, cells, place)
    for column in ignored:
        if _DAY_HEADER.fullmatch(squash(column.header)) and len(days := samples[column]) > 1:
            reading.warn(
                f"{column.name} holds {quoted(days[0])} and {quoted(days[1])}, but all rows are planned for one day; "
                f"keep one day's rows, or give {column.flag('ignore')}"
            )
        if not _repeats_window(column, chosen, cells):
            _refuse_constraint(column, contents[column], chosen, times, place)
        if contents[column] == "text" and not recognise(column.header)[0]:
            _warn_of_times(column, cells[column.position], places, reading)
    if ignored:
        names = ", ".join(column.name for column in ignored[:20])
        reading.notes.append(f"columns ignored: {names}" + (" and more" if ignored[20:] else ""))


def _take_misnamed(chosen: dict[str, Column], cells: list[list[Cell]], reading: Reading) -> list[Column]:
    """Remove from `chosen` a column such as "Service" or "Pickup" that holds job types, where numbers were expected."""
    mapped = {role for role, _ in mapped_columns(reading.options.get("columns"))}
    return [
        chosen.pop(role)
        for role in ("service", "pickup")
        if role in chosen.keys() - mapped and _content(chosen[role], _sample(cells[chosen[role].position])) == "types"
    ]


def _sample(cells: list[Cell]) -> list[str]:
    """Some of a column's different values."""
    texts = (cell_text(cell) for cell in list(dict.fromkeys(cells))[: _SAMPLE + 1])
    return [text for text in texts if text and text.lower() not in NO_LIMIT]


def _content(column: Column, sample: list[str]) -> str:
    """What most of a column's values are."""
    kinds = set(map(kind_of, sample))
    if asks_if_pickup(column.header) and len(sample) <= 3 and any(squash(text) in YES[2:] for text in sample):
        return "types"
    words = [text for text in sample if kind_of(text) in ("pickup", "delivery", "both") and len(squash(text)) > 1]
    initials = {squash(text) for text in sample if kind_of(text) != "depot"} in ({"p", "d"}, {"c", "d"})
    if initials or (words and len(words) >= len(sample) / 3 and kinds - {"delivery", "customer", "depot"}):
        return "types" if None not in kinds and (words or "pickup" in kinds) else "unclear types"
    if "depot" in kinds and None not in kinds and kinds & {"customer", "delivery"}:
        return "types"
    mentions = [kinds_mentioned(text) & {"pickup", "delivery"} for text in sample if text.count(" ") < 3]
    if {"pickup"} in mentions and {"delivery"} in mentions and sum(map(bool, mentions)) > len(sample) / 2:
        return "unclear types"
    counts = Counter(_value_kind(cell_text(text)) for text in with_colons(sample, stated=False))
    kind, count = counts.most_common(1)[0] if counts else ("text", 0)
    if counts["windows"] and counts["windows"] + counts["parts of the day"] + counts["times"] >= len(sample) / 2:
        return "windows"
    if kind == "times" and not any(map(clock_time, sample)) and _LABEL_HEADER.search(squash(column.header)):
        return "numbers"  # postcodes such as 0150
    return kind if count > len(sample) / 2 else "text"


def _value_kind(text: str) -> str:
    if looks_numeric(text):
        return "numbers"
    ends = split_window(text) or ()
    clock = clock_time(text)
    if clock and not (ends and " " in text):  # 2025-01-31 08:00-10:00 is a window, but with a T it has a time zone
        return "dated times" if clock.date else "times"
    if any(map(clock_time, with_colons(ends, stated=False))) or len(_TIME_IN_TEXT.findall(text[:100])) >= 2:
        return "windows"
    if ends and all(end.isdecimal() for end in ends) and int(ends[0]) < int(ends[1]) <= 2400:
        return "ranges"
    if _PART_OF_DAY.fullmatch(squash(text)):
        return "parts of the day"
    return "numbers with a unit" if _AMOUNT_IN_TEXT.fullmatch(text) else "text"


def _has_windows(chosen: dict[str, Column]) -> bool:
    return bool({"ready", "due", "window"} & set(chosen))


def _evident_role(column: Column, content: str, chosen: dict[str, Column], cells: list[list[Cell]]) -> str | None:
    header = squash(column.header)
    if content in ("windows", "ranges") and not _has_windows(chosen):
        return "window" if _WINDOW_HEADER.search(header) and not _NO_WINDOW_HEADER.search(header) else None
    own = cells[column.position]
    if content == "types" and "type" not in chosen and (own.count("") <= len(own) / 2 or asks_if_pickup(header)):
        return "type"
    return None


def _repeats_window(column: Column, chosen: dict[str, Column], cells: list[list[Cell]]) -> bool:
    """Whether a column only says again, in one cell, what the two columns of the window say."""
    if not {"ready", "due"} <= set(chosen):
        return False
    own, ready, due = (cells[each.position] for each in (column, chosen["ready"], chosen["due"]))
    return all(
        cell == "" or (any(times := _minutes(split_window(cell) or ())) and times == _minutes(ends))
        for cell, *ends in zip(own, ready, due, strict=True)
    )


def _minutes(ends: Sequence[Cell]) -> list[float | None]:
    return [clock.minutes if clock else None for clock in map(clock_time, ends)]


def _refuse_other_problems(columns: list[Column], place: str) -> None:
    problems = {column: what for column in columns if (what := other_problem(column.header) or _second_window(column))}
    for column, what in problems.items():
        flags = " ".join(each.flag("ignore") for each in problems if problems[each] == what)
        raise another_problem(place, f"the column {column.name} {what}", f"to solve without it, give {flags}")


def _second_window(column: Column) -> str | None:
    """A header such as "from 2" or "Alternative window"."""
    without_ordinal = _SECOND.sub("", squash(column.header.partition("(")[0]))
    is_second = recognise(without_ordinal)[0] in ("ready", "due", "window") and not recognise(column.header)[0]
    return "gives a second window" if is_second else None


def _refuse_numeric_windows(
    columns: list[Column], chosen: dict[str, Column], cells: list[list[Cell]], place: str
) -> None:
    """Refuse two adjacent columns of numbers that look like the ends of windows, such as 900 and 1230."""
    plain = [
        each
        for each in columns
        if not (_LABEL_HEADER.search(name := squash(each.header)) or _MEASURE_HEADER.search(name))
    ]
    for start, end in pairwise(plain):
        rows = set(zip(map(cell_text, cells[start.position]), map(cell_text, cells[end.position]), strict=True))
        rows -= {("", ""), ("0", "0")}
        if end.position != start.position + 1 or not _are_windows(rows):
            continue
        ignore = f"{start.flag('ignore')} {end.flag('ignore')}"
        if _has_windows(chosen):
            what = f"the columns {start.name} and {end.name} look like a second window"
            raise another_problem(place, what, f"to solve without it, give {ignore}")
        raise InputError(
            f"{place}: the columns {start.name} and {end.name} are unknown, but look like windows; "
            f"give {start.flag('ready')} {end.flag('due')}, or {ignore}"
        )


def _are_windows(rows: set[tuple[str, str]]) -> bool:
    """Whether each pair rises, and all are quarters of an hour in one unit: minutes, seconds or 0930."""
    if not rows or not all(text.isdecimal() and len(text) < 6 for row in rows for text in row):
        return False
    ends = np.array([list(map(int, row)) for row in rows])
    as_clock = np.where(ends % 100 < 60, ends // 100 * 60 + ends % 100, 1)
    return any(
        (times % 15 == 0).all() and (times[:, 0] < times[:, 1]).all() and times.max() <= DAY and np.median(times) >= 360
        for times in (ends, ends / 60, as_clock)
    )


def _refuse_constraint(
    column: Column, content: str, chosen: dict[str, Column], times: list[Column], place: str
) -> None:
    """Refuse a column that may hold a constraint. `times` are all the unknown columns of clock times."""
    header, ignore = squash(column.header), column.flag("ignore")
    has = set(chosen) | ({"ready", "due"} if "window" in chosen else set())
    has |= {"service"} if has & {"delivery_time", "pickup_time"} else set()
    hinted = [role for role, hint in _HINTS.items() if role not in has and re.search(hint, header)]
    open_ends = [role for role in ("ready", "due") if role not in has]
    is_label = bool(_LABEL_HEADER.search(header))
    if recognise(column.header)[0] and content not in ("numbers", "types"):
        return  # --column chose another column in its place
    is_second_pair = content == "times" and len(times) > 1 and not open_ends
    if is_second_pair or (content == "windows" and _has_windows(chosen)):
        flags = " ".join(each.flag("ignore") for each in (times if is_second_pair else [column]))
        what = f"the column {column.name} gives a second window"
        raise another_problem(place, what, f"to solve without it, give {flags}")
    if content == "parts of the day" and not _has_windows(chosen):
        cure = f"write windows such as 08:00-12:00, or give {ignore}"
        raise InputError(f"{place}: the column {column.name} names parts of the day; {cure}")
    # A single column of dates and times is usually when the order was placed.
    is_appointment = len(times) > 1 or re.search("|".join([_HINTS["ready"], _HINTS["due"], "deliver|appoint"]), header)
    roles: list[str] = []
    if content == "windows" or (content == "ranges" and not is_label and not _has_windows(chosen)):
        roles = ["window"]
    elif content.endswith("types") and "pickup" not in chosen:
        roles = ["type"]
    elif content == "times" or (content == "dated times" and is_appointment):
        roles = [role for role in hinted if role in (*open_ends, "service")] or open_ends
    elif content.startswith("numbers"):
        roles = hinted if content == "numbers" else [role for role in hinted if role not in open_ends]
        if "service" not in has and unit_in(column.header, ["s", "min"]) and not _NO_SERVICE_HEADER.search(header):
            roles = roles or ["service"]
        if not has & {"delivery", "pickup"} and not is_label:
            roles = roles or ["delivery"]
    if roles:
        raise InputError(
            f"{place}: the column {column.name} is unknown, but may be the role {' or '.join(roles)}; "
            f"give {', or '.join(map(column.flag, roles))}, or {ignore}"
        )


def _warn_of_times(column: Column, cells: list[Cell], places: Sequence[str], reading: Reading) -> None:
    for cell, place in zip(cells, places, strict=True):
        if isinstance(cell, str) and _TIME_IN_TEXT.search(cell):
            reading.warn(f"{place}: the time in {quoted(cell)} is not read as a window, as {column.name} is ignored")
            return
