"""A page as one self-contained HTML file, with its tables and figures exported beside it."""

import base64
import multiprocessing
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from ..workspace import REPORT_FILE
from .exports import to_csv, to_latex, to_markdown
from .page import Chart, Page, Table, cell_text, without_controls

SHOWN_ROWS = 500  # of one table; its exports have them all

_charts: list[Chart] = []  # for forked processes to inherit, since a chart's `draw` cannot be sent to them


def write_page(page: Page, folder: Path, processes: int = 1) -> Path:
    """Write `report.html`, `tables/` and `figures/` into the folder, and return the page's path.

    With several `processes`, forked copies of this one draw the figures. That is safe only if it has no other threads.
    """
    import jinja2

    blocks = [block for section in page.sections for block in section.blocks]
    for table in (block for block in blocks if isinstance(block, Table)):
        for suffix, export in (("csv", to_csv), ("tex", to_latex), ("md", to_markdown)):
            _replace(folder / "tables" / f"{_file_name(table.name)}.{suffix}", export(table).encode())
    images, charts = {}, [block for block in blocks if isinstance(block, Chart)]
    for chart, files in zip(charts, _render_all(charts, processes), strict=True):
        for suffix, content in files.items():
            _replace(folder / "figures" / f"{_file_name(chart.name)}.{suffix}", content)
        images[chart.name] = base64.b64encode(files["svg"]).decode()

    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(cell=cell_text, file_name=_file_name, kind=lambda block: type(block).__name__)
    html = environment.get_template("page.html").render(page=page, images=images, shown_rows=SHOWN_ROWS)
    _replace(folder / REPORT_FILE, without_controls(html).encode())
    return folder / REPORT_FILE


def _render_all(charts: list[Chart], processes: int) -> list[dict[str, bytes]]:
    from .figures import render

    if (processes := min(processes, len(charts))) < 2 or sys.platform != "linux":
        return list(map(render, charts))
    _charts[:] = charts
    with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool:
        return list(pool.map(_render_inherited, range(len(charts))))


def _render_inherited(index: int) -> dict[str, bytes]:
    from .figures import render

    return render(_charts[index])


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:100] or "unnamed"


def _replace(path: Path, content: bytes) -> None:
    """Readers see the old file or the new one, never half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_bytes(content)
    draft.replace(path)
