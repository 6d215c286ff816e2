"""A page as one self-contained HTML file, with its tables and figures exported beside it."""

import base64
import os
import re
from pathlib import Path

from .exports import to_csv, to_latex, to_markdown
from .page import Chart, Page, Table, cell_text

SHOWN_ROWS = 500  # of one table; its exports have them all


def write_page(page: Page, folder: Path) -> Path:
    """Write `report.html`, `tables/` and `figures/` into the folder, and return the page's path."""
    import jinja2

    from .figures import render

    images = {}
    for block in (block for section in page.sections for block in section.blocks):
        if isinstance(block, Table):
            for suffix, export in (("csv", to_csv), ("tex", to_latex), ("md", to_markdown)):
                _replace(folder / "tables" / f"{_file_name(block.name)}.{suffix}", export(block).encode())
        elif isinstance(block, Chart):
            files = render(block)
            for suffix, content in files.items():
                _replace(folder / "figures" / f"{_file_name(block.name)}.{suffix}", content)
            images[block.name] = base64.b64encode(files["svg"]).decode()

    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(cell=cell_text, file_name=_file_name, kind=lambda block: type(block).__name__)
    html = environment.get_template("page.html").render(page=page, images=images, shown_rows=SHOWN_ROWS)
    _replace(folder / "report.html", html.encode())
    return folder / "report.html"


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:100] or "unnamed"


def _replace(path: Path, content: bytes) -> None:
    """Readers see the old file or the new one, never half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_bytes(content)
    draft.replace(path)
