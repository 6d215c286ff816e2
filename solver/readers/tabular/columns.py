"""The usual names of a table's columns, and the role that each header stands for."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError
from ..nodes import Reading, another_problem
from ..parsing import MINUTES, Cell, UnknownLayout, is_time_of_day, looks_numeric, quoted

_WHO = "(?:customer|cust|client|node|stop|location|site|store|point|place|order|kunden?)"
_MUCH = "(?:amounts?|quantity|qty|demand|weight|load|volume|units|size|pallets)"
_WINDOW = "(?:timewindow|window|tw|deliverywindow)"
_POSITION = "(?:coord|coords|coordinate|coordinates|cord|pos|position|loc|location|axis|坐标)"

# These match a header after `squash`, and without its unit.
_PATTERNS = {
    "id": f"{_WHO}?(?:id|no|nr|num|number|code|index|idx)|{_WHO}|i|n|#|编号|序号|(?:客户|节点)(?:编号)?",
    "name": f"{_WHO}?name|label|company|nombre|nom|(?:客户)?名称",
    "type": f"{_WHO}?(?:type|kind|role)|(?:is)?depot|类型",
    "x": f"{_WHO}?{_POSITION}?x{_POSITION}?|cx|easting|横坐标",
    "y": f"{_WHO}?{_POSITION}?y{_POSITION}?|cy|northing|纵坐标",
    "latitude": f"(?:{_WHO}|gps|geo)?(?:lat|latitude|latitud)|breitengrad|纬度",
    "longitude": f"(?:{_WHO}|gps|geo)?(?:lon|lng|long|longitude|longitud)|langengrad|经度",
    "delivery": f"{_WHO}?{_MUCH}|{_MUCH}?(?:to)?(?:deliver(?:y|ies|ed)?|dropoff|drop|linehaul){_MUCH}?|ddemand|demands"
    "|liefermenge|bedarf|(?:需求|送货|配送)(?:需求)?量?",
    "pickup": f"{_MUCH}?(?:to)?(?:pickups?|collect(?:ion|ions|ed)?|returns?|backhaul){_MUCH}?|pdemand|abholmenge"
    "|(?:取货|集货|回收)(?:需求)?量?",
    "ready": f"(?:ready|earliest|early|open|opens|opening|start)(?:arrival|start)?(?:time|date|at|from)?|(?:time)?from"
    f"|{_WINDOW}(?:start|open|opens|from|begin|early|earliest|min|lower|a)|(?:start|min|open|early){_WINDOW}|et"
    "|最早(?:到达|服务)?时间|左时间窗|开始时间",
    "due": f"(?:due|latest|late|close|closes|closing|end)(?:arrival|start)?(?:time|date|at|by)?|(?:time)?(?:to|until)"
    f"|deadline|{_WINDOW}(?:end|close|closes|to|until|late|latest|max|upper|b)|(?:end|max|close|late){_WINDOW}|lt"
    "|最晚(?:到达|服务)?时间|右时间窗|结束时间",
    "window": f"{_WINDOW}s?|openinghours|zeitfenster|时间窗",
    "service": "(?:service|serv|svc|stop|dwell|handling|visit|unload|unloading)(?:time|times|duration)|service"
    "|duration|servicezeit|服务时间|服务时长",
    "delivery_time": "delivery(?:service(?:time)?|duration)",
    "pickup_time": "pickup(?:service(?:time)?|duration)",
    "service_variance": "service(?:time)?(?:variance|var)",
    "delivery_variance": "delivery(?:time)?(?:variance|var)",
    "pickup_variance": "pickup(?:time)?(?:variance|var)",
    "capacity": "(?:vehicle|truck|van|max)?(?:capacity|cap)|maxload|kapazitat|(?:车辆|最大)?(?:容量|载重量?)",
    "speed": "(?:vehicle|average|avg)?speed|速度",
}
ROLES = tuple(_PATTERNS)
TIME_ROLES = ("ready", "due", "window", "service", "delivery_time", "pickup_time")
_ROLE_NAMES = {"demand": "delivery", "lat": "latitude", "lon": "longitude", "service_time": "service"}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
_AMOUNT_UNITS = {"kg", "kgs", "g", "t", "tons", "tonnes", "lb", "lbs", "l", "m3", "pcs", "boxes", "cases", "crates"}
_OTHER_UNITS = {"km", "m", "mi", "deg", "degrees", "kmh", "kph", "mph", "hhmm"}

_OTHER_PROBLEMS = {
    "pairs a pickup with a delivery": "(?:pickup|delivery)(?:index|idx|id|node|sibling|partner|x|y|lat|latitude)$"
    "|^pair|sibling|preced|predecessor",
    "limits a route": "max(?:imum)?(?:route|tour|trip|shift|driving|travel|working)?(?:length|distance|duration|stops)"
    "|max(?:imum)?(?:route|tour|trip|shift|driving|travel|working)(?:time|hours)"
    "|(?:route|tour|distance|duration|shift)(?:length|time|duration)?limit",
    "ties customers to kinds of vehicle": "(?:vehicle|truck)(?:type|class)|(?:allowed|required)(?:vehicle|truck)|skill",
    "assigns customers to several depots": "^depot(?:id|no|name|index)$|assigneddepot",
    "makes visits optional or delays them": "^prize|^profit$|^release(?:time|date)",
    "gives a second window": f"^(?:{_WINDOW}|ready|due|open|close)[a-z]*2[a-z]*$",
}
# An unknown numeric column whose header contains one of these is refused, unless another column has that role.
_HINTS = {
    "pickup": "pick|collect|return|backhaul|empties|abhol|retour|recog|取|回收",
    "delivery": "deliver|demand|liefer|entreg|送|需求",
    "service": "servi|duration|dwell|unload|dauer|服务",
    "ready": "window|^tw|tw$|earl|ready|open|start|begin|fenster|ventana|时间|^(?:e|a|von)$",
    "due": "window|^tw|tw$|latest|due|clos|deadline|end$|fenster|ventana|时间|^(?:l|b|bis)$",
}


class Column(NamedTuple):
    position: int
    header: str
    unit: str


def _simple(text: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(char))


def squash(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return re.sub(r"[\W_]", "", _simple(text).casefold())


def recognise(header: Cell) -> tuple[str | None, str]:
    """The role that a header usually stands for, and the unit that it names."""
    text = _simple(str(header)).casefold().strip()
    units = re.findall(r"[(\[]([^)\]]*)[)\]]", text)
    bare = re.sub(r"[(\[][^)\]]*[)\]]", " ", text)
    *stem, last = re.split(r"[\W_]+", bare.strip(" ._"))
    attempts = [(squash(text) or text, ""), (squash(bare), squash("".join(units)).removeprefix("in"))]
    attempts.append(("".join(stem).removesuffix("in") if stem[-1:] == ["in"] else "".join(stem), last))
    for attempt, (name, unit) in enumerate(attempts):
        role = next((role for role, pattern in _COMPILED.items() if pattern.fullmatch(name)), None)
        fitting = {*MINUTES, "hhmm"} if role in TIME_ROLES else _AMOUNT_UNITS | _OTHER_UNITS
        if role and (attempt < 2 or unit in fitting):
            return role, unit
    return None, attempts[1][1] or (last if last in MINUTES and stem else "")


def join_words(words: Sequence[str]) -> list[str]:
    """Group words into headers, where spaces separate both words and columns, as in "READY TIME  DUE DATE"."""
    headers, start = [], 0
    while start < len(words):
        joined = (" ".join(words[start : start + count]) for count in (3, 2) if start + count <= len(words))
        headers.append(next((text for text in joined if _joins(text)), words[start]))
        start += headers[-1].count(" ") + 1
    return headers


def _joins(text: str) -> bool:
    parts = [recognise(word)[0] for word in text.split()]
    role = recognise(text)[0]
    # "customer x" and "demand pickup" are two columns each, although either could be one header.
    return role is not None and (None in parts or set(parts) == {"id"}) and (parts[0] != "id" or role in ("id", "name"))


def other_problem(header: str) -> str | None:
    name = squash(header)
    return next((what for what, pattern in _OTHER_PROBLEMS.items() if re.search(pattern, name)), None)


def mapped_columns(given: Mapping[str, str] | Sequence[str] | None) -> list[tuple[str, str]]:
    """The (role, header) pairs of --column."""
    if isinstance(given, str):
        given = [given]
    texts = [f"{role}={header}" for role, header in given.items()] if isinstance(given, Mapping) else given or []
    pairs = []
    for text in texts:
        role, _, header = (part.strip() for part in str(text).partition("="))
        role = _ROLE_NAMES.get(role.lower(), role.lower())
        if role not in (*ROLES, "ignore") or not header:
            raise InputError(f"--column {quoted(text)} must be ROLE=HEADER, with one of {', '.join(ROLES)} or ignore")
        pairs.append((role, header))
    return pairs


def assign(
    headers: list[str], cells: list[list[Cell]], place: str, reading: Reading, skip: set[int]
) -> dict[str, Column]:
    """Choose the column for each role. `cells` is a list of columns; the positions in `skip` hold a matrix."""
    chosen: dict[str, Column] = {}
    taken = set(skip)
    for role, wanted in mapped_columns(reading.options.get("columns")):
        position = _position(headers, wanted, place)
        if role in chosen or position in taken:
            raise InputError(f"--column names the role {role} or the column {quoted(wanted)} twice; keep one")
        taken.add(position)
        if role != "ignore":
            chosen[role] = Column(position, headers[position], recognise(headers[position])[1])
    candidates: dict[str, list[Column]] = {}
    for position, header in enumerate(headers):
        found, unit = recognise(header)
        if position not in taken and found and found not in chosen and any(cell != "" for cell in cells[position]):
            candidates.setdefault(found, []).append(Column(position, header, unit))
    _choose_labels(candidates, cells)
    for first, second in (({"x", "y"}, {"latitude", "longitude"}), ({"ready", "due"}, {"window"})):
        for mapped, rivals in ((first, second), (second, first)):
            if mapped & set(chosen):
                candidates = {role: columns for role, columns in candidates.items() if role not in rivals}
        present = {role: columns[0] for role, columns in candidates.items()} | chosen
        if first & set(present) and second & set(present):
            one, other = (present[min(group & set(present))].header for group in (first, second))
            raise InputError(
                f"{place}: {quoted(one)} and {quoted(other)} are alternatives; choose with --column ROLE=HEADER"
            )
    for role, columns in candidates.items():
        if len(columns) > 1:
            raise InputError(
                f"{place}: both {quoted(columns[0].header)} and {quoted(columns[1].header)} could be the {role}; "
                f"choose with --column {role}=HEADER, or by its number, as --column {role}={columns[0].position + 1}"
            )
        chosen[role] = columns[0]
    _require_essentials(chosen, headers, place, has_matrix=bool(skip) or "matrix" in reading.columns)
    taken |= {column.position for column in chosen.values()}
    ignored = [position for position in range(len(headers)) if position not in taken and any(cells[position])]
    for position in ignored:
        _check_ignorable(headers[position], position, cells[position], chosen, place)
    if ignored:
        names = [quoted(headers[position] or f"column {position + 1}", 30) for position in ignored[:20]]
        reading.notes.append(f"columns ignored: {', '.join(names)}" + (" and more" if ignored[20:] else ""))
    return dict(sorted(chosen.items(), key=lambda item: item[1].position))


def _position(headers: list[str], wanted: str, place: str) -> int:
    for same in (str.__eq__, lambda a, b: squash(a) == squash(b) != ""):
        matches = [position for position, header in enumerate(headers) if same(header, wanted)]
        if len(matches) == 1:
            return matches[0]
    if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(headers):
        return int(wanted) - 1
    raise InputError(
        f"{place}: no single column is called {quoted(wanted)}; give its number or one of {_listed(headers)}"
    )


def _listed(headers: list[str]) -> str:
    return ", ".join(quoted(header, 30) for header in headers[:30] if header)


def _choose_labels(candidates: dict[str, list[Column]], cells: list[list[Cell]]) -> None:
    """Several columns may label the rows. Keep one numeric column as the id and one of text as the name."""
    ids = sorted(candidates.pop("id", []), key=lambda column: squash(column.header) in ("", "index", "idx", "i", "n"))
    wordy = [column for column in ids if not any(map(looks_numeric, cells[column.position]))]
    bare = [column for column in wordy if re.fullmatch(_WHO + "|客户", squash(column.header))]
    if bare and "name" not in candidates:
        candidates["name"] = bare
    if ids := [column for column in ids if column not in bare]:
        candidates["id"] = ids[:1]
    if "name" in candidates:
        candidates["name"] = candidates["name"][:1]


def _require_essentials(chosen: dict[str, Column], headers: list[str], place: str, has_matrix: bool) -> None:
    missing = [role for role in ("delivery",) if not {"delivery", "pickup"} & set(chosen)]
    pair = ("latitude", "longitude") if {"latitude", "longitude"} & set(chosen) else ("x", "y")
    if set(pair) & set(chosen) or not has_matrix:
        missing = [role for role in pair if role not in chosen] + missing
    if missing:
        example = " ".join(f"--column {role}=HEADER" for role in missing)
        raise (UnknownLayout if len(missing) == 3 and len(chosen) < 3 else InputError)(
            f"{place}: no column is known as {' or '.join(missing)}. The columns are {_listed(headers)}; "
            f"map them with {example} (the roles are {', '.join(ROLES)})"
            + ("; a matrix in place of coordinates comes with --distances" if "x" in missing else "")
        )


def _check_ignorable(header: str, position: int, cells: list[Cell], chosen: dict[str, Column], place: str) -> None:
    filled = [cell for cell in cells if cell != ""]
    handle = header or str(position + 1)
    flag = quoted(f"ignore={handle}")
    if (what := other_problem(header)) and set(filled) - {"0", 0.0}:
        raise another_problem(
            place, f"the column {quoted(header)} {what}", f"to solve without it, give --column {flag}"
        )
    has = set(chosen) | ({"ready", "due"} if "window" in chosen else set())
    has |= {"service"} if has & {"delivery_time", "pickup_time"} else set()
    has_times = all(is_time_of_day(re.split("[-–]", str(cell))[0].strip()) for cell in filled[:50])
    if has_times or sum(map(looks_numeric, filled[:50])) > len(filled[:50]) / 2:
        for role, hint in _HINTS.items():
            if role not in has and (re.search(hint, squash(header)) or (has_times and role in ("ready", "due"))):
                raise InputError(
                    f"{place}: the column {quoted(handle)} is unknown, but may be the role {role}; "
                    f"give --column {quoted(f'{role}={handle}')} (or another role), or --column {flag}"
                )
