"""The usual names of a table's columns, and the role that each header stands for."""

import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError
from ..nodes import Reading
from ..parsing import LENGTH_UNITS, TIME_UNITS, UNITS, Cell, UnknownLayout, looks_numeric, quoted, unit_in

_WHO = "(?:customer|cust|client|node|stop|location|site|store|point|place|order|kunden?)"
_MUCH = "(?:amounts?|quantity|qty|demand|weight|load|volume|units|size|pallets)"
_WINDOW = "(?:timewindow|window|tw|deliverywindow)"
_POSITION = "(?:coord|coords|coordinate|coordinates|cord|pos|position|loc|location|axis|坐标)"

# These match a header after `squash`, and without its unit.
_PATTERNS = {
    "id": f"{_WHO}?(?:id|no|nr|num|number|code|index|idx)|{_WHO}|i|n|#|编号|序号|(?:客户|节点)(?:编号)?",
    "name": f"{_WHO}?name|label|company|nombre|nom|(?:客户)?名称|이름|(?:고객|거래처)명",
    "type": f"{_WHO}?(?:type|kind|role)|(?:is)?depot|类型",
    "x": f"{_WHO}?{_POSITION}?x{_POSITION}?|cx|easting|横坐标",
    "y": f"{_WHO}?{_POSITION}?y{_POSITION}?|cy|northing|纵坐标",
    "latitude": f"(?:{_WHO}|gps|geo)?(?:lat|latitude|latitud)|breitengrad|纬度|위도",
    "longitude": f"(?:{_WHO}|gps|geo)?(?:lon|lng|long|longitude|longitud)|langengrad|经度|경도",
    "delivery": f"{_WHO}?{_MUCH}|{_MUCH}?(?:to)?(?:deliver(?:y|ies|ed)?|dropoff|drop|linehaul){_MUCH}?|ddemand|demands"
    "|liefermenge|bedarf|(?:需求|送货|配送)(?:需求)?量?|(?:수요|배송|수)량|수요",
    "pickup": f"{_MUCH}?(?:to)?(?:pickups?|collect(?:ion|ions|ed)?|returns?|backhaul){_MUCH}?|pdemand|abholmenge"
    "|(?:取货|集货|回收)(?:需求)?量?|(?:수거|회수)량",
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
_OTHER_UNITS = {"kmh", "kph", "mph"}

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


class Column(NamedTuple):
    position: int
    header: str
    unit: str
    handle: str  # what --column calls it: its header, or its number if that would be unclear

    @property
    def name(self) -> str:
        return quoted(self.header or f"column {self.position + 1}", 30)

    def flag(self, role: str) -> str:
        """The flag that gives this column a role, ready to be pasted into a shell."""
        text = f"{role}={self.handle}"
        return "--column " + (text if re.fullmatch(r"[\w=]+", text) else shlex.quote(text))


def _simple(text: str) -> str:
    if text.isascii():
        return text[:200]
    bare = "".join(char for char in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(char))
    return unicodedata.normalize("NFC", bare)  # puts Korean syllables together again


def squash(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return re.sub(r"[\W_]", "", _simple(text).casefold())


def recognise(header: Cell) -> tuple[str | None, str]:
    """The role that a header usually stands for, and the unit that it names."""
    text = re.sub("(?<=[a-z])(?=[A-Z])", " ", _simple(str(header))).casefold().strip()
    brackets = " ".join(re.findall(r"[(\[]([^)\]]*)[)\]]", text))
    bare = re.sub(r"[(\[][^)\]]*[)\]]", " ", text)
    *stem, last = re.split(r"[\W_]+", re.sub(r"(?<=[hm]):(?=mm|ss)", "", bare).strip(" ._"))
    attempts = [(squash(text) or text, ""), (squash(bare), brackets)]
    attempts.append(("".join(stem).removesuffix("in") if stem[-1:] == ["in"] else "".join(stem), last))
    for attempt, (name, unit) in enumerate(attempts):
        role = next((role for role, pattern in _COMPILED.items() if pattern.fullmatch(name)), None)
        if role in TIME_ROLES:
            fits = UNITS.get(unit) in TIME_UNITS
        else:
            fits = unit in _AMOUNT_UNITS | _OTHER_UNITS or UNITS.get(unit) in LENGTH_UNITS
        if role and (attempt < 2 or fits):
            return role, _unit(role, unit)
    return None, squash(brackets).removeprefix("in") or (last if last in UNITS and stem else "")


def _unit(role: str, text: str) -> str:
    """The unit in a part of a header. Times and positions get its standard spelling."""
    if role in (*TIME_ROLES, "x", "y"):
        return unit_in(f"({text})", TIME_UNITS if role in TIME_ROLES else LENGTH_UNITS)
    return squash(text).removeprefix("in")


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
) -> tuple[dict[str, Column], list[Column]]:
    """Choose the column for each role by the headers and --column. Also return the other columns that have cells.

    `cells` is a list of columns; the positions in `skip` hold a matrix.
    """
    uses = Counter(map(squash, headers))

    def column_at(position: int, unit: str = "") -> Column:
        header = headers[position]
        is_clear = uses[squash(header)] == 1 and squash(header) and len(header) <= 40 and header.isprintable()
        return Column(position, header, unit, header if is_clear else str(position + 1))

    chosen: dict[str, Column] = {}
    taken = set(skip)
    for role, wanted in mapped_columns(reading.options.get("columns")):
        position = _position(headers, wanted, place)
        if role in chosen or position in taken:
            raise InputError(f"--column names the role {role} or the column {quoted(wanted)} twice; keep one")
        taken.add(position)
        if role != "ignore":
            known_role, unit = recognise(headers[position])
            if role in (*TIME_ROLES, "x", "y") and known_role != role:
                unit = _unit(role, unit) or _unit(role, headers[position])
            chosen[role] = column_at(position, unit)
    candidates: dict[str, list[Column]] = {}
    for position, header in enumerate(headers):
        found, unit = recognise(header) if position not in taken else (None, "")
        if found and found not in chosen and any(cell != "" for cell in cells[position]):
            candidates.setdefault(found, []).append(column_at(position, unit))
    _choose_labels(candidates, cells)
    for first, second in (({"x", "y"}, {"latitude", "longitude"}), ({"ready", "due"}, {"window"})):
        for mapped, rivals in ((first, second), (second, first)):
            if mapped & set(chosen):
                candidates = {role: columns for role, columns in candidates.items() if role not in rivals}
        present = {role: columns[0] for role, columns in candidates.items()} | chosen
        if first & set(present) and second & set(present):
            one, other = (min(group & set(present)) for group in (first, second))
            raise InputError(
                f"{place}: {present[one].name} and {present[other].name} are alternatives; "
                f"choose with {present[one].flag(one)} or {present[other].flag(other)}"
            )
    for role, columns in candidates.items():
        if len(columns) > 1:
            raise InputError(
                f"{place}: both {columns[0].name} and {columns[1].name} could be the {role}; "
                f"choose with {columns[0].flag(role)} or {columns[1].flag(role)}"
            )
        chosen[role] = columns[0]
    _require_positions(chosen, headers, place, has_matrix=bool(skip) or "matrix" in reading.columns)
    taken |= {column.position for column in chosen.values()}
    return chosen, [column_at(at) for at in range(len(headers)) if at not in taken and any(cells[at])]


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


def _require_positions(chosen: dict[str, Column], headers: list[str], place: str, has_matrix: bool) -> None:
    pair = ("latitude", "longitude") if {"latitude", "longitude"} & set(chosen) else ("x", "y")
    missing = [role for role in pair if role not in chosen]
    if not missing or (has_matrix and len(missing) == 2):
        return
    missing += [] if {"delivery", "pickup"} & set(chosen) else ["delivery"]
    example = " ".join(f"--column {role}=HEADER" for role in missing)
    raise (UnknownLayout if len(missing) == 3 and len(chosen) < 3 else InputError)(
        f"{place}: no column is known as {' or '.join(missing)}. The columns are {_listed(headers)}; "
        f"map them with {example} (the roles are {', '.join(ROLES)})"
        + ("; a matrix in place of coordinates comes with --distances" if "x" in missing else "")
    )
