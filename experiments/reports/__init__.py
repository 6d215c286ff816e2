"""Reports. Each kind of job has a function from the history to a `Page`, which `write_page` turns into files."""

from .page import (
    COLUMN_WIDTH,
    DASHES,
    MARKERS,
    PALETTE,
    Block,
    Cell,
    Chart,
    Code,
    Number,
    Page,
    Paragraph,
    Section,
    Table,
)
from .provenance import provenance
from .writing import write_page

__all__ = [
    "COLUMN_WIDTH",
    "DASHES",
    "MARKERS",
    "PALETTE",
    "Block",
    "Cell",
    "Chart",
    "Code",
    "Number",
    "Page",
    "Paragraph",
    "Section",
    "Table",
    "provenance",
    "write_page",
]
