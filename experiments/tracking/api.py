"""The one place that imports MLflow, after switching off its telemetry."""

import os

from .environment import mlflow_environment

os.environ.update(mlflow_environment())

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, Experiment, Metric, Param, Run, RunTag, ViewType
from mlflow.exceptions import MlflowException
from mlflow.store.tracking.dbmodels import models

__all__ = [
    "Dataset",
    "DatasetInput",
    "Experiment",
    "Metric",
    "MlflowClient",
    "MlflowException",
    "Param",
    "Run",
    "RunTag",
    "ViewType",
    "models",
]
