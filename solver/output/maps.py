"""A map of routes, on Matplotlib axes."""

from pathlib import Path
from typing import Any

import numpy as np

from ..problem import Floats, Instance, Routes

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f7f7f", "#8c6d31", "#6a51a3")
_MOST_LABELS = 60


def draw_routes(axes: Any, instance: Instance, routes: Routes) -> None:
    """Draw each route in a colour, with faint legs to and from the depot, and a ring around each split customer."""
    points = _positions(instance)
    size = float(np.clip(1500 / instance.n, 3, 18))
    for number, route in enumerate(routes):
        stops, colour = [visit.customer for visit in route.visits], _COLOURS[number % len(_COLOURS)]
        axes.plot(*points[[*stops[:1], 0, *stops[-1:]]].T, color=colour, linewidth=0.6, alpha=0.35)
        axes.plot(*points[stops].T, color=colour, linewidth=1.2, marker="o", markersize=size**0.5)
    axes.scatter(*points[0], marker="s", s=50, color="black", zorder=4, label="depot")
    calls = np.bincount([visit.customer for route in routes for visit in route.visits], minlength=len(points))
    if (calls > 1).any():
        style = {"facecolors": "none", "edgecolors": "black", "linewidths": 0.9, "zorder": 3}
        axes.scatter(*points[calls > 1].T, s=4 * size + 20, label="split customer", **style)
    for customer in range(1, instance.n + 1) if instance.n <= _MOST_LABELS else ():
        text = instance.names[customer][:20] if instance.names else str(customer)
        axes.annotate(text, points[customer], xytext=(4, 4), textcoords="offset points", fontsize=7, parse_math=False)
    on_globe = instance.coordinates is not None and instance.metric in ("great-circle", "tsplib-geo")
    axes.set_aspect(1 / max(np.cos(np.radians(points[:, 1].mean())), 0.1) if on_globe else 1, adjustable="datalim")
    if instance.coordinates is None:
        axes.set(xticks=[], yticks=[], xlabel="positions estimated from the distances")
    # Below the axes, where its marks cannot be taken for places.
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=2, fontsize=8, frameon=False)


def _positions(instance: Instance) -> Floats:
    """The coordinates or, without any, positions estimated from the distances by multidimensional scaling."""
    if instance.coordinates is not None:
        return instance.coordinates[:, ::-1] if instance.metric == "tsplib-geo" else instance.coordinates
    assert instance.distances is not None
    squares = ((instance.distances + instance.distances.T) / 2) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    return vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))


def save_map(path: Path, instance: Instance, routes: Routes) -> None:
    """Write the map as PNG, SVG or PDF, by the file's extension."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.subplots()
    draw_routes(axes, instance, routes)
    axes.set_title(f"{instance.name}: {instance.n} customers, {len(routes)} vehicles", parse_math=False)
    figure.savefig(path, dpi=150)
