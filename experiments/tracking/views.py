"""Addresses in MLflow's web page, and the saved views that choose its columns and charts."""

import json
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode

VIEW_TAG = "mlflow.sharedViewState.vrptune"
_NOT_GENERATIVE = "workflowType=machine_learning"  # or the page opens on its side for generative AI


def table_address(experiment: str) -> str:
    return f"#/experiments/{experiment}/runs?viewStateShareKey=vrptune&{_NOT_GENERATIVE}"


def artifacts_address(experiment: str, run_id: str) -> str:
    return f"#/experiments/{experiment}/runs/{run_id}/artifacts?{_NOT_GENERATIVE}"


def search_address(experiment: str, condition: str) -> str:
    return f"#/experiments/{experiment}/runs?{urlencode({'searchFilter': condition})}&{_NOT_GENERATIVE}"


def solver_runs_view(created: int) -> str:
    columns = _columns("metrics", ["cost", "vehicles", "split_customers", "cpu_seconds"])
    return _saved("Solver runs", created, selectedColumns=columns + _columns("tags", ["trial", "preset", "job_tags"]))


def trials_view(created: int, settings: Sequence[str], metrics: Sequence[str], plotted: Sequence[str]) -> str:
    """The best trial first, and a plot of cost against each of the `plotted` settings."""

    def chart(kind: str, name: str, **more: Any) -> dict[str, Any]:
        return {"uuid": name, "type": kind, "metricSectionId": "settings", "runsCountToCompare": 1000, **more}

    cost = {"key": "relative_cost", "type": "METRIC"}
    charts = [chart("SCATTER", f"cost-{name}", xaxis={"key": name, "type": "PARAM"}, yaxis=cost) for name in plotted]
    charts.append(chart("SCATTER", "time", xaxis={"key": "cpu_seconds", "type": "METRIC"}, yaxis=cost))
    if len(plotted) > 1:
        charts.append(chart("PARALLEL", "all", selectedParams=plotted, selectedMetrics=["relative_cost"]))
    return _saved(
        "Best first",
        created,
        orderByKey="metrics.`relative_cost`",
        orderByAsc=True,
        selectedColumns=_columns("metrics", metrics) + _columns("params", settings),
        runsHiddenMode="SHOW_ALL",
        compareRunCharts=charts,
        compareRunSections=[{"uuid": "settings", "name": "Settings", "display": True, "isReordered": True}],
        isAccordionReordered=True,
    )


def _columns(kind: str, names: Sequence[str]) -> list[str]:
    return [f"{kind}.`{name}`" for name in names]


def _saved(name: str, created: int, **state: Any) -> str:
    return json.dumps({"name": name, "createdAt": created, "state": json.dumps(state, separators=(",", ":"))})
