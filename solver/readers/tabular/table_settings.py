"""The capacity and the speed, where a table gives them: in a column, on a line of its own, or on another sheet."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...errors import InputError
from ..nodes import Reading, another_problem
from ..parsing import NumberStyle, looks_numeric, quoted
from .columns import other_problem, recognise, squash
from .grid import Row, Sheet, cell_text

_LABELLED = re.compile(r"[#\s]*(\D+?)[\s:：=]*(-?\d[\d.,]*) ?([^\d\s]{0,8})")


@dataclass
class Settings:
    values: dict[str, dict[float, str]] = field(default_factory=dict)  # role: each value, and its first place
    units: dict[str, str] = field(default_factory=dict)

    def add(self, role: str, values: Sequence[float], places: Sequence[str], unit: str) -> None:
        for value, place in zip(values, places, strict=True):
            if value < 0:
                raise InputError(f"{place}: the {role} is negative; give one above 0")
            if value and not math.isnan(value):
                self.values.setdefault(role, {}).setdefault(value, place)
        if unit:
            self.units[role] = unit

    def single(self, role: str, overridden: bool = False) -> float | None:
        """The file's capacity or speed, if it gives one. Several different values are refused as a mixed fleet."""
        found = list(self.values.get(role, {}).items())
        if len(found) > 1 and not overridden:
            what = f"the {role} is {found[1][0]:g}, but {found[0][0]:g} at {found[0][1]}, so the fleet is mixed"
            raise another_problem(found[1][1], what, f"give all vehicles the same with --{role}")
        return found[0][0] if found else None

    def read_line(self, row: Row, delimiter: str, reading: Reading) -> bool:
        """Read a setting from a line such as "Capacity: 200". Return whether the line was one."""
        text = " ".join(cell_text(cell) for cell in row.cells[:20] if cell != "")
        match = _LABELLED.fullmatch(text) if len(text) < 100 else None
        if not match:
            return False
        if (what := other_problem(match[1])) and match[2] != "0":
            raise another_problem(row.place, f"{quoted(text)} {what}")
        role, unit = recognise(match[1])
        if role not in ("capacity", "speed"):
            return False
        style = NumberStyle([], delimiter, reading.options.get("decimal"))
        cell = next((cell for cell in row.cells if isinstance(cell, float)), match[2])
        self.add(role, style.column([cell], [row.place], f"the {role}"), [row.place], unit or squash(match[3]))
        return True

    def read_sheet(self, grid: Sheet, reading: Reading) -> bool:
        """Read settings from another sheet, such as a list of vehicles. Return whether it had any."""
        lines = [self.read_line(row, "", reading) for row in grid.rows[:100]]
        found = any(lines)
        for index, row in enumerate(grid.rows[:5]):
            if any(map(looks_numeric, row.cells)):
                break
            below = grid.rows[index + 1 :]
            for position, header in enumerate(map(cell_text, row.cells)):
                cells = [each.cells[position] if position < len(each.cells) else "" for each in below]
                role, unit = recognise(header)
                if other_problem(header) == "limits a route" and any(cells):
                    raise another_problem(row.place, f"{quoted(header)} limits a route")
                if role in ("capacity", "speed") and not found | (not any(cells)):
                    places = [each.place for each in below]
                    style = NumberStyle(cells, "", reading.options.get("decimal"))
                    self.add(role, style.column(cells, places, f"the {role}"), places, unit)
                    lines.append(True)
        return any(lines)
