"""Copy the history to MLflow, in a process of its own, and serve MLflow's pages."""

from .environment import is_wanted, mlflow_environment
from .server import mlflow_page
from .tracker import Tracker
