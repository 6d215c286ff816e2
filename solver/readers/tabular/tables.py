"""Finds the parts of a tabular instance: the customers' sheet, the matrices, and any settings."""

import re
from functools import partial
from pathlib import Path

from ...errors import InputError
from ...problem import MAX_LINES, Floats, Instance
from ..nodes import Reading, another_problem
from ..parsing import UNITS, decode, quoted, read_bytes
from .columns import recognise, squash
from .grid import Sheet, read_grid
from .matrix import MatrixReader, read_matrix
from .table import MatrixSource, NodeTable, find_table, header_score, read_table
from .table_settings import Settings
from .workbook import is_workbook, read_sheets

_UNIT = f"(?:in)?(?:{'|'.join(UNITS)})?"
_MATRIX_SHEETS = {
    "distances": re.compile(f"(?:dist|distances?)(?:matrix)?{_UNIT}|matrix|距离(?:矩阵)?"),
    "travel_times": re.compile(f"(?:(?:travel|driving|drive)?times?|durations?)(?:matrix)?{_UNIT}|时间矩阵"),
}
_DELIMITER_NAMES = {",": "commas", "，": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "blanks"}


def read_text_table(text: str, reading: Reading) -> Instance:
    grid = read_grid(text)
    reading.layout = f"table, divided by {_DELIMITER_NAMES[grid.delimiter]}"
    return read_with_matrices(find_table(grid, reading, Settings()), reading)


def read_workbook(data: bytes, reading: Reading) -> Instance:
    sheets = read_sheets(data, reading.notes)
    matrices: dict[str, MatrixSource] = {}
    for name in list(sheets):
        for role, pattern in _MATRIX_SHEETS.items():
            if len(sheets) > 1 and pattern.fullmatch(squash(name)) and name != reading.options.get("sheet"):
                if role in matrices:
                    raise InputError(f"sheet {name!r}: is the second that could hold the {role}; rename one")
                matrices[role] = partial(_matrix_sheet, name, sheets.pop(name))
                reading.notes.append(f"sheet {name!r} is read as the {role.replace('_', ' ')}")
    name = _customer_sheet(sheets, reading)
    settings = Settings()
    for other, grid in sheets.items():
        if squash(other) in ("depot", "depots") and other != name:
            if len(grid.rows) > 2:
                raise another_problem(f"sheet {other!r}", "there are several depots", "keep one, among the customers")
            raise InputError(f"sheet {other!r}: holds the depot; move it to a row of {name!r}, and remove the sheet")
        if other != name and (_is_customer_sheet(grid, reading) or not settings.read_sheet(grid, reading)):
            reading.notes.append(f"sheet {other!r} is ignored")
    reading.layout = f"workbook, sheet {name!r}"
    table = find_table(sheets[name], reading, settings)
    table.matrices = matrices
    return read_with_matrices(table, reading)


def _is_customer_sheet(grid: Sheet, reading: Reading) -> bool:
    for row in grid.rows[:50]:
        roles = {recognise(cell)[0] for cell in row.cells[:200] if isinstance(cell, str)}
        if header_score(row, reading) >= 2 and (roles & {"delivery", "pickup"} or "columns" in reading.options):
            return "capacity" not in roles or bool(roles & {"delivery", "pickup", "x", "latitude"})
    return False


def _has_positions(grid: Sheet) -> bool:
    return any(recognise(cell)[0] in ("x", "latitude") for row in grid.rows[:50] for cell in row.cells[:200])


def _customer_sheet(sheets: dict[str, Sheet], reading: Reading) -> str:
    if "sheet" in reading.options:
        found = [name for name in sheets if name.casefold() == str(reading.options["sheet"]).casefold()]
    else:
        found = [name for name, grid in sheets.items() if _is_customer_sheet(grid, reading)]
        found = found or [name for name, grid in sheets.items() if _has_positions(grid)] or list(sheets)
    if len(found) != 1:
        raise InputError(f"give --sheet with the customers' sheet, one of {', '.join(map(quoted, found or sheets))}")
    return found[0]


def read_with_matrices(table: NodeTable, reading: Reading) -> Instance:
    """Read a table, with the matrices that the options name."""
    for role in _MATRIX_SHEETS:
        if role in reading.options:
            table.matrices[role] = partial(_matrix_file, Path(reading.options[role]))
    return read_table(table, reading)


def _matrix_sheet(name: str, grid: Sheet, labelings: list[list[str]], size: int, reader: MatrixReader) -> Floats:
    reader.note_unit(name.replace(" ", "_"))
    return read_matrix(grid, labelings, size, reader)


def _matrix_file(path: Path, labelings: list[list[str]], size: int, reader: MatrixReader) -> Floats:
    try:
        data = read_bytes(path)
        if not is_workbook(data):
            text = decode(data, reader.reading.options.get("encoding"), [])
            return read_matrix(read_grid(text, min(size * size + 50, MAX_LINES)), labelings, size, reader)
        (name, grid), *others = read_sheets(data, reader.reading.notes).items()
        if others:
            raise InputError("has several sheets; save the matrix in a file of its own")
        return _matrix_sheet(name, grid, labelings, size, reader)
    except InputError as error:
        raise InputError(f"its matrix {path}: {error}") from None
