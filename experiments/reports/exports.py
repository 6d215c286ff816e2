"""Tables as CSV, LaTeX and Markdown. Whatever a name holds, it stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable

from .page import Cell, Number, Table, cell_text, without_controls

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\textquotedbl{}",
        "`": r"\textasciigrave{}",
        # After a row's closing \\, these would be read as its arguments.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "–": "--",
        "×": r"$\times$",
        "·": r"$\cdot$",
        "±": r"$\pm$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
    }
)


def to_csv(table: Table) -> str:
    """A column of figures with intervals becomes three."""
    ranged = [
        any(isinstance(cell := row[i], Number) and cell.low is not None for row in table.rows)
        for i in range(len(table.columns))
    ]
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(
        _csv_value(name + suffix)
        for name, has_range in zip(table.columns, ranged, strict=True)
        for suffix in (("", " low", " high") if has_range else ("",))
    )
    for row in table.rows:
        cells: list[Cell] = []
        for cell, has_range in zip(row, ranged, strict=True):
            limits = cell.limits if isinstance(cell, Number) else None
            cells += [cell, *(limits or (None, None))] if has_range else [cell]
        writer.writerow(map(_csv_value, cells))
    return out.getvalue()


def _csv_value(cell: Cell) -> str | float | None:
    if isinstance(cell, Number):
        cell = cell.value
    if isinstance(cell, str):  # a spreadsheet would run these as formulas
        cell = without_controls(cell)
        return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r") else cell
    return cell if cell is not None and math.isfinite(cell) else None


def to_latex(table: Table) -> str:
    def escape(cell: Cell) -> str:
        return " ".join(cell_text(cell).split()).translate(_LATEX)

    def line(cells: Iterable[Cell]) -> str:
        return " & ".join(map(escape, cells)) + r" \\"

    def alignment(column: int, numeric: bool) -> str:
        prose = any(len(cell_text(row[column])) > 40 for row in table.rows)
        return r"p{0.25\linewidth}" if prose else "r" if numeric else "l"

    lines = [
        r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}.",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{escape(table.caption)}}}",
        rf"\begin{{tabular}}{{{''.join(alignment(*column) for column in enumerate(table.numeric()))}}}",
        r"\toprule",
        line(table.columns),
        r"\midrule",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def to_markdown(table: Table) -> str:
    def escape(cell: Cell) -> str:
        text = " ".join(cell_text(cell).split())
        if isinstance(cell, Number):
            return text
        return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)

    rule = ["---:" if numeric else "---" for numeric in table.numeric()]
    rows = [map(escape, table.columns), rule, *(map(escape, row) for row in table.rows)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
